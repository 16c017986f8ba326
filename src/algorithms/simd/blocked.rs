//! Blocked Two Stacks, with one block in each vector lane.
//!
//! - **Needs:** frames of one length.
//! - **Time:** three composes a row at any length, four rows at a time.
//! - **Space:** four frames of steps.
//! - **Source:** [`compose_block`], which this runs on vectors.

use std::borrow::Borrow;

use super::steps::{LaneSteps, zero};
use super::tile::{AlignedBuffer, FixedFrames, NullWriter, Tile, TileResults, TileSize};
use crate::algebra::number::{Dispatch, LANES, Vector, VectorWork};
use crate::algebra::vector::Array;
use crate::algebra::{Of, VectorRecurrence};
use crate::algorithms::batch::blocked::{BlockPair, compose_block};

/// A tile has about this many frames, or one block for each lane if that is more.
const TILE_FRAMES: usize = 800;

/// The processor's own prefetching follows blocks that are longer than this.
const LONGEST_PREFETCHED: usize = 1024;

pub(crate) struct SimdTwoStacks<'a, F: VectorRecurrence> {
    function: &'a F,
    length: usize,
    suffixes: AlignedBuffer<F::Element>,
}

impl<'a, F: VectorRecurrence> SimdTwoStacks<'a, F> {
    pub fn new(function: &'a F, length: usize) -> Self {
        Self {
            function,
            length,
            suffixes: AlignedBuffer::default(),
        }
    }

    fn suffix_values(&self) -> usize {
        self.length * LANES * (F::Step::LEN + 1)
    }

    pub(super) fn work<'b>(
        &'b mut self,
        tile: &'b dyn Tile<F::Element>,
        frames: usize,
        results: &'b mut [TileResults<F::Element>],
    ) -> impl VectorWork<F::Element, Output = ()> {
        if self.suffixes.is_empty() {
            self.suffixes = AlignedBuffer::new(self.suffix_values());
        }
        BlockedWork {
            function: self.function,
            length: self.length,
            suffixes: self.suffixes.as_mut_slice().as_chunks_mut().0,
            tile,
            frames,
            results: &mut results[0],
        }
    }
}

impl<F: VectorRecurrence> FixedFrames<F::Element> for SimdTwoStacks<'_, F> {
    fn tile_size(&self) -> TileSize {
        let granule = self.length * LANES;
        TileSize {
            lead: self.length,
            granule,
            capacity: TILE_FRAMES.next_multiple_of(granule),
            alignment: self.length,
        }
    }

    fn scratch_bytes(&self) -> usize {
        self.suffix_values() * size_of::<F::Element>()
    }

    fn run(
        &mut self,
        tile: &dyn Tile<F::Element>,
        frames: usize,
        results: &mut [TileResults<F::Element>],
    ) {
        F::Element::in_lanes(self.work(tile, frames, results));
    }
}

struct BlockedWork<'a, F: VectorRecurrence> {
    function: &'a F,
    length: usize,
    suffixes: &'a mut [[F::Element; LANES]],
    tile: &'a dyn Tile<F::Element>,
    frames: usize,
    results: &'a mut TileResults<F::Element>,
}

impl<F: VectorRecurrence> VectorWork<F::Element> for BlockedWork<'_, F> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector<F::Element>>(self) {
        match self.tile.present() {
            Some(present) => self.run_blocks::<V, true>(present),
            None => self.run_blocks::<V, false>(&[]),
        }
    }
}

