//! Exponentiation in vector lanes, over tiles that stay in the cache.
//!
//! - **Needs:** frames of fixed lengths.
//! - **Time:** one compose a row for each step of the chain, four rows at a time.
//! - **Space:** two or three tiles of steps, and one more for each further length.
//! - **Source:** the monograph, "Vector Sliding Window *-Products".
//!
//! [`window_compose`](crate::algorithms::window_compose) follows the same chain over whole columns
//! of any type. Here each word of a step has an array of its own, so that operands are shifted
//! slices, and no pass leaves the cache. For a sum of 100 rows that is three times as fast.

use std::cell::Cell;

use super::passes::{JoinSide, Operand, Pass, Passes};
use super::steps::{LaneSteps, zero};
use super::tile::{AlignedBuffer, FixedFrames, Tile, TileResults, TileSize};
use crate::algebra::number::{Dispatch, LANES, Vector, VectorWork};
use crate::algebra::vector::Array;
use crate::algebra::{Of, VectorRecurrence};
use crate::algorithms::Chain;

/// A tile's steps have about this many words, unless the frames are long.
const TILE_WORDS: usize = 1024;

/// Each tile composes its leading rows again, so it has this many frames for each of them.
const FRAMES_PER_LEAD: usize = 4;

pub(crate) struct SimdExponentiation<'a, F: VectorRecurrence> {
    function: &'a F,
    passes: Passes,
    size: TileSize,
    /// In each, the arrays of a step's words follow each other, [`Self::pitch`] apart.
    buffers: Vec<AlignedBuffer<F::Element>>,
}

impl<'a, F: VectorRecurrence> SimdExponentiation<'a, F> {
    /// Steps of more words do not fit the registers four at a time.
    const FUSES: bool = F::Step::LEN <= 2;

    pub fn new(function: &'a F, chain: &Chain) -> Self {
        let lead = (chain.length() - 1).next_multiple_of(LANES);
        let frames = (TILE_WORDS / F::Step::LEN.clamp(1, 4)).max(FRAMES_PER_LEAD * lead);
        Self {
            function,
            passes: Passes::new(chain, Self::FUSES),
            size: TileSize {
                lead,
                granule: LANES,
                capacity: frames.next_multiple_of(LANES),
                alignment: 1,
            },
            buffers: Vec::new(),
        }
    }

    /// A pass works in whole vectors, and so reads and writes a little past the last frame.
    fn pitch(&self) -> usize {
        self.size.lead + self.size.capacity + LANES
    }

    fn buffer_values(&self) -> usize {
        self.pitch() * (F::Step::LEN + 1)
    }

    pub(super) fn work<'b>(
        &'b mut self,
        tile: &'b dyn Tile<F::Element>,
        frames: usize,
        results: &'b mut [TileResults<F::Element>],
    ) -> impl VectorWork<F::Element, Output = ()> {
        let values = self.buffer_values();
        (self.buffers).resize_with(self.passes.buffers, || AlignedBuffer::new(values));
        ChainWork {
            function: self.function,
            pitch: self.pitch(),
            passes: &self.passes,
            buffers: &mut self.buffers,
            tile,
            rows: self.size.lead + frames,
            frames,
            results,
        }
    }
}

impl<F: VectorRecurrence> FixedFrames<F::Element> for SimdExponentiation<'_, F> {
    fn tile_size(&self) -> TileSize {
        self.size
    }

    fn scratch_bytes(&self) -> usize {
        self.passes.buffers * self.buffer_values() * size_of::<F::Element>()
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

struct ChainWork<'a, F: VectorRecurrence> {
    function: &'a F,
    pitch: usize,
    passes: &'a Passes,
    buffers: &'a mut [AlignedBuffer<F::Element>],
    tile: &'a dyn Tile<F::Element>,
    rows: usize,
    frames: usize,
    results: &'a mut [TileResults<F::Element>],
}

impl<F: VectorRecurrence> VectorWork<F::Element> for ChainWork<'_, F> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector<F::Element>>(self) {
        match self.tile.present() {
            Some(present) => self.run_passes::<V, true>(present),
            None => self.run_passes::<V, false>(&[]),
        }
    }
}

/// The first `count` vectors of `values`.
#[inline(always)]
fn vectors<E>(values: &[E], count: usize) -> &[[E; LANES]] {
    &values.as_chunks().0[..count]
}

