//! One state for `avg`, `var*` and `stddev*` of a column, with the bits that each has alone.

use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::datatypes::DataType;
use datafusion::common::Result;
use datafusion::functions_aggregate::{average, stddev, variance};
use datafusion::logical_expr::WindowFunctionDefinition;

use super::packed::Together;
use crate::algorithms::lanes::{MISSING, Packed};
use crate::algorithms::pivoted::compose_spans;
use crate::frames::Shape;
use crate::functions::native::{all_finite, column, in_lanes, values_of};
use crate::functions::sharing::{Member, Shared};
use crate::functions::{Algorithm, Kernel, Parts, Piece};

#[derive(Clone, Copy, Debug)]
struct Moment {
    /// If not, it is the mean.
    spread: bool,
    /// Degrees of freedom that the mean takes.
    lost: f64,
    root: bool,
}

fn moment(member: &Member) -> Option<Moment> {
    let (WindowFunctionDefinition::AggregateUDF(udf), call) =
        (&member.function.function, &member.call)
    else {
        return None;
    };
    let known = [
        (average::avg_udaf(), false, 0.0, false),
        (variance::var_pop_udaf(), true, 0.0, false),
        (variance::var_samp_udaf(), true, 1.0, false),
        (stddev::stddev_pop_udaf(), true, 0.0, true),
        (stddev::stddev_udaf(), true, 1.0, true),
    ];
    let (_, spread, lost, root) = known.into_iter().find(|(known, ..)| known == udf)?;
    let pivoted = matches!(
        call.settings.algorithm,
        Algorithm::Auto | Algorithm::TwoStacks
    );
    let bounded = matches!(call.shape, Shape::Fixed { .. } | Shape::Sliding);
    (pivoted && bounded && !call.distinct && call.types == [DataType::Float64]).then_some(Moment {
        spread,
        lost,
        root,
    })
}

pub(in crate::functions) fn is_moment(member: &Member) -> bool {
    moment(member).is_some()
}

pub(in crate::functions) fn moments(members: &[&Member]) -> Option<Box<dyn Shared>> {
    let each = members
        .iter()
        .map(|member| Some((moment(member)?, Arc::clone(&member.kernel))));
    let moments = Moments(each.collect::<Option<_>>()?);
    moments
        .0
        .iter()
        .any(|(moment, _)| moment.spread)
        .then(|| Box::new(moments) as _)
}

/// Each with its own kernel, which knows what to do where a result is not finite.
#[derive(Debug)]
struct Moments(Vec<(Moment, Arc<dyn Kernel>)>);

impl Shared for Moments {
    fn evaluate(&self, pieces: &[Piece]) -> Result<Vec<ArrayRef>> {
        let [counts, sums, squares] = states(&pieces[0])?;
        let each =
            self.0
                .iter()
                .zip(pieces)
                .map(|((Moment { spread, lost, root }, alone), piece)| {
                    let mut results = if *spread {
                        squares.clone()
                    } else {
                        sums.clone()
                    };
                    for (result, count) in results.iter_mut().zip(&counts) {
                        let mean = *result / (count - lost);
                        let value = if *root { mean.sqrt() } else { mean };
                        *result = if count > lost { value } else { MISSING };
                    }
                    let results = column(results, false);
                    if all_finite(&results) {
                        Ok(results)
                    } else {
                        alone.evaluate(piece)
                    }
                });
        each.collect()
    }

    fn describe(&self) -> String {
        format!("{}, shared=moments", self.0[0].1.describe())
    }
}

/// The count, the sum and the squared distances from the mean of every frame.
fn states(piece: &Piece) -> Result<[Vec<f64>; 3]> {
    let parts = Parts::of(piece);
    if let Some((states, _)) = in_lanes(&Together, &parts)? {
        return Ok(states);
    }
    let present = parts.parts[0].present();
    piece
        .budget
        .reserve(piece.frames.longest() * size_of::<[f64; 5]>())?;
    let values = values_of(&piece.args[0]);
    let step = |row| {
        present
            .as_ref()
            .is_none_or(|rows| rows.is_valid(row))
            .then(|| Packed::lift(&Together, values[row]))
    };
    let (mut states, mut suffixes) = (
        [(); 3].map(|()| Vec::with_capacity(piece.frames.len())),
        Vec::new(),
    );
    for (_, spans) in piece.frames.by_segment() {
        compose_spans(&Together, spans, None, &mut suffixes, &step, |frame| {
            let words = Together.finish(frame.copied().unwrap_or(Together::IDENTITY));
            states
                .iter_mut()
                .zip(words)
                .for_each(|(column, word)| column.push(word));
        });
    }
    Ok(states)
}

impl crate::Recurrence for Together {
    type Row = f64;
    type Step = [f64; 5];
    type State = [f64; 5];

    fn lift(&self, value: f64) -> [f64; 5] {
        Packed::lift(self, value)
    }

    #[inline(always)]
    fn compose(&self, new: &[f64; 5], old: &[f64; 5]) -> [f64; 5] {
        Packed::compose(self, *new, *old)
    }

    fn apply(&self, step: &[f64; 5], prev: &[f64; 5]) -> [f64; 5] {
        Packed::compose(self, *step, *prev)
    }
}