impl<F: VectorRecurrence> BlockedWork<'_, F> {
    #[inline(always)]
    fn run_blocks<V: Vector<F::Element>, const SKIPS: bool>(self, present: &[F::Element]) {
        let (length, tile) = (self.length, self.tile);
        let columns = F::Row::of(&[][..], |input| tile.column(input));
        let upcoming = F::Row::of(&[][..], |input| match length {
            ..=LONGEST_PREFETCHED => tile.upcoming(input),
            _ => tile.column(input),
        });
        let mut results = self.results.writer();
        let mut first = 0;
        while first < self.frames {
            let none = LaneBlocks([&[][..]; LANES + 1]);
            let mut pair = LanePair::<F, V, SKIPS> {
                function: self.function,
                length,
                count: V::splat(F::Element::from_count(length)),
                inputs: F::Row::of(
                    none,
                    #[inline(always)]
                    |input| LaneBlocks::new(&columns.as_ref()[input][first..], length),
                ),
                present: match SKIPS {
                    true => LaneBlocks::new(&present[first..], length),
                    false => none,
                },
                upcoming: F::Row::of(
                    std::ptr::null(),
                    #[inline(always)]
                    |input| upcoming.as_ref()[input].as_ptr().wrapping_add(first),
                ),
                suffixes: &mut self.suffixes[..length * LaneSteps::<F, V, SKIPS>::STORED],
                values: &mut results.values[first..],
                capacity: results.capacity,
                nulls: &mut results.nulls,
                first,
            };
            compose_block(&mut pair, length, 0..length);
            first += length * LANES;
        }
    }
}

/// Five consecutive blocks of one column. Lane `i` has block `i` as its older block, and the next
/// as its newer one.
#[derive(Clone, Copy)]
struct LaneBlocks<'a, E>([&'a [E]; LANES + 1]);

impl<'a, E: Copy> LaneBlocks<'a, E> {
    #[inline(always)]
    fn new(values: &'a [E], length: usize) -> Self {
        let (a, rest) = values.split_at(length);
        let (b, rest) = rest.split_at(length);
        let (c, rest) = rest.split_at(length);
        let (d, rest) = rest.split_at(length);
        Self([a, b, c, d, &rest[..length]])
    }

    /// One row of the older blocks (`side` 0) or of the newer ones (`side` 1).
    #[inline(always)]
    fn gather<V: Vector<E>>(&self, side: usize, row: usize) -> V {
        let blocks = &self.0;
        V::load([
            blocks[side][row],
            blocks[side + 1][row],
            blocks[side + 2][row],
            blocks[side + 3][row],
        ])
    }

    /// As [`Self::gather`] of four rows, with a third of the instructions.
    #[inline(always)]
    fn gather_four<V: Vector<E>>(&self, side: usize, first: usize) -> [V; 4] {
        let four = {
            #[inline(always)]
            |block: usize| V::load(self.0[side + block][first..first + 4].as_chunks().0[0])
        };
        V::transpose([four(0), four(1), four(2), four(3)])
    }
}

/// Four consecutive blocks of `column`, to write to.
#[inline(always)]
fn blocks_mut<E>(column: &mut [E], length: usize) -> [&mut [E]; LANES] {
    let (a, rest) = column.split_at_mut(length);
    let (b, rest) = rest.split_at_mut(length);
    let (c, rest) = rest.split_at_mut(length);
    [a, b, c, &mut rest[..length]]
}

struct LanePair<'a, 'b, F: VectorRecurrence, V, const SKIPS: bool> {
    function: &'a F,
    length: usize,
    /// `length`, as a number.
    count: V,
    inputs: Of<F::Row, LaneBlocks<'a, F::Element>>,
    present: LaneBlocks<'a, F::Element>,
    upcoming: Of<F::Row, *const F::Element>,
    suffixes: &'a mut [[F::Element; LANES]],
    /// The results from frame `first` of the tile on. Each column is `capacity` after the last.
    values: &'a mut [F::Element],
    capacity: usize,
    nulls: &'a mut NullWriter<'b>,
    first: usize,
}

impl<F: VectorRecurrence, V: Vector<F::Element>, const SKIPS: bool> LanePair<'_, '_, F, V, SKIPS> {
    #[inline(always)]
    fn lift(&self, side: usize, row: usize) -> LaneSteps<F, V, SKIPS> {
        LaneSteps::lift(
            self.function,
            #[inline(always)]
            |input| self.inputs.as_ref()[input].gather(side, row),
            match SKIPS {
                true => self.present.gather(side, row),
                false => zero(),
            },
        )
    }

    #[inline(always)]
    fn lift_four(&self, side: usize, first: usize) -> [LaneSteps<F, V, SKIPS>; 4] {
        let inputs = F::Row::of(
            [zero(); 4],
            #[inline(always)]
            |input| self.inputs.as_ref()[input].gather_four(side, first),
        );
        let present = match SKIPS {
            true => self.present.gather_four(side, first),
            false => [zero(); 4],
        };
        let lift = {
            #[inline(always)]
            |row: usize| {
                LaneSteps::lift(
                    self.function,
                    #[inline(always)]
                    |input| inputs.as_ref()[input][row],
                    present[row],
                )
            }
        };
        [lift(0), lift(1), lift(2), lift(3)]
    }

