//! What the families on one field share: NULLs, and rows that reset the state.

use std::marker::PhantomData;

use super::lift::{Form, Lifter, Symbol, exact};
use super::number::Number;
use super::{Facts, Family};
use crate::expressions::step::term::{Cell, Term};

/// Functions from one number to another.
pub(super) trait Map: Copy + 'static {
    type Number: Number;
    type Form: Form<Number = Self::Number>;
    const NAME: &str;

    /// `None` if a whole step cannot be of this form.
    fn new(form: Self::Form) -> Option<Self>;

    fn compose(new: &Self, old: &Self) -> Self;

    /// `None` if the result is doubtful.
    fn apply(&self, state: Self::Number, limit: f64) -> Option<Self::Number>;

    /// Whether frames that start from this state are doubtful though it is in range.
    fn is_awkward(_state: Self::Number) -> bool {
        false
    }
}

/// A state that depends on no other.
type Known<M> = Symbol<<M as Map>::Number, std::convert::Infallible>;

#[derive(Clone, Copy)]
pub(super) struct Step<M: Map> {
    on_value: Symbol<M::Number, M>,
    on_null: Known<M>,
}

/// `symbol`, with its function, if it is one, put through `run`.
#[inline(always)]
fn and_then<N: Copy, F, G>(
    symbol: &Symbol<N, F>,
    run: impl FnOnce(&F) -> Symbol<N, G>,
) -> Symbol<N, G> {
    match symbol {
        Symbol::Function(function) => run(function),
        Symbol::Value(value) => Symbol::Value(*value),
        Symbol::Null => Symbol::Null,
        Symbol::Doubtful => Symbol::Doubtful,
    }
}

impl<M: Map> Step<M> {
    #[inline(always)]
    fn after<F, G>(&self, state: &Symbol<M::Number, F>, limit: f64) -> Symbol<M::Number, G> {
        match (state, &self.on_value, &self.on_null) {
            (Symbol::Null, ..) => and_then(&self.on_null, |_| Symbol::Doubtful),
            (Symbol::Value(state), ..) => and_then(&self.on_value, |map| {
                map.apply(*state, limit)
                    .map_or(Symbol::Doubtful, Symbol::Value)
            }),
            // A reset ends all doubt.
            (_, Symbol::Null, Symbol::Null) => Symbol::Null,
            (_, Symbol::Value(value), Symbol::Value(on_null)) if value == on_null => {
                Symbol::Value(*value)
            }
            _ => Symbol::Doubtful,
        }
    }
}

pub(super) struct Scalar<M>(PhantomData<M>);

impl<M: Map> Family for Scalar<M> {
    type Step = Step<M>;
    const NAME: &str = M::NAME;

    fn lift(lifter: &Lifter, terms: &[Term], steps: &mut Vec<Step<M>>) {
        let on_value = lifter.lift::<M::Form>(&terms[0], false);
        let on_null = lifter
            .facts
            .heeds_null
            .then(|| lifter.lift::<M::Form>(&terms[0], true));
        steps.extend((0..lifter.len()).map(|index| {
            let symbol = on_value.at(index);
            Step {
                on_value: and_then(&symbol, |form| {
                    M::new(*form).map_or_else(|| lifter.outside(), Symbol::Function)
                }),
                on_null: match &on_null {
                    Some(on_null) => and_then(&on_null.at(index), |_| Symbol::Doubtful),
                    None => and_then(&symbol, |_| Symbol::Null),
                },
            }
        }));
    }

    #[inline(always)]
    fn compose(new: &Step<M>, old: &Step<M>, limit: f64) -> Step<M> {
        let on_value = match &old.on_value {
            Symbol::Function(old) => {
                and_then(&new.on_value, |new| Symbol::Function(M::compose(new, old)))
            }
            known => new.after(known, limit),
        };
        Step {
            on_value,
            on_null: new.after(&old.on_null, limit),
        }
    }

    #[inline(always)]
    fn apply(step: &Step<M>, state: &mut [Cell], facts: &Facts) -> bool {
        let kind = facts.kinds[0];
        let start: Known<M> = state[0].map_or(Symbol::Null, |bits| exact(bits, kind));
        let result: Known<M> = step.after(&start, facts.limit);
        state[0] = match result {
            Symbol::Value(value) => Some(value.write(kind)),
            Symbol::Null => None,
            Symbol::Doubtful => return false,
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
