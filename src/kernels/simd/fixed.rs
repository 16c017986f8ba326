//! Cuts the fixed frames of a piece into tiles. Short partitions share a tile.

use std::ops::Range;

use datafusion::common::Result;

use super::element::ArrowElement;
use super::input::Input;
use super::output::TileCollector;
use super::reader::{RowRun, TileReader};
use crate::algorithms::simd::{FixedFrames, TileResults};
use crate::frames::PieceSegment;
use crate::kernels::Parts;

/// Frames of `length` rows, each of which ends `ahead` rows after its own row.
#[derive(Clone, Copy, Debug)]
pub(super) struct FrameReach {
    pub ahead: i64,
    pub length: usize,
}

/// Lanes pay however short the partitions are, if each costs no more than this many extra rows.
const CHEAP_OVERHEAD: usize = 16;

/// The results for each of `reaches`, which are the lengths of `algorithm`. `None` where partitions
/// are so much shorter than the frames that lanes would not pay, or the processor has none.
pub(super) fn fixed_frames<E: ArrowElement>(
    algorithm: &mut dyn FixedFrames<E>,
    reaches: &[FrameReach],
    (inputs, outputs): (&[Input<E>], usize),
    parts: &Parts,
) -> Result<Option<Vec<TileCollector<E>>>> {
    let (size, segments, count) = (
        algorithm.tile_size(),
        parts.frames.segments(),
        parts.frames.len(),
    );
    let aheads = reaches.iter().map(|reach| reach.ahead);
    let (least, most) = (aheads.clone().min().unwrap_or(0), aheads.max().unwrap_or(0));
    let overhead = size.lead.saturating_add(most.abs_diff(least) as usize);
    if count == 0
        || !E::has_lanes()
        || overhead > CHEAP_OVERHEAD && overhead.saturating_mul(segments.len()) > count
    {
        return Ok(None);
    }
    let values = (size.lead + size.capacity) * (inputs.len() + 1)
        + (size.capacity + count) * outputs * reaches.len();
    parts
        .budget
        .reserve(values * size_of::<E>() + algorithm.scratch_bytes())?;

    let each = reaches.iter();
    let mut tiler = Tiler {
        reader: TileReader::new(inputs, &parts.parts),
        results: each
            .clone()
            .map(|_| TileResults::new(outputs, size.capacity))
            .collect(),
        collectors: each.map(|_| TileCollector::new(outputs, count)).collect(),
        algorithm,
        reaches,
        runs: Vec::new(),
        wanted: Vec::new(),
        frames: 0,
    };
    for segment in segments.iter().filter(|segment| !segment.wanted.is_empty()) {
        let PieceSegment {
            rows,
            wanted,
            skipped,
        } = segment;
        // The rows at which the wanted frames end, as if the partition had no ends.
        let (first, end) = (wanted.start as i64 + least, wanted.end as i64 + most);
        let origin = rows.start as i64 - *skipped as i64;
        let mut from = first - (first - origin).rem_euclid(size.alignment as i64);
        let cut_at_start = reaches.iter().any(|reach| {
            wanted.start as i64 + reach.ahead + 1 - (reach.length as i64) < rows.start as i64
        });
        while from < end {
            // A run after the tile's first needs leading rows of its own.
            let used = if tiler.runs.is_empty() {
                0
            } else {
                tiler.frames + size.lead
            };
            if used >= size.capacity {
                parts.budget.check()?;
                tiler.flush();
                continue;
            }
            let frames = ((end - from) as usize).next_multiple_of(size.alignment);
            let frames = frames.min(size.capacity - used);
            let run = from - size.lead as i64..from + frames as i64;
            let is_cut =
                cut_at_start && run.start < rows.start as i64 || run.end.min(end) > rows.end as i64;
            tiler.wanted.push((used, from..run.end, wanted.clone()));
            (from, tiler.frames) = (run.end, used + frames);
            tiler.runs.push(RowRun {
                rows: run,
                within: is_cut.then(|| rows.clone()),
            });
        }
    }
    tiler.flush();
    Ok(Some(tiler.collectors))
}

/// The tile that is being filled.
struct Tiler<'a, E: ArrowElement> {
    algorithm: &'a mut dyn FixedFrames<E>,
    reaches: &'a [FrameReach],
    reader: TileReader<E>,
    results: Vec<TileResults<E>>,
    collectors: Vec<TileCollector<E>>,
    runs: Vec<RowRun>,
    /// For each run: its first frame in the tile, the rows at which its frames end, and the wanted
    /// rows of its partition.
    wanted: Vec<(usize, Range<i64>, Range<usize>)>,
    frames: usize,
}

impl<E: ArrowElement> Tiler<'_, E> {
    fn flush(&mut self) {
        let Some(last) = self.runs.last_mut() else {
            return;
        };
        let frames = self
            .frames
            .next_multiple_of(self.algorithm.tile_size().granule);
        last.rows.end += (frames - self.frames) as i64;
        self.reader.load(&self.runs);
        self.algorithm.run(&self.reader, frames, &mut self.results);

        let each = self
            .collectors
            .iter_mut()
            .zip(&self.results)
            .zip(self.reaches);
        for ((collector, results), reach) in each {
            for (first, ends, wanted) in &self.wanted {
                let frame = |row: usize| {
                    first
                        + ((row as i64 + reach.ahead).clamp(ends.start, ends.end) - ends.start)
                            as usize
                };
                collector.extend(results, frame(wanted.start)..frame(wanted.end));
            }
        }
        self.runs.clear();
        self.wanted.clear();
    }
}
