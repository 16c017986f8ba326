//! The moving maximum or minimum, a vector of consecutive rows at a time and with no transpose.
//!
//! - **Needs:** frames of one length, and an operation to which order and overlaps do no harm.
//! - **Time:** at most nine comparisons for a vector of eight rows, at any length.
//! - **Space:** two copies of the tile.
//! - **Source:** van Herk's and Gil and Werman's filter, which is blocked Two Stacks, in each lane.
//!
//! Take vectors of eight rows and frames of 100. A lane has every eighth row, and Two Stacks gives each
//! row the extreme of twelve of those: rows 0, 8, ... 88. Twelve such results side by side cover rows 0
//! to 99. They are joined four at a time, from shifted slices.

use std::mem::MaybeUninit;
use std::slice::ChunksExactMut;

use pulp::bytemuck::{Zeroable, cast_slice, cast_slice_mut};
use pulp::{Arch, Simd, WithSimd};

use super::tile::AlignedBuffer;
use crate::algebra::number::{Ordered, Prefetcher};

/// No vector has more rows than this.
pub(crate) const WIDEST: usize = 64;

/// The algorithm for one length of frame, with its scratch memory. Without `GREATEST` it finds minima.
pub(crate) struct StridedExtremum<T, const GREATEST: bool> {
    length: usize,
    /// The passes write to each in turn.
    scratch: [AlignedBuffer<T>; 2],
}

/// Consecutive frames.
#[derive(Clone, Copy)]
pub(crate) struct FrameTile<'a, T> {
    pub frames: usize,
    /// The rows of the frames, and then [`WIDEST`] more, which may hold anything.
    pub rows: &'a [T],
    /// What will be read next. It is fetched from memory meanwhile.
    pub upcoming: &'a [T],
}

impl<T: Ordered, const GREATEST: bool> StridedExtremum<T, GREATEST> {
    /// For up to `most` frames at a time.
    pub fn new(length: usize, most: usize) -> Self {
        Self {
            length,
            scratch: [(); 2].map(|()| AlignedBuffer::new(most.max(2 * length) + 3 * WIDEST)),
        }
    }

    /// Appends the extreme of each frame to `results`, which should have room for [`WIDEST`] more.
    /// Gives false, and appends nothing, if it meets a NaN or a `-0.0`.
    #[must_use]
    pub fn run(&mut self, tile: FrameTile<T>, results: &mut Vec<T>) -> bool {
        Arch::new().dispatch(Passes(self, tile, results))
    }
}

struct Passes<'a, T, const GREATEST: bool>(
    &'a mut StridedExtremum<T, GREATEST>,
    FrameTile<'a, T>,
    &'a mut Vec<T>,
);

