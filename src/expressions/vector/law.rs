//! The law check: `compose` is tried against `apply` on a sample of the rows.
//!
//! Each piece is sampled evenly, and also at one or two rows of every kind that it has.

use std::ops::Range;

use arrow::util::display::{ArrayFormatter, FormatOptions};
use datafusion::common::{Result, exec_err};

use super::agree::{Inexact, may_differ};
use super::law_samples::{LawSample, around, evenly, rows_in_frames, with_context};
use super::nudge::nudged;
use super::operations::Operations;
use super::scan::compose_spans;
use super::variety::varied_rows;
use crate::expressions::program::Program;
use crate::expressions::recipe::{SlotGroup, StateLayout};
use crate::expressions::record::{RecordColumns, RecordMeter, StartStates};
use crate::frames::{Frames, Span};

/// If one in this many of the even samples fails, rounding is not taken as an excuse.
const OFTEN: usize = 16;

/// How many times the numbers of a failed sample are nudged, to see whether rounding explains it.
const NUDGES: u64 = 8;

/// The law check of one piece.
pub(in crate::expressions) struct LawCheck<'a> {
    pub operations: &'a Operations,
    pub finish: Option<&'a Program>,
    /// The lifted data of each row.
    pub steps: &'a RecordColumns,
    pub frames: &'a Frames,
    pub starts: &'a StartStates,
    pub meter: &'a RecordMeter<'a>,
}

/// Instances of the law, one in each row: `f` after `g`, on `state`.
struct LawTrial {
    f: RecordColumns,
    g: RecordColumns,
    state: RecordColumns,
    /// `compose(f, g)`
    both: RecordColumns,
    /// `apply(g, state)`
    between: RecordColumns,
    /// The left side of the law.
    at_once: RecordColumns,
    /// The right side of the law.
    in_turn: RecordColumns,
}

