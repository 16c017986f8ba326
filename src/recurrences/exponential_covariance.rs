//! Covariance and correlation with weights that fall from row to row.
//!
//! Rows are `[x, y, present, alpha]`, where `present` is 1 if the row has both values, and 0 if it
//! only adds age. As in [`WeightedSpread`](super::WeightedSpread), weights are as of a step's last
//! pair, and each mean is measured from the newest value.

use super::doubt::{NEGLIGIBLE, flushed, zero_if_finite};
use crate::algebra::{Number, VectorRecurrence};

/// The square of a smaller factor is negligible.
const FAINT: f64 = 1e-145;

/// The words that both statistics begin with: the decay up to the last pair, and since; the sum of
/// the weights; its square, less the sum of their squares; and for each series a value, and the
/// mean less that value.
type Means<N> = [N; 8];

#[inline(always)]
fn lift_means<N: Number<f64>>([x, y, present, alpha]: [N; 4]) -> Means<N> {
    let (zero, one) = (N::splat(0.0), N::splat(1.0));
    let (has_pair, decay) = (zero.less_than(present), one - alpha);
    let (x, y) = (N::select(has_pair, x, zero), N::select(has_pair, y, zero));
    [
        N::select(has_pair, decay, one),
        N::select(has_pair, one, decay),
        present,
        zero,
        x,
        // NaN for an infinity, which leaves no spread defined.
        zero_if_finite(x),
        y,
        zero_if_finite(y),
    ]
}

/// The means of two steps together, and what joins their sums of products.
struct Joined<N> {
    means: Means<N>,
    /// What the old weights are multiplied by.
    decay: N,
    /// For each series, the new mean less the old.
    gaps: [N; 2],
    gap_weight: N,
}

impl<N: Number<f64>> Joined<N> {
    #[inline(always)]
    fn new(new: Means<N>, old: Means<N>) -> Self {
        let [new_through, new_since, new_weight, new_pairs, ..] = new;
        let [old_through, old_since, old_weight, old_pairs, ..] = old;
        let (zero, one, faint) = (N::splat(0.0), N::splat(1.0), N::splat(FAINT));
        let has_pairs = zero.less_than(new_weight);
        let decay = N::select(has_pairs, new_through * old_since, one);
        // A lone pair's covariance is a ratio of two multiples of the decay, which must not vanish.
        let is_lone =
            new_pairs.equals(zero) & zero.less_than(new_through) & zero.less_than(old_since);
        let decay = N::select(is_lone, decay.max(faint), flushed(decay));
        let since = N::select(
            zero.less_than(new_since) & zero.less_than(old_since),
            (new_since * old_since).max(N::splat(NEGLIGIBLE)),
            zero,
        );
        let faded = decay * old_weight;
        let weight = new_weight + faded;
        // A weight that is not 0 is at least 1.
        let share = old_weight / weight.max(one);
        let squared = N::select(decay.less_than(faint), zero, decay) * decay;
        let (x, y) = (
            N::select(has_pairs, new[4], old[4]),
            N::select(has_pairs, new[6], old[6]),
        );
        let gaps = [
            (x - old[4]) + (new[5] - old[5]),
            (y - old[6]) + (new[7] - old[7]),
        ];
        Self {
            means: [
                flushed(decay * old_through),
                N::select(has_pairs, new_since, since),
                weight,
                new_pairs + (new_weight + new_weight) * faded + squared * old_pairs,
                x,
                new[5] - decay * share * gaps[0],
                y,
                new[7] - decay * share * gaps[1],
            ],
            decay,
            gaps,
            gap_weight: share * new_weight,
        }
    }

    /// The sum of products of the series `left` and `right`.
    #[inline(always)]
    fn products(&self, [left, right]: [usize; 2], new: N, old: N) -> N {
        new + self.decay * (old + self.gaps[left] * self.gap_weight * self.gaps[right])
    }
}

/// The bias-corrected covariance. It is NULL unless two pairs have weight.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ExponentialCovariance;

/// A step is the [`Means`], and the sum of products.
impl VectorRecurrence for ExponentialCovariance {
    type Element = f64;
    type Row = [f64; 4];
    type Step = [f64; 9];
    type Output = [f64; 1];

    #[inline(always)]
    fn lift<N: Number<f64>>(&self, row: [N; 4]) -> [N; 9] {
        let [a, b, c, d, e, f, g, h] = lift_means(row);
        [a, b, c, d, e, f, g, h, N::splat(0.0)]
    }

    #[inline(always)]
    fn compose<N: Number<f64>>(&self, new: [N; 9], old: [N; 9]) -> [N; 9] {
        let ([new @ .., new_xy], [old @ .., old_xy]) = (new, old);
        let joined = Joined::new(new, old);
        let [a, b, c, d, e, f, g, h] = joined.means;
        [
            a,
            b,
            c,
            d,
            e,
            f,
            g,
            h,
            joined.products([0, 1], new_xy, old_xy),
        ]
    }

    #[inline(always)]
    fn finish<N: Number<f64>>(&self, [_, _, weight, pairs, .., xy]: [N; 9], _: N) -> [N; 1] {
        [xy * (weight / pairs)]
    }

    #[inline(always)]
    fn is_null<N: Number<f64>>(&self, [_, _, _, pairs, ..]: [N; 9], _: N) -> Option<N::Mask> {
        Some(pairs.equals(N::splat(0.0)))
    }
}

/// The correlation. It is NULL unless both series vary.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ExponentialCorrelation;

/// A step is the [`Means`], the sum of products, and the two sums of squares.
impl VectorRecurrence for ExponentialCorrelation {
    type Element = f64;
    type Row = [f64; 4];
    type Step = [f64; 11];
    type Output = [f64; 1];

    #[inline(always)]
    fn lift<N: Number<f64>>(&self, row: [N; 4]) -> [N; 11] {
        let ([a, b, c, d, e, f, g, h], zero) = (lift_means(row), N::splat(0.0));
        [a, b, c, d, e, f, g, h, zero, zero, zero]
    }

    #[inline(always)]
    fn compose<N: Number<f64>>(&self, new: [N; 11], old: [N; 11]) -> [N; 11] {
        let ([new @ .., new_xy, new_xx, new_yy], [old @ .., old_xy, old_xx, old_yy]) = (new, old);
        let joined = Joined::new(new, old);
        let [a, b, c, d, e, f, g, h] = joined.means;
        let xy = joined.products([0, 1], new_xy, old_xy);
        let xx = joined.products([0, 0], new_xx, old_xx);
        let yy = joined.products([1, 1], new_yy, old_yy);
        [a, b, c, d, e, f, g, h, xy, xx, yy]
    }

    #[inline(always)]
    fn finish<N: Number<f64>>(&self, [.., xy, xx, yy]: [N; 11], _: N) -> [N; 1] {
        let one = N::splat(1.0);
        [(-one).max(one.min(xy / (xx.sqrt() * yy.sqrt())))]
    }

    #[inline(always)]
    fn is_null<N: Number<f64>>(
        &self,
        [_, _, _, pairs, .., xx, yy]: [N; 11],
        _: N,
    ) -> Option<N::Mask> {
        let zero = N::splat(0.0);
        Some(pairs.equals(zero) | xx.equals(zero) | yy.equals(zero))
    }
}
