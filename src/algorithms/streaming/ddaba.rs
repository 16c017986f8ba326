//! DDABA and DDABA Lite: the composes of DABA and DABA Lite, each no sooner than it must be.
//!
//! - **Needs:** a fixed frame length.
//! - **Time:** at most 5 composes for any row (DDABA), or 4 (DDABA Lite).
//! - **Space:** three steps for each row of the frame (DDABA), or one and a half (DDABA Lite).
//! - **Source:** the monograph, "DABA Diagrams".
//!
//! The stream is cut into blocks of half a frame. A frame is a suffix of one block, all of the
//! next, and a prefix of a third. The middle block's suffixes are made while it is in the middle.

use std::num::NonZeroUsize;

use super::FixedWindow;
use super::traits::compose_present;
use crate::Recurrence;

/// Which way of sliding DABA to follow. They differ only for frames of odd length.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum DdabaVariant {
    /// Insert and evict as one operation: half a frame is rounded up.
    #[default]
    InsertEvict,
    /// Evict, then insert: half a frame is rounded down.
    EvictInsert,
}

/// [`Daba`](super::Daba) for a fixed length, with its work spread evenly.
#[derive(Clone, Debug)]
pub struct Ddaba<R: Recurrence> {
    recurrence: R,
    blocks: Blocks<R::Step, false>,
}

/// [`DabaLite`](super::DabaLite) for a fixed length, with its work spread evenly.
#[derive(Clone, Debug)]
pub struct DdabaLite<R: Recurrence> {
    recurrence: R,
    blocks: Blocks<R::Step, true>,
}

impl<R: Recurrence> Ddaba<R> {
    /// Frames of `length` rows.
    pub fn new(recurrence: R, length: NonZeroUsize) -> Self {
        Self::with_variant(recurrence, length, DdabaVariant::default())
    }

    /// Frames of `length` rows, by the variant given.
    pub fn with_variant(recurrence: R, length: NonZeroUsize, variant: DdabaVariant) -> Self {
        let blocks = Blocks::new(length.get(), variant);
        Self { recurrence, blocks }
    }
}

impl<R: Recurrence> DdabaLite<R> {
    /// Frames of `length` rows.
    pub fn new(recurrence: R, length: NonZeroUsize) -> Self {
        Self::with_variant(recurrence, length, DdabaVariant::default())
    }

    /// Frames of `length` rows, by the variant given.
    pub fn with_variant(recurrence: R, length: NonZeroUsize, variant: DdabaVariant) -> Self {
        let blocks = Blocks::new(length.get(), variant);
        Self { recurrence, blocks }
    }
}

impl<R: Recurrence> FixedWindow for Ddaba<R> {
    type Step = R::Step;

    #[inline]
    fn push(&mut self, step: R::Step) -> R::Step {
        let from_oldest = self.blocks.take(step);
        let (recurrence, half) = (&self.recurrence, self.blocks.half);
        let [oldest, middle, newest] = &mut self.blocks.three;
        let suffix = oldest.suffix(recurrence, from_oldest);
        let older = compose_present(recurrence, middle.prefix(recurrence, from_oldest), suffix);
        let rest = middle.suffix(recurrence, half - from_oldest);
        let front = compose_present(recurrence, rest, older.as_ref());
        newest.complete(recurrence, front)
    }
}

impl<R: Recurrence> FixedWindow for DdabaLite<R> {
    type Step = R::Step;

    #[inline]
    fn push(&mut self, step: R::Step) -> R::Step {
        let from_oldest = self.blocks.take(step);
        let (recurrence, half) = (&self.recurrence, self.blocks.half);
        let [oldest, middle, newest] = &mut self.blocks.three;
        // Not needed yet, but left until it is, this would come all at once.
        middle.suffix(recurrence, half - from_oldest.max(1));
        let suffix = if from_oldest == half {
            oldest.prefix(recurrence, half)
        } else {
            oldest.suffix(recurrence, from_oldest)
        };
        let front = compose_present(recurrence, middle.prefix(recurrence, half), suffix);
        newest.complete(recurrence, front)
    }
}

