//! Affine steps on up to `K` fields that read each other.

use std::array::from_fn;
use std::marker::PhantomData;

use super::affine::AffineForm;
use super::coefficient::Coefficient;
use super::facts::StepFacts;
use super::family::StepFamily;
use super::lift::{Lifter, SymbolTag, SymbolicForm};
use crate::algebra::Number;
use crate::expressions::step::term::{StateCell, Term};
use crate::recurrences::checked::Growth;

pub(super) struct MatrixFamily<N, const K: usize>(PhantomData<N>);

#[derive(Clone, Copy)]
pub(super) struct MatrixStep<N, const K: usize> {
    fields: [AffineForm<N, K>; K],
    /// The fields that it makes NULL, as bits.
    nulls: u64,
    /// If so, it is known only for states without a NULL.
    heeds_null: bool,
    doubtful: bool,
    /// The most by which it multiplies the largest field.
    norm: f64,
    /// Whether a factor may have underflowed.
    faint: bool,
    growth: Growth<f64>,
}

impl<N: Coefficient, const K: usize> MatrixStep<N, K> {
    /// A stable filter can have a norm above 1, and the product of such norms says nothing. So
    /// only norms above this count towards the gain.
    const STEEP: f64 = 1e3;

    #[inline(always)]
    fn steep(norm: f64) -> f64 {
        if norm > Self::STEEP { norm } else { 1.0 }
    }

    /// The norm and the largest constant.
    #[inline(always)]
    fn sizes(fields: &[AffineForm<N, K>; K]) -> (f64, f64) {
        fields.iter().fold((0.0, 0.0), |(norm, term), line| {
            (
                Number::max(line.m.iter().map(|m| m.size()).sum(), norm),
                Number::max(line.a.size(), term),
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

impl<N: Coefficient, const K: usize> StepFamily for MatrixFamily<N, K> {
    type Step = MatrixStep<N, K>;
    type Plain = Self;
    const NAME: &str = "affine";

    fn lift(lifter: &Lifter, terms: &[Term], steps: &mut Vec<Self::Step>) -> bool {
        let symbols: Vec<_> = terms
            .iter()
            .map(|term| lifter.lift::<AffineForm<N, K>>(term, false))
            .collect();
        steps.extend((0..lifter.len()).map(|index| {
            let (mut fields, mut nulls, mut doubtful) =
                ([AffineForm::constant(N::ZERO); K], 0, false);
            for (field, symbols) in symbols.iter().enumerate() {
                match symbols[index].tag {
                    SymbolTag::Function | SymbolTag::Value => fields[field] = symbols[index].form,
                    SymbolTag::Null => nulls |= 1 << field,
                    _ => doubtful = true,
                }
            }
            let (norm, term) = MatrixStep::sizes(&fields);
            MatrixStep {
                fields,
                nulls,
                heeds_null: lifter.facts.heeds_null,
                doubtful,
                norm,
                faint: false,
                growth: Growth {
                    suffix: Self::Step::steep(norm),
                    ..Growth::new(norm, term)
                },
            }
        }));
        true
    }

    #[inline]
    fn compose(new: &Self::Step, old: &Self::Step, _: f64) -> Self::Step {
        let fields = new.fields.map(|line| {
            let mut sum = AffineForm::<N, K>::constant(line.a);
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
        let (norm, term) = MatrixStep::sizes(&fields);
        let with_factor = |step: &Self::Step| (step.growth, Self::Step::steep(step.norm));
        let mut growth = Growth::compose(with_factor(new), with_factor(old), term);
        growth.prefix = Number::max(norm, growth.prefix);
        growth.anywhere = Number::max(growth.prefix, growth.anywhere);
        let factors = fields.iter().flat_map(|line| line.m);
        let faint = new.faint || old.faint || factors.fold(false, |any, m| any | m.is_faint());
        MatrixStep {
            fields,
            nulls: new.nulls_after(old.nulls),
            heeds_null: new.heeds_null,
            doubtful: new.doubtful || old.doubtful || new.heeds_null && old.nulls != 0,
            norm,
            faint,
            growth,
        }
    }

    fn apply(step: &Self::Step, state: &mut [StateCell], facts: &StepFacts) -> bool {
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
            || !step
                .growth
                .is_stable(size(&start), size(&result), facts.limit)
            || !result[..state.len()].iter().all(|field| {
                step.growth
                    .outweighs_underflow(size(&start), field.size(), step.faint)
            })
        {
            return false;
        }
        let nulls = step.nulls_after(nulls);
        for (field, (cell, &kind)) in state.iter_mut().zip(&facts.kinds).enumerate() {
            *cell = (nulls >> field & 1 == 0).then(|| result[field].write(kind));
        }
        true
    }

    fn is_awkward(state: &[StateCell], facts: &StepFacts) -> bool {
        let mut fields = state.iter().zip(&facts.kinds);
        fields.any(|(cell, &kind)| {
            cell.map_or(facts.heeds_null, |bits| {
                N::read(bits, kind).size() >= facts.limit
            })
        })
    }
}
