//! A set of small numbers that finds its `n`th member, and counts the members below a number.
//!
//! The members are bits. Above them is a tree of 16 children a node, and each node holds running
//! counts of its children. So every operation is a few vector instructions on each level, and a
//! million numbers need four levels.

const FANOUT: usize = 16;
const FANOUT_BITS: u32 = FANOUT.ilog2();
const WORD_BITS: u32 = u64::BITS.ilog2();

/// For each child, how many members the children before it have.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Counts([i32; FANOUT]);

/// What a new member of each child adds to its node.
static AFTER: [Counts; FANOUT] = {
    let (mut nodes, mut entry) = ([Counts([0; FANOUT]); FANOUT], 0);
    while entry < FANOUT * FANOUT {
        let (child, other) = (entry / FANOUT, entry % FANOUT);
        nodes[child].0[other] = (other > child) as i32;
        entry += 1;
    }
    nodes
};

/// For each byte, the places of its set bits.
static SET_BITS: [[u8; 8]; 256] = {
    let (mut places, mut entry) = ([[0; 8]; 256], 0);
    while entry < 256 * 8 {
        let (byte, bit) = (entry / 8, entry % 8);
        if byte >> bit & 1 == 1 {
            places[byte][(byte & ((1 << bit) - 1)).count_ones() as usize] = bit as u8;
        }
        entry += 1;
    }
    places
};

#[derive(Default)]
pub(super) struct RankSet {
    words: Vec<u64>,
    nodes: Vec<Counts>,
    /// Where each level begins in `nodes`, from the lowest.
    levels: Vec<usize>,
}

impl RankSet {
    /// Makes it the empty set of the numbers up to `bound`, which is below 2^31.
    pub fn reset(&mut self, bound: usize) {
        let mut width = (bound >> WORD_BITS) + 1;
        self.words.clear();
        self.words.resize(width, 0);
        self.nodes.clear();
        self.levels.clear();
        while width > 1 {
            width = width.div_ceil(FANOUT);
            self.levels.push(self.nodes.len());
            self.nodes
                .resize(self.nodes.len() + width, Counts([0; FANOUT]));
        }
    }

    /// Adds a number that is not a member, or without `enters`, removes one that is.
    #[inline(always)]
    pub fn change(&mut self, number: usize, enters: bool) {
        // Knowing that the first count never changes, the compiler would skip it with many narrow adds.
        let (mut child, changes) = (number >> WORD_BITS, std::hint::black_box(&AFTER));
        self.words[child] ^= 1 << (number % 64);
        for level in &self.levels {
            let (node, after) = (
                &mut self.nodes[level + child / FANOUT],
                &changes[child % FANOUT],
            );
            for (count, after) in node.0.iter_mut().zip(after.0) {
                *count = if enters {
                    *count + after
                } else {
                    *count - after
                };
            }
            child >>= FANOUT_BITS;
        }
    }

    #[inline(always)]
    pub fn count_below(&self, number: usize) -> usize {
        let mut child = number >> WORD_BITS;
        let mut count = (self.words[child] & ((1 << (number % 64)) - 1)).count_ones() as usize;
        for level in &self.levels {
            count += self.nodes[level + child / FANOUT].0[child % FANOUT] as usize;
            child >>= FANOUT_BITS;
        }
        count
    }

    /// The member that has `rank` others below it. There must be one.
    #[inline(always)]
    pub fn nth(&self, rank: usize) -> usize {
        let (mut index, mut rank) = (0, rank as i32);
        for level in self.levels.iter().rev() {
            let counts = &self.nodes[level + index].0;
            let later: usize = counts.iter().map(|&count| usize::from(count > rank)).sum();
            let child = (FANOUT - 1).wrapping_sub(later) % FANOUT;
            (index, rank) = (index * FANOUT + child, rank - counts[child]);
        }
        index << WORD_BITS | nth_bit(self.words[index], rank as u64)
    }
}

/// The place of the set bit that has `rank` others below it.
#[inline(always)]
pub(super) fn nth_bit(word: u64, rank: u64) -> usize {
    const ONES: u64 = u64::MAX / 255;
    let pairs = word - (word >> 1 & (0x55 * ONES));
    let nibbles = (pairs & (0x33 * ONES)) + (pairs >> 2 & (0x33 * ONES));
    // Each byte counts the set bits in it and in the bytes below.
    let running = ((nibbles + (nibbles >> 4)) & (0x0f * ONES)).wrapping_mul(ONES);
    let passed = (((rank | 0x80) * ONES) - running) & (0x80 * ONES);
    let shift = passed.count_ones() * 8 % 64;
    let within = rank - (running << 8 >> shift & 0xff);
    shift as usize + usize::from(SET_BITS[(word >> shift & 0xff) as usize][within as usize % 8])
}
