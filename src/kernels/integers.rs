//! `count`, `bit_and`, `bit_or` and `bit_xor`: one operation on 64-bit words.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, BooleanArray};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use arrow::datatypes::DataType;
use datafusion::common::Result;

use super::distinct::over_distinct_exactly;
use super::prefix_count::{count_scanner, fixed_counts};
use super::scalar::{ArrowAdapter, scalar_kernel};
use super::shortcut::with_shortcut;
use super::{Algorithm, Call, Kernel, with_casts, with_scanner};
use crate::Recurrence;
use crate::columns::{cast_to, from_raw_values, present_in_all, raw_values};
use crate::frames::FrameShape;

/// How many rows have no NULL argument.
pub(crate) fn count_kernel(call: &Call) -> Result<Arc<dyn Kernel>> {
    // Only the NULLs are held, however large the values.
    let marks = |args: &[ArrayRef]| {
        Ok(Arc::new(BooleanArray::new(
            BooleanBuffer::new_unset(args[0].len()),
            present_in_all(args),
        )) as ArrayRef)
    };
    let composed = scalar_kernel(CountRows, call)?;
    let counts = match (call.shape, call.settings.algorithm) {
        (FrameShape::Fixed { .. }, Algorithm::Auto) => with_shortcut(composed, fixed_counts),
        _ => with_scanner(composed, count_scanner),
    };
    Ok(with_casts(marks, counts, call))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Bitwise {
    And,
    Or,
    Xor,
}

/// For integers of any width. Extending the sign commutes with each operation.
pub(crate) fn bitwise_kernel(operation: Bitwise, call: &Call) -> Result<Arc<dyn Kernel>> {
    let bits = Bits {
        operation,
        kind: widened(&call.result),
    };
    let kernel = match operation {
        Bitwise::Xor if call.distinct => over_distinct_exactly(bits, |all, one| all ^ one, call)?,
        _ => scalar_kernel(bits, call)?,
    };
    Ok(with_casts(
        |args| cast_to(&args[0], &widened(args[0].data_type())),
        kernel,
        call,
    ))
}

fn widened(kind: &DataType) -> DataType {
    if kind.is_unsigned_integer() {
        DataType::UInt64
    } else {
        DataType::Int64
    }
}

#[derive(Debug)]
struct CountRows;

impl Recurrence for CountRows {
    type Row = ();
    type Step = i64;
    type State = i64;

    #[inline(always)]
    fn lift(&self, (): ()) -> i64 {
        1
    }

    #[inline(always)]
    fn compose(&self, new: &i64, old: &i64) -> i64 {
        new + old
    }

    fn apply(&self, step: &i64, prev: &i64) -> i64 {
        self.compose(step, prev)
    }
}

impl ArrowAdapter for CountRows {
    type Recurrence = Self;
    type Value = i64;

    fn recurrence(&self) -> &Self {
        self
    }

    fn read<'a>(&'a self, _args: &'a [ArrayRef]) -> impl Fn(usize) + 'a {
        |_| ()
    }

    fn of_count(&self, rows: usize) -> Option<i64> {
        Some(rows as i64)
    }

    #[inline(always)]
    fn finish(&self, frame: Option<&i64>) -> Option<i64> {
        Some(frame.copied().unwrap_or(0))
    }

    fn build(&self, values: Vec<i64>, nulls: Option<NullBuffer>) -> Result<ArrayRef> {
        from_raw_values(values, nulls, &DataType::Int64)
    }
}

#[derive(Debug)]
struct Bits {
    operation: Bitwise,
    kind: DataType,
}

impl Recurrence for Bits {
    type Row = u64;
    type Step = u64;
    type State = u64;

    #[inline(always)]
    fn lift(&self, word: u64) -> u64 {
        word
    }

    #[inline(always)]
    fn compose(&self, new: &u64, old: &u64) -> u64 {
        match self.operation {
            Bitwise::And => new & old,
            Bitwise::Or => new | old,
            Bitwise::Xor => new ^ old,
        }
    }

    fn apply(&self, step: &u64, prev: &u64) -> u64 {
        self.compose(step, prev)
    }
}

impl ArrowAdapter for Bits {
    type Recurrence = Self;
    type Value = u64;

    fn recurrence(&self) -> &Self {
        self
    }

    fn read<'a>(&'a self, args: &'a [ArrayRef]) -> impl Fn(usize) -> u64 + 'a {
        let words = raw_values::<u64>(&args[0]);
        move |row| words[row]
    }

    #[inline(always)]
    fn finish(&self, frame: Option<&u64>) -> Option<u64> {
        frame.copied()
    }

    fn build(&self, values: Vec<u64>, nulls: Option<NullBuffer>) -> Result<ArrayRef> {
        from_raw_values(values, nulls, &self.kind)
    }
}