impl<T: Ordered, const GREATEST: bool> WithSimd for Passes<'_, T, GREATEST> {
    type Output = bool;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> bool {
        let Self(StridedExtremum { length, scratch }, tile, results) = self;
        let mut lanes = Lanes::<T, S, GREATEST> {
            simd,
            marks: Zeroable::zeroed(),
            // Two of the loops fetch half a vector for each one that they make.
            upcoming: Prefetcher::new(tile.upcoming, size_of::<T::Vector<S>>().div_ceil(2)),
        };
        let (width, [latest, spare]) = (size_of::<T::Vector<S>>() / size_of::<T>(), scratch);
        let (mut latest, mut spare) = (latest.as_mut_slice(), spare.as_mut_slice());
        // A frame is made of the results of `span` consecutive rows, each of which is of `block` rows.
        let is_short = *length <= WIDEST.min(4 * width);
        let block = if is_short { 1 } else { *length / width };
        let span = *length - (block - 1) * width;
        // How many results the frames need, in whole vectors, if each stands for `covered` of those.
        let needed = |covered: usize| (tile.frames + span - covered).next_multiple_of(width);
        let rows = &tile.rows[..needed(1) + (block - 1) * width];
        if is_short {
            for &row in cast_slice(rows) {
                lanes.inspect(row);
            }
        } else {
            let suffixes = &mut spare[..2 * block * width];
            lanes.two_stacks(rows, suffixes, &mut latest[..needed(1)]);
        }
        if cast_slice(&[lanes.marks])
            .iter()
            .any(|&lane| T::is_marked(lane))
        {
            return false;
        }
        let (mut covered, mut source) = (1, if is_short { tile.rows } else { &*latest });
        while 4 * covered < span {
            let shifts = [0, covered, 2 * covered, 3 * covered];
            covered *= 4;
            let joined = spare[..needed(covered)].chunks_exact_mut(width);
            lanes.join(
                source,
                shifts,
                joined,
                #[inline(always)]
                |slots, values| slots.copy_from_slice(values),
            );
            std::mem::swap(&mut latest, &mut spare);
            source = latest;
        }
        results.reserve(needed(span));
        let joined = results.spare_capacity_mut()[..needed(span)].chunks_exact_mut(width);
        let write = |slots: &mut [MaybeUninit<T>], values: &[T]| {
            slots.write_copy_of_slice(values);
        };
        let last = span - covered;
        match last.div_ceil(covered) {
            ..=1 => lanes.join(source, [0, last], joined, write),
            2 => lanes.join(source, [0, covered, last], joined, write),
            _ => lanes.join(source, [0, covered, 2 * covered, last], joined, write),
        }
        // SAFETY: `join` has written each of the next `needed(span)` values, which are at least
        // `tile.frames`. Filling them with zeros first costs a tenth more time.
        unsafe { results.set_len(results.len() + tile.frames) };
        true
    }
}

/// The loops over vectors. The slices that they fill have whole vectors.
struct Lanes<T: Ordered, S: Simd, const GREATEST: bool> {
    simd: S,
    /// Marks the lanes in which a NaN or a `-0.0` has been seen.
    marks: T::Vector<S>,
    upcoming: Prefetcher,
}

impl<T: Ordered, S: Simd, const GREATEST: bool> Lanes<T, S, GREATEST> {
    #[inline(always)]
    fn pick(&self, a: T::Vector<S>, b: T::Vector<S>) -> T::Vector<S> {
        match GREATEST {
            true => T::greater(self.simd, a, b),
            false => T::lesser(self.simd, a, b),
        }
    }

    #[inline(always)]
    fn inspect(&mut self, row: T::Vector<S>) {
        self.marks = T::mark_unordered(self.simd, self.marks, row);
    }

    /// In each lane, the extreme of each block of consecutive vectors. `suffixes` is as long as two
    /// blocks. It inspects each vector.
    #[inline(always)]
    fn two_stacks(&mut self, rows: &[T], suffixes: &mut [T], results: &mut [T]) {
        let suffixes: &mut [T::Vector<S>] = cast_slice_mut(suffixes);
        let block = suffixes.len() / 2;
        let (mut older, mut next) = suffixes.split_at_mut(block);
        let (first, mut rows): (&[T::Vector<S>], _) = cast_slice(rows).split_at(block);
        let mut results: &mut [T::Vector<S>] = cast_slice_mut(results);
        let mut suffix = first[block - 1];
        for (slot, &row) in older.iter_mut().zip(first).rev() {
            suffix = self.pick(suffix, row);
            *slot = suffix;
            self.inspect(row);
        }
        while let Some(newer) = rows.split_off(..block)
            && let Some(results) = results.split_off_mut(..block)
        {
            let (suffixes, slots) = (&older[..block], &mut next[..block]);
            // The last older row is in all the frames that begin in its block.
            let (mut prefix, mut suffix) = (suffixes[block - 1], newer[block - 1]);
            // The next block's suffixes do not wait for these prefixes, so one loop makes both.
            for place in 0..block {
                let row = newer[place];
                results[place] = self.pick(prefix, suffixes[place]);
                prefix = self.pick(prefix, row);
                suffix = self.pick(suffix, newer[block - 1 - place]);
                slots[block - 1 - place] = suffix;
                self.inspect(row);
                self.upcoming.advance();
            }
            std::mem::swap(&mut older, &mut next);
        }
        let mut prefix = older[block - 1];
        results[0] = older[0];
        for ((result, &suffix), &row) in results[1..].iter_mut().zip(&older[1..]).zip(rows) {
            prefix = self.pick(prefix, row);
            *result = self.pick(prefix, suffix);
            self.inspect(row);
        }
    }

