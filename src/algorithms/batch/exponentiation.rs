//! Exponentiation over a stream of slices.
//!
//! - **Needs:** a fixed frame length.
//! - **Time:** one compose a row for each step of the chain, in vector instructions.
//! - **Space:** a small multiple of the frame, or of the rows seen if they are fewer.
//! - **Source:** the monograph, "Vector Sliding Window *-Products".

use std::ops::Range;

use super::slices::compose_into;
use super::{Chain, Join};
use crate::Recurrence;

/// Rows go through the whole chain this many bytes at a time, so that they stay in cache.
const TILE_BYTES: usize = 4096;

/// A step whose shift is longer than this many tiles is put off until the stream is that long.
const LAZY_TILES: usize = 32;

/// Fixed-length frames over a stream that comes in slices, along an addition [`Chain`].
///
/// The results are those of [`window_compose`](super::window_compose) on the whole stream, bit for
/// bit, however it is cut. Nothing is composed twice.
///
/// ```
/// use windrow::algorithms::{Chain, ChainMethod, Exponentiation};
/// # struct Sum;
/// # impl windrow::Recurrence for Sum {
/// #     type Row = i64;
/// #     type Step = i64;
/// #     type State = i64;
/// #     fn lift(&self, row: i64) -> i64 { row }
/// #     fn compose(&self, new: &i64, old: &i64) -> i64 { new + old }
/// #     fn apply(&self, step: &i64, prev: &i64) -> i64 { step + prev }
/// # }
///
/// let mut window = Exponentiation::new(Sum, &Chain::new(3, ChainMethod::Auto)?);
/// let mut sums = Vec::new();
/// window.push(&[1, 2], &mut sums);
/// window.push(&[3, 4, 5], &mut sums);
/// assert_eq!(sums, [1, 3, 6, 9, 12]);
/// # Ok::<(), windrow::algorithms::ChainError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Exponentiation<R: Recurrence> {
    recurrence: R,
    chain: Chain,
    /// One for each entry of the chain.
    powers: Vec<Power<R::Step>>,
    tile: usize,
    seen: usize,
}

/// The latest rows of one entry of the chain.
#[derive(Clone, Debug)]
struct Power<S> {
    /// Row `t` is at `t % period`. It grows with the stream until it is `period` long.
    ring: Vec<S>,
    /// A whole number of tiles, so that no tile wraps.
    period: usize,
    /// How many rows before the current tile are still read.
    history: usize,
    /// Up to this row the entry equals its newer side, and is read from there.
    idle_until: usize,
    /// The entry whose ring holds this one's rows: itself, unless it is idle.
    holder: usize,
}

impl<R: Recurrence> Exponentiation<R> {
    /// An empty stream.
    pub fn new(recurrence: R, chain: &Chain) -> Self {
        let rows = TILE_BYTES / size_of::<R::Step>().max(1);
        Self::with_tile(recurrence, chain, rows.max(64).next_power_of_two())
    }

    pub(in crate::algorithms) fn with_tile(recurrence: R, chain: &Chain, tile: usize) -> Self {
        let entries = chain.entries();
        let mut history = vec![0; entries.len()];
        let mut idle_until = vec![0; entries.len()];
        for (step, &Join { new, old }) in chain.joins().iter().enumerate().rev() {
            let shift = entries[new];
            history[old] = history[old].max(shift);
            if shift > LAZY_TILES * tile {
                idle_until[step + 1] = shift;
                history[new] = history[new].max(history[step + 1].min(shift));
            }
        }
        let power = |entry: usize| Power {
            ring: Vec::new(),
            period: (history[entry].div_ceil(tile).saturating_add(1)).saturating_mul(tile),
            history: history[entry],
            idle_until: idle_until[entry],
            holder: entry,
        };
        Self {
            recurrence,
            chain: chain.clone(),
            powers: (0..entries.len()).map(power).collect(),
            tile,
            seen: 0,
        }
    }

