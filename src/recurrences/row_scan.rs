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
