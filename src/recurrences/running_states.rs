//! `cusum`, `clamped_sum` and `linear_recurrence` of all rows so far. One state is stepped, and nothing
//! is composed.

use super::extremes::{greatest, least};
use super::row_scan::RowScan;
use super::{Linear, Wide};
use crate::Recurrence;
use crate::algebra::Number;

/// [`Clamped`](super::Clamped) from 0, for rows of `[x, low, high]`, or of `[x, drift]` as in `cusum`.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct RunningClamped(Option<f64>);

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

/// [`Linear`], for rows of `[x, scale]`.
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

impl RowScan<2> for RunningLinear {
    #[inline(always)]
    fn push(&mut self, row: Option<[f64; 2]>) {
        if let Some([x, scale]) = row {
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
    fn push_many(&mut self, [values, scales]: [&[f64]; 2], results: &mut [f64]) -> usize {
        let is_ordinary = |state: f64| (1e-200..1e200).contains(&state.abs());
        let (mut state, mut done) = (f64::from(self.state), 0);
        if !self.has_rows || !is_ordinary(state) && self.state.sign() != 0.0 {
            return 0;
        }
        for ((result, &x), &scale) in results.iter_mut().zip(values).zip(scales) {
            let next = scale * state + x;
            if !is_ordinary(next) && !(next == 0.0 && (state == 0.0 || scale == 0.0)) {
                break;
            }
            (state, *result, done) = (next, next, done + 1);
        }
        self.state = state.into();
        done
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check<S: RowScan<N>, const N: usize>(fresh: S) {
        let rng = &mut fastrand::Rng::with_seed(1);
        let rare = [
            0.0,
            -0.0,
            1e-190,
            1e190,
            5e-324,
            f64::MAX,
            f64::INFINITY,
            f64::NAN,
        ];
        for _ in 0..500 {
            let mut value = |_| {
                rare.get(rng.usize(..60))
                    .copied()
                    .unwrap_or(4.0 * rng.f64() - 2.0)
            };
            let columns = [(); N].map(|()| Vec::from_iter((0..30).map(&mut value)));
            let read = |row: usize| Some(columns.each_ref().map(|column| column[row]));
            let (mut fast, mut slow, mut row) = (fresh.clone(), fresh.clone(), 0);
            let mut results = [0.0; 30];
            while row < results.len() {
                fast.push(read(row));
                (results[row], row) = (fast.result().unwrap(), row + 1);
                row += fast.push_many(
                    columns.each_ref().map(|column| &column[row..]),
                    &mut results[row..],
                );
            }
            for (row, found) in results.into_iter().enumerate() {
                slow.push(read(row));
                assert_eq!(
                    format!("{found:?}"),
                    format!("{:?}", slow.result().unwrap())
                );
            }
        }
    }

    #[test]
    fn many_rows_at_once_have_the_bits_of_one_at_a_time() {
        check::<_, 2>(RunningClamped::default());
        check::<_, 3>(RunningClamped::default());
        check(RunningLinear::new(0.0));
    }
}
