//! How the frames of a recurrence written in SQL are computed.

use crate::algorithms::Chain;
use crate::kernels::AlgorithmChoice;

#[derive(Debug)]
pub(super) enum FrameMethod {
    /// By composing steps.
    Composed(AlgorithmChoice),
    /// Each frame from its first row to its last.
    Direct,
}

impl FrameMethod {
    /// The addition chain, if frames are composed by exponentiation.
    pub fn chain(&self) -> Option<&Chain> {
        match self {
            Self::Composed(AlgorithmChoice::Exponentiation(chain)) => Some(chain),
            _ => None,
        }
    }
}
