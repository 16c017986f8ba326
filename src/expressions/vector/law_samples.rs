//! The places at which the law check tries the law.

use std::ops::Range;

use crate::frames::{Frames, Span};

/// How many places of a piece are tried, apart from those at rare rows.
const SAMPLES: usize = 48;

/// Consecutive rows of one frame, in three stretches.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct LawSample {
    pub frame: usize,
    /// The rows that lead to the state. With none, it is the frame's starting state.
    pub lead: Range<usize>,
    /// The rows of the older step.
    pub g: Range<usize>,
    /// The rows of the newer step.
    pub f: Range<usize>,
}

impl LawSample {
    /// Stretches of the given lengths, from row `first` on.
    fn new(frame: usize, first: usize, [lead, g, f]: [usize; 3]) -> Self {
        let middle = first + lead + g;
        Self {
            frame,
            lead: first..first + lead,
            g: first + lead..middle,
            f: middle..middle + f,
        }
    }
}

/// Samples with stretches of the given lengths, spread evenly over the piece.
pub(super) fn evenly(frames: &Frames, lengths: [usize; 3]) -> Vec<LawSample> {
    let rows: usize = lengths.iter().sum();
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
    let sample = |(row, frame)| LawSample::new(frame, row, lengths);
    places.into_iter().map(sample).collect()
}

/// The rows that are in some frame of at least `least` rows.
pub(super) fn rows_in_frames(spans: &[Span], least: usize) -> Vec<Range<usize>> {
    let (mut ranges, mut last) = (Vec::new(), 0..0);
    for span in spans.iter().filter(|span| span.end - span.start >= least) {
        if span.start > last.end {
            ranges.push(std::mem::replace(&mut last, span.start..span.end));
        }
        last.end = last.end.max(span.end);
    }
    ranges.push(last);
    ranges
}

/// Samples with stretches of the given lengths, which have each of `rows` in every position.
pub(super) fn around(spans: &[Span], rows: &[usize], lengths: [usize; 3]) -> Vec<LawSample> {
    let length: usize = lengths.iter().sum();
    let mut firsts: Vec<_> = rows
        .iter()
        .flat_map(|&row| (row + 1).saturating_sub(length)..=row)
        .collect();
    firsts.sort_unstable();
    firsts.dedup();
    let sample = |first| {
        let frame = spans.partition_point(|span| span.end < first + length);
        holds(spans.get(frame)?, first..first + length)
            .then(|| LawSample::new(frame, first, lengths))
    };
    firsts.into_iter().filter_map(sample).collect()
}

/// Samples that compose each of `rows` with up to `most` rows before it, and after it. They find a
/// fault that needs two rare rows, such as a split and a trade among rows that have neither.
pub(super) fn with_context(
    spans: &[Span],
    rows: &[usize],
    lead: usize,
    most: usize,
) -> Vec<LawSample> {
    let mut samples = Vec::new();
    for &row in rows {
        let earliest = spans.partition_point(|span| span.end <= row);
        if let Some(span) = spans.get(earliest).filter(|span| holds(span, row..row + 1))
            && let before @ 3.. = (row - span.start).saturating_sub(lead).min(most)
        {
            samples.push(LawSample::new(
                earliest,
                row - before - lead,
                [lead, before, 1],
            ));
        }
        let Some(first) = row.checked_sub(lead) else {
            continue;
        };
        if let Some(latest) = spans
            .partition_point(|span| span.start <= first)
            .checked_sub(1)
            && holds(&spans[latest], first..row + 1)
            && let after @ 3.. = (spans[latest].end - row - 1).min(most)
        {
            samples.push(LawSample::new(latest, first, [lead, 1, after]));
        }
    }
    samples
}

fn holds(span: &Span, rows: Range<usize>) -> bool {
    span.start <= rows.start && rows.end <= span.end
}