    /// Appends to `out` the composed frame of [`Chain::length`] rows that ends at each step.
    ///
    /// Frames near the start of the stream hold just the rows there are.
    pub fn push(&mut self, steps: &[R::Step], out: &mut Vec<R::Step>) {
        let longest = self.chain.longest();
        self.push_entries(steps, &[longest], std::slice::from_mut(out));
    }

    /// As [`push`](Self::push), for each of [`Chain::lengths`]. `outs` is resized to one for each.
    pub fn push_many(&mut self, steps: &[R::Step], outs: &mut Vec<Vec<R::Step>>) {
        let targets = self.chain.targets().to_vec();
        outs.resize_with(targets.len(), Vec::new);
        self.push_entries(steps, &targets, outs);
    }

    /// Starts a new stream, keeping the memory of the last.
    pub fn reset(&mut self) {
        self.seen = 0;
    }

    /// The bytes held for steps, not counting any that the steps themselves point to.
    pub fn allocated_bytes(&self) -> usize {
        let steps: usize = self.powers.iter().map(|power| power.ring.capacity()).sum();
        steps * size_of::<R::Step>()
    }

    fn push_entries(
        &mut self,
        mut steps: &[R::Step],
        entries: &[usize],
        outs: &mut [Vec<R::Step>],
    ) {
        for out in outs.iter_mut() {
            out.reserve(steps.len());
        }
        while !steps.is_empty() {
            let (tile, rest) = steps.split_at(steps.len().min(self.tile - self.seen % self.tile));
            let rows = self.seen..self.seen + tile.len();
            self.powers[0].write(&rows, &tile[0]).clone_from_slice(tile);
            for entry in 1..self.powers.len() {
                self.join(entry, &rows);
            }
            for (&entry, out) in entries.iter().zip(outs.iter_mut()) {
                let holder = &self.powers[self.powers[entry].holder];
                out.extend_from_slice(holder.read(rows.start, tile.len()));
            }
            (steps, self.seen) = (rest, rows.end);
        }
    }

    /// Computes `rows` of `entry`. They lie within one tile.
    fn join(&mut self, entry: usize, rows: &Range<usize>) {
        let Join { new, old } = self.chain.joins()[entry - 1];
        let shift = self.chain.entries()[new];
        let (earlier, later) = self.powers.split_at_mut(entry);
        let power = &mut later[0];
        let (new, old) = (earlier[new].holder, earlier[old].holder);
        if rows.end <= power.idle_until {
            power.holder = new;
            return;
        }
        let (new, old) = (&earlier[new], &earlier[old]);
        if rows.start <= power.idle_until {
            power.holder = entry;
            for row in rows.start.saturating_sub(power.history)..rows.start {
                let step = new.read(row, 1);
                power
                    .write(&(row..row + 1), &step[0])
                    .clone_from_slice(step);
            }
        }

        let new = new.read(rows.start, rows.len());
        let out = power.write(rows, &new[0]);
        let mut done = shift.saturating_sub(rows.start).min(rows.len());
        out[..done].clone_from_slice(&new[..done]);
        while done < rows.len() {
            let old = old.read(rows.start + done - shift, rows.len() - done);
            compose_into(&self.recurrence, &new[done..], old, &mut out[done..]);
            done += old.len();
        }
    }
}

impl<S: Clone> Power<S> {
    /// `count` rows from `row` on, or fewer where the ring wraps.
    fn read(&self, row: usize, count: usize) -> &[S] {
        let from = &self.ring[row % self.period..];
        &from[..count.min(from.len())]
    }

    /// The place for `rows`. A step has no default, so `filler` pads a ring that must grow.
    fn write(&mut self, rows: &Range<usize>, filler: &S) -> &mut [S] {
        let start = rows.start % self.period;
        let end = start + rows.len();
        if self.ring.len() < end {
            if self.ring.capacity() < end {
                let capacity = (2 * self.ring.len()).clamp(end, self.period);
                self.ring.reserve_exact(capacity - self.ring.len());
            }
            self.ring.resize(end, filler.clone());
        }
        &mut self.ring[start..end]
    }
}
