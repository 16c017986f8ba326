//! Joins a symbolic form of one field to the arithmetic that composes it.

use std::ops::Range;
use std::sync::Arc;

use datafusion::common::Result;

use super::coefficient::Coefficient;
use super::frames::DerivedJob;
use super::lift::SymbolicForm;
use crate::algebra::number::Dispatch;
use crate::algebra::vector::splat_each;
use crate::algebra::{Number, Of, Words};
use crate::kernels::{Call, Kernel};
use crate::recurrences::checked::StateMap;

pub(super) type ElementOf<F> = <<F as SymbolicForm>::Coefficient as Coefficient>::Element;
pub(super) type MapRow<F> = <<F as MapForm>::Map as StateMap>::Row;
pub(super) type MapStep<F> = <<F as MapForm>::Map as StateMap>::Step;
type FormScalar<F> = <ElementOf<F> as Dispatch>::Scalar;

/// A form whose functions are the rows of a [`StateMap`].
pub(super) trait MapForm: SymbolicForm + 'static {
    type Map: StateMap<Element = ElementOf<Self>>;
    const NAME: &str;

    /// Its coefficients, and false if a whole step cannot be of this form.
    fn row(self) -> (MapRow<Self>, bool);

    /// The vector kernel of its map: `lanes::map_kernel`, with the map's sizes.
    fn kernel(limit: f64, call: &Call) -> Result<Arc<dyn Kernel>>;

    /// A column for each coefficient of `rows`, if the form has a quick way to them and all are plain.
    fn plain_columns(
        _job: &DerivedJob,
        _rows: Range<usize>,
        _limit: f64,
    ) -> Option<Vec<Vec<ElementOf<Self>>>> {
        None
    }

    /// Whether frames that start from this state are doubtful though it is in range.
    fn is_awkward(_state: Self::Coefficient) -> bool {
        false
    }

    /// [`StateMap::lift`] on single numbers.
    #[inline(always)]
    fn lift(row: &MapRow<Self>) -> MapStep<Self> {
        stored::<Self>(Self::Map::lift::<FormScalar<Self>>(splat_each::<
            _,
            _,
            FormScalar<Self>,
        >(row)))
    }

    /// [`StateMap::compose`] on single numbers.
    #[inline(always)]
    fn compose(new: &MapStep<Self>, old: &MapStep<Self>) -> MapStep<Self> {
        let scalars = splat_each::<_, MapStep<Self>, FormScalar<Self>>;
        stored::<Self>(Self::Map::compose::<FormScalar<Self>>(
            scalars(new),
            scalars(old),
        ))
    }

    /// [`StateMap::apply`] on single numbers. `None` if the result is doubtful.
    #[inline(always)]
    fn apply(
        step: &MapStep<Self>,
        state: Self::Coefficient,
        limit: f64,
    ) -> Option<Self::Coefficient> {
        let scalar = |number: Self::Coefficient| FormScalar::<Self>::splat(number.element());
        let (step, limit) = (
            splat_each::<_, _, FormScalar<Self>>(step),
            Coefficient::of_limit(limit),
        );
        let (result, trusted) = Self::Map::apply(step, scalar(state), scalar(limit));
        trusted.then_some(Coefficient::from_element(Dispatch::from_scalar(result)))
    }
}

#[inline(always)]
fn stored<F: MapForm>(step: Of<MapStep<F>, FormScalar<F>>) -> MapStep<F> {
    Words::from_fn(
        #[inline(always)]
        |index| Dispatch::from_scalar(step.as_ref()[index]),
    )
}
