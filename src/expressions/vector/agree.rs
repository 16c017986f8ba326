//! Whether two values are the same, up to rounding.

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Float64Type};

use crate::expressions::definition::widen::scale;

/// Two results may differ by this share of their size, and by the second share of the size of
/// their operands, which they may be a small difference of.
const DOUBLES: (f64, f64) = (1e-6, 1e-11);
const SINGLES: (f64, f64) = (1e-3, 1e-5);

/// Products of a few numbers beyond this, or below its inverse, overflow or vanish.
const EXTREME: f64 = 1e75;

/// The numbers in some values that are subject to rounding.
#[derive(Default)]
pub(super) struct Inexact {
    /// Whether any has so many digits that it may have been rounded.
    pub rounded: bool,
    /// Whether any is NaN, or near an end of the range of its type.
    pub extreme: bool,
    largest: f64,
    single: bool,
    /// The last place of a decimal quotient.
    last_place: f64,
}

/// The parts of a list, a map or a struct of one row.
fn parts(value: &ArrayRef) -> Option<Vec<ArrayRef>> {
    let items = match value.data_type() {
        DataType::Struct(_) => return Some(value.as_struct().columns().to_vec()),
        DataType::Map(..) => std::sync::Arc::new(value.as_map().value(0)),
        DataType::List(_) => value.as_list::<i32>().value(0),
        DataType::LargeList(_) => value.as_list::<i64>().value(0),
        DataType::FixedSizeList(..) => value.as_fixed_size_list().value(0),
        _ => return None,
    };
    Some((0..items.len()).map(|item| items.slice(item, 1)).collect())
}

/// Whether arithmetic on this type rounds. Decimals with few places are only added.
pub(super) fn rounds(kind: &DataType) -> bool {
    kind.is_floating() || scale(kind) >= Some(4)
}

/// The rows in which two records are not plainly the same. [`Inexact`] judges those, slowly.
pub(super) fn may_differ(left: &[ArrayRef], right: &[ArrayRef]) -> Vec<usize> {
    let mut differs = vec![false; left.first().map_or(0, |column| column.len())];
    for (left, right) in left.iter().zip(right).filter(|(left, right)| left != right) {
        let doubles = left
            .as_primitive_opt::<Float64Type>()
            .zip(right.as_primitive_opt::<Float64Type>());
        for (row, differs) in differs.iter_mut().enumerate() {
            *differs |= match doubles {
                Some((left, right)) if left.is_valid(row) && right.is_valid(row) => {
                    let (left, right) = (left.value(row), right.value(row));
                    (left - right).abs() > DOUBLES.0 * left.abs()
                }
                _ => left.slice(row, 1) != right.slice(row, 1),
            };
        }
    }
    (0..differs.len()).filter(|&row| differs[row]).collect()
}

/// The value of one row, if it is of a type that rounds.
fn number(value: &ArrayRef) -> Option<f64> {
    let double = rounds(value.data_type())
        .then(|| cast(value, &DataType::Float64))?
        .ok()?;
    Some(double.as_primitive::<Float64Type>().value(0))
}

impl Inexact {
    /// Takes note of a value of one row.
    pub fn add(&mut self, value: &ArrayRef) {
        if value.logical_null_count() > 0 {
            return;
        }
        if let Some(size) = number(value).map(f64::abs) {
            let single = matches!(value.data_type(), DataType::Float16 | DataType::Float32);
            let extreme = if single { 1e12 } else { EXTREME };
            let spare_bits = if single { 32 } else { 8 };
            self.rounded |=
                size.to_bits().trailing_zeros() < spare_bits || !value.data_type().is_floating();
            self.single |= single;
            self.extreme |= size != 0.0 && !(1.0 / extreme..extreme).contains(&size);
            self.largest = self.largest.max(size);
            if let Some(scale) = scale(value.data_type()) {
                self.last_place = self.last_place.max(10f64.powi(-i32::from(scale)));
            }
        }
        parts(value)
            .iter()
            .flatten()
            .for_each(|part| self.add(part));
    }

    /// [`Self::agree`] for each field of two records.
    pub fn all_agree(&self, left: &[ArrayRef], right: &[ArrayRef]) -> bool {
        left.iter()
            .zip(right)
            .all(|(left, right)| self.agree(left, right))
    }

    /// Compares two values of one row that were computed from the numbers noted.
    fn agree(&self, left: &ArrayRef, right: &ArrayRef) -> bool {
        if left.logical_null_count() + right.logical_null_count() > 0 {
            return left.logical_null_count() == right.logical_null_count();
        }
        if let (Some(left), Some(right)) = (number(left), number(right)) {
            let (relative, absolute) = if self.single { SINGLES } else { DOUBLES };
            let size = left.abs().max(right.abs());
            let slack = relative * size
                + absolute * self.largest
                + 4.0 * self.last_place * self.largest.max(1.0);
            // Next to a pole, no digit means anything.
            let at_pole = |value: f64| {
                !value.is_finite() || value.abs() * absolute > self.largest.max(1.0).powi(2)
            };
            return (left - right).abs() <= slack || at_pole(left) || at_pole(right);
        }
        match (parts(left), parts(right)) {
            (Some(left), Some(right)) => left.len() == right.len() && self.all_agree(&left, &right),
            _ => left == right,
        }
    }
}
