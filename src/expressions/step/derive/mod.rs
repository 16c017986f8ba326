//! Deriving `lift`, `compose` and `apply` from a step.
//!
//! A step is never rewritten. It is evaluated with a symbol in place of `prev`, so that each row
//! yields the coefficients of a function in some family, and any spelling of the step yields the
//! same ones. That takes time in proportion to the text, however its CASEs nest.
//!
//! A row or a frame that a family cannot vouch for is doubtful, and is rerun row by row. So a
//! result never rests on the guess of which family a step is in.

mod affine;
mod affine_columns;
mod clamped;
mod coefficient;
mod facts;
mod family;
mod frames;
mod lanes;
mod lift;
mod map_form;
mod matrix;
mod ratio;
mod scalar;

use std::fmt::Debug;
use std::marker::PhantomData;
use std::num::Wrapping;
use std::sync::Arc;

use datafusion::common::Result;

use super::cells::CellColumn;
use super::term::{BinaryOp, StateCell, Term, TermNode, TermType, UnaryOp};
use crate::frames::Span;
use crate::kernels::{Call, Kernel};
use affine::AffineForm;
use clamped::ClampForm;
use coefficient::Coefficient;
use facts::StepFacts;
use family::StepFamily;
pub(super) use frames::DerivedJob;
pub(super) use lanes::LaneInput;
use lanes::run_in_lanes;
use lift::Lifter;
use map_form::MapForm;
use matrix::MatrixFamily;
use ratio::RatioForm;
use scalar::TaggedFamily;

/// How many made-up rows a family must take for a step to count as one of it.
const PROBES: usize = 128;

/// A step with its family.
pub(super) trait Derived: Debug + Send + Sync {
    fn name(&self) -> &'static str;

    /// The frames that should take their first row directly.
    fn awkward(&self, states: &[StateCell]) -> Vec<usize>;

    /// Takes each state to the end of its span, but for the doubtful frames, which it returns.
    fn run(&self, job: &DerivedJob, spans: &[Span], states: &mut [StateCell])
    -> Result<Vec<usize>>;

    /// The vector kernel for a call's fixed frames, if the family has one.
    fn lane_kernel(&self, call: &Call) -> Result<Option<Arc<dyn Kernel>>>;

    /// The state after each frame, with NULL for those that must go to [`Self::run`]. `None` if all must.
    fn run_in_lanes(&self, job: &DerivedJob, input: &LaneInput) -> Result<Option<CellColumn>>;
}

/// The first family that holds the step whose fields are `terms`.
pub(super) fn derive(terms: &[Term]) -> Option<Box<dyn Derived>> {
    let mut facts = StepFacts {
        kinds: terms.iter().map(|term| term.kind).collect(),
        limit: 1e100,
        heeds_null: false,
    };
    let (mut inputs, mut wraps, mut has_times) = (Vec::new(), true, false);
    // A fixed sequence, so that a plan is the same every time.
    let mut seed = 0x9E37_79B9_7F4A_7C15_u64;
    let mut made_up = |kind| {
        seed = seed
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1_442_695_040_888_963_407);
        match kind {
            TermType::Boolean => seed >> 63,
            TermType::Integer(_) | TermType::Time(_) => 2 + (seed >> 62),
            TermType::Double | TermType::Single => (0.5 + (seed >> 54) as f64 / 1024.0).to_bits(),
        }
    };
    for term in terms {
        term.visit(&mut |term| {
            facts.limit = facts.limit.min(match term.kind {
                TermType::Double | TermType::Boolean => f64::INFINITY,
                TermType::Single => 1e18,
                TermType::Time(_) => 0.0,
                TermType::Integer(bits) => (1_u64 << (bits.min(54) - 3)) as f64,
            });
            has_times |= term.kind.is_time();
            wraps &= matches!(term.kind, TermType::Integer(64) | TermType::Boolean);
            facts.heeds_null |= matches!(
                term.node,
                TermNode::Unary(UnaryOp::IsNull, _)
                    | TermNode::Fold(BinaryOp::Greatest | BinaryOp::Least, _)
            );
            if let TermNode::Input(input) = term.node {
                inputs.resize_with(inputs.len().max(input + 1), || CellColumn {
                    values: Vec::new().into(),
                    nulls: None,
                });
                inputs[input].values = (0..PROBES).map(|_| made_up(term.kind)).collect();
            }
        });
    }
    type Attempt = fn(&[Term], &[CellColumn], &StepFacts) -> Option<Box<dyn Derived>>;
    type Wrapped = Wrapping<i64>;
    let (integers, doubles): (&[Attempt], &[Attempt]) = match terms.len() {
        _ if has_times => (&[], &[]),
        1 => (
            &[attempt_map::<AffineForm<Wrapped, 1>>],
            &[
                attempt_map::<AffineForm<f64, 1>>,
                attempt_map::<ClampForm>,
                attempt_map::<RatioForm>,
            ],
        ),
        2 => (&[attempt_matrix::<Wrapped, 4>], &[attempt_matrix::<f64, 2>]),
        3..=4 => (&[attempt_matrix::<Wrapped, 4>], &[attempt_matrix::<f64, 4>]),
        5..=8 => (&[], &[attempt_matrix::<f64, 8>]),
        _ => (&[], &[]),
    };
    integers
        .iter()
        .filter(|_| wraps)
        .chain(doubles)
        .find_map(|attempt| attempt(terms, &inputs, &facts))
}

