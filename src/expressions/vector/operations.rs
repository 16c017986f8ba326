//! Runs `lift`, `compose` and `apply` on the frames of a piece.

use datafusion::common::{DataFusionError, Result};

use super::lockstep::lockstep;
use super::scan;
use crate::algorithms::{Chain, Columns, window_compose};
use crate::expressions::method::FrameMethod;
use crate::expressions::program::Program;
use crate::expressions::recipe::{SlotGroup, StateLayout};
use crate::expressions::record::{FrameResultParts, RecordColumns, RecordMeter, StartStates};
use crate::frames::Span;

/// Frames are composed about this many at a time, so that their steps stay in cache.
const TILE: usize = 8192;

#[derive(Debug)]
pub(in crate::expressions) struct Operations {
    pub lift: Program,
    pub compose: Program,
    pub apply: Option<Program>,
    pub data: StateLayout,
    pub state: StateLayout,
    pub check: bool,
}

impl Operations {
    pub fn compose(
        &self,
        new: &RecordColumns,
        old: &RecordColumns,
        meter: &RecordMeter,
    ) -> Result<RecordColumns> {
        meter.expect(new, new.bytes() + old.bytes())?;
        self.compose
            .run(&[(SlotGroup::New, new), (SlotGroup::Old, old)], new.rows())
    }

    /// Without `apply`, the state is composed data too.
    pub fn apply(
        &self,
        steps: &RecordColumns,
        states: &RecordColumns,
        meter: &RecordMeter,
    ) -> Result<RecordColumns> {
        match &self.apply {
            Some(apply) => apply.run(
                &[(SlotGroup::F, steps), (SlotGroup::Prev, states)],
                steps.rows(),
            ),
            None => self.compose(steps, states, meter),
        }
    }

    /// The state after each span.
    pub fn run(
        &self,
        steps: &RecordColumns,
        spans: &[Span],
        starts: &StartStates,
        method: &FrameMethod,
        meter: &RecordMeter,
    ) -> Result<RecordColumns> {
        self.run_from(steps, spans, (starts, self.apply.is_some()), method, meter)
    }

    /// The same. Without `has_state`, a frame's composed steps are its state, and `starts` serves
    /// only empty frames.
    pub fn run_from(
        &self,
        steps: &RecordColumns,
        spans: &[Span],
        (starts, has_state): (&StartStates, bool),
        method: &FrameMethod,
        meter: &RecordMeter,
    ) -> Result<RecordColumns> {
        if let FrameMethod::Direct = method {
            return self.run_directly(steps, spans, (starts, has_state), meter);
        }
        let chain = method.chain();
        let (mut empty, mut full, mut others) = (Vec::new(), Vec::new(), Vec::new());
        let length = chain.map(Chain::length);
        for (frame, span) in spans.iter().enumerate() {
            match span.end - span.start {
                0 => empty.push(frame),
                rows if Some(rows) == length => full.push(frame),
                _ => others.push(frame),
            }
        }
        let mut parts = FrameResultParts::new(spans.len(), meter);
        parts.push(
            starts.of(empty.iter().copied(), meter)?,
            empty.iter().copied().zip(0..),
        )?;
        let mut finish = |frames: &[usize], composed: RecordColumns| {
            let states = match has_state {
                true => self.apply(&composed, &starts.of(frames.iter().copied(), meter)?, meter)?,
                false => composed,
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

    /// Composes full frames along the chain.
    fn exponentiate(
        &self,
        steps: &RecordColumns,
        spans: &[Span],
        frames: &[usize],
        chain: &Chain,
        meter: &RecordMeter,
    ) -> Result<RecordColumns> {
        let (start, end) = (spans[frames[0]].start, spans[frames[frames.len() - 1]].end);
        let rows = FullWindows {
            omitted: 0,
            windows: steps.slice(start, end - start),
        };
        let windows = window_compose(&ComposeExpression(self, meter), rows, chain)?.windows;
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
        steps: &RecordColumns,
        spans: &[Span],
        (starts, has_state): (&StartStates, bool),
        meter: &RecordMeter,
    ) -> Result<RecordColumns> {
        let step = |steps: &RecordColumns, states: &RecordColumns| self.apply(steps, states, meter);
        if has_state {
            return lockstep(steps, spans, starts, meter, &step);
        }
        // A frame's first row is its starting state. The row after the last stands for none.
        let first = |span: &Span| if span.end > span.start { span.start } else { steps.rows() } as u32;
        let states = meter.concat(&[steps.clone(), starts.states.slice(0, 1)])?;
        let starts = StartStates {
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

/// A column of composed windows, without the first few, which would be cut short.
#[derive(Clone)]
struct FullWindows {
    omitted: usize,
    windows: RecordColumns,
}

/// `compose` on shifted columns. Since short windows are omitted, a shift is a slice and copies nothing.
struct ComposeExpression<'a>(&'a Operations, &'a RecordMeter<'a>);

impl Columns for ComposeExpression<'_> {
    type Column = FullWindows;
    type Error = DataFusionError;

    fn rows(&self, column: &FullWindows) -> usize {
        column.omitted + column.windows.rows()
    }

    fn compose_shifted(
        &self,
        new: &FullWindows,
        old: &FullWindows,
        shift: usize,
    ) -> Result<FullWindows> {
        let omitted = old.omitted + shift;
        let count = self.rows(new) - omitted;
        let (new, old) = (
            new.windows.slice(omitted - new.omitted, count),
            old.windows.slice(0, count),
        );
        Ok(FullWindows {
            omitted,
            windows: self.0.compose(&new, &old, self.1)?,
        })
    }
}
