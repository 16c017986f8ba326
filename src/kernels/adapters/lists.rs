//! Vectors and matrices, to and from Arrow's lists.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Float64Array, ListArray};
use arrow::buffer::{NullBuffer, OffsetBuffer};
use arrow::datatypes::Field;
use arrow::util::display::{ArrayFormatter, FormatOptions};
use datafusion::common::{Result, ScalarValue, exec_err};
use nalgebra::{DMatrix, DVector};

use crate::columns::f64_column;
use crate::kernels::{Call, refuse};

/// The most rows or columns of a matrix. Each row of input costs a few times its cube.
pub(crate) const MAX_SIZE: usize = 32;

/// A column of numbers, of lists of them, or of matrices, with its names for messages.
#[derive(Clone, Copy)]
pub(super) struct ListArgument<'a> {
    pub function: &'a str,
    pub argument: &'a str,
    pub column: &'a ArrayRef,
}

fn items(lists: &ListArray, row: usize) -> Range<usize> {
    lists.value_offsets()[row] as usize..lists.value_offsets()[row + 1] as usize
}

impl ListArgument<'_> {
    /// The error for the value in `row`.
    pub fn refuse<T>(&self, row: usize, rule: &str) -> Result<T> {
        const LONGEST: usize = 120;
        let options = FormatOptions::new().with_null("NULL");
        let mut value = ArrayFormatter::try_new(self.column, &options)?
            .value(row)
            .to_string()
            .replace(".0,", ",")
            .replace(".0]", "]");
        if value.len() > LONGEST {
            value.replace_range(LONGEST.., "...");
        }
        refuse(self.function, self.argument, rule, value)
    }

    /// The value in `row`, with NULL entries kept. A list is one row, and a number is 1 by 1.
    pub fn entries(&self, row: usize) -> Result<DMatrix<Option<f64>>> {
        if self.column.is_null(row) {
            return self.refuse(row, "have a value");
        }
        let (values, lines) = match self.column.as_list_opt::<i32>() {
            None => (self.column, Vec::from_iter(Some(row..row + 1))),
            Some(outer) => match outer.values().as_list_opt::<i32>() {
                None => (outer.values(), vec![items(outer, row)]),
                Some(inner) => {
                    let line = |line| {
                        if inner.is_valid(line) {
                            items(inner, line)
                        } else {
                            0..0
                        }
                    };
                    (
                        inner.values(),
                        items(outer, row).take(MAX_SIZE + 1).map(line).collect(),
                    )
                }
            },
        };
        let width = lines.first().map_or(0, Range::len);
        if width > MAX_SIZE || lines.len() > MAX_SIZE {
            return self.refuse(row, &format!("have at most {MAX_SIZE} rows and columns"));
        }
        if lines.iter().any(|line| line.len() != width) {
            return self.refuse(row, "have rows of one length");
        }
        if width == 0 {
            return self.refuse(row, "have an entry");
        }
        let values: &Float64Array = values.as_primitive();
        let entry = |item| values.is_valid(item).then(|| values.value(item));
        Ok(DMatrix::from_fn(lines.len(), width, |line, place| {
            entry(lines[line].start + place)
        }))
    }

    /// As [`Self::entries`], none of which may be NULL.
    pub fn matrix(&self, row: usize) -> Result<DMatrix<f64>> {
        let entries = self.entries(row)?;
        if entries.iter().any(Option::is_none) {
            return self.refuse(row, "have no NULL entry");
        }
        Ok(entries.map(Option::unwrap_or_default))
    }

    /// A matrix of a given shape. A number stands for that multiple of the identity.
    pub fn shaped(&self, row: usize, (rows, columns): (usize, usize)) -> Result<DMatrix<f64>> {
        let matrix = self.matrix(row)?;
        match matrix.shape() {
            shape if shape == (rows, columns) => Ok(matrix),
            _ if rows == columns && !self.column.data_type().is_nested() => {
                Ok(DMatrix::from_diagonal_element(rows, rows, matrix[0]))
            }
            _ => self.refuse(row, &format!("be a {rows} by {columns} matrix")),
        }
    }

    /// A list, or a number as a list of one.
    pub fn vector(&self, row: usize) -> Result<DVector<f64>> {
        match self.matrix(row)? {
            matrix if matrix.nrows() == 1 => Ok(DVector::from_column_slice(matrix.as_slice())),
            _ => self.refuse(row, "be a list of numbers"),
        }
    }
}

/// Reads an argument that is a constant, as row 0 of a column.
pub(super) fn read_constant<T>(
    call: &Call,
    index: usize,
    argument: &str,
    read: impl FnOnce(ListArgument) -> Result<T>,
) -> Result<T> {
    let column = call.constants[index]
        .as_ref()
        .unwrap_or(&ScalarValue::Null)
        .to_array()?;
    read(ListArgument {
        function: &call.name,
        argument,
        column: &column,
    })
}

fn lists(lengths: Vec<usize>, items: ArrayRef, nulls: Option<NullBuffer>) -> Result<ArrayRef> {
    if i32::try_from(items.len()).is_err() {
        return exec_err!(
            "{} numbers are too many for one batch of lists",
            items.len()
        );
    }
    let field = Field::new_list_field(items.data_type().clone(), true);
    Ok(Arc::new(ListArray::try_new(
        field.into(),
        OffsetBuffer::from_lengths(lengths),
        items,
        nulls,
    )?))
}

/// A column of lists. Those of NULL rows are empty.
pub(super) fn vector_column<'a>(
    values: impl Iterator<Item = &'a DVector<f64>> + Clone,
    nulls: Option<NullBuffer>,
) -> Result<ArrayRef> {
    let items = f64_column(values.clone().flatten().copied().collect(), None)?;
    lists(values.map(DVector::len).collect(), items, nulls)
}

/// A column of matrices, as lists of rows. Those of NULL rows are empty.
pub(super) fn matrix_column<'a>(
    values: impl Iterator<Item = &'a DMatrix<f64>>,
    nulls: Option<NullBuffer>,
) -> Result<ArrayRef> {
    let (mut heights, mut widths, mut items) = (Vec::new(), Vec::new(), Vec::new());
    for matrix in values {
        heights.push(matrix.nrows());
        for line in matrix.row_iter() {
            widths.push(line.len());
            items.extend(line.iter());
        }
    }
    lists(
        heights,
        lists(widths, f64_column(items, None)?, None)?,
        nulls,
    )
}

/// The most items that a row of `lists` has.
pub(super) fn longest_list(lists: &ArrayRef) -> usize {
    let lengths = lists.as_list::<i32>().offsets().lengths();
    lengths.max().unwrap_or(0)
}
