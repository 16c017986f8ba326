//! A state that is updated in place, for functions of all rows so far.

/// A function of `N` columns of doubles, from the first row on. Mark its methods `#[inline(always)]`.
pub(crate) trait RowScan<const N: usize>: Clone + Send + Sync + 'static {
    /// Adds a row, which is `None` if it has a NULL.
    fn push(&mut self, row: Option<[f64; N]>);

    fn result(&self) -> Option<f64>;

    /// Adds some of the first rows of `columns`, perhaps none, faster than [`Self::push`] would and
    /// with the same bits. Gives their number. Their results go in `results`, and none is NULL.
    fn push_many(&mut self, columns: [&[f64]; N], results: &mut [f64]) -> usize;

    /// As [`Self::push_many`], where `present` is 0 for each row that has a NULL and 1 for the others.
    #[inline(always)]
    fn push_with_nulls(
        &mut self,
        _columns: [&[f64]; N],
        _present: &[f64],
        _results: &mut [f64],
    ) -> usize {
        0
    }
}

/// `x` if `present` is 1, and if it is 0, the zero that changes no sum. A choice between doubles would be
/// compiled to a branch.
#[inline(always)]
pub(super) fn or_negative_zero(x: f64, present: f64) -> f64 {
    // Of the top three bits of 1.0, only the lowest is set.
    let mask = (present.to_bits() >> 61).wrapping_neg();
    let zero = (-0.0_f64).to_bits();
    f64::from_bits((x.to_bits() ^ zero) & mask ^ zero)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::recurrences::{
        CompensatedFloatSum, FloatSum, RunningClamped, RunningLinear, RunningMean, RunningSum,
    };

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
            let has_nulls = rng.bool();
            let present = [(); 30].map(|()| f64::from(!has_nulls || rng.u8(..5) > 0));
            let read = |row: usize| {
                (present[row] > 0.0).then(|| columns.each_ref().map(|column| column[row]))
            };
            let (mut fast, mut slow, mut results) = (fresh.clone(), fresh.clone(), Vec::new());
            while results.len() < present.len() {
                fast.push(read(results.len()));
                results.push(fast.result());
                let (row, mut many) = (results.len(), vec![0.0; present.len() - results.len()]);
                let columns = columns.each_ref().map(|column| &column[row..]);
                let done = match has_nulls {
                    true => fast.push_with_nulls(columns, &present[row..], &mut many),
                    false => fast.push_many(columns, &mut many),
                };
                results.extend(many[..done].iter().copied().map(Some));
            }
            for (row, found) in results.into_iter().enumerate() {
                slow.push(read(row));
                assert_eq!(format!("{found:?}"), format!("{:?}", slow.result()));
            }
        }
    }

    #[test]
    fn many_rows_at_once_have_the_bits_of_one_at_a_time() {
        check::<_, 2>(RunningClamped::default());
        check::<_, 3>(RunningClamped::default());
        check::<_, 2>(RunningLinear::new(0.0));
        check::<_, 1>(RunningLinear::new(1.0));
        check(RunningMean::<true>::new(0.99, true));
        check(RunningMean::<false>::new(0.3, false));
        for mean in [false, true] {
            check(RunningSum::new(CompensatedFloatSum(FloatSum { mean })));
        }
    }
}