impl<F: VectorRecurrence> ChainWork<'_, F> {
    #[inline(always)]
    fn run_passes<V: Vector<F::Element>, const SKIPS: bool>(mut self, present: &[F::Element]) {
        self.lift::<V, SKIPS>(present);
        let passes = self.passes;
        let upcoming = F::Row::of(std::ptr::null(), |input| self.tile.upcoming(input).as_ptr());
        // Each pass prefetches its share of the next tile, so that memory is busy throughout.
        let stride = (LANES * size_of::<F::Element>()).div_ceil(passes.passes.len().max(1));
        for (index, pass) in passes.passes.iter().enumerate() {
            let share = index * stride * (self.frames / LANES);
            let upcoming = F::Row::of(std::ptr::null(), |input| {
                upcoming.as_ref()[input].wrapping_byte_add(share)
            });
            self.join::<V, SKIPS>(pass, upcoming, stride);
        }
        for (index, &(length, buffer)) in passes.results.iter().enumerate() {
            self.finish::<V, SKIPS>(index, length, buffer);
        }
    }

    #[inline(always)]
    fn lift<V: Vector<F::Element>, const SKIPS: bool>(&mut self, present: &[F::Element]) {
        let (function, tile, count) = (self.function, self.tile, self.rows / LANES);
        let columns = F::Row::of(
            &[][..],
            #[inline(always)]
            |input| vectors(tile.column(input), count),
        );
        let present = vectors(present, if SKIPS { count } else { 0 });
        fill::<F, V, SKIPS>(
            &mut self.buffers[0],
            self.pitch,
            count,
            #[inline(always)]
            |at| {
                LaneSteps::lift(
                    function,
                    #[inline(always)]
                    |input| V::load(columns.as_ref()[input][at]),
                    if SKIPS { V::load(present[at]) } else { zero() },
                )
            },
        );
    }

    #[inline(always)]
    fn join<V: Vector<F::Element>, const SKIPS: bool>(
        &mut self,
        pass: &Pass,
        upcoming: Of<F::Row, *const F::Element>,
        stride: usize,
    ) {
        let mut target = std::mem::take(&mut self.buffers[pass.target]);
        let (function, pitch, buffers) = (self.function, self.pitch, &*self.buffers);
        let count = (self.rows + 1 - pass.length).div_ceil(LANES);

        // A macro, since a generic function or a closure for each side compiles far more slowly.
        macro_rules! run {
            ($($operand:ident)*; $at:ident => $new:expr, $old:expr) => {{
                $(let $operand = StoredSteps::<F, SKIPS>::new(buffers, pitch, $operand, count);)*
                fill::<F, V, SKIPS>(&mut target, pitch, count, #[inline(always)] |$at| {
                    for input in 0..F::Row::LEN {
                        V::prefetch(upcoming.as_ref()[input].wrapping_byte_add($at * stride));
                    }
                    LaneSteps::compose(function, $new, $old)
                })
            }};
        }
        let both = {
            #[inline(always)]
            |new: &StoredSteps<F, SKIPS>, old: &StoredSteps<F, SKIPS>, at| {
                LaneSteps::compose(function, new.get::<V>(at), old.get(at))
            }
        };
        use JoinSide::{Fused, Stored};
        match (pass.new, pass.old) {
            (Stored(a), Stored(b)) => run!(a b; at => a.get(at), b.get(at)),
            _ if const { !SimdExponentiation::<F>::FUSES } => unreachable!("no join is fused"),
            (Stored(a), Fused { new: b, old: c }) => run!(a b c; at => a.get(at), both(&b, &c, at)),
            (Fused { new: a, old: b }, Stored(c)) => run!(a b c; at => both(&a, &b, at), c.get(at)),
            (Fused { new: a, old: b }, Fused { new: c, old: d }) => {
                run!(a b c d; at => both(&a, &b, at), both(&c, &d, at));
            }
        }
        self.buffers[pass.target] = target;
    }

    #[inline(always)]
    fn finish<V: Vector<F::Element>, const SKIPS: bool>(
        &mut self,
        index: usize,
        length: usize,
        buffer: usize,
    ) {
        let (offset, count) = (self.rows - self.frames + 1 - length, self.frames / LANES);
        let operand = Operand { buffer, offset };
        let frames = StoredSteps::<F, SKIPS>::new(self.buffers, self.pitch, operand, count);
        let mut results = self.results[index].writer();
        let length = V::splat(F::Element::from_count(length));
        let values = results.values.as_chunks_mut::<LANES>().0;
        for at in 0..count {
            let (found, nulls) = frames.get::<V>(at).finish(self.function, length);
            for output in 0..F::Output::LEN {
                let column = &mut values[output * (results.capacity / LANES)..][..count];
                column[at] = found.as_ref()[output].values();
            }
            if let Some(nulls) = nulls {
                results.nulls.mark(V::bits(nulls), at * LANES, 1);
            }
        }
    }
}

/// Writes `steps(0)`, `steps(1)` and so on to the first `count` vectors of `buffer`.
#[inline(always)]
fn fill<F: VectorRecurrence, V: Vector<F::Element>, const SKIPS: bool>(
    buffer: &mut AlignedBuffer<F::Element>,
    pitch: usize,
    count: usize,
    steps: impl Fn(usize) -> LaneSteps<F, V, SKIPS>,
) {
    let values = buffer.as_mut_slice().as_chunks_mut::<LANES>().0;
    let values = Cell::from_mut(values).as_slice_of_cells();
    let words = F::Step::of(
        &[][..],
        #[inline(always)]
        |word| &values[word * (pitch / LANES)..][..count],
    );
    let counts = &values[F::Step::LEN * (pitch / LANES)..][..count];
    for at in 0..count {
        steps(at).stored(
            #[inline(always)]
            |word, vector| words.as_ref().get(word).unwrap_or(&counts)[at].set(vector.values()),
        );
    }
}

/// The vectors of an [`Operand`].
struct StoredSteps<'a, F: VectorRecurrence, const SKIPS: bool> {
    words: Of<F::Step, &'a [[F::Element; LANES]]>,
    counts: &'a [[F::Element; LANES]],
}

impl<'a, F: VectorRecurrence, const SKIPS: bool> StoredSteps<'a, F, SKIPS> {
    #[inline(always)]
    fn new(
        buffers: &'a [AlignedBuffer<F::Element>],
        pitch: usize,
        operand: Operand,
        count: usize,
    ) -> Self {
        let values = &buffers[operand.buffer].as_slice()[operand.offset..];
        Self {
            words: F::Step::of(
                &[][..],
                #[inline(always)]
                |word| vectors(&values[word * pitch..], count),
            ),
            counts: vectors(&values[F::Step::LEN * pitch..], count),
        }
    }

    #[inline(always)]
    fn get<V: Vector<F::Element>>(&self, at: usize) -> LaneSteps<F, V, SKIPS> {
        LaneSteps::restore(
            #[inline(always)]
            |word| V::load(self.words.as_ref().get(word).unwrap_or(&self.counts)[at]),
        )
    }
}
