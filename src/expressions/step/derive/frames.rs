//! Composing the frames of a derived step, and applying them.

use std::ops::Range;

use datafusion::common::Result;

use super::facts::StepFacts;
use super::family::{FamilyRecurrence, StepFamily};
use super::lift::Lifter;
use crate::algorithms::pivoted::PivotedStacks;
use crate::algorithms::{Chain, Exponentiation};
use crate::expressions::record::RecordMeter;
use crate::expressions::step::cells::CellColumn;
use crate::expressions::step::term::{StateCell, Term};
use crate::frames::Span;

/// Rows are lifted this many at a time, and frames composed, so that both stay in cache.
pub(super) const LIFTED: usize = 256;
const COMPOSED: usize = 2048;

/// What stays the same for all frames of a piece.
pub(in crate::expressions::step) struct DerivedJob<'a> {
    pub terms: &'a [Term],
    pub inputs: &'a [CellColumn],
    /// For exponentiation, which serves the frames of its length. Others go by their pivots.
    pub chain: Option<&'a Chain>,
    pub meter: &'a RecordMeter<'a>,
}

/// Takes each state to the end of its span, but for the doubtful frames, which it returns.
pub(super) fn run<F: StepFamily>(
    job: &DerivedJob,
    facts: &StepFacts,
    spans: &[Span],
    states: &mut [StateCell],
) -> Result<Vec<usize>> {
    let (mut plain, mut general) = (
        TileRunner::<F::Plain>::new(job, facts),
        TileRunner::<F>::new(job, facts),
    );
    let (mut doubtful, mut first, width) = (Vec::new(), 0, job.terms.len());
    while first < spans.len() {
        let (spans, rows) = tile(&spans[first..]);
        let states = &mut states[first * width..][..spans.len() * width];
        let mut doubt = |frame| doubtful.push(first + frame);
        if !(facts.heeds_null && states.contains(&None)) && plain.lift(rows.clone())? {
            plain.run(spans, states, &mut doubt);
        } else {
            general.lift(rows)?;
            general.run(spans, states, &mut doubt);
        }
        first += spans.len();
    }
    doubtful.sort_unstable();
    Ok(doubtful)
}

/// The first few of `spans`, enough that their rows are seldom lifted again, and those rows.
fn tile(spans: &[Span]) -> (&[Span], Range<usize>) {
    let (mut count, mut rows) = (0, spans[0].start..spans[0].end);
    while count < spans.len() && (count == 0 || 4 * count < 3 * rows.len()) {
        let more = &spans[count..spans.len().min(count + COMPOSED)];
        let covered = more.iter().fold(rows.clone(), |rows, span| {
            rows.start.min(span.start)..rows.end.max(span.end)
        });
        // Frames that skip many rows would never catch up with them.
        let sparse = count > 0 && covered.len() - rows.len() > 2 * more.len();
        (count, rows) = (count + more.len(), covered);
        if sparse {
            break;
        }
    }
    (&spans[..count], rows)
}

struct TileRunner<'a, F: StepFamily> {
    job: &'a DerivedJob<'a>,
    facts: &'a StepFacts,
    /// The step of each row from `first` on.
    steps: Vec<F::Step>,
    first: usize,
    stacks: PivotedStacks<F::Step>,
}

impl<'a, F: StepFamily> TileRunner<'a, F> {
    fn new(job: &'a DerivedJob<'a>, facts: &'a StepFacts) -> Self {
        Self {
            job,
            facts,
            steps: Vec::new(),
            first: 0,
            stacks: PivotedStacks::default(),
        }
    }

    /// False if the family does not take these rows.
    fn lift(&mut self, rows: Range<usize>) -> Result<bool> {
        let copies = 3 + self.job.chain.map_or(0, |chain| chain.entries().len());
        self.job
            .meter
            .reserve(copies * rows.len() * size_of::<F::Step>())?;
        self.first = rows.start;
        self.steps.clear();
        self.steps.reserve(rows.len());
        Ok(rows.clone().step_by(LIFTED).all(|start| {
            let lifter = Lifter::new(
                self.job.inputs,
                start..rows.end.min(start + LIFTED),
                self.facts,
            );
            F::lift(&lifter, self.job.terms, &mut self.steps)
        }))
    }

    fn run(&mut self, spans: &[Span], states: &mut [StateCell], doubt: &mut dyn FnMut(usize)) {
        let Some(chain) = self.job.chain else {
            return self.two_stacks(spans, states, doubt);
        };
        let mut ending_at = Vec::new();
        Exponentiation::new(FamilyRecurrence::<F>::new(self.facts), chain)
            .push(&self.steps, &mut ending_at);
        let (mut short, each) = (
            spans.to_vec(),
            states.chunks_exact_mut(self.job.terms.len()),
        );
        for (frame, (span, state)) in short.iter_mut().zip(each).enumerate() {
            if span.end - span.start == chain.length() {
                if !F::apply(&ending_at[span.end - 1 - self.first], state, self.facts) {
                    doubt(frame);
                }
                *span = Span::default();
            }
        }
        self.two_stacks(&short, states, doubt);
    }

    #[inline(never)]
    fn two_stacks(
        &mut self,
        spans: &[Span],
        states: &mut [StateCell],
        doubt: &mut dyn FnMut(usize),
    ) {
        let (facts, first, steps) = (self.facts, self.first, &self.steps[..]);
        let mut states = states.chunks_exact_mut(self.job.terms.len()).enumerate();
        self.stacks.restart().compose(
            &FamilyRecurrence::<F>::new(facts),
            spans,
            None,
            &|row| Some(steps[row - first]),
            #[inline(always)]
            |step| {
                if let (Some((frame, state)), Some(step)) = (states.next(), step)
                    && !F::apply(step, state, facts)
                {
                    doubt(frame);
                }
            },
        );
    }
}
