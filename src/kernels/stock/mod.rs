//! Runs a kernel inside DataFusion's own operators, where `WindrowExec` is not in the plan.

mod accumulator;
mod evaluator;

pub(crate) use accumulator::KernelAccumulator;
pub(crate) use evaluator::KernelEvaluator;
