//! Blocked Two Stacks on doubles, with one block in each vector lane.
//!
//! - Needs: frames of one length, and steps that are a few doubles and have an exact identity.
//! - Time: three composes a row at any length, four rows at a time.
//! - Space: four frames of steps.
//! - Source: as for blocked Two Stacks, whose bracketing, and so whose bits, it shares.

use super::vectors::{Double, Four, Vectorized, vectorized};

/// How many blocks are scanned side by side.
pub(crate) const LANES: usize = 4;

/// Stands for a missing row, and for a missing result.
pub(crate) const MISSING: f64 = f64::from_bits(0x7FFC_0000_0000_0001);

#[inline(always)]
pub(crate) fn is_missing(value: f64) -> bool {
    value.to_bits() == MISSING.to_bits()
}

/// A function of one double, whose step is `K` doubles and which has `M` results.
///
/// Every method must be `#[inline(always)]` and use no closure, to be compiled for the vectors.
pub(crate) trait Packed<const K: usize, const M: usize = 1> {
    /// Composing with this changes no bit.
    const IDENTITY: [f64; K];
    /// Whether `compose` always returns one of its operands.
    const SELECTS: bool = false;
    /// Whether the order of the rows matters only to rounding.
    const COMMUTES: bool = false;
    fn lift<V: Double>(&self, value: V) -> [V; K];
    fn compose<V: Double>(&self, new: [V; K], old: [V; K]) -> [V; K];
    fn finish<V: Double>(&self, frame: [V; K]) -> [V; M];

    /// A cheaper function for frames of `length` rows that are all present. Where its result is
    /// finite, it has the same bits.
    fn shortcut(&self, _length: usize) -> Option<impl Packed<1, M>> {
        None::<NoShortcut>
    }
}

enum NoShortcut {}

impl<const M: usize> Packed<1, M> for NoShortcut {
    const IDENTITY: [f64; 1] = [0.0];

    fn lift<V: Double>(&self, _: V) -> [V; 1] {
        match *self {}
    }

    fn compose<V: Double>(&self, _: [V; 1], _: [V; 1]) -> [V; 1] {
        match *self {}
    }

    fn finish<V: Double>(&self, _: [V; 1]) -> [V; M] {
        match *self {}
    }
}

/// The step of a row. With `gaps`, that of a [`MISSING`] one is the identity.
#[inline(always)]
pub(super) fn lifted<P: Packed<K, M>, V: Double, const K: usize, const M: usize>(
    function: &P,
    value: V,
    gaps: bool,
) -> [V; K] {
    let mut step = function.lift(value);
    if gaps {
        let missing = value.bits_equal(value.of(MISSING));
        for (word, identity) in step.iter_mut().zip(P::IDENTITY) {
            *word = missing.pick(value.of(identity), *word);
        }
    }
    step
}

/// Some consecutive rows.
#[derive(Clone, Copy)]
pub(crate) struct Line<'a> {
    pub values: &'a [f64],
    /// Whether those that are [`MISSING`] are to be skipped.
    pub gaps: bool,
    /// Rows that are needed soon. The processor does not foresee that, as blocks are read crosswise.
    pub ahead: &'a [f64],
}

/// Scratch for frames of one length.
pub(crate) struct Blocks<const K: usize, const M: usize> {
    suffixes: Vec<Aligned<K>>,
    /// For each row after the first block, the results of the frame that ends with it.
    pub results: [Vec<f64>; M],
}

#[derive(Clone, Copy)]
#[repr(align(32))]
struct Aligned<const K: usize>([[f64; LANES]; K]);

impl<const K: usize, const M: usize> Blocks<K, M> {
    pub fn new(length: usize) -> Self {
        Self {
            suffixes: vec![Aligned([[0.0; LANES]; K]); length],
            results: [(); M].map(|()| vec![0.0; length * LANES]),
        }
    }

    /// `line` holds `LANES + 1` blocks. Says whether all results are finite.
    #[inline(always)]
    pub fn run(&mut self, function: &impl Packed<K, M>, line: Line) -> bool {
        vectorized(Run(self, function, line))
    }

    #[cfg(test)]
    pub fn run_portably(&mut self, function: &impl Packed<K, M>, line: Line) -> bool {
        super::vectors::portably(Run(self, function, line))
    }

