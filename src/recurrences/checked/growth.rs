//! How far a composed linear step can be trusted.

use crate::algebra::Number;

/// A product of factors that is below this may have underflowed on the way.
pub(crate) const FAINT: f64 = 1e-100;

/// A factor above this magnifies rounding errors enough to matter.
const UNSTABLE: f64 = 1e4;

/// By how much some consecutive rows can multiply the state, and how much they can add to it.
///
/// Each product is at least 1, the product of no rows. A NaN is ignored: it arises only after an
/// infinity has been recorded.
#[derive(Clone, Copy)]
pub(crate) struct Growth<N> {
    /// The largest product of the factors of the first few rows.
    pub prefix: N,
    /// The same for the last few rows.
    pub suffix: N,
    /// The same for any consecutive rows.
    pub anywhere: N,
    /// The largest constant term that was met while composing.
    pub term: N,
}

impl<N: Number<f64>> Growth<N> {
    /// Of one row, given the sizes of its factor and its term.
    #[inline(always)]
    pub fn new(factor: N, term: N) -> Self {
        let factor = factor.max(N::splat(1.0));
        Self::from_words([factor, factor, factor, term])
    }

    #[inline(always)]
    pub fn from_words([prefix, suffix, anywhere, term]: [N; 4]) -> Self {
        Self {
            prefix,
            suffix,
            anywhere,
            term,
        }
    }

    /// Of "`old`, then `new`". Each comes with the size of its whole factor, and `term` is the size
    /// of the composed term.
    #[inline(always)]
    pub fn compose((new, new_factor): (Self, N), (old, old_factor): (Self, N), term: N) -> Self {
        Self {
            prefix: (new.prefix * old_factor).max(old.prefix),
            suffix: (old.suffix * new_factor).max(new.suffix),
            anywhere: (old.suffix * new.prefix).max(old.anywhere.max(new.anywhere)),
            term: term.max(old.term.max(new.term)),
        }
    }

    /// Whether row-by-row evaluation stays below `limit` too, and the result is not a small
    /// difference of large numbers that it would never have formed. The arguments are sizes.
    #[inline(always)]
    pub fn is_stable(self, start: N, result: N, limit: N) -> N::Mask {
        let unstable = N::splat(UNSTABLE);
        let in_range = (self.anywhere * (N::splat(1.0) + start + self.term)).less_than(limit);
        let cancels = (result * unstable).less_than(self.term + self.prefix * start);
        in_range & result.less_than(limit) & (self.anywhere.less_than(unstable) | !cancels)
    }

    /// Whether underflow can have cost the result none of its digits.
    ///
    /// An underflow loses less than 1e-323. Later rows multiply that loss, and so do the start and
    /// the terms if it was a factor that underflowed, which only a `faint` one can have.
    #[inline(always)]
    pub fn outweighs_underflow(self, start: N, result: N, faint: N::Mask) -> N::Mask {
        let one = N::splat(1.0);
        let magnified = self.anywhere * N::select(faint, one + start + self.term, one);
        magnified.less_than(N::splat(1e8)) | (magnified * N::splat(1e-290)).less_than(result)
    }

    /// Both checks, for a step of one field whose whole factor is `m`. False if that is NaN.
    #[inline(always)]
    pub fn allows(self, m: N, start: N, result: N, limit: N) -> N::Mask {
        let (start, result, faint) = (
            start.abs(),
            result.abs(),
            m.abs().less_than(N::splat(FAINT)),
        );
        m.equals(m)
            & self.is_stable(start, result, limit)
            & self.outweighs_underflow(start, result, faint)
    }
}
