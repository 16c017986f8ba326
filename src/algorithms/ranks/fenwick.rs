//! Finds a value by its rank while values enter and leave a frame.

/// A multiset of the numbers below a bound, as a Fenwick tree: each operation takes the logarithm
/// of the bound.
pub(crate) struct FenwickTree {
    /// Entry `i` counts the numbers in `i - lowest_bit(i)..i`. The last counts all.
    counts: Vec<usize>,
}

impl FenwickTree {
    pub(crate) fn new(bound: usize) -> Self {
        Self {
            counts: vec![0; bound.next_power_of_two() + 1],
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.counts[self.counts.len() - 1]
    }

    pub(crate) fn add(&mut self, number: usize, times: isize) {
        let mut entry = number + 1;
        while let Some(count) = self.counts.get_mut(entry) {
            *count = count.wrapping_add_signed(times);
            entry += entry & entry.wrapping_neg();
        }
    }

    pub(crate) fn count_below(&self, mut number: usize) -> usize {
        let mut count = 0;
        while number > 0 {
            count += self.counts[number];
            number &= number - 1;
        }
        count
    }

    /// The number that has `rank` others before it.
    pub(crate) fn nth(&self, mut rank: usize) -> usize {
        let (mut number, mut stride) = (0, (self.counts.len() - 1) / 2);
        while stride > 0 {
            let count = self.counts[number + stride];
            let passed = usize::from(count <= rank);
            (number, rank, stride) = (number + passed * stride, rank - passed * count, stride / 2);
        }
        number
    }
}
