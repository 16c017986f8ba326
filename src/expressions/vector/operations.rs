//! Runs `lift`, `compose` and `apply` on the frames of a piece.

use datafusion::common::Result;

use super::lockstep::lockstep;
use super::scan;
use crate::algorithms::Chain;
use crate::expressions::kernel::Method;
use crate::expressions::program::Program;
use crate::expressions::recipe::{Group, Layout};
use crate::expressions::record::{Meter, Parts, Record, Starts};
use crate::frames::Span;
use crate::kernels::AlgorithmChoice;

/// Frames are composed about this many at a time, so that their steps stay in cache.
const TILE: usize = 8192;

#[derive(Debug)]
pub(in crate::expressions) struct Operations {
    pub lift: Program,
    pub compose: Program,
    pub apply: Option<Program>,
    pub data: Layout,
    pub state: Layout,
    pub check: bool,
}

impl Operations {
    pub fn compose(&self, new: &Record, old: &Record, meter: &Meter) -> Result<Record> {
        meter.expect(new, new.bytes() + old.bytes())?;
        self.compose
            .run(&[(Group::New, new), (Group::Old, old)], new.rows())
    }

    /// Without `apply`, the state is composed data too.
    pub fn apply(&self, steps: &Record, states: &Record, meter: &Meter) -> Result<Record> {
        match &self.apply {
            Some(apply) => apply.run(&[(Group::F, steps), (Group::Prev, states)], steps.rows()),
            None => self.compose(steps, states, meter),
        }
    }

    /// The state after each span.
    pub fn run(
        &self,
        steps: &Record,
        spans: &[Span],
        starts: &Starts,
        method: &Method,
        meter: &Meter,
    ) -> Result<Record> {
        let chain = match method {
            Method::Direct => return self.run_directly(steps, spans, starts, meter),
            Method::Composed(AlgorithmChoice::Exponentiation(chain)) => Some(chain),
            Method::Composed(_) => None,
        };
        let (mut empty, mut full, mut others) = (Vec::new(), Vec::new(), Vec::new());
        let length = chain.map(Chain::length);
        for (frame, span) in spans.iter().enumerate() {
            match span.end - span.start {
                0 => empty.push(frame),
                rows if Some(rows) == length => full.push(frame),
                _ => others.push(frame),
            }
        }
        let mut parts = Parts::new(spans.len(), meter);
        parts.push(
            starts.of(empty.iter().copied(), meter)?,
            empty.iter().copied().zip(0..),
        )?;
        let mut finish = |frames: &[usize], composed: Record| {
            let states = match self.apply {
                Some(_) => {
                    self.apply(&composed, &starts.of(frames.iter().copied(), meter)?, meter)?
                }
                None => composed,
            };
            parts.push(states, frames.iter().copied().zip(0..))
        };

        let mut rest = &others[..];
        while !rest.is_empty() {
            // Frames with one pivot share their scans, so they stay together.
            let mut count = rest.len().min(TILE);
            let pivot = spans[rest[count - 1]].pivot;
            count += rest[count..]
                .iter()
                .take_while(|&&frame| spans[frame].pivot == pivot)
                .count();
            let tile: Vec<_> = rest[..count].iter().map(|&frame| spans[frame]).collect();
            let (composed, places) = scan::compose_spans(
                steps,
                &tile,
                &|new, old| self.compose(new, old, meter),
                meter,
            )?;
            finish(&rest[..count], meter.take(&composed, places)?)?;
            rest = &rest[count..];
        }

        let Some(chain) = chain else {
            return parts.finish();
        };
        let mut rest = &full[..];
        while let [first, ..] = rest {
            let limit = spans[*first].start + TILE.max(4 * chain.length());
            let tile;
            (tile, rest) = rest.split_at(rest.partition_point(|&frame| spans[frame].start < limit));
            let adjacent =
                |left: &usize, right: &usize| spans[*left].start + 1 == spans[*right].start;
            match self.exponentiate(steps, spans, tile, chain, meter) {
                Ok(composed) => finish(tile, composed)?,
                // The error may come from rows of two partitions, which share no frame.
                Err(_) => {
                    for run in tile.chunk_by(adjacent) {
                        finish(run, self.exponentiate(steps, spans, run, chain, meter)?)?;
                    }
                }
            }
        }
        parts.finish()
    }

    /// Composes full frames along the chain. Each power holds only windows that are complete, so
    /// a shift is a slice, and nothing is copied.
    fn exponentiate(
        &self,
        steps: &Record,
        spans: &[Span],
        frames: &[usize],
        chain: &Chain,
        meter: &Meter,
    ) -> Result<Record> {
        let (start, end) = (spans[frames[0]].start, spans[frames[frames.len() - 1]].end);
        let (entries, joins) = (chain.entries(), chain.joins());
        let mut powers = vec![steps.slice(start, end - start)];
        for (index, join) in joins.iter().enumerate() {
            let count = end - start + 1 - entries[index + 1];
            let (new, old) = (
                powers[join.new].slice(entries[join.old], count),
                powers[join.old].slice(0, count),
            );
            powers.push(self.compose(&new, &old, meter)?);
            for read in [join.new, join.old] {
                if !joins[index + 1..]
                    .iter()
                    .any(|later| later.new == read || later.old == read)
                {
                    powers[read].0.clear();
                }
            }
        }
        let windows = powers.swap_remove(joins.len());
        if windows.rows() == frames.len() {
            return Ok(windows);
        }
        meter.take(
            &windows,
            frames
                .iter()
                .map(|&frame| (spans[frame].start - start) as u32)
                .collect(),
        )
    }

    fn run_directly(
        &self,
        steps: &Record,
        spans: &[Span],
        starts: &Starts,
        meter: &Meter,
    ) -> Result<Record> {
        let step = |steps: &Record, states: &Record| self.apply(steps, states, meter);
        if self.apply.is_some() {
            return lockstep(steps, spans, starts, meter, &step);
        }
        // A frame's first row is its starting state. The row after the last stands for none.
        let first = |span: &Span| if span.end > span.start { span.start } else { steps.rows() } as u32;
        let states = meter.concat(&[steps.clone(), starts.states.slice(0, 1)])?;
        let starts = Starts {
            states,
            rows: Some(spans.iter().map(first).collect()),
        };
        let rests: Vec<_> = spans
            .iter()
            .map(|span| Span {
                start: span.end.min(span.start + 1),
                ..*span
            })
            .collect();
        lockstep(steps, &rests, &starts, meter, &step)
    }
}
