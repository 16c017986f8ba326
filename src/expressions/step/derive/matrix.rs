//! Affine steps on up to `K` fields that read each other.

use std::array::from_fn;
use std::marker::PhantomData;

use super::affine::Line;
use super::lift::{Form, Lifter, Tag};
use super::number::{Number, Risk, larger};
use super::{Facts, Family};
use crate::expressions::step::term::{Cell, Term};

pub(super) struct Matrix<N, const K: usize>(PhantomData<N>);

#[derive(Clone, Copy)]
pub(super) struct Step<N, const K: usize> {
    fields: [Line<N, K>; K],
    /// The fields that it makes NULL, as bits.
    nulls: u64,
    /// If so, it is known only for states without a NULL.
    heeds_null: bool,
    doubtful: bool,
    /// The most by which it multiplies the largest field.
    norm: f64,
    risk: Risk,
}

impl<N: Number, const K: usize> Step<N, K> {
    /// A stable filter can have a norm above 1, and the product of such norms says nothing. So
    /// only norms above this count towards the gain.
    const STEEP: f64 = 1e3;

    /// The norm and the largest constant.
    #[inline(always)]
    fn sizes(fields: &[Line<N, K>; K]) -> (f64, f64) {
        fields.iter().fold((0.0, 0.0), |(norm, term), line| {
            (
                larger(norm, line.m.iter().map(|m| m.size()).sum()),
                larger(term, line.a.size()),
            )
        })
    }

    /// The fields that are NULL after it, given those that are before.
    #[inline(always)]
    fn nulls_after(&self, before: u64) -> u64 {
        let fields = self.fields.iter().enumerate();
        fields.fold(self.nulls, |nulls, (field, line)| {
            nulls | u64::from(line.reads & before != 0) << field
        })
    }
}

impl<N: Number, const K: usize> Family for Matrix<N, K> {
    type Step = Step<N, K>;
    type Plain = Self;
    const NAME: &str = "affine";

    fn lift(lifter: &Lifter, terms: &[Term], steps: &mut Vec<Self::Step>) -> bool {
        let symbols: Vec<_> = terms
            .iter()
            .map(|term| lifter.lift::<Line<N, K>>(term, false))
            .collect();
        steps.extend((0..lifter.len()).map(|index| {
            let (mut fields, mut nulls, mut doubtful) = ([Line::constant(N::ZERO); K], 0, false);
            for (field, symbols) in symbols.iter().enumerate() {
                match symbols[index].tag {
                    Tag::Function | Tag::Value => fields[field] = symbols[index].form,
                    Tag::Null => nulls |= 1 << field,
                    _ => doubtful = true,
                }
            }
            let (norm, term) = Step::sizes(&fields);
            Step {
                fields,
                nulls,
                heeds_null: lifter.facts.heeds_null,
                doubtful,
                norm,
                risk: Risk::new(norm, term),
            }
        }));
        true
    }

    #[inline]
    fn compose(new: &Self::Step, old: &Self::Step, _: f64) -> Self::Step {
        let fields = new.fields.map(|line| {
            let mut sum = Line::<N, K>::constant(line.a);
            for (field, (&m, old)) in line.m.iter().zip(&old.fields).enumerate() {
                sum.m = from_fn(|other| sum.m[other] + m * old.m[other]);
                sum.a = sum.a + m * old.a;
                sum.reads |= if line.reads >> field & 1 == 1 {
                    old.reads
                } else {
                    0
                };
            }
            sum
        });
        let (norm, term) = Step::sizes(&fields);
        let mut risk = Risk::join(
            &new.risk,
            &old.risk,
            if old.norm > Self::Step::STEEP {
                old.norm
            } else {
                1.0
            },
            term,
        );
        risk = Risk::join(&Risk::new(norm, term), &risk, 1.0, term);
        Step {
            fields,
            nulls: new.nulls_after(old.nulls),
            heeds_null: new.heeds_null,
            doubtful: new.doubtful || old.doubtful || new.heeds_null && old.nulls != 0,
            norm,
            risk,
        }
    }

    fn apply(step: &Self::Step, state: &mut [Cell], facts: &Facts) -> bool {
        let (mut start, mut nulls) = ([N::ZERO; K], 0);
        for (field, (cell, &kind)) in state.iter().zip(&facts.kinds).enumerate() {
            match *cell {
                Some(bits) => start[field] = N::read(bits, kind),
                None => nulls |= 1 << field,
            }
        }
        let result = step.fields.map(|line| {
            line.m
                .iter()
                .zip(start)
                .fold(line.a, |sum, (&m, value)| sum + m * value)
        });
        let size = |values: &[N; K]| values.iter().map(|value| value.size()).sum::<f64>();
        if step.doubtful
            || step.heeds_null && nulls != 0
            || !step.risk.allows(size(&start), size(&result), facts.limit)
        {
            return false;
        }
        let nulls = step.nulls_after(nulls);
        for (field, (cell, &kind)) in state.iter_mut().zip(&facts.kinds).enumerate() {
            *cell = (nulls >> field & 1 == 0).then(|| result[field].write(kind));
        }
        true
    }

    fn is_awkward(state: &[Cell], facts: &Facts) -> bool {
        let mut fields = state.iter().zip(&facts.kinds);
        fields.any(|(cell, &kind)| {
            cell.map_or(facts.heeds_null, |bits| {
                N::read(bits, kind).size() >= facts.limit
            })
        })
    }
}