/// The step as one of the family `F`, if that takes all the made-up rows.
fn member_of<F: StepFamily>(
    terms: &[Term],
    probes: &[CellColumn],
    facts: &StepFacts,
    lanes: Option<LaneFunctions>,
) -> Option<Box<dyn Derived>> {
    let unlimited = StepFacts {
        limit: f64::INFINITY,
        ..facts.clone()
    };
    let lifter = Lifter::new(probes, 0..PROBES, &unlimited);
    F::lift(&lifter, terms, &mut Vec::new());
    let step = DerivedStep::<F> {
        facts: facts.clone(),
        lanes,
        family: PhantomData,
    };
    lifter.stayed_inside().then(|| Box::new(step) as _)
}

fn attempt_matrix<N: Coefficient, const K: usize>(
    terms: &[Term],
    probes: &[CellColumn],
    facts: &StepFacts,
) -> Option<Box<dyn Derived>> {
    member_of::<MatrixFamily<N, K>>(terms, probes, facts, None)
}

fn attempt_map<F: MapForm>(
    terms: &[Term],
    probes: &[CellColumn],
    facts: &StepFacts,
) -> Option<Box<dyn Derived>> {
    let lanes = LaneFunctions {
        kernel: F::kernel,
        run: run_in_lanes::<F>,
    };
    member_of::<TaggedFamily<F>>(terms, probes, facts, Some(lanes))
}

/// How a family of one field runs in vector lanes.
struct LaneFunctions {
    kernel: fn(f64, &Call) -> Result<Arc<dyn Kernel>>,
    run: fn(&DerivedJob, &StepFacts, &LaneInput) -> Result<Option<CellColumn>>,
}

struct DerivedStep<F> {
    facts: StepFacts,
    lanes: Option<LaneFunctions>,
    family: PhantomData<fn() -> F>,
}

impl<F: StepFamily> Debug for DerivedStep<F> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(F::NAME)
    }
}

impl<F: StepFamily> Derived for DerivedStep<F> {
    fn name(&self) -> &'static str {
        F::NAME
    }

    fn awkward(&self, states: &[StateCell]) -> Vec<usize> {
        let states = states.chunks_exact(self.facts.kinds.len()).enumerate();
        states
            .filter(|(_, state)| F::is_awkward(state, &self.facts))
            .map(|(frame, _)| frame)
            .collect()
    }

    fn run(
        &self,
        job: &DerivedJob,
        spans: &[Span],
        states: &mut [StateCell],
    ) -> Result<Vec<usize>> {
        frames::run::<F>(job, &self.facts, spans, states)
    }

    fn lane_kernel(&self, call: &Call) -> Result<Option<Arc<dyn Kernel>>> {
        self.lanes
            .as_ref()
            .map(|lanes| (lanes.kernel)(self.facts.limit, call))
            .transpose()
    }

    fn run_in_lanes(&self, job: &DerivedJob, input: &LaneInput) -> Result<Option<CellColumn>> {
        self.lanes
            .as_ref()
            .map_or(Ok(None), |lanes| (lanes.run)(job, &self.facts, input))
    }
}
