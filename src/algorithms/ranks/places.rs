//! How many rows of its frame come before each row.

use std::ops::Range;

use super::runs::runs;
use super::sorted_frame::{FrameVisitor, SortedFrame};
use crate::algebra::number::{Dispatch, Vector, VectorWork};
use crate::algorithms::pivoted::Span;

/// Up to this mean length, it is faster to compare every row of a frame than to sort.
const LONGEST_COMPARED: usize = 256;

/// Which of the rows whose keys equal the current row's come before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ties {
    None,
    Earlier,
    All,
}

/// Appends, for each of `spans`, how many of its rows come before the row of `current`. That row
/// need not be in its frame. With `naive`, frames share no work.
pub(crate) fn places(
    keys: &[i64],
    (current, spans): (&[usize], &[Span]),
    (ties, naive): (Ties, bool),
    found: &mut Vec<u64>,
) {
    let rows: usize = spans.iter().map(|span| span.end - span.start).sum();
    if naive || rows <= LONGEST_COMPARED * spans.len() || spans.len() == 1 {
        return i64::vectorized(Comparing(keys, current, spans, ties, found));
    }
    let with_own = |(span, &row): (&Span, &usize)| Span {
        start: span.start.min(row),
        end: span.end.max(row + 1),
        ..*span
    };
    let (reaches, mut done) = (Vec::from_iter(spans.iter().zip(current).map(with_own)), 0);
    let mut frame = SortedFrame::default();
    for (rows, run) in runs(&reaches, false) {
        let frames = done..done + run.len();
        done = frames.end;
        frame.sort(keys, rows, false);
        let mut counting = Counting {
            current: current[frames.clone()].iter(),
            bounds: bounds(&frame, ties),
            found,
        };
        frame.slide(&spans[frames], &mut counting);
    }
}

/// For each place of the run, the first place that does not come before it.
fn bounds(frame: &SortedFrame, ties: Ties) -> Vec<u32> {
    match ties {
        Ties::None => frame.first_places(),
        Ties::Earlier => (0..frame.rows().len() as u32).collect(),
        Ties::All => {
            let mut bounds = frame.first_places();
            for equal in bounds.chunk_by_mut(|one, next| one == next) {
                equal.fill(equal[0] + equal.len() as u32);
            }
            bounds
        }
    }
}

struct Counting<'a> {
    current: std::slice::Iter<'a, usize>,
    bounds: Vec<u32>,
    found: &'a mut Vec<u64>,
}

impl FrameVisitor for Counting<'_> {
    #[inline(always)]
    fn visit(&mut self, frame: &SortedFrame) {
        if let Some(&row) = self.current.next() {
            let bound = self.bounds[frame.place_of(row)];
            self.found.push(frame.count_before(bound as usize) as u64);
        }
    }
}

struct Comparing<'a>(&'a [i64], &'a [usize], &'a [Span], Ties, &'a mut Vec<u64>);

impl VectorWork<i64> for Comparing<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector<i64>>(self) {
        let Self(keys, current, spans, ties, found) = self;
        for (&row, &Span { start, end, .. }) in current.iter().zip(spans) {
            // Ties count in the rows before `split`.
            let split = match ties {
                Ties::None => start,
                Ties::Earlier => row.clamp(start, end),
                Ties::All => end,
            };
            let own = keys[row];
            let above = count(keys, start..split, |key| key > own);
            found.push((split - start) as u64 - above + count(keys, split..end, |key| key < own));
        }
    }
}

#[inline(always)]
fn count(keys: &[i64], rows: Range<usize>, test: impl Fn(i64) -> bool) -> u64 {
    let mut count = 0;
    for &key in &keys[rows] {
        count += u64::from(test(key));
    }
    count
}
