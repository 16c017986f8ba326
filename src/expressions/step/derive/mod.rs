//! Deriving `lift`, `compose` and `apply` from a step.
//!
//! A step is never rewritten. It is evaluated with a symbol in place of `prev`, so that each row
//! yields the coefficients of a function in some family, and any spelling of the step yields the
//! same ones. That takes time in proportion to the text, however its CASEs nest.
//!
//! A row or a frame that a family cannot vouch for is doubtful, and is rerun row by row. So a
//! result never rests on the guess of which family a step is in.

mod affine;
mod clamped;
mod frames;
mod lift;
mod matrix;
mod number;
mod ratio;
mod scalar;

use std::fmt::Debug;
use std::marker::PhantomData;
use std::num::Wrapping;

use datafusion::common::Result;

use super::cells::Cells;
use super::term::{Cell, Kind, Node, Op, Term, Unary};
use crate::frames::Span;
pub(super) use frames::Job;
use lift::Lifter;
use matrix::Matrix;
use scalar::Scalar;

/// How many made-up rows a family must take for a step to count as one of it.
const PROBES: usize = 128;

/// What holds for a step on every row.
#[derive(Clone, Debug)]
struct Facts {
    /// Of each field.
    kinds: Vec<Kind>,
    /// While numbers stay below this, no type of the step overflows, and integers are exact.
    limit: f64,
    /// Whether a NULL in the state can lead to anything but NULL.
    heeds_null: bool,
}

/// Functions of the state that are closed under composition.
trait Family: 'static {
    type Step: Copy;
    /// A cheaper family, with the same bits, for stretches without NULLs and resets.
    type Plain: Family;
    const NAME: &str;

    /// Appends the step of each of the lifter's rows. Only a plain family may refuse them.
    fn lift(lifter: &Lifter, terms: &[Term], steps: &mut Vec<Self::Step>) -> bool;

    fn compose(new: &Self::Step, old: &Self::Step, limit: f64) -> Self::Step;

    /// Leaves the state as it is and returns false if the result is doubtful.
    fn apply(step: &Self::Step, state: &mut [Cell], facts: &Facts) -> bool;

    /// Whether every frame that starts from `state` would be doubtful.
    fn is_awkward(state: &[Cell], facts: &Facts) -> bool;
}

/// A step with its family.
pub(super) trait Derived: Debug + Send + Sync {
    fn name(&self) -> &'static str;

    /// The frames that should take their first row directly.
    fn awkward(&self, states: &[Cell]) -> Vec<usize>;

    /// Takes each state to the end of its span, but for the doubtful frames, which it returns.
    fn run(&self, job: &Job, spans: &[Span], states: &mut [Cell]) -> Result<Vec<usize>>;
}

/// The first family that holds the step whose fields are `terms`.
pub(super) fn derive(terms: &[Term]) -> Option<Box<dyn Derived>> {
    let mut facts = Facts {
        kinds: terms.iter().map(|term| term.kind).collect(),
        limit: 1e100,
        heeds_null: false,
    };
    let (mut inputs, mut wraps) = (Vec::new(), true);
    // A fixed sequence, so that a plan is the same every time.
    let mut seed = 0x9E37_79B9_7F4A_7C15_u64;
    let mut made_up = |kind| {
        seed = seed
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1_442_695_040_888_963_407);
        match kind {
            Kind::Boolean => seed >> 63,
            Kind::Integer(_) => 2 + (seed >> 62),
            Kind::Double | Kind::Single => (0.5 + (seed >> 54) as f64 / 1024.0).to_bits(),
        }
    };
    for term in terms {
        term.visit(&mut |term| {
            facts.limit = facts.limit.min(match term.kind {
                Kind::Double | Kind::Boolean => f64::INFINITY,
                Kind::Single => 1e18,
                Kind::Integer(bits) => (1_u64 << (bits.min(54) - 3)) as f64,
            });
            wraps &= matches!(term.kind, Kind::Integer(64) | Kind::Boolean);
            facts.heeds_null |= matches!(
                term.node,
                Node::Unary(Unary::IsNull, _) | Node::Fold(Op::Greatest | Op::Least, _)
            );
            if let Node::Input(input) = term.node {
                inputs.resize_with(inputs.len().max(input + 1), || Cells {
                    values: Vec::new().into(),
                    nulls: None,
                });
                inputs[input].values = (0..PROBES).map(|_| made_up(term.kind)).collect();
            }
        });
    }
    type Attempt = fn(&[Term], &[Cells], &Facts) -> Option<Box<dyn Derived>>;
    type Wrapped = Wrapping<i64>;
    let (integers, doubles): (&[Attempt], &[Attempt]) = match terms.len() {
        1 => (
            &[attempt::<Scalar<affine::Affine<Wrapped>>>],
            &[
                attempt::<Scalar<affine::Affine<f64>>>,
                attempt::<Scalar<clamped::Clamped>>,
                attempt::<Scalar<ratio::Ratio>>,
            ],
        ),
        2 => (
            &[attempt::<Matrix<Wrapped, 4>>],
            &[attempt::<Matrix<f64, 2>>],
        ),
        3..=4 => (
            &[attempt::<Matrix<Wrapped, 4>>],
            &[attempt::<Matrix<f64, 4>>],
        ),
        5..=8 => (&[], &[attempt::<Matrix<f64, 8>>]),
        _ => (&[], &[]),
    };
    integers
        .iter()
        .filter(|_| wraps)
        .chain(doubles)
        .find_map(|attempt| attempt(terms, &inputs, &facts))
}

fn attempt<F: Family>(terms: &[Term], probes: &[Cells], facts: &Facts) -> Option<Box<dyn Derived>> {
    let unlimited = Facts {
        limit: f64::INFINITY,
        ..facts.clone()
    };
    let lifter = Lifter::new(probes, 0..PROBES, &unlimited);
    F::lift(&lifter, terms, &mut Vec::new());
    lifter.stayed_inside().then(|| {
        Box::new(Member::<F> {
            facts: facts.clone(),
            family: PhantomData,
        }) as _
    })
}

struct Member<F> {
    facts: Facts,
    family: PhantomData<fn() -> F>,
}

impl<F: Family> Debug for Member<F> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(F::NAME)
    }
}

impl<F: Family> Derived for Member<F> {
    fn name(&self) -> &'static str {
        F::NAME
    }

    fn awkward(&self, states: &[Cell]) -> Vec<usize> {
        let states = states.chunks_exact(self.facts.kinds.len()).enumerate();
        states
            .filter(|(_, state)| F::is_awkward(state, &self.facts))
            .map(|(frame, _)| frame)
            .collect()
    }

    fn run(&self, job: &Job, spans: &[Span], states: &mut [Cell]) -> Result<Vec<usize>> {
        frames::run::<F>(job, &self.facts, spans, states)
    }
}
