//! Frames with EXCLUDE: each stretch of rows starts from the state after the one before.

use datafusion::common::Result;

use super::record::{RecordColumns, RecordMeter, StartStates};
use crate::frames::Frames;

/// Gives the state after each of some frames, from their starting states or else from the usual ones.
type RunFrames<'a> = &'a dyn Fn(&Frames, Option<&StartStates>) -> Result<RecordColumns>;

/// The state after each frame.
pub(super) fn through_stretches(
    frames: &Frames,
    meter: &RecordMeter,
    run: RunFrames,
) -> Result<RecordColumns> {
    let mut states = None;
    for stretch in frames.stretches() {
        let sorted = stretch.by_pivot();
        let starts = states.map(|states| StartStates {
            states,
            rows: Some(
                (0..frames.len())
                    .map(|frame| sorted.old_place(frame) as u32)
                    .collect(),
            ),
        });
        let after = run(sorted.frames(), starts.as_ref())?;
        states = Some(match sorted.new_places() {
            Some(places) => meter.take(&after, places)?,
            None => after,
        });
    }
    Ok(states.unwrap_or(RecordColumns(Vec::new())))
}