    /// Has `write` put in each of `slots` a vector: the extremes of the values of `source` that are
    /// `shifts` after its places.
    #[inline(always)]
    fn join<const N: usize, Slot>(
        &mut self,
        source: &[T],
        shifts: [usize; N],
        slots: ChunksExactMut<Slot>,
        write: impl Fn(&mut [Slot], &[T]),
    ) {
        let width = size_of::<T::Vector<S>>() / size_of::<T>();
        let mut shifted: [&[T::Vector<S>]; N] = [&[]; N];
        for (shifted, shift) in shifted.iter_mut().zip(shifts) {
            *shifted = &cast_slice(&source[shift..][..slots.len() * width])[..slots.len()];
        }
        for (slots, place) in slots.zip(0..shifted[0].len()) {
            let mut extreme = shifted[0][place];
            for other in &shifted[1..] {
                extreme = self.pick(extreme, other[place]);
            }
            write(slots, cast_slice(&[extreme]));
            self.upcoming.advance();
        }
    }
}

#[cfg(test)]
mod tests {
    use std::fmt::Debug;

    use super::*;

    fn check<T: Ordered + PartialOrd + Debug, const GREATEST: bool>(value: fn(i64) -> T) {
        let rng = &mut fastrand::Rng::with_seed(1);
        let pick = |a: T, b: T| if (a > b) == GREATEST { a } else { b };
        for length in (1..70).chain([96, 100, 257]) {
            let mut algorithm = StridedExtremum::<T, GREATEST>::new(length, 130);
            for frames in [129, 1, 7, 8, 33, 130] {
                let rows =
                    Vec::from_iter((1..frames + length + WIDEST).map(|_| value(rng.i64(..))));
                let each = rows.windows(length).take(frames);
                let expected =
                    Vec::from_iter(each.flat_map(|frame| frame.iter().copied().reduce(pick)));
                let (rows, upcoming) = (&rows[..], &[][..]);
                let tile = FrameTile {
                    frames,
                    rows,
                    upcoming,
                };
                let (mut found, mut one_lane) = (vec![T::LEAST], Vec::new());
                assert!(algorithm.run(tile, &mut found));
                assert!(Passes(&mut algorithm, tile, &mut one_lane).with_simd(pulp::Scalar));
                assert_eq!(found[1..], expected, "{frames} frames of {length}");
                assert_eq!(one_lane, expected, "{frames} frames of {length}");
            }
        }
    }

    #[test]
    fn a_nan_or_a_negative_zero_is_noticed_in_any_row() {
        for length in [1, 9, 33, 50] {
            let mut algorithm = StridedExtremum::<f32, true>::new(length, 101);
            let mut is_run = |row: usize, value: f32| {
                let mut rows = vec![1.0; 100 + length + WIDEST];
                rows[row] = value;
                let tile = FrameTile {
                    frames: 101,
                    rows: &rows,
                    upcoming: &[],
                };
                algorithm.run(tile, &mut Vec::new())
            };
            for row in 0..100 + length {
                assert!(
                    ![f32::NAN, -f32::NAN, -0.0]
                        .iter()
                        .any(|&value| is_run(row, value))
                );
                assert!(
                    [f32::INFINITY, f32::NEG_INFINITY, 0.0, -1e-45]
                        .iter()
                        .all(|&value| is_run(row, value))
                );
            }
        }
    }

    #[test]
    fn every_length_gives_the_extreme_of_its_frames() {
        macro_rules! check {
            ($($type:ty),*) => {$(
                check::<$type, true>(|value| value as $type);
                check::<$type, false>(|value| value as $type);
            )*};
        }
        check!(i8, u8, i16, u16, i32, u32, i64, u64, f32, f64);
    }
}
