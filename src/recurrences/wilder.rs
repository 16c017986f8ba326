//! Wilder's average, and the indicators that are made of it.

use std::fmt::Debug;
use std::marker::PhantomData;

use super::Wide;
use super::linear_filter::{EARLIER, LinearFilter, TILE};
use super::row_scan::RowScan;
use crate::Recurrence;
use crate::algebra::Number;
use crate::algebra::number::{Dispatch, LANES, Vector, VectorWork};

/// A function of the averages of one or two moves between rows of `C` prices.
pub(crate) trait Indicator<const C: usize>: Copy + Debug + Send + Sync + 'static {
    /// How many of the two moves it has.
    const MOVES: usize;

    /// The moves of a row. `previous` is the last price of the row before it.
    fn moves<N: Number<f64>>(previous: N, row: [N; C]) -> [N; 2];

    /// `totals` are the averages, times `period`.
    fn result<N: Number<f64>>(totals: [N; 2], period: N) -> N;
}

/// The relative strength index: the gains' share of all moves, in percent.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RelativeStrength;

impl Indicator<1> for RelativeStrength {
    const MOVES: usize = 2;

    #[inline(always)]
    fn moves<N: Number<f64>>(previous: N, [price]: [N; 1]) -> [N; 2] {
        let zero = N::splat(0.0);
        [zero.max(price - previous), zero.max(previous - price)]
    }

    #[inline(always)]
    fn result<N: Number<f64>>([gain, loss]: [N; 2], _: N) -> N {
        let (both, percent) = (gain + loss, N::splat(100.0));
        N::select(
            both.equals(N::splat(0.0)),
            N::splat(50.0),
            percent * (gain / both),
        )
    }
}

/// The average true range, of rows of `[high, low, close]`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TrueRange;

impl Indicator<3> for TrueRange {
    const MOVES: usize = 1;

    #[inline(always)]
    fn moves<N: Number<f64>>(close: N, [high, low, _]: [N; 3]) -> [N; 2] {
        let (range, gap) = (high - low, (high - close).abs().max((low - close).abs()));
        // `max` keeps a NaN only on its right.
        [
            N::select(range.equals(range), range.max(gap), range),
            N::splat(0.0),
        ]
    }

    #[inline(always)]
    fn result<N: Number<f64>>([total, _]: [N; 2], period: N) -> N {
        total / period
    }
}

/// An indicator of the rows so far. Each average starts as the mean of `period` moves, and each
/// later move then has a weight of `1 / period`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct WilderAverage<I, const C: usize> {
    period: usize,
    decay: f64,
    /// How many rows there have been, up to one more than `period`.
    rows: usize,
    previous: f64,
    totals: [LinearFilter; 2],
    indicator: PhantomData<I>,
}

impl<I: Indicator<C>, const C: usize> WilderAverage<I, C> {
    pub fn new(period: usize) -> Self {
        Self {
            period,
            decay: (period as f64 - 1.0) / period as f64,
            rows: 0,
            previous: 0.0,
            totals: [LinearFilter::new(0.0); 2],
            indicator: PhantomData,
        }
    }

    pub fn period(&self) -> usize {
        self.period
    }

    /// What each move after the first `period` multiplies the totals by.
    pub fn decay(&self) -> f64 {
        self.decay
    }

    #[inline(always)]
    pub fn result_of(&self, totals: [f64; 2]) -> f64 {
        I::result(totals, self.period as f64)
    }
}

impl<I: Indicator<C>, const C: usize> RowScan<C> for WilderAverage<I, C> {
    #[inline(always)]
    fn push(&mut self, row: Option<[f64; C]>) {
        let Some(row) = row else { return };
        let moves = I::moves(std::mem::replace(&mut self.previous, row[C - 1]), row);
        for (total, moved) in self.totals[..I::MOVES].iter_mut().zip(moves) {
            if self.rows > self.period {
                total.push(self.decay, moved);
            } else if self.rows > 0 {
                *total = LinearFilter::new(total.latest() + moved);
            }
        }
        self.rows += usize::from(self.rows <= self.period);
    }

    #[inline(always)]
    fn result(&self) -> Option<f64> {
        let [first, second] = &self.totals;
        (self.rows > self.period).then(|| self.result_of([first.latest(), second.latest()]))
    }

    #[inline(always)]
    fn push_many(&mut self, columns: [&[f64]; C], results: &mut [f64]) -> usize {
        if self.rows <= self.period || results.len() < 4 * LANES {
            return 0;
        }
        let (vectors, _) = results.as_chunks_mut();
        f64::vectorized(InVectors(self, columns, vectors));
        vectors.len() * LANES
    }
}

struct InVectors<'a, I, const C: usize>(
    &'a mut WilderAverage<I, C>,
    [&'a [f64]; C],
    &'a mut [[f64; LANES]],
);

impl<I: Indicator<C>, const C: usize> VectorWork<f64> for InVectors<'_, I, C> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector<f64>>(self) {
        let Self(average, columns, results) = self;
        let (mut moves, mut totals) = (
            [[0.0; EARLIER + TILE * LANES]; 2],
            [[[0.0; LANES]; TILE]; 2],
        );
        let period = V::splat(average.period as f64);
        for (tile, results) in results.chunks_mut(TILE).enumerate() {
            let count = results.len();
            let columns = columns.map(|column| &column[tile * TILE * LANES..][..count * LANES]);
            let (prices, last) = (
                columns.map(|column| column.as_chunks::<LANES>().0),
                columns[C - 1],
            );
            let (first, later) = (
                [average.previous, last[0], last[1], last[2]],
                last[EARLIER..].as_chunks().0,
            );
            for vector in 0..count {
                let mut row = [period; C];
                for (price, prices) in row.iter_mut().zip(prices) {
                    *price = V::load(prices[vector]);
                }
                let previous = V::load(if vector == 0 {
                    first
                } else {
                    later[vector - 1]
                });
                for (moves, moved) in moves[..I::MOVES].iter_mut().zip(I::moves(previous, row)) {
                    moves[EARLIER + vector * LANES..][..LANES].copy_from_slice(&moved.values());
                }
            }
            average.previous = last[last.len() - 1];
            for side in 0..I::MOVES {
                average.totals[side].push_vectors::<V>(
                    average.decay,
                    &mut moves[side],
                    &mut totals[side][..count],
                );
            }
            for ((result, &first), &second) in results.iter_mut().zip(&totals[0]).zip(&totals[1]) {
                *result = I::result([V::load(first), V::load(second)], period).values();
            }
        }
    }
}

/// `moves + decay * prev`, for two sums with one decay.
#[derive(Clone, Copy, Debug)]
pub(crate) struct DiscountedSum(pub f64);

impl Recurrence for DiscountedSum {
    type Row = [f64; 2];
    type Step = ([f64; 2], Wide);
    type State = [f64; 2];

    #[inline(always)]
    fn lift(&self, moves: [f64; 2]) -> Self::Step {
        (moves, self.0.into())
    }

    #[inline(always)]
    fn compose(&self, new: &Self::Step, old: &Self::Step) -> Self::Step {
        (self.apply(new, &old.0), new.1 * old.1)
    }

    #[inline(always)]
    fn apply(&self, (sums, decay): &Self::Step, prev: &[f64; 2]) -> [f64; 2] {
        [0, 1].map(|side| decay.times_plus(prev[side], sums[side]))
    }
}
