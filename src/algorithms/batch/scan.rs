//! Frames that are unbounded at one end or both.
//!
//! - **Needs:** nothing.
//! - **Time:** one compose a row.
//! - **Space:** none: the scans work in place.
//! - **Source:** the monograph, "Prefix Sums".

use crate::Recurrence;

/// Replaces each step by the composition of all steps up to it.
///
/// To scan a stream in pieces, pass the last result of one piece as `before` of the next.
#[inline]
pub fn prefix_scan<R: Recurrence>(recurrence: &R, before: Option<&R::Step>, steps: &mut [R::Step]) {
    scan(before, steps.iter_mut(), |old, new| {
        recurrence.compose(new, old)
    });
}

/// Replaces each step by the composition of all steps from it on.
///
/// To scan in pieces, go backwards: pass the first result of one piece as `after` of the next.
#[inline]
pub fn suffix_scan<R: Recurrence>(recurrence: &R, after: Option<&R::Step>, steps: &mut [R::Step]) {
    scan(after, steps.iter_mut().rev(), |new, old| {
        recurrence.compose(new, old)
    });
}

/// Composes `steps`, which come oldest first. Gives `None` if there is none.
#[inline]
pub fn reduce<'a, R: Recurrence<Step: 'a>>(
    recurrence: &R,
    steps: impl IntoIterator<Item = &'a R::Step>,
) -> Option<R::Step> {
    let mut steps = steps.into_iter();
    let oldest = steps.next()?.clone();
    Some(steps.fold(oldest, |old, new| recurrence.compose(new, &old)))
}

#[inline(always)]
fn scan<'a, S: 'a>(
    carried: Option<&'a S>,
    mut steps: impl Iterator<Item = &'a mut S>,
    extend: impl Fn(&S, &S) -> S,
) {
    let Some(mut total) = carried.or_else(|| steps.next().map(|first| &*first)) else {
        return;
    };
    for step in steps {
        *step = extend(total, step);
        total = step;
    }
}
