//! What a window knows of the order of its input.

/// The order in which rows reach a `WindrowExec`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum InputOrder {
    /// In one stream, sorted by these of the partition keys and then in the window's order. With
    /// all of them, partitions come one after another; otherwise they are interleaved.
    Ordered(Vec<usize>),
    /// In several streams, split by key, each sorted by partition and in the window's order.
    Shuffled,
    /// In one stream, in an order that is found out while reading. With `sorted`, the output is
    /// sorted by partition and in the window's order; otherwise its order is not promised.
    Unknown { sorted: bool },
}

impl InputOrder {
    /// Whether the partitions of a window with so many partition keys are known to be interleaved.
    pub fn is_interleaved(&self, partition_keys: usize) -> bool {
        matches!(self, Self::Ordered(keys) if keys.len() < partition_keys)
    }
}
