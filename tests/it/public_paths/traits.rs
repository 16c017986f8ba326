//! Every public trait can be implemented, and called, with the items that it was released with.
//! Nothing here runs: the test is that it compiles.

use windrow::algebra::combinators::Merge;
use windrow::algebra::{ExactInverse, Recurrence, Selection};
use windrow::algorithms::{Aggregator, ApplyColumns, Columns, FixedWindow, Timestamp};
use windrow::recurrences::{Weighted, Wide};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Own;

#[rustfmt::skip]
const _: () = {
    impl Recurrence for Own {
        type Row = i64;
        type Step = i64;
        type State = i64;
        fn lift(&self, row: i64) -> i64 { row }
        fn compose(&self, new: &i64, old: &i64) -> i64 { new + old }
        fn apply(&self, step: &i64, state: &i64) -> i64 { step + state }
    }
    impl Selection for Own {
        fn keeps_new(&self, _: &i64, _: &i64) -> bool { true }
    }
    impl ExactInverse for Own {
        fn remove_old(&self, all: &i64, old: &i64) -> i64 { all - old }
    }
    impl Merge<i64> for Own {
        fn merge(&self, new: &i64, _: &i64) -> i64 { *new }
    }
    impl Aggregator for Own {
        type Step = i64;
        fn insert(&mut self, _: i64) {}
        fn evict(&mut self) {}
        fn query(&self) -> Option<i64> { None }
        fn len(&self) -> usize { 0 }
    }
    let _: fn(&Own) -> bool = Aggregator::is_empty;
    impl FixedWindow for Own {
        type Step = i64;
        fn push(&mut self, step: i64) -> i64 { step }
    }
    impl Timestamp for Own {
        type Span = u8;
        fn since(self, _: Self) -> u8 { 0 }
    }
    impl Weighted for Own {
        fn of(_: f64) -> Self { Self }
        fn after(&self, _: &Self, _: Wide) -> Self { Self }
    }
    impl Columns for OwnColumns {
        type Column = u8;
        type Error = u32;
        fn rows(&self, _: &u8) -> usize { 0 }
        fn compose_shifted(&self, _: &u8, _: &u8, _: usize) -> Result<u8, u32> { Ok(0) }
    }
    impl ApplyColumns for OwnColumns {
        type States = u16;
        fn apply_shifted(&self, _: &u8, _: &u16, _: usize) -> Result<u16, u32> { Ok(0) }
    }
};

pub struct OwnColumns;
