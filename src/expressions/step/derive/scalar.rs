//! What the families on one field share: NULLs, and rows that reset the state.

use std::marker::PhantomData;

use super::coefficient::Coefficient;
use super::facts::StepFacts;
use super::family::StepFamily;
use super::lift::{Lifter, Symbol, SymbolTag, SymbolicForm};
use super::map_form::{MapForm, MapStep};
use crate::expressions::step::term::{StateCell, Term};

/// A value, NULL or doubt, as the tag says; or, with [`SymbolTag::Function`], no fixed state.
#[derive(Clone, Copy)]
struct TaggedValue<N> {
    tag: SymbolTag,
    value: N,
}

impl<N: Coefficient> TaggedValue<N> {
    #[inline(always)]
    fn of<F: SymbolicForm<Coefficient = N>>(symbol: &Symbol<F>) -> Self {
        Self {
            tag: symbol.tag,
            value: symbol.form.value(),
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct TaggedStep<M: MapForm> {
    on_value: TaggedValue<M::Coefficient>,
    /// Has a meaning where `on_value` is a function.
    map: MapStep<M>,
    on_null: TaggedValue<M::Coefficient>,
}

impl<M: MapForm> TaggedStep<M> {
    #[inline(always)]
    fn after(&self, state: TaggedValue<M::Coefficient>, limit: f64) -> TaggedValue<M::Coefficient> {
        let Self {
            on_value, on_null, ..
        } = *self;
        let doubtful = TaggedValue {
            tag: SymbolTag::Doubtful,
            ..state
        };
        match (state.tag, on_value.tag) {
            (SymbolTag::Null, _) => on_null,
            (SymbolTag::Value, SymbolTag::Function) => M::apply(&self.map, state.value, limit)
                .map_or(doubtful, |value| TaggedValue { value, ..state }),
            (_, SymbolTag::Function) => doubtful,
            // A reset ends all doubt.
            (SymbolTag::Doubtful, SymbolTag::Null) if on_null.tag == SymbolTag::Null => on_value,
            (SymbolTag::Doubtful, _)
                if on_value.tag != on_null.tag || on_value.value != on_null.value =>
            {
                doubtful
            }
            _ => on_value,
        }
    }
}

/// Rows that may be functions, constants, NULL or doubtful, on any state.
pub(super) struct TaggedFamily<M>(PhantomData<M>);

impl<M: MapForm> StepFamily for TaggedFamily<M> {
    type Step = TaggedStep<M>;
    type Plain = PlainFamily<M>;
    const NAME: &str = M::NAME;

    fn lift(lifter: &Lifter, terms: &[Term], steps: &mut Vec<TaggedStep<M>>) -> bool {
        let first = steps.len();
        steps.extend(lifter.lift::<M>(&terms[0], false).iter().map(|symbol| {
            let ((row, whole), mut on_value) = (symbol.form.row(), TaggedValue::of(symbol));
            let mut on_null = on_value;
            if symbol.tag == SymbolTag::Function {
                on_null.tag = SymbolTag::Null;
                if !whole {
                    on_value.tag = lifter.outside();
                }
            }
            TaggedStep {
                on_value,
                map: M::lift(&row),
                on_null,
            }
        }));
        if lifter.facts.heeds_null {
            for (step, symbol) in steps[first..]
                .iter_mut()
                .zip(&lifter.lift::<M>(&terms[0], true))
            {
                step.on_null = TaggedValue::of(symbol);
            }
        }
        true
    }

    #[inline(always)]
    fn compose(new: &TaggedStep<M>, old: &TaggedStep<M>, limit: f64) -> TaggedStep<M> {
        TaggedStep {
            on_value: if old.on_value.tag == SymbolTag::Function {
                new.on_value
            } else {
                new.after(old.on_value, limit)
            },
            map: M::compose(&new.map, &old.map),
            on_null: new.after(old.on_null, limit),
        }
    }

    #[inline(always)]
    fn apply(step: &TaggedStep<M>, state: &mut [StateCell], facts: &StepFacts) -> bool {
        let kind = facts.kinds[0];
        let value = M::Coefficient::read(state[0].unwrap_or(0), kind);
        let tag = if state[0].is_some() {
            SymbolTag::of(value, kind, facts.limit)
        } else {
            SymbolTag::Null
        };
        let result = step.after(TaggedValue { tag, value }, facts.limit);
        state[0] = match result.tag {
            SymbolTag::Value | SymbolTag::Wild => Some(result.value.write(kind)),
            SymbolTag::Null => None,
            SymbolTag::Function | SymbolTag::Doubtful => return false,
        };
        true
    }

    #[inline(always)]
    fn is_awkward(state: &[StateCell], facts: &StepFacts) -> bool {
        state[0].is_some_and(|bits| {
            let state = M::Coefficient::read(bits, facts.kinds[0]);
            M::is_awkward(state) || state.size() >= facts.limit
        })
    }
}

/// Rows that are all functions, on states that are not NULL unless NULL stays NULL.
pub(super) struct PlainFamily<M>(PhantomData<M>);

impl<M: MapForm> StepFamily for PlainFamily<M> {
    type Step = MapStep<M>;
    type Plain = Self;
    const NAME: &str = M::NAME;

    fn lift(lifter: &Lifter, terms: &[Term], steps: &mut Vec<MapStep<M>>) -> bool {
        let symbols = lifter.lift::<M>(&terms[0], false);
        steps.extend(symbols.iter().map(|symbol| M::lift(&symbol.form.row().0)));
        symbols
            .iter()
            .all(|symbol| symbol.tag == SymbolTag::Function && symbol.form.row().1)
    }

    #[inline(always)]
    fn compose(new: &MapStep<M>, old: &MapStep<M>, _: f64) -> MapStep<M> {
        M::compose(new, old)
    }

    #[inline(always)]
    fn apply(map: &MapStep<M>, state: &mut [StateCell], facts: &StepFacts) -> bool {
        let (kind, Some(bits)) = (facts.kinds[0], &mut state[0]) else {
            return true;
        };
        let result = M::apply(map, M::Coefficient::read(*bits, kind), facts.limit);
        result.map(|result| *bits = result.write(kind)).is_some()
    }

    fn is_awkward(state: &[StateCell], facts: &StepFacts) -> bool {
        TaggedFamily::<M>::is_awkward(state, facts)
    }
}
