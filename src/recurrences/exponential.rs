//! Means and variances with weights that fall from row to row.

use super::Wide;
use super::doubt::{NEGLIGIBLE, flushed, nan_if};
use crate::Recurrence;
use crate::algebra::{Number, VectorRecurrence};

/// A summary of weighted values, all of whose weights can be scaled at once.
pub trait Weighted: Copy {
    /// One value, of weight 1.
    fn of(value: f64) -> Self;

    /// These values together with the `old` ones, whose weights are multiplied by `decay`.
    fn after(&self, old: &Self, decay: Wide) -> Self;
}

/// Weighs values by their age, for rows of `(x, decay)`. Each row, with a value or not, multiplies
/// the weights before it by its `decay`.
#[derive(Clone, Copy, Debug)]
pub struct Ageing<T>(std::marker::PhantomData<fn() -> T>);

impl<T> Default for Ageing<T> {
    fn default() -> Self {
        Self(std::marker::PhantomData)
    }
}

/// A step of [`Ageing`]. Weights are as of its last value, so that rows without one, however many,
/// do not make them vanish.
#[derive(Clone, Copy, Debug)]
pub struct Aged<T> {
    /// The decay of the rows up to the last value, and of those after it.
    through: Wide,
    since: Wide,
    values: Option<T>,
}

impl<T> Aged<T> {
    /// The summary of the values, if there are any.
    #[inline(always)]
    pub fn values(&self) -> Option<&T> {
        self.values.as_ref()
    }
}

impl<T: Weighted> Recurrence for Ageing<T> {
    type Row = (Option<f64>, f64);
    type Step = Aged<T>;
    type State = Option<Aged<T>>;

    #[inline(always)]
    fn lift(&self, (value, decay): Self::Row) -> Aged<T> {
        match value {
            Some(value) => Aged {
                through: decay.into(),
                since: Wide::ONE,
                values: Some(T::of(value)),
            },
            None => Aged {
                through: Wide::ONE,
                since: decay.into(),
                values: None,
            },
        }
    }

    #[inline(always)]
    fn compose(&self, new: &Aged<T>, old: &Aged<T>) -> Aged<T> {
        let Some(values) = &new.values else {
            return Aged {
                since: new.since * old.since,
                ..*old
            };
        };
        let decay = new.through * old.since;
        let values = match &old.values {
            Some(old) => values.after(old, decay),
            None => *values,
        };
        Aged {
            through: decay * old.through,
            since: new.since,
            values: Some(values),
        }
    }

    fn apply(&self, step: &Aged<T>, prev: &Self::State) -> Self::State {
        Some(prev.map_or(*step, |prev| self.compose(step, &prev)))
    }
}

/// A weighted sum, and the sum of its weights.
#[derive(Clone, Copy, Debug)]
pub struct WeightedMean {
    pub(super) sum: f64,
    pub(super) weight: f64,
}

impl WeightedMean {
    /// The weighted mean.
    #[inline(always)]
    pub fn mean(&self) -> f64 {
        self.sum / self.weight
    }
}

impl Weighted for WeightedMean {
    #[inline(always)]
    fn of(sum: f64) -> Self {
        Self { sum, weight: 1.0 }
    }

    #[inline(always)]
    fn after(&self, old: &Self, decay: Wide) -> Self {
        Self {
            sum: decay.times_plus(old.sum, self.sum),
            weight: decay.times_plus(old.weight, self.weight),
        }
    }
}

/// The weighted spread of some values. Their mean is measured from the newest.
#[derive(Clone, Copy, Debug)]
pub struct WeightedSpread {
    weight: f64,
    /// The square of the sum of the weights, less the sum of their squares.
    pairs: f64,
    anchor: f64,
    offset: f64,
    squares: f64,
}

impl WeightedSpread {
    /// The bias-corrected variance; `None` unless two values have weight.
    #[inline(always)]
    pub fn variance(&self) -> Option<f64> {
        (self.pairs > 0.0).then(|| self.squares * (self.weight / self.pairs))
    }
}

impl Weighted for WeightedSpread {
    #[inline(always)]
    fn of(anchor: f64) -> Self {
        // NaN for an infinity, which leaves no spread defined.
        Self {
            weight: 1.0,
            pairs: 0.0,
            anchor,
            offset: (anchor * 0.0).abs(),
            squares: 0.0,
        }
    }

    #[inline(always)]
    fn after(&self, old: &Self, mut decay: Wide) -> Self {
        const FAINT: f64 = 1e-150;
        let mut factor = decay.flushed();
        // A lone value's variance is a ratio of two multiples of the decay, which must not vanish.
        if factor < FAINT && self.pairs == 0.0 && decay.sign() > 0.0 {
            (factor, decay) = (FAINT, FAINT.into());
        }
        let faded = factor * old.weight;
        let weight = self.weight + faded;
        let gap = (self.anchor - old.anchor) + (self.offset - old.offset);
        let pull = gap * (old.weight / weight);
        let squared = if factor < FAINT { 0.0 } else { factor } * factor;
        Self {
            weight,
            pairs: self.pairs + 2.0 * self.weight * faded + squared * old.pairs,
            anchor: self.anchor,
            offset: self.offset - factor * pull,
            squares: decay.times_plus(old.squares + gap * pull * self.weight, self.squares),
        }
    }
}

