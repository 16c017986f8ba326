//! The loops that a step can be compiled into, and how they are called.

/// A loop over frames runs this many side by side.
pub(super) const FRAMES_AT_ONCE: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum LoopKind {
    /// Takes one state through the rows `from..to`, and writes the state after each to `outputs`.
    Scan,
    /// The same, where each row has the state that its id names. `extra` is the number of states.
    KeyedScan,
    /// Takes the states `from..to` of `outputs` through `extra` rows each. The first begins at
    /// `first_row`, and each of the others a row later. `states` gets a word for each frame, which
    /// is not 0 if the frame is in doubt.
    Frames,
    /// The same for one group of frames, each of which takes only some of its rows. `ids` points to
    /// their [`LaneBounds`].
    UnevenFrames,
}

/// The start of each frame of a group, and then its end, less its place in the group.
pub(super) type LaneBounds = [[usize; FRAMES_AT_ONCE]; 2];

#[derive(Clone, Copy, Debug)]
pub(super) struct Variant {
    pub kind: LoopKind,
    /// Without it no validity is read or written, and a scan stops at a state that has a NULL.
    pub has_nulls: bool,
}

/// A compiled loop. A scan gives the first row that it did not run.
///
/// Each value is two words: its bits, then its validity, which is all ones or 0. `inputs` and
/// `outputs` point to a column for each of those words. In `states` they follow each other.
pub(super) type LoopFn = unsafe extern "C" fn(
    inputs: *const *const u64,
    outputs: *const *mut u64,
    states: *mut u64,
    ids: *const u32,
    from: usize,
    to: usize,
    extra: usize,
    first_row: usize,
) -> usize;

pub(super) struct CompiledLoop {
    pub entry: LoopFn,
    /// Frees the code when it is dropped.
    pub _memory: Box<dyn Send + Sync>,
}
