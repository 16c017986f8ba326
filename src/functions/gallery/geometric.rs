//! The fast path of `ewma`: a constant `alpha`, with weights in plain doubles.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, Float64Array};
use arrow::buffer::NullBuffer;
use datafusion::common::Result;

use super::prepared::prepared;
use crate::Recurrence;
use crate::algorithms::lanes::Packed;
use crate::frames::Shape;
use crate::functions::native::{Guarded, Native, doubles, laned, values_of};
use crate::functions::{Algorithm, Call, Kernel};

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

pub(super) fn serves(call: &Call) -> bool {
    scans(call) || matches!(call.shape, Shape::Fixed { .. })
}

/// `careful` takes the frames with a large value. It reads `x` from the second column.
pub(super) fn kernel(call: &Call, decay: f64, careful: Arc<dyn Kernel>) -> Result<Arc<dyn Kernel>> {
    let (scans, skips) = (scans(call), call.ignore_nulls);
    let limit = if scans { f64::INFINITY } else { LARGE };
    let fast = laned(Geometric { decay, limit }, call)?;
    let kernel = if scans {
        fast
    } else {
        Arc::new(Guarded {
            fast,
            careful,
            safe_below: LARGE,
        })
    };
    Ok(prepared(kernel, move |args, _| {
        let (x, values) = (&args[0], values_of(&args[0]));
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

/// [`Ageing`](crate::recurrences::Ageing) without branches. Values beyond `limit` give NaN.
#[derive(Debug)]
struct Geometric {
    decay: f64,
    limit: f64,
}

#[derive(Clone, Copy)]
struct Step {
    through: f64,
    since: f64,
    sum: f64,
    weight: f64,
}

impl Recurrence for Geometric {
    type Row = f64;
    type Step = Step;
    type State = Step;

    #[inline(always)]
    fn lift(&self, x: f64) -> Step {
        let pick = |of_gap, of_value| if x == GAP { of_gap } else { of_value };
        Step {
            through: pick(1.0, self.decay),
            since: pick(self.decay, 1.0),
            sum: pick(-0.0, if x.abs() > self.limit { f64::NAN } else { x }),
            weight: pick(0.0, 1.0),
        }
    }

    #[inline(always)]
    fn compose(&self, new: &Step, old: &Step) -> Step {
        let pick = |with_values, without| {
            if new.weight > 0.0 {
                with_values
            } else {
                without
            }
        };
        let decay = pick(new.through * old.since, 1.0);
        let (through, since) = (decay * old.through, new.since * pick(1.0, old.since));
        Step {
            through: if through < FAINT { 0.0 } else { through },
            // Never 0, so that in a scan an infinity outlasts any gap.
            since: if since < FAINT { FAINT } else { since },
            sum: new.sum + decay * old.sum,
            weight: new.weight + decay * old.weight,
        }
    }

    fn apply(&self, step: &Step, prev: &Step) -> Step {
        self.compose(step, prev)
    }
}

impl Packed<4> for Geometric {
    const IDENTITY: Step = Step {
        through: 1.0,
        since: 1.0,
        sum: -0.0,
        weight: 0.0,
    };

    #[inline(always)]
    fn pack(step: Step) -> [f64; 4] {
        [step.through, step.since, step.sum, step.weight]
    }

    #[inline(always)]
    fn unpack([through, since, sum, weight]: [f64; 4]) -> Step {
        Step {
            through,
            since,
            sum,
            weight,
        }
    }
}

impl Native for Geometric {
    type Recurrence = Self;
    type Value = f64;

    fn recurrence(&self) -> &Self {
        self
    }

    fn read<'a>(&'a self, args: &'a [ArrayRef]) -> impl Fn(usize) -> f64 + 'a {
        let values = values_of(&args[0]);
        move |row| values[row]
    }

    #[inline(always)]
    fn finish(&self, frame: Option<&Step>) -> Option<f64> {
        let Step { sum, weight, .. } = *frame?;
        (weight > 0.0).then_some(sum / weight)
    }

    fn build(&self, values: Vec<f64>, nulls: Option<NullBuffer>) -> Result<ArrayRef> {
        doubles(values, nulls)
    }
}