impl LawCheck<'_> {
    /// An error if the law fails.
    pub fn run(&self) -> Result<()> {
        // Without `apply`, a row stands in for the state.
        let lead = usize::from(self.operations.apply.is_none());
        let spans = self.frames.spans();
        let varied = varied_rows(self.steps, &rows_in_frames(spans, lead + 2))?;
        // A starting state such as 0 hides faults, and so may steps that were never composed.
        for lengths in [[lead, 1, 1], [lead + 1, 1, 1], [lead, 2, 1], [lead, 1, 2]] {
            let mut samples = evenly(self.frames, lengths);
            let even = samples.len();
            samples.extend(around(spans, &varied, lengths));
            self.verify(&samples, even)?;
        }
        // Long stretches add at most one compose for every two rows of a large piece.
        let most = self.steps.rows().max(4096) / (4 * varied.len()).max(1);
        self.verify(&with_context(spans, &varied, lead, most), 0)
    }

    /// The first `even` of the samples are spread evenly.
    fn verify(&self, samples: &[LawSample], even: usize) -> Result<()> {
        if samples.is_empty() {
            return Ok(());
        }
        // An expression that fails here is left to fail, or not, in the frames themselves.
        let Ok(trial) = self.trial_of(samples) else {
            // The fault may be in one of the added samples alone.
            return match (1..samples.len()).contains(&even) {
                true => self.verify(&samples[..even], even),
                false => Ok(()),
            };
        };
        let differing = may_differ(&trial.at_once, &trial.in_turn);
        let failed: Vec<_> = differing
            .into_iter()
            .filter(|&row| self.fails(&trial, row))
            .collect();
        let failed_evenly = failed.partition_point(|&row| row < even);
        let often = failed_evenly > 0 && failed_evenly * OFTEN >= even;
        match failed
            .into_iter()
            .find(|&row| often || !self.is_rounding(&trial, row))
        {
            Some(row) => self.report(&trial, row, &samples[row]),
            None => Ok(()),
        }
    }

    fn trial_of(&self, samples: &[LawSample]) -> Result<LawTrial> {
        let composed = |rows: fn(&LawSample) -> &Range<usize>| {
            let span = |&Range { start, end }| Span {
                start,
                pivot: start,
                end,
            };
            let spans: Vec<_> = samples.iter().map(rows).map(span).collect();
            let compose = |new: &RecordColumns, old: &RecordColumns| {
                self.operations.compose(new, old, self.meter)
            };
            let (composed, places) = compose_spans(self.steps, &spans, &compose, self.meter)?;
            self.meter.take(&composed, places)
        };
        let start = || {
            self.starts
                .of(samples.iter().map(|sample| sample.frame), self.meter)
        };
        let state = match self.operations.apply {
            None => composed(|sample| &sample.lead)?,
            Some(_) if samples[0].lead.is_empty() => start()?,
            Some(_) => {
                self.operations
                    .apply(&composed(|sample| &sample.lead)?, &start()?, self.meter)?
            }
        };
        self.trial(
            composed(|sample| &sample.f)?,
            composed(|sample| &sample.g)?,
            state,
        )
    }

    fn trial(&self, f: RecordColumns, g: RecordColumns, state: RecordColumns) -> Result<LawTrial> {
        let Self {
            operations, meter, ..
        } = self;
        let (both, between) = (
            operations.compose(&f, &g, meter)?,
            operations.apply(&g, &state, meter)?,
        );
        Ok(LawTrial {
            at_once: operations.apply(&both, &state, meter)?,
            in_turn: operations.apply(&f, &between, meter)?,
            f,
            g,
            state,
            both,
            between,
        })
    }

    /// Whether the two sides differ in `row` by more than the tolerance.
    fn fails(&self, trial: &LawTrial, row: usize) -> bool {
        let inexact = trial.numbers(row);
        let (left, right) = (trial.at_once.slice(row, 1), trial.in_turn.slice(row, 1));
        // States may differ in ways that the result does not show, such as a common factor.
        let finished =
            |state: &RecordColumns| self.finish?.run(&[(SlotGroup::State, state)], 1).ok();
        let end_alike = || {
            let ends = finished(&left).zip(finished(&right));
            ends.is_some_and(|(left, right)| inexact.all_agree(&left, &right))
        };
        !(inexact.extreme || inexact.all_agree(&left, &right) || end_alike())
    }

    /// Whether a failure comes from rounding, which can tip a comparison or be magnified by
    /// cancellation. A change in the last digits of the operands then changes a side altogether.
    /// A wrong `compose` stays wrong in the same way.
    fn is_rounding(&self, trial: &LawTrial, row: usize) -> bool {
        let mut inexact = trial.numbers(row);
        let sides = [&trial.at_once, &trial.in_turn].map(|side| side.slice(row, 1));
        sides
            .iter()
            .flat_map(|side| side.iter())
            .for_each(|value| inexact.add(value));
        let changes = |seed: u64| {
            let nudge =
                |record: &RecordColumns, salt| nudged(&record.slice(row, 1), 3 * seed + salt);
            let other = self.trial(
                nudge(&trial.f, 0)?,
                nudge(&trial.g, 1)?,
                nudge(&trial.state, 2)?,
            )?;
            let stays = inexact.all_agree(&sides[0], &other.at_once)
                && inexact.all_agree(&sides[1], &other.in_turn);
            Result::<_>::Ok(!stays || !self.fails(&other, 0))
        };
        inexact.rounded && (0..NUDGES).any(|seed| changes(seed).unwrap_or(true))
    }

    fn report(&self, trial: &LawTrial, row: usize, sample: &LawSample) -> Result<()> {
        let (
            segments,
            Operations {
                data, state, apply, ..
            },
        ) = (self.frames.segments(), self.operations);
        let segment =
            &segments[segments.partition_point(|segment| segment.rows.end <= sample.lead.start)];
        let [first, last] = [sample.lead.start + 1, sample.f.end]
            .map(|row| segment.skipped + row - segment.rows.start);
        let [f, g] = [&trial.f, &trial.g].map(|step| show(data, step, row));
        let [state, at_once, in_turn] =
            [&trial.state, &trial.at_once, &trial.in_turn].map(|value| show(state, value, row));
        let (name, left, right, fault) = match apply {
            Some(_) => (
                "prev",
                "apply(compose(f, g), prev)",
                "apply(f, apply(g, prev))",
                "`compose` breaks the law",
            ),
            None => (
                "h",
                "compose(compose(f, g), h)",
                "compose(f, compose(g, h))",
                "without `apply`, `compose` must be associative, but it breaks the law",
            ),
        };
        exec_err!(
            "{fault} {left} = {right} on rows {first} to {last} of a partition. With f = {f}, g = {g} and \
             {name} = {state}, the left side is {at_once} and the right side is {in_turn}. In `compose`, \
             `old` runs first and `new` after it. `check => false` turns this check off."
        )
    }
}

impl LawTrial {
    /// The numbers from which the two sides in `row` were computed.
    fn numbers(&self, row: usize) -> Inexact {
        let mut inexact = Inexact::default();
        for operand in [&self.f, &self.g, &self.state, &self.both, &self.between] {
            operand
                .slice(row, 1)
                .iter()
                .for_each(|value| inexact.add(value));
        }
        inexact
    }
}

fn show(layout: &StateLayout, record: &RecordColumns, row: usize) -> String {
    const LONGEST: usize = 200;
    let options = FormatOptions::new().with_null("NULL");
    layout.show(record.iter().map(|column| {
        let text =
            ArrayFormatter::try_new(column, &options).map(|values| values.value(row).to_string());
        let text = text.unwrap_or_default();
        text.char_indices()
            .nth(LONGEST)
            .map_or_else(|| text.clone(), |(cut, _)| format!("{}...", &text[..cut]))
    }))
}
