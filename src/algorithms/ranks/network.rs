//! Finds two ranks of every frame of a few rows, with no branch.
//!
//! - Needs: frames of one length, each a row after the last.
//! - Time: a quarter of a vector instruction a row for each comparator; 9 for the median of 5.
//! - Source: Batcher's merge exchange, less the comparators that the ranks do not depend on.

use crate::algebra::number::{Dispatch, LANES, Vector, VectorWork};

/// Each comparator runs over this many vectors of frames, so that looking it up costs little.
const VECTORS: usize = 8;
const FRAMES: usize = VECTORS * LANES;

/// A sorting network, cut down to the outputs that are wanted.
pub(crate) struct SelectionNetwork {
    length: usize,
    ranks: [usize; 2],
    /// Each puts the lesser key on its first wire.
    comparators: Vec<[usize; 2]>,
}

impl SelectionNetwork {
    /// For longer frames a [`SortedFrame`](super::SortedFrame) is faster.
    pub const LONGEST: usize = 16;

    pub fn new(length: usize, ranks: [usize; 2]) -> Self {
        let mut comparators = merge_exchange(length);
        let mut wanted = vec![false; length];
        ranks.iter().for_each(|&rank| wanted[rank] = true);
        comparators.reverse();
        comparators.retain(|&[low, high]| {
            let matters = wanted[low] || wanted[high];
            (wanted[low], wanted[high]) = (matters, matters);
            matters
        });
        comparators.reverse();
        Self {
            length,
            ranks,
            comparators,
        }
    }

    /// Gives `emit` the keys of both ranks for each whole frame of `keys`, a few frames at a time.
    pub fn select(&self, keys: &[i64], emit: impl FnMut(&[i64], &[i64])) {
        i64::vectorized(NetworkWork(self, keys, emit));
    }
}

fn merge_exchange(length: usize) -> Vec<[usize; 2]> {
    let (mut comparators, top) = (Vec::new(), length.next_power_of_two() / 2);
    let halves = |from: usize| std::iter::successors(Some(from), |bit| Some(bit / 2));
    for bit in halves(top).take_while(|&bit| bit > 0) {
        let merges = halves(top).take_while(|&reach| reach > bit);
        for (gap, side) in [(bit, 0)]
            .into_iter()
            .chain(merges.map(|reach| (reach - bit, bit)))
        {
            let lows = (0..length.saturating_sub(gap)).filter(|low| low & bit == side);
            comparators.extend(lows.map(|low| [low, low + gap]));
        }
    }
    comparators
}

struct NetworkWork<'a, F>(&'a SelectionNetwork, &'a [i64], F);

impl<F: FnMut(&[i64], &[i64])> VectorWork<i64> for NetworkWork<'_, F> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector<i64>>(self) {
        let Self(network, keys, mut emit) = self;
        let frames = (keys.len() + 1).saturating_sub(network.length);
        // With a known zero, a swap is compiled to a masked store, which is slow on AMD processors.
        let zero = V::splat(std::hint::black_box(0));
        let mut wires = [[[0; LANES]; VECTORS]; SelectionNetwork::LONGEST];
        for first in (0..frames).step_by(FRAMES) {
            let count = FRAMES.min(frames - first);
            for (row, wire) in (first..).zip(&mut wires[..network.length]) {
                let wire = wire.as_flattened_mut();
                // The first copy has a constant length, and so is not a call.
                match keys[row..].first_chunk::<FRAMES>() {
                    Some(keys) => wire.copy_from_slice(keys),
                    None => wire[..count].copy_from_slice(&keys[row..row + count]),
                }
            }
            for &[low, high] in &network.comparators {
                let (before, after) = wires.split_at_mut(high);
                for (low, high) in before[low].iter_mut().zip(&mut after[0]) {
                    let (left, right) = (V::load(*low), V::load(*high));
                    let excess = V::select(right.less_than(left), left - right, zero);
                    (*low, *high) = ((left - excess).values(), (right + excess).values());
                }
            }
            let [lower, upper] = network.ranks.map(|rank| wires[rank].as_flattened());
            emit(&lower[..count], &upper[..count]);
        }
    }
}
