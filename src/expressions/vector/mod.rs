//! Recurrences that run as DataFusion expressions over whole arrays, and their law check.

mod agree;
mod law;
mod law_samples;
mod lockstep;
mod nudge;
mod operations;
mod scan;
mod variety;

pub(super) use law::LawCheck;
pub(super) use lockstep::lockstep;
pub(super) use operations::Operations;
