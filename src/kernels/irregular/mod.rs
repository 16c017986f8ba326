//! Any function over frames with EXCLUDE or with offsets that vary, or with an ORDER BY of its own.
//!
//! One kernel wraps the function's. It finds the true frames, and has them computed in the best way
//! that the function allows:
//!
//! | The function | Way | Cost of a frame of `n` rows |
//! |---|---|---|
//! | Any, where frames have no holes | As they are, sorted so that they share their work | `log n` composes |
//! | A recurrence | The stretches around each hole, composed in order | A few composes |
//! | One that only counts values | `copies`, which lays frames out so that they slide | A few updates |
//! | `nth_value` and its kin | `ordered_pick` | `log n` |
//! | Any other | `copies`, frame by frame | `n` |

mod clauses;
mod copies;
mod kernel;
mod ordered_pick;
mod sorted_rows;
mod split_sum;

pub(crate) use clauses::CallClauses;
pub(crate) use kernel::{Evaluator, irregular_kernel};
pub(crate) use ordered_pick::PickFrom;
