//! Recurrences that notice every way in which an algorithm can go wrong, and the tests that use them.

mod counts;
mod streaming;
mod vector;

use std::cell::Cell;
use std::num::NonZeroUsize;
use std::ops::Range;

use super::*;
use crate::Recurrence;
use crate::algebra::ExactInverse;

/// A recurrence over row numbers, whose composed step tells which rows went into it.
trait Witness: ExactInverse<Row = usize> + Default {
    fn rows(&self, step: &Self::Step) -> Vec<usize>;

    #[track_caller]
    fn assert_holds(&self, step: &Self::Step, rows: Range<usize>, context: &str) {
        assert_eq!(self.rows(step), Vec::from_iter(rows), "{context}");
    }
}

/// Composes only neighbouring ranges in the right order, as steps of differing types would, and
/// counts its composes.
#[derive(Default)]
struct Neighbours {
    composes: Cell<usize>,
}

impl Recurrence for Neighbours {
    type Row = usize;
    type Step = Range<usize>;
    type State = usize;

    fn lift(&self, row: usize) -> Range<usize> {
        row..row + 1
    }

    fn compose(&self, new: &Range<usize>, old: &Range<usize>) -> Range<usize> {
        assert_eq!(old.end, new.start, "{new:?} does not follow {old:?}");
        self.composes.update(|composes| composes + 1);
        old.start..new.end
    }

    fn apply(&self, step: &Range<usize>, prev: &usize) -> usize {
        assert_eq!(step.start, *prev, "{step:?} does not start at {prev}");
        step.end
    }
}

impl ExactInverse for Neighbours {
    fn remove_old(&self, total: &Range<usize>, old: &Range<usize>) -> Range<usize> {
        assert!(total.start == old.start && old.end < total.end);
        old.end..total.end
    }
}

impl Witness for Neighbours {
    fn rows(&self, step: &Range<usize>) -> Vec<usize> {
        step.clone().collect()
    }
}

/// Lists its rows, and hashes their bracketing: lawful, but neither associative nor commutative.
#[derive(Default)]
struct Brackets;

#[derive(Clone, Debug, PartialEq, Eq)]
struct Bracketed {
    rows: Vec<usize>,
    shape: u64,
}

impl Recurrence for Brackets {
    type Row = usize;
    type Step = Bracketed;
    type State = Vec<usize>;

    fn lift(&self, row: usize) -> Bracketed {
        Bracketed {
            rows: vec![row],
            shape: 1,
        }
    }

    fn compose(&self, new: &Bracketed, old: &Bracketed) -> Bracketed {
        let mix = |seed| fastrand::Rng::with_seed(seed).u64(..);
        Bracketed {
            rows: self.apply(new, &old.rows),
            shape: mix(mix(new.shape) ^ old.shape),
        }
    }

    fn apply(&self, step: &Bracketed, prev: &Vec<usize>) -> Vec<usize> {
        [&prev[..], &step.rows].concat()
    }
}

impl ExactInverse for Brackets {
    fn remove_old(&self, total: &Bracketed, old: &Bracketed) -> Bracketed {
        Bracketed {
            rows: total.rows.strip_prefix(&old.rows[..]).unwrap().to_vec(),
            shape: total.shape,
        }
    }
}

impl Witness for Brackets {
    fn rows(&self, step: &Bracketed) -> Vec<usize> {
        self.apply(step, &Vec::new())
    }
}

#[test]
fn brackets_are_lawful_but_not_associative() {
    use crate::algebra::laws::{check_associativity, check_composition};
    check_composition(&Brackets, 0..3, &[vec![9]], Vec::eq).unwrap();
    check_associativity(&Brackets, 0..3, Bracketed::eq).unwrap_err();
}

/// The rows of the frame of `length` that ends at `row`.
fn frame(row: usize, length: usize) -> Range<usize> {
    (row + 1).saturating_sub(length)..row + 1
}

fn nonzero(length: usize) -> NonZeroUsize {
    NonZeroUsize::new(length).unwrap()
}

const TWO_STACKS_VARIANTS: [TwoStacksVariant; 5] = [
    TwoStacksVariant::CombinedInsertEvict,
    TwoStacksVariant::InsertEvict,
    TwoStacksVariant::EvictInsert,
    TwoStacksVariant::Variant3,
    TwoStacksVariant::Variant4,
];
const DEW_VARIANTS: [DewVariant; 2] = [DewVariant::Variant1, DewVariant::Variant2];
const DDABA_VARIANTS: [DdabaVariant; 2] = [DdabaVariant::InsertEvict, DdabaVariant::EvictInsert];

/// Slides an aggregator the other way round from [`Sliding`].
struct InsertFirst<A>(A, usize);

impl<A: Aggregator> FixedWindow for InsertFirst<A> {
    type Step = A::Step;

    fn push(&mut self, step: A::Step) -> A::Step {
        self.0.insert(step);
        if self.0.len() > self.1 {
            self.0.evict();
        }
        self.0.query().unwrap()
    }
}