    /// Asks for the next tile's share of `row`. The processor does not foresee reads that go across
    /// short blocks.
    #[inline(always)]
    fn prefetch(&self, row: usize) {
        for input in 0..F::Row::LEN {
            V::prefetch(self.upcoming.as_ref()[input].wrapping_add(row * LANES));
        }
    }

    /// Marks the NULLs of the frames that end at `row`, and gives their results.
    #[inline(always)]
    fn finish(&mut self, row: usize, frames: &LaneSteps<F, V, SKIPS>) -> Of<F::Output, V> {
        let (results, nulls) = frames.finish(self.function, self.count);
        if let Some(nulls) = nulls {
            self.nulls
                .mark(V::bits(nulls), self.first + row, self.length);
        }
        results
    }
}

impl<F: VectorRecurrence, V: Vector<F::Element>, const SKIPS: bool> BlockPair
    for LanePair<'_, '_, F, V, SKIPS>
{
    type Step = LaneSteps<F, V, SKIPS>;

    /// Larger steps hide the cost of gathering, and would only compile to five times the code.
    const IN_FOURS: bool = F::Step::LEN <= 2;

    #[inline(always)]
    fn compose(&self, new: &Self::Step, old: &Self::Step) -> Self::Step {
        LaneSteps::compose(self.function, *new, *old)
    }

    #[inline(always)]
    fn older(&self, row: usize) -> impl Borrow<Self::Step> {
        self.prefetch(self.length - row);
        self.lift(0, row)
    }

    #[inline(always)]
    fn newer(&self, row: usize) -> impl Borrow<Self::Step> {
        self.lift(1, row)
    }

    #[inline(always)]
    fn keep_suffix(&mut self, row: usize, suffix: Self::Step) {
        let kept = &mut self.suffixes[row * Self::Step::STORED..][..Self::Step::STORED];
        suffix.stored(
            #[inline(always)]
            |index, word| kept[index] = word.values(),
        );
    }

    #[inline(always)]
    fn suffix(&self, row: usize) -> impl Borrow<Self::Step> {
        let kept = &self.suffixes[row * Self::Step::STORED..][..Self::Step::STORED];
        Self::Step::restore(
            #[inline(always)]
            |index| V::load(kept[index]),
        )
    }

    #[inline(always)]
    fn emit(&mut self, row: usize, frame: &Self::Step) {
        let results = self.finish(row, frame);
        for output in 0..F::Output::LEN {
            let [a, b, c, d] = blocks_mut(&mut self.values[output * self.capacity..], self.length);
            [a[row], b[row], c[row], d[row]] = results.as_ref()[output].values();
        }
    }

    #[inline(always)]
    fn older_four(&self, first: usize) -> [Self::Step; 4] {
        // Each pass fetches half of the next tile, a cache line for every four rows.
        self.prefetch((self.length - first) / 2);
        self.lift_four(0, first)
    }

    #[inline(always)]
    fn newer_four(&self, first: usize) -> [Self::Step; 4] {
        self.prefetch((self.length + first) / 2);
        self.lift_four(1, first)
    }

    #[inline(always)]
    fn emit_four(&mut self, first: usize, [a, b, c, d]: [Self::Step; 4]) {
        let (a, b) = (self.finish(first, &a), self.finish(first + 1, &b));
        let (c, d) = (self.finish(first + 2, &c), self.finish(first + 3, &d));
        for output in 0..F::Output::LEN {
            let [a, b, c, d] = [a.as_ref(), b.as_ref(), c.as_ref(), d.as_ref()];
            let rows = V::transpose([a[output], b[output], c[output], d[output]]);
            let blocks = blocks_mut(&mut self.values[output * self.capacity..], self.length);
            for lane in 0..LANES {
                blocks[lane][first..first + 4].as_chunks_mut().0[0] = rows[lane].values();
            }
        }
    }
}
