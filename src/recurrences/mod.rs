//! The gallery: ready-made recurrences, one file a family.
//!
//! These are the recurrences behind the SQL functions, free of Arrow and DataFusion. Run them with
//! [`algorithms`](crate::algorithms), or build on them with
//! [`combinators`](crate::algebra::combinators).

// The vector forms serve the SQL functions, and are not public.
#![cfg_attr(not(feature = "datafusion"), allow(dead_code, unused_imports))]

#[cfg(feature = "datafusion")]
pub(crate) mod checked;
mod clamped;
mod covariance;
mod decayed;
mod doubt;
mod exponential;
mod exponential_covariance;
mod extremes;
mod fractional;
mod integer_sum;
mod kalman;
mod least_squares;
mod linear;
mod linear_filter;
mod matrices;
mod moments;
mod row_scan;
mod running_mean;
mod running_spread;
mod running_states;
mod running_sum;
mod runs;
mod selections;
mod sum;
mod variance;
mod weighted;
mod wide;
mod wilder;

pub use clamped::{Clamp, Clamped};
pub use covariance::{Covariance, JointSpread};
pub use decayed::{Decay, Decayed, Moment};
pub use exponential::{Aged, Ageing, Smoothed, Smoothing, Weighted, WeightedMean, WeightedSpread};
pub use extremes::{Drawdown, Extreme, Falls, Floor, Floored, Highest, MAX_SUBARRAY};
pub use fractional::{ContinuedFraction, Fraction, LinearFractional};
pub use integer_sum::WrappingSum;
pub use kalman::{Gaussian, Kalman, KalmanRow, KalmanStep};
pub use linear::{Affine, Linear, PRODUCT, Plus, Times};
pub use matrices::{HiddenMarkov, MatrixProduct, VectorKalman, VectorKalmanStep};
pub use moments::{Moments, Shape};
pub use runs::{RunLengths, Runs, StateMachine, Successors};
pub use selections::Extremum;
pub use sum::{CompensatedSum, Sum, Total};
pub use variance::{Spread, Variance};
pub use wide::Wide;

pub(crate) use {
    clamped::{FiniteClamped, FiniteCusum, SegmentedSum},
    covariance::PairStatistic,
    exponential::{FiniteEwma, FiniteSmoothing},
    exponential_covariance::{ExponentialCorrelation, ExponentialCovariance},
    extremes::{FiniteDrawdown, FinitePrefixExtreme, FiniteSubarray},
    integer_sum::CheckedSum,
    least_squares::{CoMoments, Fit, LeastSquares},
    linear::{FiniteLinear, FiniteProduct},
    row_scan::RowScan,
    running_mean::RunningMean,
    running_spread::RunningSpread,
    running_states::{RunningClamped, RunningLinear},
    running_sum::RunningSum,
    selections::{FiniteExtremum, WordExtremum},
    sum::{CompensatedFloatSum, FloatSum, WeightedAverage},
    variance::{Dispersion, SumAndSpread},
    weighted::{LinearlyWeighted, TimeWeighted, split_integer},
    wide::Widened,
    wilder::{DiscountedSum, Indicator, RelativeStrength, TrueRange, WilderAverage},
};
