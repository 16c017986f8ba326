//! Runs of true rows, and finite state machines.

use std::sync::Arc;

use crate::Recurrence;

/// The lengths of the runs of true rows.
#[derive(Clone, Copy, Debug, Default)]
pub struct RunLengths;

/// The runs in some rows. The default is that of no rows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Runs {
    rows: u64,
    first: u64,
    last: u64,
    longest: u64,
}

impl Runs {
    /// The length of the run that ends the rows.
    #[inline(always)]
    pub fn last(&self) -> u64 {
        self.last
    }

    /// The length of the longest run.
    #[inline(always)]
    pub fn longest(&self) -> u64 {
        self.longest
    }
}

impl Recurrence for RunLengths {
    type Row = bool;
    type Step = Runs;
    type State = Runs;

    #[inline(always)]
    fn lift(&self, flag: bool) -> Runs {
        let run = u64::from(flag);
        Runs {
            rows: 1,
            first: run,
            last: run,
            longest: run,
        }
    }

    #[inline(always)]
    fn compose(&self, new: &Runs, old: &Runs) -> Runs {
        Runs {
            rows: new.rows + old.rows,
            first: old.first + new.first * u64::from(old.first == old.rows),
            last: new.last + old.last * u64::from(new.last == new.rows),
            longest: new.longest.max(old.longest).max(old.last + new.first),
        }
    }

    #[inline(always)]
    fn apply(&self, step: &Runs, prev: &Runs) -> Runs {
        self.compose(step, prev)
    }
}

/// `next[prev]`, for states that are numbered from 0. A state that a row does not list stays as it is.
#[derive(Clone, Copy, Debug, Default)]
pub struct StateMachine;

/// The successor of each state. Collect it from an iterator.
#[derive(Clone, Debug)]
pub struct Successors(Table);

const FEW: usize = 16;
const IDENTITY: u64 = 0xFEDC_BA98_7654_3210;

#[derive(Clone, Debug)]
enum Table {
    /// Four bits a state, so that small machines do not allocate. From `len` on, each is its own.
    Few {
        packed: u64,
        len: usize,
    },
    Many(Arc<[usize]>),
}

impl Successors {
    /// How many states are listed.
    #[inline(always)]
    pub fn states(&self) -> usize {
        match &self.0 {
            Table::Few { len, .. } => *len,
            Table::Many(table) => table.len(),
        }
    }
}

impl FromIterator<usize> for Successors {
    #[inline(always)]
    fn from_iter<I: IntoIterator<Item = usize>>(successors: I) -> Self {
        let (mut successors, mut packed, mut len) = (successors.into_iter(), IDENTITY, 0);
        while let Some(next) = successors.next() {
            if next >= FEW || len == FEW {
                let first = (0..len).map(|state| nibble(packed, state));
                return Self(Table::Many(first.chain([next]).chain(successors).collect()));
            }
            packed ^= ((next ^ len) as u64) << (4 * len);
            len += 1;
        }
        Self(Table::Few { packed, len })
    }
}

#[inline(always)]
fn nibble(packed: u64, state: usize) -> usize {
    (packed >> (4 * state)) as usize % FEW
}

impl Recurrence for StateMachine {
    type Row = Successors;
    type Step = Successors;
    type State = usize;

    #[inline(always)]
    fn lift(&self, row: Successors) -> Successors {
        row
    }

    #[inline(always)]
    fn compose(&self, new: &Successors, old: &Successors) -> Successors {
        #[inline(never)]
        fn of_many(new: &Successors, old: &Successors, len: usize) -> Successors {
            (0..len)
                .map(|state| StateMachine.apply(new, &StateMachine.apply(old, &state)))
                .collect()
        }
        let len = new.states().max(old.states());
        let (Table::Few { packed: new, .. }, Table::Few { packed: old, .. }) = (&new.0, &old.0)
        else {
            return of_many(new, old, len);
        };
        let mut packed = IDENTITY;
        for state in 0..len {
            packed ^= ((nibble(*new, nibble(*old, state)) ^ state) as u64) << (4 * state);
        }
        Successors(Table::Few { packed, len })
    }

    #[inline(always)]
    fn apply(&self, step: &Successors, &prev: &usize) -> usize {
        match &step.0 {
            Table::Few { packed, len } if prev < *len => nibble(*packed, prev),
            Table::Few { .. } => prev,
            Table::Many(table) => table.get(prev).copied().unwrap_or(prev),
        }
    }
}
