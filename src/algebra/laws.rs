//! Checks of the laws that the algorithms rely on, for the tests of any recurrence.
//!
//! Each check tries every pair or triple of the sample rows, so a dozen rows are plenty. The caller
//! says what counts as equal: `PartialEq::eq`, [`close`], or a test of its own.
//!
//! ```
//! use windrow::Recurrence;
//! use windrow::algebra::laws::{self, Law};
//!
//! /// `x + scale * prev`, with the two sides of `compose` mixed up.
//! struct Swapped;
//!
//! impl Recurrence for Swapped {
//!     type Row = (f64, f64);
//!     type Step = (f64, f64);
//!     type State = f64;
//!
//!     fn lift(&self, row: Self::Row) -> Self::Step {
//!         row
//!     }
//!     fn compose(&self, new: &Self::Step, old: &Self::Step) -> Self::Step {
//!         (old.0 + old.1 * new.0, new.1 * old.1)
//!     }
//!     fn apply(&self, step: &Self::Step, prev: &f64) -> f64 {
//!         step.0 + step.1 * prev
//!     }
//! }
//!
//! let rows = [(1.0, 2.0), (3.0, 0.5)];
//! let found = laws::check_composition(&Swapped, rows, &[0.0, 1.0], laws::close(1e-12));
//! assert_eq!(found.unwrap_err().law(), Law::Composition);
//! ```

use std::fmt::{self, Debug};

use super::{ExactInverse, Recurrence, Selection};

/// A law that can be checked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Law {
    /// Applying composed steps is applying them in turn. Every recurrence must obey it.
    Composition,
    /// The bracketing of `compose` does not matter. No algorithm needs it.
    Associativity,
    /// `compose` gives the side that [`Selection::keeps_new`] names.
    Selection,
    /// If a step keeps an older one, and that keeps one older still, the first keeps the last.
    Transitivity,
    /// [`ExactInverse::remove_old`] undoes `compose`.
    Inverse,
}

/// A law that failed, and on what.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Violation {
    law: Law,
    rows: Vec<usize>,
    found: String,
    expected: String,
}

impl Violation {
    /// The law that failed.
    pub fn law(&self) -> Law {
        self.law
    }

    /// The positions of the sample rows that show it, oldest first.
    pub fn rows(&self) -> &[usize] {
        &self.rows
    }
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{:?} fails on sample rows {:?}, oldest first: found {}, expected {}",
            self.law, self.rows, self.found, self.expected
        )
    }
}

impl std::error::Error for Violation {}

/// Checks [`Law::Composition`] from each of `states`, on two steps and on three bracketed both ways.
pub fn check_composition<R: Recurrence<State: Debug>>(
    recurrence: &R,
    rows: impl IntoIterator<Item = R::Row>,
    states: &[R::State],
    equal: impl Fn(&R::State, &R::State) -> bool,
) -> Result<(), Violation> {
    each_triple(recurrence, rows, |rows, [old, middle, new]| {
        let two = recurrence.compose(middle, old);
        let threes = bracketings(recurrence, [old, middle, new]);
        for state in states {
            let check = |rows: &[usize], step: &R::Step, expected: &R::State| {
                let found = recurrence.apply(step, state);
                require(Law::Composition, rows, &found, expected, &equal)
            };
            let after_two = recurrence.apply(middle, &recurrence.apply(old, state));
            check(&rows[..2], &two, &after_two)?;
            let after_three = recurrence.apply(new, &after_two);
            for three in &threes {
                check(&rows, three, &after_three)?;
            }
        }
        Ok(())
    })
}

/// Checks [`Law::Associativity`].
pub fn check_associativity<R: Recurrence<Step: Debug>>(
    recurrence: &R,
    rows: impl IntoIterator<Item = R::Row>,
    equal: impl Fn(&R::Step, &R::Step) -> bool,
) -> Result<(), Violation> {
    each_triple(recurrence, rows, |rows, steps| {
        let [expected, found] = bracketings(recurrence, steps);
        require(Law::Associativity, &rows, &found, &expected, &equal)
    })
}

/// Checks [`Law::Selection`] and [`Law::Transitivity`].
pub fn check_selection<R: Selection<Step: Debug>>(
    selection: &R,
    rows: impl IntoIterator<Item = R::Row>,
    equal: impl Fn(&R::Step, &R::Step) -> bool,
) -> Result<(), Violation> {
    each_triple(selection, rows, |rows, [old, middle, new]| {
        let keeps_old = !selection.keeps_new(middle, old);
        let kept = if keeps_old { old } else { middle };
        let found = selection.compose(middle, old);
        require(Law::Selection, &rows[..2], &found, kept, &equal)?;
        if keeps_old && !selection.keeps_new(new, middle) {
            let found = selection.compose(new, old);
            require(Law::Transitivity, &rows, &found, old, &equal)?;
        }
        Ok(())
    })
}

