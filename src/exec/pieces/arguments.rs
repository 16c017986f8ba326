//! The arguments and the filter of one call, and their values in a batch.

use std::sync::{Arc, OnceLock};

use arrow::array::{ArrayRef, RecordBatch};
use datafusion::common::Result;
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::expressions::Literal;
use datafusion::physical_expr_common::physical_expr::is_volatile;

use crate::columns::filter_mask;
use crate::kernels::Kernel;

#[derive(Clone, Debug)]
pub(crate) struct CallArguments {
    /// The arguments, and last the filter if there is one.
    exprs: Vec<Arc<dyn PhysicalExpr>>,
    filtered: bool,
    /// For each literal, a column of it that batches share.
    literals: Vec<OnceLock<ArrayRef>>,
}

impl CallArguments {
    pub fn new(exprs: Vec<Arc<dyn PhysicalExpr>>, filtered: bool) -> Self {
        Self {
            literals: vec![OnceLock::new(); exprs.len()],
            exprs,
            filtered,
        }
    }

    pub fn is_filtered(&self) -> bool {
        self.filtered
    }

    pub fn gives_the_same_as(&self, other: &Self) -> bool {
        (self.filtered, &self.exprs) == (other.filtered, &other.exprs)
            && !self.exprs.iter().any(is_volatile)
    }

    /// What `kernel` prepares from the arguments in `batch`, and the filter's values.
    pub fn prepare(
        &self,
        kernel: &dyn Kernel,
        batch: &RecordBatch,
    ) -> Result<(Vec<ArrayRef>, Option<ArrayRef>)> {
        let mut args = self.columns(batch)?;
        let filter = args.pop_if(|_| self.filtered);
        let prepared = kernel.prepare(args, filter.as_ref().map(filter_mask).as_ref())?;
        Ok((prepared, filter))
    }

    /// The arguments in `batch`, and last the filter if there is one.
    pub fn columns(&self, batch: &RecordBatch) -> Result<Vec<ArrayRef>> {
        let each = (0..self.exprs.len()).map(|index| self.column(index, batch));
        each.collect()
    }

    fn column(&self, index: usize, batch: &RecordBatch) -> Result<ArrayRef> {
        /// A column of fewer rows is not worth keeping, and one of more is not kept.
        const SHARED_ROWS: std::ops::RangeInclusive<usize> = 4096..=1 << 16;
        let (expr, shared, rows) = (&self.exprs[index], &self.literals[index], batch.num_rows());
        if let Some(shared) = shared.get().filter(|shared| shared.len() >= rows) {
            return Ok(shared.slice(0, rows));
        }
        let column = expr.evaluate(batch)?.into_array(rows)?;
        if expr.is::<Literal>() && SHARED_ROWS.contains(&rows) {
            shared.get_or_init(|| Arc::clone(&column));
        }
        Ok(column)
    }
}
