//! Composing the frames of a derived step, and applying them.

use std::ops::Range;

use datafusion::common::Result;

use super::lift::Lifter;
use super::{Facts, Family};
use crate::algorithms::Chain;
use crate::expressions::record::Meter;
use crate::expressions::step::cells::Cells;
use crate::expressions::step::term::{Cell, Term};
use crate::frames::Span;

/// Rows are lifted this many at a time, and frames composed, so that both stay in cache.
const LIFTED: usize = 256;
const COMPOSED: usize = 2048;

/// What stays the same for all frames of a piece.
pub(in crate::expressions::step) struct Job<'a> {
    pub terms: &'a [Term],
    pub inputs: &'a [Cells],
    /// For exponentiation, which serves the frames of its length. Others go by their pivots.
    pub chain: Option<&'a Chain>,
    pub meter: &'a Meter<'a>,
}

/// Takes each state to the end of its span, but for the doubtful frames, which it returns.
pub(super) fn run<F: Family>(
    job: &Job,
    facts: &Facts,
    spans: &[Span],
    states: &mut [Cell],
) -> Result<Vec<usize>> {
    let (mut plain, mut general) = (
        Runner::<F::Plain>::new(job, facts),
        Runner::<F>::new(job, facts),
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

struct Runner<'a, F: Family> {
    job: &'a Job<'a>,
    facts: &'a Facts,
    /// The step of each row from `first` on.
    steps: Vec<F::Step>,
    first: usize,
    suffixes: Vec<F::Step>,
}

impl<'a, F: Family> Runner<'a, F> {
    fn new(job: &'a Job<'a>, facts: &'a Facts) -> Self {
        Self {
            job,
            facts,
            steps: Vec::new(),
            first: 0,
            suffixes: Vec::new(),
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

    fn run(&mut self, spans: &[Span], states: &mut [Cell], doubt: &mut dyn FnMut(usize)) {
        let Some(chain) = self.job.chain else {
            return self.two_stacks(spans, states, doubt);
        };
        // Each power holds the windows of its length that begin at each row, as far as they fit.
        let mut powers = vec![self.steps.clone()];
        for join in chain.joins() {
            let pairs = powers[join.new]
                .iter()
                .skip(chain.entries()[join.old])
                .zip(&powers[join.old]);
            powers.push(
                pairs
                    .map(|(new, old)| F::compose(new, old, self.facts.limit))
                    .collect(),
            );
        }
        let mut short = spans.to_vec();
        for (frame, (span, state)) in short
            .iter_mut()
            .zip(states.chunks_exact_mut(self.job.terms.len()))
            .enumerate()
        {
            if span.end - span.start == chain.length() {
                if !F::apply(
                    &powers[powers.len() - 1][span.start - self.first],
                    state,
                    self.facts,
                ) {
                    doubt(frame);
                }
                *span = Span::default();
            }
        }
        self.two_stacks(&short, states, doubt);
    }

    /// As [`compose_spans`](crate::algorithms::pivoted::compose_spans), where no row is skipped.
    /// Without an `Option` around it, a running step stays in registers.
    #[inline(never)]
    fn two_stacks(&mut self, spans: &[Span], states: &mut [Cell], doubt: &mut dyn FnMut(usize)) {
        let Self {
            facts,
            first,
            ref steps,
            ref mut suffixes,
            ..
        } = *self;
        let (limit, width) = (facts.limit, self.job.terms.len());
        let mut frame = 0;
        for group in
            spans.chunk_by(|left, right| left.pivot == right.pivot && left.end <= right.end)
        {
            let frames = frame..frame + group.len();
            frame = frames.end;
            let Some(start) = group
                .iter()
                .filter(|span| span.start < span.end)
                .map(|span| span.start)
                .min()
            else {
                continue;
            };
            let (older, newer) = steps[start - first..].split_at(group[0].pivot - start);
            // `suffixes[k]` composes the rows from `start + k` to the pivot.
            suffixes.clear();
            suffixes.extend_from_slice(older);
            if let Some((&mut mut suffix, rest)) = suffixes.split_last_mut() {
                for step in rest.iter_mut().rev() {
                    suffix = F::compose(&suffix, step, limit);
                    *step = suffix;
                }
            }
            let (mut prefix, mut reached) = (*newer.first().unwrap_or(&steps[start - first]), 1);
            for (frame, span) in frames.zip(group) {
                while reached < span.end - span.pivot {
                    prefix = F::compose(&newer[reached], &prefix, limit);
                    reached += 1;
                }
                let step = match (span.start < span.pivot, span.pivot < span.end) {
                    (true, true) => F::compose(&prefix, &suffixes[span.start - start], limit),
                    (true, false) => suffixes[span.start - start],
                    (false, true) => prefix,
                    (false, false) => continue,
                };
                if !F::apply(&step, &mut states[frame * width..][..width], facts) {
                    doubt(frame);
                }
            }
        }
    }
}
