//! The built-ins on doubles, written once for one double and for a vector of them.

use crate::algorithms::lanes::{MISSING, Packed};
use crate::algorithms::vectors::Double;
use crate::recurrences::{CompensatedSum, Variance};

/// `sum`, or with `MEAN`, `avg`. A step is a sum and a count.
#[derive(Debug)]
pub(crate) struct Totals<const MEAN: bool>;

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

    fn shortcut(&self, length: usize) -> Option<impl Packed<1>> {
        Some(FullTotals::<MEAN>(length as f64))
    }
}

/// [`Totals`] of frames that have this count.
struct FullTotals<const MEAN: bool>(f64);

impl<const MEAN: bool> Packed<1> for FullTotals<MEAN> {
    const IDENTITY: [f64; 1] = [-0.0];

    #[inline(always)]
    fn lift<V: Double>(&self, value: V) -> [V; 1] {
        [value]
    }

    #[inline(always)]
    fn compose<V: Double>(&self, [new]: [V; 1], [old]: [V; 1]) -> [V; 1] {
        [new + old]
    }

    #[inline(always)]
    fn finish<V: Double>(&self, [sum]: [V; 1]) -> [V; 1] {
        let sum = sum + sum.of(0.0);
        [if MEAN { sum / sum.of(self.0) } else { sum }]
    }
}

/// As [`Totals`], with an error that does not grow with the frame.
#[derive(Debug)]
pub(crate) struct Compensated<const MEAN: bool>;

impl<const MEAN: bool> Packed<3> for Compensated<MEAN> {
    const IDENTITY: [f64; 3] = [-0.0, 0.0, 0.0];
    const COMMUTES: bool = true;

    #[inline(always)]
    fn lift<V: Double>(&self, value: V) -> [V; 3] {
        [value, value.of(1.0), value.of(0.0)]
    }

    #[inline(always)]
    fn compose<V: Double>(&self, new: [V; 3], old: [V; 3]) -> [V; 3] {
        CompensatedSum::compose_words(new, old)
    }

    #[inline(always)]
    fn finish<V: Double>(&self, [sum, count, lost]: [V; 3]) -> [V; 1] {
        Totals::<MEAN>.finish([CompensatedSum::settle(sum, lost), count])
    }
}

/// A variance, or with `root` a standard deviation.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Spreads {
    /// Degrees of freedom that the mean takes.
    pub lost: f64,
    pub root: bool,
}

impl Packed<4> for Spreads {
    const IDENTITY: [f64; 4] = [0.0; 4];
    const COMMUTES: bool = true;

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
pub(crate) struct PackedExtreme<const GREATEST: bool>;

/// Between the bits of a double and those of an integer that sorts as it does, either way.
#[inline(always)]
fn sortable<V: Double>(bits: V) -> V {
    bits.pick(bits.xor(bits.of(f64::from_bits(i64::MAX as u64))), bits)
}

impl<const GREATEST: bool> Packed<1> for PackedExtreme<GREATEST> {
    const IDENTITY: [f64; 1] = [f64::from_bits(
        if GREATEST { i64::MIN } else { i64::MAX } as u64
    )];
    const SELECTS: bool = true;
    const COMMUTES: bool = true;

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

    fn shortcut(&self, _length: usize) -> Option<impl Packed<1>> {
        Some(PlainExtreme::<GREATEST>)
    }
}

/// [`PackedExtreme`] by the processor's own comparison. That has no place for NaN and `-0.0`, so they
/// become the infinity that wins.
struct PlainExtreme<const GREATEST: bool>;

impl<const GREATEST: bool> Packed<1> for PlainExtreme<GREATEST> {
    const IDENTITY: [f64; 1] = [if GREATEST {
        f64::NEG_INFINITY
    } else {
        f64::INFINITY
    }];

    #[inline(always)]
    fn lift<V: Double>(&self, value: V) -> [V; 1] {
        // With all its bits flipped, `-0.0` is a NaN.
        let value = value.xor(value.bits_equal(value.of(-0.0)));
        let winner = value.of(-Self::IDENTITY[0]);
        [match GREATEST {
            true => value.lesser(winner),
            false => value.greater(winner),
        }]
    }

    #[inline(always)]
    fn compose<V: Double>(&self, [new]: [V; 1], [old]: [V; 1]) -> [V; 1] {
        [match GREATEST {
            true => new.greater(old),
            false => new.lesser(old),
        }]
    }

    #[inline(always)]
    fn finish<V: Double>(&self, best: [V; 1]) -> [V; 1] {
        best
    }
}

/// The count, the sum and the squared distances from the mean, from one state.
#[derive(Debug)]
pub(crate) struct Together;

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
    use crate::algorithms::lanes::{Blocks, LANES, Line};

    /// Lines for frames of each length, in which one value in 20 is one of `odd`.
    fn lines(odd: &[f64]) -> impl Iterator<Item = (usize, Vec<f64>)> {
        let mut rng = fastrand::Rng::with_seed(1);
        (1..24).cycle().take(200).map(move |length| {
            let sign = rng.choice([1.0, -1.0]).unwrap();
            let value = |_| match rng.u8(..20) {
                0 => odd[rng.usize(..odd.len())],
                _ => sign * rng.f64(),
            };
            (length, (0..length * (LANES + 1)).map(value).collect())
        })
    }

    /// The results of a line, which must be the same with and without vector instructions.
    fn results<const K: usize>(
        function: &impl Packed<K>,
        length: usize,
        values: &[f64],
        gaps: bool,
    ) -> Vec<f64> {
        let line = Line {
            values,
            gaps,
            ahead: values,
        };
        let (mut wide, mut portable) = (Blocks::new(length), Blocks::new(length));
        assert_eq!(
            wide.run(function, line),
            portable.run_portably(function, line)
        );
        assert_eq!(
            format!("{:?}", wide.results),
            format!("{:?}", portable.results)
        );
        wide.results.concat()
    }

    fn same_on_every_processor<const K: usize>(function: impl Packed<K>) {
        let odd = [MISSING, MISSING, f64::NAN, f64::INFINITY, -0.0, 0.0, 1e15];
        for (length, values) in lines(&odd) {
            results(&function, length, &values, true);
        }
    }

    fn same_by_the_shortcut<const K: usize>(function: impl Packed<K>) {
        let infinity = f64::INFINITY;
        let odd = [f64::NAN, -f64::NAN, infinity, -infinity, -0.0, 0.0, 1e15];
        for (length, values) in lines(&odd) {
            let quick = results(&function.shortcut(length).unwrap(), length, &values, false);
            let full = results(&function, length, &values, false);
            for ((quick, full), frame) in quick.iter().zip(full).zip(values[1..].windows(length)) {
                let plain = |value: &f64| value.is_finite() && value.to_bits() != 1 << 63;
                if quick.is_finite() || frame.iter().all(plain) {
                    assert_eq!(quick.to_bits(), full.to_bits(), "{frame:?}");
                }
            }
        }
    }

    #[test]
    fn a_shortcut_changes_no_finite_result() {
        same_by_the_shortcut(Totals::<false>);
        same_by_the_shortcut(Totals::<true>);
        same_by_the_shortcut(PackedExtreme::<true>);
        same_by_the_shortcut(PackedExtreme::<false>);
    }

    #[test]
    fn the_instructions_change_no_result() {
        same_on_every_processor(Totals::<true>);
        same_on_every_processor(Spreads {
            lost: 1.0,
            root: true,
        });
        same_on_every_processor(PackedExtreme::<true>);
        same_on_every_processor(PackedExtreme::<false>);
    }
}
