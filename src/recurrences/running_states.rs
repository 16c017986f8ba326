//! `cusum`, `clamped_sum`, `linear_recurrence` and `product` of all rows so far. One state is stepped,
//! and nothing is composed.

use super::extremes::{greatest, least};
use super::row_scan::RowScan;
use super::{Linear, Wide};
use crate::Recurrence;
use crate::algebra::Number;

/// [`Clamped`](super::Clamped) from 0, for rows of `[x, low, high]`, or of `[x, drift]` as in `cusum`.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct RunningClamped(Option<f64>);

/// A `high` of NaN is no bound, since NaN is greatest.
#[inline(always)]
fn shift_and_bounds<const N: usize>(row: [f64; N]) -> [f64; 3] {
    match N {
        2 => [row[0] - row[1], 0.0, f64::NAN],
        _ => [row[0], row[1], row[N - 1]],
    }
}

impl<const N: usize> RowScan<N> for RunningClamped {
    #[inline(always)]
    fn push(&mut self, row: Option<[f64; N]>) {
        if let Some([shift, low, high]) = row.map(shift_and_bounds) {
            self.0 = Some(least(high, greatest(low, self.0.unwrap_or(0.0) + shift)));
        }
    }

    #[inline(always)]
    fn result(&self) -> Option<f64> {
        self.0
    }

    /// It stops at a NaN, so each bound is one instruction.
    #[inline(never)]
    fn push_many(&mut self, columns: [&[f64]; N], results: &mut [f64]) -> usize {
        let (Some(mut state), mut row) = (self.0, 0) else {
            return 0;
        };
        let columns = columns.map(|column| &column[..results.len()]);
        while row < results.len() {
            let [shift, low, high] = shift_and_bounds(columns.map(|column| column[row]));
            if (state + shift).is_nan() | low.is_nan() {
                break;
            }
            state = Number::min(high, Number::max(low, state + shift));
            (results[row], row) = (state, row + 1);
        }
        self.0 = Some(state);
        row
    }
}

/// [`Linear`], for rows of `[x, scale]`, or of `[scale]` alone as in `product`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RunningLinear {
    state: Wide,
    has_rows: bool,
}

impl RunningLinear {
    pub fn new(initial: f64) -> Self {
        Self {
            state: initial.into(),
            has_rows: false,
        }
    }
}

#[inline(always)]
fn shift_and_scale<const N: usize>(row: [f64; N]) -> (f64, f64) {
    (if N == 1 { -0.0 } else { row[0] }, row[N - 1])
}

impl<const N: usize> RowScan<N> for RunningLinear {
    #[inline(always)]
    fn push(&mut self, row: Option<[f64; N]>) {
        if let Some((x, scale)) = row.map(shift_and_scale) {
            (self.state, self.has_rows) =
                (Linear.apply(&Linear.lift((x, scale)), &self.state), true);
        }
    }

    #[inline(always)]
    fn result(&self) -> Option<f64> {
        self.has_rows.then(|| self.state.into())
    }

    /// Plain doubles round as wide ones do, while the state is far from overflow and underflow.
    #[inline(never)]
    fn push_many(&mut self, columns: [&[f64]; N], results: &mut [f64]) -> usize {
        let is_ordinary = |state: f64| (1e-200..1e200).contains(&state.abs());
        let (mut state, mut done) = (f64::from(self.state), 0);
        if !self.has_rows || !is_ordinary(state) && self.state.sign() != 0.0 {
            return 0;
        }
        let columns = columns.map(|column| &column[..results.len()]);
        while done < results.len() {
            let (x, scale) = shift_and_scale(columns.map(|column| column[done]));
            let next = scale * state + x;
            if !is_ordinary(next) && !(next == 0.0 && (state == 0.0 || scale == 0.0)) {
                break;
            }
            (state, results[done], done) = (next, next, done + 1);
        }
        self.state = state.into();
        done
    }
}
