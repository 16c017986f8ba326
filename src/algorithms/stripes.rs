//! One reduction of doubles, with every eighth row in the same vector lane.
//!
//! - Needs: a `compose` that commutes, and steps that are a few doubles and have an exact identity.
//! - Time: one compose a row, eight rows at a time.
//! - Space: eight steps.
//! - Source: the usual unrolled sum. The bracketing depends only on the number of rows.

use super::lanes::{LANES, Line, Packed, lifted};
use super::vectors::{Four, Vectorized, vectorized};

/// Two vectors, so that one is composed while the other waits for its last result.
const STRIPES: usize = 2 * LANES;

/// A reduction that is under way.
pub(crate) struct Stripes<'a, P, const K: usize> {
    function: &'a P,
    /// For each vector, each word of its steps.
    steps: Option<[[[f64; LANES]; K]; 2]>,
    /// The rows that fill no vectors.
    tail: [f64; K],
}

impl<'a, P: Packed<K>, const K: usize> Stripes<'a, P, K> {
    pub fn new(function: &'a P) -> Self {
        Self {
            function,
            steps: None,
            tail: P::IDENTITY,
        }
    }

    /// All lines but the last must have a multiple of eight rows.
    pub fn push(&mut self, line: Line) {
        let (rows, rest) = line.values.as_chunks::<STRIPES>();
        if !rows.is_empty() {
            vectorized(Push(self, line));
        }
        for &value in rest {
            let step = lifted(self.function, value, line.gaps);
            self.tail = self.function.compose(step, self.tail);
        }
    }

    pub fn finish(self) -> f64 {
        let stripes = self.steps.iter().flatten();
        let steps = stripes.flat_map(|words| (0..LANES).map(|lane| words.map(|word| word[lane])));
        let all = steps.fold(self.tail, |old, new| self.function.compose(new, old));
        self.function.finish(all)[0]
    }
}

struct Push<'a, 'b, P, const K: usize>(&'a mut Stripes<'b, P, K>, Line<'a>);

impl<P: Packed<K>, const K: usize> Vectorized for Push<'_, '_, P, K> {
    type Output = ();

    #[inline(always)]
    fn run<V: Four>(self, zero: V) {
        let Self(
            Stripes {
                function, steps, ..
            },
            line,
        ) = self;
        let kept = steps.get_or_insert([P::IDENTITY.map(|word| [word; LANES]); 2]);
        let mut steps = [[zero; K]; 2];
        for (word, &kept) in steps.as_flattened_mut().iter_mut().zip(kept.as_flattened()) {
            *word = zero.load(kept);
        }
        let [mut even, mut odd] = steps;
        for &[first, second] in line.values.as_chunks::<LANES>().0.as_chunks().0 {
            even = function.compose(lifted(*function, zero.load(first), line.gaps), even);
            odd = function.compose(lifted(*function, zero.load(second), line.gaps), odd);
        }
        for (kept, word) in kept
            .as_flattened_mut()
            .iter_mut()
            .zip([even, odd].as_flattened())
        {
            *kept = word.values();
        }
    }
}
