//! What the vector algorithms read and write.

use crate::algebra::Element;
use crate::algebra::number::LANES;

/// Some consecutive rows, column by column.
pub(crate) trait Tile<E> {
    /// The values of one input. It may go on past the tile's end.
    fn column(&self, input: usize) -> &[E];

    /// 1 for each row that counts and 0 for each to skip, or `None` if all count.
    fn present(&self) -> Option<&[E]>;

    /// The values of an input that the next tile will read, for prefetching. It may be short.
    fn upcoming(&self, input: usize) -> &[E];
}

/// The tiles that an algorithm takes: `lead` rows, then one more for each frame, which ends there.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TileSize {
    pub lead: usize,
    /// The number of frames must be a multiple of this.
    pub granule: usize,
    /// The most frames.
    pub capacity: usize,
    /// The first frame must end a multiple of this many rows after its partition's first row.
    pub alignment: usize,
}

/// An algorithm for frames of one or several fixed lengths, with its scratch memory.
pub(crate) trait FixedFrames<E> {
    fn tile_size(&self) -> TileSize;

    /// The scratch that [`Self::run`] allocates.
    fn scratch_bytes(&self) -> usize;

    /// Computes `frames` frames of each length. `results` has an entry for each length. The
    /// processor must [have lanes](crate::algebra::number::Dispatch::has_lanes).
    fn run(&mut self, tile: &dyn Tile<E>, frames: usize, results: &mut [TileResults<E>]);
}

/// An algorithm for one frame over a whole partition, whose `compose` must commute.
pub(crate) trait Reduction<E> {
    /// Adds the first `rows` of `tile`. In all tiles but the last, they are a multiple of 8.
    fn push(&mut self, tile: &dyn Tile<E>, rows: usize);

    /// Appends each result of the rows so far to its column, and starts again. False for NULL.
    fn finish(&mut self, columns: &mut [Vec<E>]) -> bool;
}

/// The results of a tile's frames of one length.
pub(crate) struct TileResults<E> {
    values: AlignedBuffer<E>,
    capacity: usize,
    /// For each frame, whether it is NULL. Its values are then arbitrary.
    nulls: Vec<bool>,
    has_nulls: bool,
}

impl<E: Element> TileResults<E> {
    /// Room for `outputs` results of each of `capacity` frames.
    pub fn new(outputs: usize, capacity: usize) -> Self {
        Self {
            values: AlignedBuffer::new(outputs * capacity),
            capacity,
            nulls: vec![false; capacity],
            has_nulls: false,
        }
    }

    pub fn column(&self, output: usize) -> &[E] {
        &self.values.as_slice()[output * self.capacity..][..self.capacity]
    }

    /// Whether each frame is NULL, if any is.
    pub fn nulls(&self) -> Option<&[bool]> {
        self.has_nulls.then_some(&self.nulls)
    }

    /// Clears the NULLs, and lends the memory for the next tile.
    pub(super) fn writer(&mut self) -> TileWriter<'_, E> {
        if std::mem::take(&mut self.has_nulls) {
            self.nulls.fill(false);
        }
        TileWriter {
            values: self.values.as_mut_slice(),
            capacity: self.capacity,
            nulls: NullWriter(&mut self.nulls, &mut self.has_nulls),
        }
    }
}

pub(super) struct TileWriter<'a, E> {
    /// One column after another, each `capacity` long.
    pub values: &'a mut [E],
    pub capacity: usize,
    pub nulls: NullWriter<'a>,
}

pub(super) struct NullWriter<'a>(&'a mut [bool], &'a mut bool);

impl NullWriter<'_> {
    /// Marks frame `first + lane * stride` as NULL, for each lane whose bit is set.
    #[inline(always)]
    pub fn mark(&mut self, lanes: u8, first: usize, stride: usize) {
        if lanes != 0 {
            std::hint::cold_path();
            *self.1 = true;
            for lane in 0..LANES {
                self.0[first + lane * stride] = lanes >> lane & 1 == 1;
            }
        }
    }
}

/// Values that begin at a cache line, so that no aligned vector among them spans two.
#[derive(Default)]
pub(super) struct AlignedBuffer<E> {
    values: Vec<E>,
    start: usize,
}

impl<E: Copy + Default> AlignedBuffer<E> {
    const LINE_BYTES: usize = 64;

    pub fn new(len: usize) -> Self {
        let spare = Self::LINE_BYTES / size_of::<E>();
        let values = vec![E::default(); len + spare];
        let start = values.as_ptr().align_offset(Self::LINE_BYTES).min(spare);
        Self { values, start }
    }

    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    #[inline(always)]
    pub fn as_slice(&self) -> &[E] {
        &self.values[self.start..]
    }

    #[inline(always)]
    pub fn as_mut_slice(&mut self) -> &mut [E] {
        &mut self.values[self.start..]
    }
}
