//! The Rust types that a user's own function can take and return.

use std::sync::Arc;

use arrow::array::{
    ArrayRef, AsArray, BooleanArray, Float64Array, Int64Array, LargeStringArray, StructArray,
};
use arrow::buffer::NullBuffer;
use arrow::datatypes::{DataType, Field, Fields, Int64Type};
use datafusion::common::Result;
use sealed::{Read, Write};

use super::argument_type::ArgumentType;
use crate::columns::{canonical_nan, f64_values};

/// The row of a [`Function`](crate::functions::Function): `f64`, `i64`, `bool` or `String`, an
/// `Option` of one, or a tuple of up to six of these, one for each argument.
///
/// A row is skipped if it has a NULL in an argument that is not an `Option`.
pub trait Arguments: Read {}

impl<T: Read> Arguments for T {}

/// The result of a [`Function`](crate::functions::Function): `f64`, `i64`, `bool` or `String`, an
/// `Option` of one, or a tuple of up to six, which is a struct with the fields `c0`, `c1` and so on.
pub trait Returned: Write {}

impl<T: Write> Returned for T {}

pub(super) mod sealed {
    use super::{ArgumentType, ArrayRef, DataType, NullBuffer, Result};

    pub trait Read: Sized + 'static {
        fn kinds() -> Vec<ArgumentType>;

        /// Marks as null the rows that cannot be read. Its own columns are the first of `args`.
        fn present(args: &[ArrayRef]) -> Option<NullBuffer> {
            args[0].nulls().cloned()
        }

        fn read(args: &[ArrayRef]) -> impl Fn(usize) -> Self;
    }

    pub trait Write: Sized + 'static {
        fn data_type() -> DataType;

        fn column(values: Vec<Option<Self>>) -> Result<ArrayRef>;
    }
}

macro_rules! scalar {
    ($type:ty, $kind:ident, |$column:ident| $read:expr, $data_type:ident, $array:ty, $tidy:expr) => {
        impl Read for $type {
            fn kinds() -> Vec<ArgumentType> {
                vec![ArgumentType::$kind]
            }

            fn read(args: &[ArrayRef]) -> impl Fn(usize) -> Self {
                let $column = &args[0];
                $read
            }
        }

        impl Write for $type {
            fn data_type() -> DataType {
                DataType::$data_type
            }

            fn column(values: Vec<Option<Self>>) -> Result<ArrayRef> {
                Ok(Arc::new(
                    values
                        .into_iter()
                        .map(|value| value.map($tidy))
                        .collect::<$array>(),
                ))
            }
        }
    };
}

/// Reads rows of a column that is cast only once.
fn by_row<C: Copy, T>(column: C, read: impl Fn(C, usize) -> T) -> impl Fn(usize) -> T {
    move |row| read(column, row)
}

scalar!(
    f64,
    Number,
    |column| by_row(f64_values(column), |values, row| values[row]),
    Float64,
    Float64Array,
    canonical_nan
);
scalar!(
    i64,
    Integer,
    |column| by_row(column.as_primitive::<Int64Type>(), Int64Array::value),
    Int64,
    Int64Array,
    i64::from
);
scalar!(
    bool,
    Boolean,
    |column| by_row(column.as_boolean(), BooleanArray::value),
    Boolean,
    BooleanArray,
    bool::from
);
scalar!(
    String,
    Text,
    |column| by_row(column.as_string_view(), |strings, row| strings
        .value(row)
        .to_owned()),
    LargeUtf8,
    LargeStringArray,
    String::from
);

impl<T: Read> Read for Option<T> {
    fn kinds() -> Vec<ArgumentType> {
        T::kinds()
    }

    fn present(_: &[ArrayRef]) -> Option<NullBuffer> {
        None
    }

    fn read(args: &[ArrayRef]) -> impl Fn(usize) -> Self {
        let (present, read) = (T::present(args), T::read(args));
        move |row| {
            present
                .as_ref()
                .is_none_or(|present| present.is_valid(row))
                .then(|| read(row))
        }
    }
}

impl<T: Write> Write for Option<T> {
    fn data_type() -> DataType {
        T::data_type()
    }

    fn column(values: Vec<Option<Self>>) -> Result<ArrayRef> {
        T::column(values.into_iter().map(Option::flatten).collect())
    }
}

/// Takes the columns of a `T` off the front of `args`.
fn split<'a, T: Read>(args: &mut &'a [ArrayRef]) -> &'a [ArrayRef] {
    let own;
    (own, *args) = args.split_at(T::kinds().len());
    own
}

fn fields(types: Vec<DataType>) -> Fields {
    types
        .into_iter()
        .enumerate()
        .map(|(index, kind)| Field::new(format!("c{index}"), kind, true))
        .collect()
}

macro_rules! tuple {
    ($($part:ident $index:tt),+) => {
        impl<$($part: Read),+> Read for ($($part,)+) {
            fn kinds() -> Vec<ArgumentType> {
                [$($part::kinds()),+].concat()
            }

            fn present(mut args: &[ArrayRef]) -> Option<NullBuffer> {
                let parts = [$($part::present(split::<$part>(&mut args))),+];
                parts.iter().fold(None, |all, part| NullBuffer::union(all.as_ref(), part.as_ref()))
            }

            fn read(mut args: &[ArrayRef]) -> impl Fn(usize) -> Self {
                let parts = ($($part::read(split::<$part>(&mut args)),)+);
                move |row| ($(parts.$index(row),)+)
            }
        }

        impl<$($part: Write),+> Write for ($($part,)+) {
            fn data_type() -> DataType {
                DataType::Struct(fields(vec![$($part::data_type()),+]))
            }

            fn column(values: Vec<Option<Self>>) -> Result<ArrayRef> {
                let nulls = values.iter().map(Option::is_some).collect();
                let parts: ($(Vec<Option<$part>>,)+) = values
                    .into_iter()
                    .map(|value| value.map_or_else(Default::default, |value| ($(Some(value.$index),)+)))
                    .collect();
                let columns = vec![$($part::column(parts.$index)?),+];
                Ok(Arc::new(StructArray::try_new(fields(vec![$($part::data_type()),+]), columns, Some(nulls))?))
            }
        }
    };
}

tuple!(A 0, B 1);
tuple!(A 0, B 1, C 2);
tuple!(A 0, B 1, C 2, D 3);
tuple!(A 0, B 1, C 2, D 3, E 4);
tuple!(A 0, B 1, C 2, D 3, E 4, F 5);