#[derive(Clone, Debug)]
struct Blocks<S, const LITE: bool> {
    /// Oldest first. At the start of the stream the older two are empty.
    three: [Block<S, LITE>; 3],
    length: usize,
    half: usize,
}

impl<S: Clone, const LITE: bool> Blocks<S, LITE> {
    fn new(length: usize, variant: DdabaVariant) -> Self {
        let empty = Block {
            steps: Vec::new(),
            prefixes: Vec::new(),
            rows: 0,
            longest_prefix: 0,
            longest_suffix: 1,
        };
        Self {
            three: [empty.clone(), empty.clone(), empty],
            length,
            half: match variant {
                DdabaVariant::InsertEvict => length.div_ceil(2),
                DdabaVariant::EvictInsert => (length / 2).max(1),
            },
        }
    }

    /// Adds a row, and gives the number of rows that its frame takes from the oldest block.
    #[inline]
    fn take(&mut self, step: S) -> usize {
        // Where two blocks are less than a frame, a full block stays the newest for one more row.
        self.rotate_if_full();
        let newest = &mut self.three[2];
        put(&mut newest.steps, newest.rows, step);
        newest.rows += 1;
        if self.half >= self.length - self.half {
            self.rotate_if_full();
        }
        self.length - self.half - self.three[2].rows
    }

    #[inline]
    fn rotate_if_full(&mut self) {
        if self.three[2].rows == self.half {
            self.three.rotate_left(1);
            let reused = &mut self.three[2];
            (reused.rows, reused.longest_prefix, reused.longest_suffix) = (0, 0, 1);
        }
    }
}

/// Consecutive rows, whose prefixes and suffixes are composed when first asked for.
///
/// A block is reused by overwriting it: dropping its steps all at once would make a slow row.
#[derive(Clone, Debug)]
struct Block<S, const LITE: bool> {
    /// The rows, of which the last `longest_suffix` have been replaced by their suffixes.
    steps: Vec<S>,
    /// Every prefix so far, or if `LITE` just the longest.
    prefixes: Vec<S>,
    rows: usize,
    longest_prefix: usize,
    longest_suffix: usize,
}

impl<S: Clone, const LITE: bool> Block<S, LITE> {
    #[inline]
    fn prefix<R: Recurrence<Step = S>>(&mut self, recurrence: &R, rows: usize) -> Option<&S> {
        if rows == 0 || self.rows == 0 {
            return None;
        }
        let slot = |rows: usize| if LITE { 0 } else { rows - 1 };
        while self.longest_prefix < rows {
            let row = &self.steps[self.longest_prefix];
            let longer = match self.longest_prefix {
                0 => row.clone(),
                so_far => recurrence.compose(row, &self.prefixes[slot(so_far)]),
            };
            self.longest_prefix += 1;
            put(&mut self.prefixes, slot(self.longest_prefix), longer);
        }
        Some(&self.prefixes[slot(rows)])
    }

    #[inline]
    fn suffix<R: Recurrence<Step = S>>(&mut self, recurrence: &R, rows: usize) -> Option<&S> {
        if rows == 0 || self.rows == 0 {
            return None;
        }
        while self.longest_suffix < rows {
            self.longest_suffix += 1;
            let at = self.rows - self.longest_suffix;
            self.steps[at] = recurrence.compose(&self.steps[at + 1], &self.steps[at]);
        }
        Some(&self.steps[self.rows - rows])
    }

    /// The frame made of `front` and then all of this block.
    #[inline]
    fn complete<R: Recurrence<Step = S>>(&mut self, recurrence: &R, front: Option<S>) -> S {
        compose_present(
            recurrence,
            self.prefix(recurrence, self.rows),
            front.as_ref(),
        )
        .expect("the frame holds the new step")
    }
}

#[inline]
fn put<S>(steps: &mut Vec<S>, at: usize, step: S) {
    match steps.get_mut(at) {
        Some(slot) => *slot = step,
        None => steps.push(step),
    }
}
