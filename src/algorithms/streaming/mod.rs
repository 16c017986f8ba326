//! Algorithms that take a row at a time.

mod daba;
mod ddaba;
mod dew;
mod naive;
mod slick_deque;
mod subtracting;
mod time_window;
mod traits;
mod two_stacks;

pub use daba::{Daba, DabaLite};
pub use ddaba::{Ddaba, DdabaLite, DdabaVariant};
pub use dew::{Dew, DewVariant};
pub use naive::{Naive, naive_apply};
pub use slick_deque::SlickDeque;
pub use subtracting::{PrefixDifference, SubtractOnEvict};
pub use time_window::{OutOfOrder, TimeWindow, Timestamp};
pub use traits::{Aggregator, FixedWindow, Sliding};
pub use two_stacks::{FixedTwoStacks, TwoStacks, TwoStacksVariant};
