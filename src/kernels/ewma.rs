//! The fast path of `ewma`: a constant `alpha`, with weights in plain doubles.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, Float64Array};
use arrow::buffer::NullBuffer;
use datafusion::common::Result;

use super::scalar::{ArrowAdapter, scalar_kernel};
use super::simd::{OverflowFallback, simd_kernel};
use super::{Algorithm, Call, Kernel, with_prepare};
use crate::Recurrence;
use crate::algorithms::lanes::{MISSING, Packed};
use crate::algorithms::vectors::Double;
use crate::columns::{f64_column, f64_values};
use crate::frames::Shape;

/// A smaller decay is dropped before it turns denormal and slow.
const FAINT: f64 = 1e-290;
/// A larger value could still be felt through a decay that was dropped.
const LARGE: f64 = 1e100;
/// Stands for a NULL that adds age.
const GAP: f64 = f64::MIN;

/// In a scan from the first row no decay is dropped, so there is nothing to guard against.
fn scans(call: &Call) -> bool {
    matches!(call.shape, Shape::Growing | Shape::Whole)
        && call.settings.algorithm == Algorithm::Auto
}

pub(crate) fn has_fast_ewma(call: &Call) -> bool {
    scans(call) || matches!(call.shape, Shape::Fixed { .. })
}

/// `careful` takes the frames with a large value. It reads `x` from the second column.
pub(crate) fn fast_ewma_kernel(
    call: &Call,
    decay: f64,
    careful: Arc<dyn Kernel>,
) -> Result<Arc<dyn Kernel>> {
    let (scans, skips) = (scans(call), call.ignore_nulls);
    let limit = if scans { f64::INFINITY } else { LARGE };
    let kernel = if scans {
        scalar_kernel(Scan { decay }, call)?
    } else {
        Arc::new(OverflowFallback {
            fast: simd_kernel(Geometric { decay }, call)?,
            careful,
            safe_below: LARGE,
        })
    };
    Ok(with_prepare(kernel, move |args, _| {
        let (x, values) = (&args[0], f64_values(&args[0]));
        let plain = |value: f64| (value.abs() <= limit) & (value != GAP) | value.is_nan();
        let mut columns = vec![Arc::clone(x); 1 + usize::from(!scans)];
        if (x.null_count() > 0 && !skips)
            || !values.iter().fold(true, |all, &value| all & plain(value))
        {
            let stand_in = if scans { GAP.next_up() } else { f64::MAX };
            let mark = |(row, &value): (usize, &f64)| match () {
                () if x.nulls().is_some_and(|nulls| nulls.is_null(row)) => GAP,
                () if plain(value) => value,
                () => stand_in,
            };
            let nulls = x.nulls().filter(|_| skips).cloned();
            columns[0] = Arc::new(Float64Array::try_new(
                values.iter().enumerate().map(mark).collect(),
                nulls,
            )?);
        }
        Ok(columns)
    }))
}

/// [`Ageing`](crate::recurrences::Ageing) without branches. Values beyond [`LARGE`] give NaN.
#[derive(Debug)]
struct Geometric {
    decay: f64,
}

/// A step is the decay up to its last value, the decay since, a weighted sum and its weight.
impl Packed<4> for Geometric {
    const IDENTITY: [f64; 4] = [1.0, 1.0, -0.0, 0.0];

    #[inline(always)]
    fn lift<V: Double>(&self, x: V) -> [V; 4] {
        let (gap, one, decay) = (x.equals(x.of(GAP)), x.of(1.0), x.of(self.decay));
        let value = x.of(LARGE).below(x.abs()).pick(x.of(f64::NAN), x);
        [
            gap.pick(one, decay),
            gap.pick(decay, one),
            gap.pick(x.of(-0.0), value),
            gap.pick(x.of(0.0), one),
        ]
    }

    #[inline(always)]
    fn compose<V: Double>(&self, new: [V; 4], old: [V; 4]) -> [V; 4] {
        let [new_through, new_since, new_sum, new_weight] = new;
        let [old_through, old_since, old_sum, old_weight] = old;
        let (zero, one, faint) = (new_sum.of(0.0), new_sum.of(1.0), new_sum.of(FAINT));
        let has_values = zero.below(new_weight);
        let decay = has_values.pick(new_through * old_since, one);
        let (through, since) = (
            decay * old_through,
            new_since * has_values.pick(one, old_since),
        );
        [
            through.below(faint).pick(zero, through),
            since.below(faint).pick(faint, since),
            new_sum + decay * old_sum,
            new_weight + decay * old_weight,
        ]
    }

    #[inline(always)]
    fn finish<V: Double>(&self, [_, _, sum, weight]: [V; 4]) -> [V; 1] {
        [sum.of(0.0)
            .below(weight)
            .pick(sum / weight, sum.of(MISSING))]
    }
}

/// The same from the first row on, for any value. The `new` of `compose` must be a single row.
#[derive(Debug)]
struct Scan {
    decay: f64,
}

#[derive(Clone, Copy)]
struct Weighted {
    /// The decay since the last value. Never 0, so that an infinity outlasts any gap.
    since: f64,
    sum: f64,
    weight: f64,
}

impl Recurrence for Scan {
    type Row = f64;
    type Step = Weighted;
    type State = Weighted;

    #[inline(always)]
    fn lift(&self, x: f64) -> Weighted {
        let (since, sum, weight) = match x == GAP {
            true => (self.decay, -0.0, 0.0),
            false => (1.0, x, 1.0),
        };
        Weighted { since, sum, weight }
    }

    #[inline(always)]
    fn compose(&self, new: &Weighted, old: &Weighted) -> Weighted {
        let decay = self.decay * old.since;
        if new.weight == 0.0 {
            // As a branch, this keeps the sums from waiting on a selection at every row.
            std::hint::cold_path();
            return Weighted {
                since: decay.max(FAINT),
                ..*old
            };
        }
        Weighted {
            since: 1.0,
            sum: new.sum + decay * old.sum,
            weight: 1.0 + decay * old.weight,
        }
    }

    fn apply(&self, step: &Weighted, prev: &Weighted) -> Weighted {
        self.compose(step, prev)
    }
}

impl ArrowAdapter for Scan {
    type Recurrence = Self;
    type Value = f64;

    fn recurrence(&self) -> &Self {
        self
    }

    fn read<'a>(&'a self, args: &'a [ArrayRef]) -> impl Fn(usize) -> f64 + 'a {
        let values = f64_values(&args[0]);
        move |row| values[row]
    }

    #[inline(always)]
    fn finish(&self, frame: Option<&Weighted>) -> Option<f64> {
        let Weighted { sum, weight, .. } = *frame?;
        (weight > 0.0).then(|| sum / weight)
    }

    fn build(&self, values: Vec<f64>, nulls: Option<NullBuffer>) -> Result<ArrayRef> {
        f64_column(values, nulls)
    }
}
