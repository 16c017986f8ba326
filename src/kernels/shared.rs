//! Kernels that compute several calls at once.

use std::fmt::Debug;
use std::sync::Arc;

use arrow::array::ArrayRef;
use datafusion::common::Result;

use super::{Kernel, Piece};
use crate::algorithms::Chain;

/// Computes several calls at once.
pub(crate) trait SharedKernel: Debug + Send + Sync {
    /// The results of each call, given the piece that it would get alone.
    fn evaluate(&self, pieces: &[Piece]) -> Result<Vec<ArrayRef>>;

    /// What EXPLAIN shows for each call.
    fn describe(&self) -> String;
}

/// One function over frames of several fixed lengths, along one addition chain.
#[derive(Debug)]
pub(crate) struct OneChain {
    pub kernel: Arc<dyn Kernel>,
    pub chain: Chain,
}

impl SharedKernel for OneChain {
    fn evaluate(&self, pieces: &[Piece]) -> Result<Vec<ArrayRef>> {
        self.kernel.evaluate_along(&self.chain, pieces)
    }

    fn describe(&self) -> String {
        let lengths: Vec<_> = self.chain.lengths().collect();
        format!(
            "algorithm=exponentiation, chain={}, shared={lengths:?}",
            self.chain
        )
    }
}