/// `alpha * x + (1 - alpha) * prev`, for rows of `(x, alpha)`. From no state, it is `x`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Smoothing;

/// A step of [`Smoothing`].
#[derive(Clone, Copy, Debug)]
pub struct Smoothed {
    from_none: f64,
    from_zero: f64,
    decay: Wide,
}

impl Recurrence for Smoothing {
    type Row = (f64, f64);
    type Step = Smoothed;
    type State = Option<f64>;

    #[inline(always)]
    fn lift(&self, (x, alpha): (f64, f64)) -> Smoothed {
        Smoothed {
            from_none: x,
            from_zero: alpha * x,
            decay: (1.0 - alpha).into(),
        }
    }

    #[inline(always)]
    fn compose(&self, new: &Smoothed, old: &Smoothed) -> Smoothed {
        Smoothed {
            from_none: new.decay.times_plus(old.from_none, new.from_zero),
            from_zero: new.decay.times_plus(old.from_zero, new.from_zero),
            decay: new.decay * old.decay,
        }
    }

    #[inline(always)]
    fn apply(&self, step: &Smoothed, prev: &Option<f64>) -> Option<f64> {
        Some(prev.map_or(step.from_none, |prev| {
            step.decay.times_plus(prev, step.from_zero)
        }))
    }
}

/// A larger value could still be felt through a decay that was dropped as negligible.
const LARGEST_FORGOTTEN: f64 = 1e100;

/// [`Ageing`] of a [`WeightedMean`] in plain doubles, with a constant decay above 0. Rows are
/// `[x, 1]`, or `[-0.0, 0]` for a NULL that only adds age.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FiniteEwma {
    decay: f64,
    /// A frame with a larger value gives NaN.
    limit: f64,
}

impl FiniteEwma {
    /// For frames that are bracketed in any way.
    pub fn new(decay: f64) -> Self {
        Self {
            decay,
            limit: LARGEST_FORGOTTEN,
        }
    }

    /// For frames that grow a row at a time. They use no product of decays, so no value is in doubt.
    pub fn for_scans(decay: f64) -> Self {
        Self {
            decay,
            limit: f64::INFINITY,
        }
    }
}

/// A step is the decay up to its last value, the decay since, a weighted sum and its weight.
impl VectorRecurrence for FiniteEwma {
    type Element = f64;
    type Row = [f64; 2];
    type Step = [f64; 4];
    type Output = [f64; 1];

    const IDENTITY: Option<[f64; 4]> = Some([1.0, 1.0, -0.0, 0.0]);

    #[inline(always)]
    fn lift<N: Number<f64>>(&self, [x, weight]: [N; 2]) -> [N; 4] {
        let (one, decay) = (N::splat(1.0), N::splat(self.decay));
        let has_value = N::splat(0.0).less_than(weight);
        [
            N::select(has_value, decay, one),
            N::select(has_value, one, decay),
            nan_if(N::splat(self.limit).less_than(x.abs()), x),
            weight,
        ]
    }

    #[inline(always)]
    fn compose<N: Number<f64>>(&self, new: [N; 4], old: [N; 4]) -> [N; 4] {
        let [new_through, new_since, new_sum, new_weight] = new;
        let [old_through, old_since, old_sum, old_weight] = old;
        let (has_values, one) = (N::splat(0.0).less_than(new_weight), N::splat(1.0));
        let decay = N::select(has_values, new_through * old_since, one);
        // The decay since the last value is never 0, so that an infinity outlasts any gap.
        let since = (new_since * old_since).max(N::splat(NEGLIGIBLE));
        [
            flushed(decay * old_through),
            N::select(has_values, new_since, since),
            new_sum + decay * old_sum,
            new_weight + decay * old_weight,
        ]
    }

    #[inline(always)]
    fn finish<N: Number<f64>>(&self, [_, _, sum, weight]: [N; 4], _: N) -> [N; 1] {
        [sum / weight]
    }

    #[inline(always)]
    fn is_null<N: Number<f64>>(&self, [.., weight]: [N; 4], _: N) -> Option<N::Mask> {
        Some(weight.equals(N::splat(0.0)))
    }
}

/// [`Smoothing`] from no state in plain doubles, for rows of `[x, alpha]`. A frame with a very
/// large value gives NaN.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FiniteSmoothing;

impl VectorRecurrence for FiniteSmoothing {
    type Element = f64;
    type Row = [f64; 2];
    type Step = [f64; 3];
    type Output = [f64; 1];

    #[inline(always)]
    fn lift<N: Number<f64>>(&self, [x, alpha]: [N; 2]) -> [N; 3] {
        let x = nan_if(N::splat(LARGEST_FORGOTTEN).less_than(x.abs()), x);
        [x, alpha * x, N::splat(1.0) - alpha]
    }

    #[inline(always)]
    fn compose<N: Number<f64>>(&self, new: [N; 3], old: [N; 3]) -> [N; 3] {
        let [_, new_from_zero, new_decay] = new;
        let [old_from_none, old_from_zero, old_decay] = old;
        [
            new_decay * old_from_none + new_from_zero,
            new_decay * old_from_zero + new_from_zero,
            flushed(new_decay * old_decay),
        ]
    }

    #[inline(always)]
    fn finish<N: Number<f64>>(&self, [from_none, ..]: [N; 3], _: N) -> [N; 1] {
        [from_none]
    }
}
