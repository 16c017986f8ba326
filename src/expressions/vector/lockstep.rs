//! Running a step directly, on all frames side by side.
//!
//! - Needs: nothing of the step.
//! - Time: one vector step for each row of the longest frame. Neighbouring frames that begin alike
//!   share a lane, so a growing frame takes one pass.
//! - Space: one state for each lane.

use std::cmp::Reverse;

use datafusion::common::Result;

use crate::expressions::record::{FrameResultParts, RecordColumns, RecordMeter, StartStates};
use crate::frames::Span;

/// So many lanes stay in cache from one step to the next.
const LANES: usize = 4096;

/// Frames with the same first row and the same starting state.
struct LockstepLane {
    first_frame: usize,
    start: usize,
    length: usize,
}

/// The state after each span. `step` gives the next states from rows and states.
pub(crate) fn lockstep(
    rows: &RecordColumns,
    spans: &[Span],
    starts: &StartStates,
    meter: &RecordMeter,
    step: &dyn Fn(&RecordColumns, &RecordColumns) -> Result<RecordColumns>,
) -> Result<RecordColumns> {
    let mut parts = FrameResultParts::new(spans.len(), meter);
    parts.push(starts.states.slice(0, 0), [].into_iter())?;
    let mut frame = 0;
    while frame < spans.len() {
        // The length, the lane and the number of each frame.
        let (mut lanes, mut ends) = (Vec::<LockstepLane>::new(), Vec::new());
        while let Some(span) = spans.get(frame) {
            let length = span.end - span.start;
            let full = lanes.len() == LANES;
            match lanes.last_mut() {
                Some(lane)
                    if lane.start == span.start
                        && starts.row(lane.first_frame) == starts.row(frame) =>
                {
                    lane.length = lane.length.max(length);
                }
                _ if full => break,
                _ => lanes.push(LockstepLane {
                    first_frame: frame,
                    start: span.start,
                    length,
                }),
            }
            ends.push((length, lanes.len() - 1, frame));
            frame += 1;
        }
        // With the longest first, the lanes that still run are a prefix.
        let mut order: Vec<_> = (0..lanes.len()).collect();
        order.sort_by_key(|&lane| Reverse(lanes[lane].length));
        let mut rank = vec![0; lanes.len()];
        for (place, &lane) in (0..).zip(&order) {
            rank[lane] = place;
        }
        let lanes: Vec<_> = order.iter().map(|&lane| &lanes[lane]).collect();
        let mut adjacent = lanes
            .windows(2)
            .take_while(|pair| pair[1].start == pair[0].start + 1)
            .count()
            + 1;
        ends.sort_unstable();

        let mut states = starts.of(lanes.iter().map(|lane| lane.first_frame), meter)?;
        let mut done = 0;
        for ending in ends.chunk_by(|left, right| left.0 == right.0) {
            let length = ending[0].0;
            let lanes = &lanes[..lanes.partition_point(|lane| lane.length >= length)];
            adjacent = adjacent.min(lanes.len());
            states = states.slice(0, lanes.len());
            for offset in done..length {
                let next = if adjacent == lanes.len() {
                    rows.slice(lanes[0].start + offset, adjacent)
                } else {
                    meter.take(
                        rows,
                        lanes
                            .iter()
                            .map(|lane| (lane.start + offset) as u32)
                            .collect(),
                    )?
                };
                meter.expect(&states, states.bytes() + next.bytes())?;
                states = step(&next, &states)?;
            }
            done = length;
            let mut wanted = Vec::new();
            let mut served = Vec::with_capacity(ending.len());
            for &(_, lane, frame) in ending {
                if wanted.last() != Some(&rank[lane]) {
                    wanted.push(rank[lane]);
                }
                served.push((frame, wanted.len() as u32 - 1));
            }
            parts.push(meter.take(&states, wanted)?, served.into_iter())?;
        }
    }
    parts.finish()
}
