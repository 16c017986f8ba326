//! The law check: `compose` is tried against `apply` on a sample of the rows.

use arrow::util::display::{ArrayFormatter, FormatOptions};
use datafusion::common::{Result, exec_err};

use super::Operations;
use super::agree::Inexact;
use crate::expressions::program::Program;
use crate::expressions::recipe::{Group, Layout};
use crate::expressions::record::{Meter, Record, Starts};
use crate::frames::Frames;

/// How many places of a piece are tried.
const SAMPLES: usize = 48;

/// Rounding can tip a comparison, and then no tolerance helps. So where numbers round, the law has
/// to fail in one of this many samples.
const RARE: usize = 16;

/// Some consecutive rows of one frame.
struct Sample {
    frame: usize,
    row: usize,
    /// The number of that row in its partition, from 1.
    number: usize,
}

/// One instance of the law for each sample: `f` after `g`, on `state`.
struct Trial<'a> {
    f: &'a Record,
    g: &'a Record,
    state: &'a Record,
    rows: usize,
}

impl Operations {
    pub fn check_law(
        &self,
        steps: &Record,
        frames: &Frames,
        starts: &Starts,
        finish: Option<&Program>,
        meter: &Meter,
    ) -> Result<()> {
        if !self.check {
            return Ok(());
        }
        // Without `apply`, a row stands in for the state.
        let lead = usize::from(self.apply.is_none());
        for rows in [2, 3] {
            let samples = samples(frames, lead + rows);
            if samples.is_empty() {
                break;
            }
            let row = |offset| {
                meter.take(
                    steps,
                    samples
                        .iter()
                        .map(|sample| (sample.row + offset) as u32)
                        .collect(),
                )
            };
            let state = &if lead == 1 {
                row(0)?
            } else {
                starts.of(samples.iter().map(|sample| sample.frame), meter)?
            };
            let (first, second) = (&row(lead)?, &row(lead + 1)?);
            let verify = |f, g, state| {
                self.verify(
                    &Trial {
                        f,
                        g,
                        state,
                        rows: lead + rows,
                    },
                    &samples,
                    finish,
                    meter,
                )
            };
            if rows == 2 {
                verify(second, first, state)?;
                continue;
            }
            // A starting state such as 0 hides faults, and so may steps that were never composed.
            // An expression that fails here is left to fail, or not, in the frames themselves.
            let third = &row(lead + 2)?;
            let later = self.apply(first, state, meter);
            let (older, newer) = (
                self.compose(second, first, meter),
                self.compose(third, second, meter),
            );
            if let (Ok(later), Ok(older), Ok(newer)) = (&later, &older, &newer) {
                verify(third, second, later)?;
                verify(third, older, state)?;
                verify(newer, first, state)?;
            }
        }
        Ok(())
    }

    fn verify(
        &self,
        trial: &Trial,
        samples: &[Sample],
        finish: Option<&Program>,
        meter: &Meter,
    ) -> Result<()> {
        let &Trial { f, g, state, rows } = trial;
        let sides = || {
            let (both, between) = (self.compose(f, g, meter)?, self.apply(g, state, meter)?);
            Result::<_>::Ok((
                self.apply(&both, state, meter)?,
                self.apply(f, &between, meter)?,
                both,
                between,
            ))
        };
        let Ok((at_once, in_turn, both, between)) = sides() else {
            return Ok(());
        };
        let (mut failed, mut rounds) = (Vec::new(), false);
        for sample in (0..samples.len()).filter(|_| at_once.0 != in_turn.0) {
            let mut inexact = Inexact::default();
            for operand in [f, g, state, &both, &between] {
                operand
                    .slice(sample, 1)
                    .iter()
                    .for_each(|value| inexact.add(value));
            }
            let agree = |left: &Record, right: &Record| {
                left.iter()
                    .zip(right.iter())
                    .all(|(left, right)| inexact.agree(left, right))
            };
            let (left, right) = (at_once.slice(sample, 1), in_turn.slice(sample, 1));
            // States may differ in ways that the result does not show, such as a common factor.
            let finished = |state: &Record| finish?.run(&[(Group::State, state)], 1).ok();
            let end_alike = || {
                finished(&left)
                    .zip(finished(&right))
                    .is_some_and(|(left, right)| agree(&left, &right))
            };
            rounds |= inexact.found;
            if !(inexact.extreme || agree(&left, &right) || end_alike()) {
                failed.push(sample);
            }
        }
        let Some(&sample) = failed
            .first()
            .filter(|_| !rounds || failed.len() * RARE >= samples.len())
        else {
            return Ok(());
        };
        let (first, last) = (samples[sample].number, samples[sample].number + rows - 1);
        let [f, g] = [f, g].map(|step| show(&self.data, step, sample));
        let [state, at_once, in_turn] =
            [state, &at_once, &in_turn].map(|state| show(&self.state, state, sample));
        let (name, left, right, fault) = match self.apply {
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

/// Places with `rows` rows of one frame, spread over the piece.
fn samples(frames: &Frames, rows: usize) -> Vec<Sample> {
    let spans = frames.spans();
    let fits = |frame: &usize| spans[*frame].end - spans[*frame].start >= rows;
    let stride = spans.len().div_ceil(SAMPLES).max(1);
    let blocks = (0..spans.len()).step_by(stride);
    // Each block is entered at another place, lest a period in the data hide a fault.
    let chosen: Vec<_> = blocks
        .enumerate()
        .filter_map(|(index, first)| {
            let (middle, end) = (
                first + index * index % stride,
                spans.len().min(first + stride),
            );
            (middle..end).chain(first..middle.min(end)).find(fits)
        })
        .collect();
    let mut places = Vec::new();
    for &frame in &chosen {
        let (first, choices) = (
            spans[frame].start,
            spans[frame].end - spans[frame].start - rows + 1,
        );
        let count = choices.min(SAMPLES / chosen.len());
        let same = |other: &&usize| spans[**other] == spans[frame];
        let turn = chosen
            .iter()
            .take_while(|other| **other < frame)
            .filter(same)
            .count();
        places.extend((0..count).map(|index| {
            (
                first + choices - 1 - (index * choices / count + turn) % choices,
                frame,
            )
        }));
    }
    places.sort_unstable();
    places.dedup_by_key(|(row, _)| *row);
    let segments = frames.segments();
    let sample = |(row, frame)| {
        let segment = &segments[segments.partition_point(|segment| segment.rows.end <= row)];
        Sample {
            frame,
            row,
            number: segment.skipped + row - segment.rows.start + 1,
        }
    };
    places.into_iter().map(sample).collect()
}

fn show(layout: &Layout, record: &Record, row: usize) -> String {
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
