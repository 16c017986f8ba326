//! An addition chain as passes over a few buffers, with neighbouring joins fused.

use crate::algorithms::{Chain, Join};

/// The frames that a buffer holds, read from `offset` rows on.
///
/// Buffers are indexed by a frame's first row, so the newer side of a join is read at an offset of
/// the older side's length.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Operand {
    pub buffer: usize,
    pub offset: usize,
}

/// One side of a join.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum JoinSide {
    Stored(Operand),
    /// A join that is computed in registers, and never stored.
    Fused {
        new: Operand,
        old: Operand,
    },
}

/// Fills the buffer `target` with the frames of `length` rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Pass {
    pub target: usize,
    pub length: usize,
    pub new: JoinSide,
    pub old: JoinSide,
}

/// The lifted rows are in buffer 0 at the start.
#[derive(Debug)]
pub(super) struct Passes {
    pub passes: Vec<Pass>,
    pub buffers: usize,
    /// Each of [`Chain::lengths`], and the buffer that has its frames at the end.
    pub results: Vec<(usize, usize)>,
}

impl Passes {
    /// Fusing changes no bracketing. It saves a store and a load, but composes twice where the
    /// fused entry is both sides of the next join. So `fuse` is for a cheap `compose`.
    pub fn new(chain: &Chain, fuse: bool) -> Self {
        let (lengths, joins) = (chain.entries(), chain.joins());
        let sides = |entry: usize| [joins[entry - 1].new, joins[entry - 1].old];
        let readers =
            |entry: usize| (1..lengths.len()).filter(move |&by| sides(by).contains(&entry));
        let is_result = |entry: usize| chain.targets().contains(&entry);

        let mut fused = vec![false; lengths.len()];
        for entry in 1..lengths.len() {
            let from_stored = sides(entry).iter().all(|&side| !fused[side]);
            fused[entry] = fuse && from_stored && !is_result(entry) && readers(entry).count() == 1;
        }
        let last_read = |entry: usize| match is_result(entry) {
            true => usize::MAX,
            false => (readers(entry))
                .filter_map(|by| {
                    if fused[by] {
                        readers(by).next()
                    } else {
                        Some(by)
                    }
                })
                .max()
                .unwrap_or(entry),
        };

        // The buffer of each stored entry, and the entry that each buffer holds now.
        let (mut buffer_of, mut holds) = (vec![0; lengths.len()], vec![0]);
        let mut passes = Vec::new();
        for entry in (1..lengths.len()).filter(|&entry| !fused[entry]) {
            let operand = |entry: usize, offset| Operand {
                buffer: buffer_of[entry],
                offset,
            };
            let side = |entry: usize, offset| match fused[entry] {
                true => {
                    let [new, old] = sides(entry);
                    JoinSide::Fused {
                        new: operand(new, offset + lengths[old]),
                        old: operand(old, offset),
                    }
                }
                false => JoinSide::Stored(operand(entry, offset)),
            };
            let Join { new, old } = joins[entry - 1];
            let (new, old) = (side(new, lengths[old]), side(old, 0));
            let free = holds.iter().position(|&held| last_read(held) < entry);
            let target = free.unwrap_or(holds.len());
            holds.resize(holds.len().max(target + 1), entry);
            (holds[target], buffer_of[entry]) = (entry, target);
            passes.push(Pass {
                target,
                length: lengths[entry],
                new,
                old,
            });
        }
        let results = chain.targets().iter();
        Self {
            passes,
            buffers: holds.len(),
            results: results
                .map(|&entry| (lengths[entry], buffer_of[entry]))
                .collect(),
        }
    }
}