/// Checks [`Law::Inverse`], taking one step and two out of three.
pub fn check_inverse<R: ExactInverse<Step: Debug>>(
    recurrence: &R,
    rows: impl IntoIterator<Item = R::Row>,
    equal: impl Fn(&R::Step, &R::Step) -> bool,
) -> Result<(), Violation> {
    each_triple(recurrence, rows, |rows, [old, middle, new]| {
        let older = recurrence.compose(middle, old);
        let newer = recurrence.compose(new, middle);
        let total = recurrence.compose(new, &older);
        for (removed, expected) in [(old, &newer), (&older, new)] {
            let found = recurrence.remove_old(&total, removed);
            require(Law::Inverse, &rows, &found, expected, &equal)?;
        }
        Ok(())
    })
}

/// Equality of doubles within a `relative` error. NaN equals NaN, and an infinity only itself.
pub fn close(relative: f64) -> impl Fn(&f64, &f64) -> bool + Copy {
    move |found, expected| {
        let error = (found - expected).abs();
        found == expected
            || (found.is_nan() && expected.is_nan())
            || (error.is_finite() && error <= relative * found.abs().max(expected.abs()))
    }
}

/// Calls `check` with the positions and the steps of every three rows, oldest first.
fn each_triple<R: Recurrence>(
    recurrence: &R,
    rows: impl IntoIterator<Item = R::Row>,
    check: impl Fn([usize; 3], [&R::Step; 3]) -> Result<(), Violation>,
) -> Result<(), Violation> {
    let steps: Vec<_> = rows.into_iter().map(|row| recurrence.lift(row)).collect();
    for old in 0..steps.len() {
        for middle in 0..steps.len() {
            for new in 0..steps.len() {
                let rows = [old, middle, new];
                check(rows, rows.map(|row| &steps[row]))?;
            }
        }
    }
    Ok(())
}

fn bracketings<R: Recurrence>(recurrence: &R, [old, middle, new]: [&R::Step; 3]) -> [R::Step; 2] {
    [
        recurrence.compose(new, &recurrence.compose(middle, old)),
        recurrence.compose(&recurrence.compose(new, middle), old),
    ]
}

fn require<T: Debug>(
    law: Law,
    rows: &[usize],
    found: &T,
    expected: &T,
    equal: impl Fn(&T, &T) -> bool,
) -> Result<(), Violation> {
    if equal(found, expected) {
        return Ok(());
    }
    Err(Violation {
        law,
        rows: rows.to_vec(),
        found: format!("{found:?}"),
        expected: format!("{expected:?}"),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `compose` and `apply` are the one operation given, and "removing" is subtraction.
    struct Operation(fn(i64, i64) -> i64);

    impl Recurrence for Operation {
        type Row = i64;
        type Step = i64;
        type State = i64;

        fn lift(&self, row: i64) -> i64 {
            row
        }
        fn compose(&self, new: &i64, old: &i64) -> i64 {
            self.0(*new, *old)
        }
        fn apply(&self, step: &i64, prev: &i64) -> i64 {
            self.0(*step, *prev)
        }
    }

    impl Selection for Operation {
        fn keeps_new(&self, new: &i64, old: &i64) -> bool {
            self.0(*new, *old) == *new
        }
    }

    impl ExactInverse for Operation {
        fn remove_old(&self, total: &i64, old: &i64) -> i64 {
            total - old
        }
    }

    fn broken(operation: fn(i64, i64) -> i64) -> Vec<Law> {
        let operation = Operation(operation);
        let results = [
            check_composition(&operation, 0..3, &[0, 1, 2], i64::eq),
            check_associativity(&operation, 0..3, i64::eq),
            check_selection(&operation, 0..3, i64::eq),
            check_inverse(&operation, 0..3, i64::eq),
        ];
        let violations = results.into_iter().filter_map(Result::err);
        violations.map(|violation| violation.law()).collect()
    }

    #[test]
    fn each_check_finds_its_own_fault() {
        assert_eq!(broken(|new, old| new + old), [Law::Selection]);
        assert_eq!(broken(i64::max), [Law::Inverse]);
        let rock_paper_scissors = |new, old| if new == (old + 1) % 3 { new } else { old };
        assert_eq!(
            broken(rock_paper_scissors),
            [
                Law::Composition,
                Law::Associativity,
                Law::Transitivity,
                Law::Inverse
            ]
        );
    }

    #[test]
    fn a_violation_names_its_rows_and_values() {
        let found = check_composition(&Operation(|new, old| new - old), [5], &[1], i64::eq);
        assert_eq!(
            found.unwrap_err().to_string(),
            "Composition fails on sample rows [0, 0], oldest first: found -1, expected 1"
        );
    }

    #[test]
    fn closeness_is_relative_and_strict_about_infinity() {
        let equal = close(1e-9);
        assert!(equal(&1e20, &(1e20 + 1e10)) && !equal(&1e-20, &2e-20));
        assert!(equal(&f64::NAN, &f64::NAN) && !equal(&f64::NAN, &1.0));
        assert!(equal(&f64::INFINITY, &f64::INFINITY) && !equal(&f64::INFINITY, &1.0));
    }
}