    /// Rows are read and written four by four, so that they can be transposed in registers.
    #[inline(always)]
    fn scan<V: Four, P: Packed<K, M>, const GAPS: bool>(
        &mut self,
        zero: V,
        function: &P,
        Line { values, ahead, .. }: Line,
    ) -> bool {
        let length = self.suffixes.len();
        let (quads, rest) = self.suffixes.as_chunks_mut::<4>();
        let (older, newer) = (blocks(values, length), blocks(&values[length..], length));
        let mut identity = [zero; K];
        for (word, value) in identity.iter_mut().zip(P::IDENTITY) {
            *word = zero.of(value);
        }
        let mut scan = Scan::<V, P, K, M, GAPS> {
            function,
            identity,
            step: identity,
            odd: zero,
        };

        for (row, after) in rest.iter_mut().enumerate().rev() {
            scan.back(zero.load(older.map(|block| block.1[row])), after);
        }
        // Each quad of each pass fetches a cache line, which is half as many rows as it reads.
        let mut ahead = ahead.as_chunks::<8>().0.iter();
        for (quad, after) in quads.iter_mut().enumerate().rev() {
            fetch(zero, ahead.next());
            let [a, b, c, d] = load(zero, &older, quad);
            scan.back(d, &mut after[3]);
            scan.back(c, &mut after[2]);
            scan.back(b, &mut after[1]);
            scan.back(a, &mut after[0]);
        }

        scan.step = identity;
        let mut results = [(); M].map(|()| <[_; LANES]>::default());
        for (blocks, line) in results.iter_mut().zip(&mut self.results) {
            *blocks = blocks_mut(line, length);
        }
        for (quad, after) in quads.iter().enumerate() {
            fetch(zero, ahead.next());
            let [a, b, c, d] = load(zero, &newer, quad);
            let (a, b) = (scan.on(a, &after[0]), scan.on(b, &after[1]));
            let (c, d) = (scan.on(c, &after[2]), scan.on(d, &after[3]));
            for (index, blocks) in results.iter_mut().enumerate() {
                let rows = V::transpose([a[index], b[index], c[index], d[index]]);
                for (block, rows) in blocks.iter_mut().zip(rows) {
                    block.0[quad] = rows.values();
                }
            }
        }
        for (row, after) in rest.iter().enumerate() {
            let found = scan.on(zero.load(newer.map(|block| block.1[row])), after);
            for (blocks, found) in results.iter_mut().zip(found) {
                for (block, value) in blocks.iter_mut().zip(found.values()) {
                    block.1[row] = value;
                }
            }
        }
        scan.odd.values() == [0.0; LANES]
    }
}

struct Run<'a, P, const K: usize, const M: usize>(&'a mut Blocks<K, M>, &'a P, Line<'a>);

impl<P: Packed<K, M>, const K: usize, const M: usize> Vectorized for Run<'_, P, K, M> {
    type Output = bool;

    #[inline(always)]
    fn run<V: Four>(self, zero: V) -> bool {
        let Self(blocks, function, line) = self;
        match line.gaps {
            true => blocks.scan::<_, _, true>(zero, function, line),
            false => blocks.scan::<_, _, false>(zero, function, line),
        }
    }
}

/// A block's rows in fours, and those left over.
type Block<'a> = (&'a [[f64; 4]], &'a [f64]);

#[inline(always)]
fn blocks(line: &[f64], length: usize) -> [Block<'_>; LANES] {
    // `array::map` would not be inlined.
    let block = |block: usize| line[block * length..][..length].as_chunks();
    [block(0), block(1), block(2), block(3)]
}

#[inline(always)]
fn blocks_mut(line: &mut [f64], length: usize) -> [(&mut [[f64; 4]], &mut [f64]); LANES] {
    let (a, line) = line.split_at_mut(length);
    let (b, line) = line.split_at_mut(length);
    let (c, line) = line.split_at_mut(length);
    let d = &mut line[..length];
    [
        a.as_chunks_mut(),
        b.as_chunks_mut(),
        c.as_chunks_mut(),
        d.as_chunks_mut(),
    ]
}

#[inline(always)]
fn fetch<V: Four>(zero: V, rows: Option<&[f64; 8]>) {
    if let Some([first, ..]) = rows {
        zero.prefetch(first);
    }
}

#[inline(always)]
fn load<V: Four>(zero: V, [a, b, c, d]: &[Block; LANES], quad: usize) -> [V; 4] {
    V::transpose([
        zero.load(a.0[quad]),
        zero.load(b.0[quad]),
        zero.load(c.0[quad]),
        zero.load(d.0[quad]),
    ])
}

struct Scan<'a, V, P, const K: usize, const M: usize, const GAPS: bool> {
    function: &'a P,
    identity: [V; K],
    /// The suffix or the prefix so far.
    step: [V; K],
    /// Zero until a result is not finite.
    odd: V,
}

impl<V: Four, P: Packed<K, M>, const K: usize, const M: usize, const GAPS: bool>
    Scan<'_, V, P, K, M, GAPS>
{
    /// Keeps the suffix after a row, and extends it by that row.
    #[inline(always)]
    fn back(&mut self, value: V, after: &mut Aligned<K>) {
        for (kept, word) in after.0.iter_mut().zip(self.step) {
            *kept = word.values();
        }
        self.step = self
            .function
            .compose(self.step, lifted(self.function, value, GAPS));
    }

    /// Extends the prefix by a row, and finishes the frame that ends there.
    #[inline(always)]
    fn on(&mut self, value: V, after: &Aligned<K>) -> [V; M] {
        self.step = self
            .function
            .compose(lifted(self.function, value, GAPS), self.step);
        let mut suffix = self.identity;
        for (word, kept) in suffix.iter_mut().zip(after.0) {
            *word = value.load(kept);
        }
        let results = self
            .function
            .finish(self.function.compose(self.step, suffix));
        for result in results {
            self.odd = self.odd + result * value.of(0.0);
        }
        results
    }
}
