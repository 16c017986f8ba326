//! What the families on one field share: NULLs, and rows that reset the state.

use std::marker::PhantomData;

use super::lift::{Form, Lifter, Symbol, Tag};
use super::number::Number;
use super::{Facts, Family};
use crate::expressions::step::term::{Cell, Term};

/// Functions from one number to another.
pub(super) trait Map: Copy + 'static {
    type Number: Number;
    type Form: Form<Number = Self::Number>;
    const NAME: &str;

    /// With false if a whole step cannot be of this form.
    fn new(form: Self::Form) -> (Self, bool);

    fn compose(new: &Self, old: &Self) -> Self;

    /// `None` if the result is doubtful.
    fn apply(&self, state: Self::Number, limit: f64) -> Option<Self::Number>;

    /// Whether frames that start from this state are doubtful though it is in range.
    fn is_awkward(_state: Self::Number) -> bool {
        false
    }
}

/// A state, unless its tag says that it is a function.
#[derive(Clone, Copy)]
struct Known<N> {
    tag: Tag,
    value: N,
}

impl<N: Number> Known<N> {
    #[inline(always)]
    fn of<F: Form<Number = N>>(symbol: &Symbol<F>) -> Self {
        Self {
            tag: symbol.tag,
            value: symbol.form.value(),
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Step<M: Map> {
    on_value: Known<M::Number>,
    /// Has a meaning where `on_value` is a function.
    map: M,
    on_null: Known<M::Number>,
}

impl<M: Map> Step<M> {
    #[inline(always)]
    fn after(&self, state: Known<M::Number>, limit: f64) -> Known<M::Number> {
        let Self {
            on_value, on_null, ..
        } = *self;
        let doubtful = Known {
            tag: Tag::Doubtful,
            ..state
        };
        match (state.tag, on_value.tag) {
            (Tag::Null, _) => on_null,
            (Tag::Value, Tag::Function) => self
                .map
                .apply(state.value, limit)
                .map_or(doubtful, |value| Known { value, ..state }),
            (_, Tag::Function) => doubtful,
            // A reset ends all doubt.
            (Tag::Doubtful, Tag::Null) if on_null.tag == Tag::Null => on_value,
            (Tag::Doubtful, _)
                if on_value.tag != on_null.tag || on_value.value != on_null.value =>
            {
                doubtful
            }
            _ => on_value,
        }
    }
}

pub(super) struct Scalar<M>(PhantomData<M>);

impl<M: Map> Family for Scalar<M> {
    type Step = Step<M>;
    type Plain = Plain<M>;
    const NAME: &str = M::NAME;

    fn lift(lifter: &Lifter, terms: &[Term], steps: &mut Vec<Step<M>>) -> bool {
        let first = steps.len();
        steps.extend(
            lifter
                .lift::<M::Form>(&terms[0], false)
                .iter()
                .map(|symbol| {
                    let ((map, whole), mut on_value) = (M::new(symbol.form), Known::of(symbol));
                    let mut on_null = on_value;
                    if symbol.tag == Tag::Function {
                        on_null.tag = Tag::Null;
                        if !whole {
                            on_value.tag = lifter.outside();
                        }
                    }
                    Step {
                        on_value,
                        map,
                        on_null,
                    }
                }),
        );
        if lifter.facts.heeds_null {
            for (step, symbol) in steps[first..]
                .iter_mut()
                .zip(&lifter.lift::<M::Form>(&terms[0], true))
            {
                step.on_null = Known::of(symbol);
            }
        }
        true
    }

    #[inline(always)]
    fn compose(new: &Step<M>, old: &Step<M>, limit: f64) -> Step<M> {
        Step {
            on_value: if old.on_value.tag == Tag::Function {
                new.on_value
            } else {
                new.after(old.on_value, limit)
            },
            map: M::compose(&new.map, &old.map),
            on_null: new.after(old.on_null, limit),
        }
    }

    #[inline(always)]
    fn apply(step: &Step<M>, state: &mut [Cell], facts: &Facts) -> bool {
        let kind = facts.kinds[0];
        let value = M::Number::read(state[0].unwrap_or(0), kind);
        let tag = if state[0].is_some() {
            Tag::of(value, kind, facts.limit)
        } else {
            Tag::Null
        };
        let result = step.after(Known { tag, value }, facts.limit);
        state[0] = match result.tag {
            Tag::Value | Tag::Wild => Some(result.value.write(kind)),
            Tag::Null => None,
            Tag::Function | Tag::Doubtful => return false,
        };
        true
    }

    #[inline(always)]
    fn is_awkward(state: &[Cell], facts: &Facts) -> bool {
        state[0].is_some_and(|bits| {
            let state = M::Number::read(bits, facts.kinds[0]);
            M::is_awkward(state) || state.size() >= facts.limit
        })
    }
}

/// Rows that are all functions, on states that are not NULL unless NULL stays NULL.
pub(super) struct Plain<M>(PhantomData<M>);

impl<M: Map> Family for Plain<M> {
    type Step = M;
    type Plain = Self;
    const NAME: &str = M::NAME;

    fn lift(lifter: &Lifter, terms: &[Term], steps: &mut Vec<M>) -> bool {
        let symbols = lifter.lift::<M::Form>(&terms[0], false);
        steps.extend(symbols.iter().map(|symbol| M::new(symbol.form).0));
        symbols
            .iter()
            .all(|symbol| symbol.tag == Tag::Function && M::new(symbol.form).1)
    }

    #[inline(always)]
    fn compose(new: &M, old: &M, _: f64) -> M {
        M::compose(new, old)
    }

    #[inline(always)]
    fn apply(map: &M, state: &mut [Cell], facts: &Facts) -> bool {
        let (kind, Some(bits)) = (facts.kinds[0], &mut state[0]) else {
            return true;
        };
        let result = map.apply(M::Number::read(*bits, kind), facts.limit);
        result.map(|result| *bits = result.write(kind)).is_some()
    }

    fn is_awkward(state: &[Cell], facts: &Facts) -> bool {
        Scalar::<M>::is_awkward(state, facts)
    }
}
