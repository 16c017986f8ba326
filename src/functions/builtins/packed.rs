//! The built-ins on doubles, written once for one double and for a vector of them.

use crate::algorithms::lanes::{MISSING, Packed};
use crate::algorithms::vectors::Double;
use crate::recurrences::Variance;

/// `sum`, or with `MEAN`, `avg`. A step is a sum and a count.
#[derive(Debug)]
pub(super) struct Totals<const MEAN: bool>;

impl<const MEAN: bool> Packed<2> for Totals<MEAN> {
    const IDENTITY: [f64; 2] = [-0.0, 0.0];

    #[inline(always)]
    fn lift<V: Double>(&self, value: V) -> [V; 2] {
        [value, value.of(1.0)]
    }

    #[inline(always)]
    fn compose<V: Double>(&self, new: [V; 2], old: [V; 2]) -> [V; 2] {
        [new[0] + old[0], new[1] + old[1]]
    }

    #[inline(always)]
    fn finish<V: Double>(&self, [sum, count]: [V; 2]) -> [V; 1] {
        // As in DataFusion, a sum starts from the positive zero.
        let sum = sum + sum.of(0.0);
        let value = if MEAN { sum / count } else { sum };
        [count.equals(sum.of(0.0)).pick(sum.of(MISSING), value)]
    }
}

/// A variance, or with `root` a standard deviation.
#[derive(Clone, Copy, Debug)]
pub(super) struct Spreads {
    /// Degrees of freedom that the mean takes.
    pub lost: f64,
    pub root: bool,
}

impl Packed<4> for Spreads {
    const IDENTITY: [f64; 4] = [0.0; 4];

    #[inline(always)]
    fn lift<V: Double>(&self, value: V) -> [V; 4] {
        Variance::lift_words(value)
    }

    #[inline(always)]
    fn compose<V: Double>(&self, new: [V; 4], old: [V; 4]) -> [V; 4] {
        Variance::compose_words(new, old)
    }

    #[inline(always)]
    fn finish<V: Double>(&self, [count, _, _, squares]: [V; 4]) -> [V; 1] {
        let lost = count.of(self.lost);
        let variance = squares / (count - lost);
        let value = if self.root { variance.sqrt() } else { variance };
        [lost.below(count).pick(value, count.of(MISSING))]
    }
}

/// `max`, or without `GREATEST`, `min`. A step has the bits of an integer that sorts as its double
/// does, with NaN greatest.
#[derive(Debug)]
pub(super) struct Extreme<const GREATEST: bool>;

/// Between the bits of a double and those of an integer that sorts as it does, either way.
#[inline(always)]
fn sortable<V: Double>(bits: V) -> V {
    bits.pick(bits.xor(bits.of(f64::from_bits(i64::MAX as u64))), bits)
}

impl<const GREATEST: bool> Packed<1> for Extreme<GREATEST> {
    const IDENTITY: [f64; 1] = [f64::from_bits(
        if GREATEST { i64::MIN } else { i64::MAX } as u64
    )];
    const SELECTS: bool = true;

    #[inline(always)]
    fn lift<V: Double>(&self, value: V) -> [V; 1] {
        [value
            .equals(value)
            .pick(sortable(value), value.of(f64::NAN))]
    }

    #[inline(always)]
    fn compose<V: Double>(&self, [new]: [V; 1], [old]: [V; 1]) -> [V; 1] {
        let better = if GREATEST {
            old.bits_below(new)
        } else {
            new.bits_below(old)
        };
        [better.pick(new, old)]
    }

    #[inline(always)]
    fn finish<V: Double>(&self, [best]: [V; 1]) -> [V; 1] {
        [best
            .bits_equal(best.of(Self::IDENTITY[0]))
            .pick(best.of(MISSING), sortable(best))]
    }
}

/// The count, the sum and the squared distances from the mean, from one state.
#[derive(Debug)]
pub(super) struct Together;

impl Packed<5, 3> for Together {
    const IDENTITY: [f64; 5] = [0.0, 0.0, 0.0, 0.0, -0.0];

    #[inline(always)]
    fn lift<V: Double>(&self, value: V) -> [V; 5] {
        let [count, anchor, offset, squares] = Variance::lift_words(value);
        [count, anchor, offset, squares, value]
    }

    #[inline(always)]
    fn compose<V: Double>(
        &self,
        [new @ .., new_sum]: [V; 5],
        [old @ .., old_sum]: [V; 5],
    ) -> [V; 5] {
        let [count, anchor, offset, squares] = Variance::compose_words(new, old);
        [count, anchor, offset, squares, new_sum + old_sum]
    }

    #[inline(always)]
    fn finish<V: Double>(&self, [count, _, _, squares, sum]: [V; 5]) -> [V; 3] {
        [count, sum + sum.of(0.0), squares]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algorithms::lanes::{Blocks, LANES};

    fn same_on_every_processor<const K: usize>(function: impl Packed<K>) {
        let rng = &mut fastrand::Rng::with_seed(K as u64);
        for length in 1..24 {
            let odd = [MISSING, MISSING, f64::NAN, f64::INFINITY, -0.0, 0.0, 1e15];
            let value = |_| {
                if rng.u8(..20) == 0 {
                    odd[rng.usize(..odd.len())]
                } else {
                    rng.f64() - 0.5
                }
            };
            let line: Vec<f64> = (0..length * (LANES + 1)).map(value).collect();
            let (mut wide, mut portable) = (Blocks::new(length), Blocks::new(length));
            assert_eq!(
                wide.run(&function, &line, true),
                portable.run_portably(&function, &line, true)
            );
            assert_eq!(
                format!("{:?}", wide.results),
                format!("{:?}", portable.results)
            );
        }
    }

    #[test]
    fn the_instructions_change_no_result() {
        same_on_every_processor(Totals::<true>);
        same_on_every_processor(Spreads {
            lost: 1.0,
            root: true,
        });
        same_on_every_processor(Extreme::<true>);
        same_on_every_processor(Extreme::<false>);
    }
}
