//! A bracketing of distinct values that depends on those values alone.

use std::ops::Range;

use crate::Recurrence;

/// Where some sorted keys split at their first unequal bit. `None` for a single key.
fn split(keys: &[u64], leaves: &Range<usize>) -> Option<usize> {
    let bit = (keys[leaves.start] ^ keys[leaves.end - 1]).checked_ilog2()?;
    Some(leaves.start + keys[leaves.clone()].partition_point(|key| key >> bit & 1 == 0))
}

/// Composes steps as the [`Trie`] of their sorted keys does, without building it.
pub(crate) fn fold_as_trie<R: Recurrence>(
    recurrence: &R,
    mut leaves: impl Iterator<Item = (u64, R::Step)>,
) -> Option<R::Step> {
    let (mut last, mut high) = leaves.next()?;
    // Finished subtrees, each with the bit at which the keys after it differ from it.
    let mut lows: Vec<(u32, R::Step)> = Vec::new();
    for (key, step) in leaves {
        let bit = (key ^ last).checked_ilog2()?;
        while let Some((_, low)) = lows.pop_if(|(lower, _)| *lower < bit) {
            high = recurrence.compose(&high, &low);
        }
        lows.push((bit, std::mem::replace(&mut high, step)));
        last = key;
    }
    Some(
        lows.iter()
            .rfold(high, |high, (_, low)| recurrence.compose(&high, low)),
    )
}

/// A binary tree whose leaves are sorted keys, and whose nodes split them at their first unequal bit.
///
/// With absent leaves skipped, what is left is the trie of the present ones. So a frame's values are
/// bracketed in the same way whatever other values the tree was built for.
pub(crate) struct Trie {
    /// The leaves first, and the root last.
    pub nodes: Vec<TrieNode>,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct TrieNode {
    /// 0 for the root: that node is a leaf.
    parent: usize,
    children: [usize; 2],
    stale: bool,
}

impl Trie {
    pub fn new(keys: &[u64]) -> Self {
        let mut trie = Self {
            nodes: vec![TrieNode::default(); keys.len()],
        };
        if !keys.is_empty() {
            trie.grow(keys, 0..keys.len());
        }
        trie
    }

    fn grow(&mut self, keys: &[u64], leaves: Range<usize>) -> usize {
        let Some(middle) = split(keys, &leaves) else {
            return leaves.start;
        };
        let children = [
            self.grow(keys, leaves.start..middle),
            self.grow(keys, middle..leaves.end),
        ];
        let node = self.nodes.len();
        self.nodes.push(TrieNode {
            children,
            ..TrieNode::default()
        });
        for child in children {
            self.nodes[child].parent = node;
        }
        node
    }

    /// Appends the nodes above `leaf` that were not yet stale, highest first.
    pub fn touch(&mut self, leaf: usize, stale: &mut Vec<usize>) {
        let (before, mut node) = (stale.len(), self.nodes[leaf].parent);
        while node != 0 && !self.nodes[node].stale {
            self.nodes[node].stale = true;
            stale.push(node);
            node = self.nodes[node].parent;
        }
        stale[before..].reverse();
    }

    /// Marks a node as up to date, and gives its children.
    pub fn refresh(&mut self, node: usize) -> [usize; 2] {
        self.nodes[node].stale = false;
        self.nodes[node].children
    }
}
