//! Which algorithm runs a call.

use std::fmt;

use datafusion::common::{Result, plan_datafusion_err, plan_err};

use super::{Algorithm, Call, KernelProperties, Needs};
use crate::algorithms::Chain;
use crate::frames::FrameShape;

#[derive(Clone, Debug)]
pub(crate) enum AlgorithmChoice {
    /// Suffixes and prefixes that meet at each frame's pivot.
    Pivoted(FrameShape),
    Exponentiation(Chain),
    /// One row at a time.
    Streamed(Algorithm),
}

impl AlgorithmChoice {
    /// `selects` says whether the function's `compose` always returns one of its operands.
    pub fn new(call: &Call, selects: bool) -> Result<Self> {
        let Call {
            name,
            shape,
            settings,
            ..
        } = call;
        let algorithm = settings.algorithm;
        Ok(match (algorithm, *shape) {
            (Algorithm::Auto | Algorithm::TwoStacks, shape) => Self::Pivoted(shape),
            (Algorithm::Exponentiation, FrameShape::Fixed { length, .. }) => Self::Exponentiation(
                Chain::new(length, settings.chain)
                    .map_err(|error| plan_datafusion_err!("{name}: {error}"))?,
            ),
            (Algorithm::Dew, FrameShape::Fixed { .. }) => Self::Streamed(algorithm),
            (Algorithm::Exponentiation | Algorithm::Dew, _) => {
                return plan_err!(
                    "windrow.algorithm = {algorithm} cannot run {name} here: it needs a ROWS frame \
                     of fixed length, and the length of this frame varies"
                );
            }
            (Algorithm::SlickDeque, _) if !selects => {
                return plan_err!(
                    "windrow.algorithm = slick_deque cannot run {name}: it needs a selection, a \
                     function such as min or max whose result is one of its rows"
                );
            }
            _ => Self::Streamed(algorithm),
        })
    }

    /// The properties of a kernel that runs by this algorithm.
    pub fn properties(&self) -> KernelProperties {
        KernelProperties {
            needs: self.needs(),
            is_slow: matches!(self, Self::Streamed(_)),
            shares_chain: matches!(self, Self::Exponentiation(_)),
            takes_holes: matches!(self, Self::Pivoted(_)),
            ..KernelProperties::default()
        }
    }

    fn needs(&self) -> Needs {
        match self {
            Self::Pivoted(_) => Needs::FrameOrCarry,
            // Their bracketing depends on where they start, so they start at the first row.
            Self::Streamed(Algorithm::Dew | Algorithm::Daba | Algorithm::DabaLite) => {
                Needs::Partition
            }
            _ => Needs::Frame,
        }
    }
}

impl fmt::Display for AlgorithmChoice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Pivoted(FrameShape::Fixed { length, .. }) => {
                write!(f, "algorithm=two_stacks, blocks={length}")
            }
            Self::Pivoted(FrameShape::Sliding) => write!(f, "algorithm=two_stacks"),
            Self::Pivoted(FrameShape::Growing) => write!(f, "algorithm=prefix_scan"),
            Self::Pivoted(FrameShape::Shrinking) => write!(f, "algorithm=suffix_scan"),
            Self::Pivoted(FrameShape::Whole) => write!(f, "algorithm=reduction"),
            Self::Exponentiation(chain) => write!(f, "algorithm=exponentiation, chain={chain}"),
            Self::Streamed(algorithm) => write!(f, "algorithm={algorithm}"),
        }
    }
}
