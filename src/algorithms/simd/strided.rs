//! The moving maximum of 32-bit integers, eight rows at a time and with no transpose.
//!
//! - **Needs:** frames of one length, and an operation to which overlaps do no harm.
//! - **Time:** seven comparisons for eight rows, at any length.
//! - **Space:** two copies of the tile.
//! - **Source:** van Herk's and Gil and Werman's filter, which is blocked Two Stacks, on every eighth row.
//!
//! First each row gets the maximum of the eight rows that begin there. Every eighth of those make up a
//! frame whose length is a multiple of eight, and they are all in one lane. Two such frames, which
//! overlap, make up one of any length.

use super::tile::AlignedBuffer;
use crate::algebra::number::{Dispatch, Vector, VectorWork};

const WIDTH: usize = 8;
/// So many values are compared for each prefetch.
const GROUP: usize = 4 * WIDTH;

type Lanes = [i32; WIDTH];

#[inline(always)]
fn max<const N: usize>(mut left: [i32; N], right: &[i32; N]) -> [i32; N] {
    for lane in 0..N {
        left[lane] = left[lane].max(right[lane]);
    }
    left
}

/// The algorithm for one length of frame, with its scratch memory.
pub(crate) struct StridedMax {
    length: usize,
    /// The rows, and after each pass its results.
    values: AlignedBuffer<i32>,
    spare: AlignedBuffer<i32>,
}

impl StridedMax {
    /// For up to `most` frames at a time.
    pub fn new(length: usize, most: usize) -> Self {
        // Passes reach past the last row, to values that no wanted frame holds.
        let scratch = || AlignedBuffer::new(most + length + 2 * GROUP);
        Self {
            length,
            values: scratch(),
            spare: scratch(),
        }
    }

    /// The place for the rows of `count` consecutive frames.
    pub fn rows(&mut self, count: usize) -> &mut [i32] {
        &mut self.values.as_mut_slice()[..count + self.length - 1]
    }

    /// For the frames whose [rows](Self::rows) have been set: two slices, of which the greater value at
    /// each place is that frame's maximum. Meanwhile `upcoming` is fetched from memory.
    pub fn run(&mut self, count: usize, upcoming: &[i32]) -> [&[i32]; 2] {
        let covered = i64::vectorized(Passes(self, count, upcoming));
        let frames = self.values.as_slice();
        [&frames[..count], &frames[self.length - covered..][..count]]
    }
}

/// Gives the length of the frames whose maxima it leaves.
struct Passes<'a>(&'a mut StridedMax, usize, &'a [i32]);

impl VectorWork<i64> for Passes<'_> {
    type Output = usize;

    #[inline(always)]
    fn run<V: Vector<i64>>(self) -> usize {
        let Self(
            StridedMax {
                length,
                values,
                spare,
            },
            count,
            upcoming,
        ) = self;
        let (length, mut upcoming) = (*length, upcoming.as_ptr());
        let (rows, mut covered) = ((count + length).next_multiple_of(GROUP), 1);
        while 2 * covered <= length.min(WIDTH) {
            let early = values.as_slice()[..rows].as_chunks::<GROUP>().0;
            let late = values.as_slice()[covered..][..rows].as_chunks::<GROUP>().0;
            let results = spare.as_mut_slice().as_chunks_mut::<GROUP>().0;
            for ((result, early), late) in results.iter_mut().zip(early).zip(late) {
                *result = max(*early, late);
                // Each of three passes fetches a third.
                V::prefetch(upcoming.cast());
                upcoming = upcoming.wrapping_add(GROUP.div_ceil(3));
            }
            std::mem::swap(values, spare);
            covered *= 2;
        }
        let block = length / WIDTH;
        if block < 2 {
            return covered;
        }
        let vectors = (count + length % WIDTH).div_ceil(WIDTH);
        let eights = &values.as_slice().as_chunks().0[..vectors + block - 1];
        let frames = spare.as_mut_slice().as_chunks_mut().0;
        for start in (0..vectors).step_by(block) {
            let (older, newer) = eights[start..].split_at(block);
            compose_block(older, newer, &mut frames[start..start + block]);
        }
        std::mem::swap(values, spare);
        block * WIDTH
    }
}

/// In each lane, the maximum of the frames that begin in `older` and are as long as it is.
#[inline(always)]
fn compose_block(older: &[Lanes], newer: &[Lanes], frames: &mut [Lanes]) {
    let (mut suffix, mut prefix) = ([i32::MIN; WIDTH], [i32::MIN; WIDTH]);
    for (frame, values) in frames.iter_mut().zip(older).rev() {
        suffix = max(suffix, values);
        *frame = suffix;
    }
    for (frame, values) in frames[1..].iter_mut().zip(newer) {
        prefix = max(prefix, values);
        *frame = max(prefix, frame);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_length_gives_the_maximum_of_its_frames() {
        let rng = &mut fastrand::Rng::with_seed(1);
        for length in (1..42).chain([63, 64, 100, 257]) {
            let mut algorithm = StridedMax::new(length, 301);
            for count in [300, 1, 7, 8, 9, 64, 301] {
                let rows = algorithm.rows(count);
                rows.fill_with(|| rng.i32(..));
                let expected = Vec::from_iter(
                    rows.windows(length)
                        .flat_map(|frame| frame.iter().copied().max()),
                );
                let [early, late] = algorithm.run(count, &[]);
                let found = Vec::from_iter(
                    early
                        .iter()
                        .zip(late)
                        .map(|(&early, &late)| early.max(late)),
                );
                assert_eq!(found, expected, "{count} frames of {length}");
            }
        }
    }
}
