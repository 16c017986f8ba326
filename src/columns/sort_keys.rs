//! Sort keys as machine words, and the order of rows by them.

use std::cmp::Ordering;
use std::slice;

use arrow::array::{Array, ArrayRef};
use arrow::buffer::{NullBuffer, ScalarBuffer};
use arrow::compute::{SortOptions, cast, concat};
use arrow::datatypes::{ArrowNativeType, DataType, IntervalUnit};
use arrow::error::ArrowError;
use arrow::row::{RowConverter, Rows, SortField};

use super::primitive::raw_values;

/// So few rows are sorted faster by comparing them.
const FEW_ROWS: usize = 16;
/// Rows that agree in so many words of one key are compared, which bounds the recursion.
const MOST_WORDS: usize = 16;

/// A column, in a form that sorts ascending.
pub(crate) enum SortKey {
    Words(ScalarBuffer<i64>),
    /// In Arrow's row format, where no value is the start of another.
    Bytes(Rows),
}

/// Whether the values of this type have [`words`].
pub(crate) fn is_word(kind: &DataType) -> bool {
    // Days and milliseconds are two numbers in one word.
    let in_two_parts = *kind == DataType::Interval(IntervalUnit::DayTime);
    *kind == DataType::Boolean || matches!(kind.primitive_width(), Some(..=8)) && !in_two_parts
}

/// An integer that sorts as Arrow sorts the double: by its bits, sign first.
#[inline(always)]
pub(crate) fn float_word(value: f64) -> i64 {
    let bits = value.to_bits() as i64;
    bits ^ (bits >> 63 & i64::MAX)
}

impl SortKey {
    /// There is one part at least.
    pub fn new(parts: &[ArrayRef], options: SortOptions) -> Result<Self, ArrowError> {
        let (kind, rows) = (parts[0].data_type(), parts.iter().map(Array::len).sum());
        if is_word(kind) {
            let all = concat(&Vec::from_iter(parts.iter().map(AsRef::as_ref)))?;
            let mut words = words(&all)?;
            if options.descending {
                words = words.iter().map(|word| !word).collect();
            }
            if let Some(words) = with_nulls(words, all.nulls(), options.nulls_first) {
                return Ok(Self::Words(words));
            }
        }
        let converter =
            RowConverter::new(vec![SortField::new_with_options(kind.clone(), options)])?;
        let mut all = converter.empty_rows(rows, 0);
        for part in parts {
            converter.append(&mut all, slice::from_ref(part))?;
        }
        Ok(Self::Bytes(all))
    }

    /// Rows whose first words differ sort as those do.
    pub fn first_word(&self, row: u64) -> i64 {
        match self {
            Self::Words(words) => words[row as usize],
            Self::Bytes(rows) => word(rows.row(row as usize).data(), 0),
        }
    }

    pub fn size(&self) -> usize {
        match self {
            Self::Words(words) => size_of_val(&words[..]),
            Self::Bytes(rows) => rows.size(),
        }
    }

    /// How many words a row has.
    fn length(&self, row: u64) -> usize {
        match self {
            Self::Words(_) => 1,
            Self::Bytes(rows) => rows.row(row as usize).data().len().div_ceil(8),
        }
    }
}

/// Integers that sort as Arrow sorts the values, for a type that [`is_word`].
pub(crate) fn words(column: &ArrayRef) -> Result<ScalarBuffer<i64>, ArrowError> {
    use DataType::*;
    // A narrower float keeps its order in the leading bits of a double.
    let narrow =
        |bits: i64, shift: u32| float_word(f64::from_bits((bits << shift) as u64)) >> shift;
    Ok(
        match (column.data_type(), column.data_type().primitive_width()) {
            (Float16, _) => mapped(column, |bits: i16| narrow(bits.into(), 48)),
            (Float32, _) => mapped(column, |bits: i32| narrow(bits.into(), 32)),
            (Float64, _) => mapped(column, float_word),
            (UInt64, _) => mapped(column, |bits: i64| bits ^ i64::MIN),
            (Boolean | Int8 | Int16 | UInt8 | UInt16 | UInt32, _) => {
                raw_values(&cast(column, &Int64)?)
            }
            (_, Some(4)) => mapped(column, |value: i32| value.into()),
            _ => raw_values(column),
        },
    )
}

fn mapped<T: ArrowNativeType>(column: &ArrayRef, word: impl Fn(T) -> i64) -> ScalarBuffer<i64> {
    raw_values(column)
        .iter()
        .map(|&value| word(value))
        .collect()
}

/// NULL takes the word just before or after all the others, if there is one.
fn with_nulls(
    words: ScalarBuffer<i64>,
    nulls: Option<&NullBuffer>,
    first: bool,
) -> Option<ScalarBuffer<i64>> {
    let Some(nulls) = nulls.filter(|nulls| nulls.null_count() > 0) else {
        return Some(words);
    };
    let null = match first {
        true => words.iter().min()?.checked_sub(1)?,
        false => words.iter().max()?.checked_add(1)?,
    };
    let words = words.iter().zip(nulls);
    Some(
        words
            .map(|(&word, valid)| if valid { word } else { null })
            .collect(),
    )
}

/// Eight bytes from word `at` on, as a word that sorts as they do. Zeros make up for any it lacks.
fn word(bytes: &[u8], at: usize) -> i64 {
    let rest = &bytes[8 * at..];
    let word = match rest.first_chunk() {
        Some(&eight) => i64::from_be_bytes(eight),
        None => (0..8)
            .rev()
            .zip(rest)
            .map(|(place, &byte)| i64::from(byte) << (8 * place))
            .sum(),
    };
    word ^ i64::MIN
}

/// By the keys, and then by the rows' own numbers.
pub(crate) fn compare(keys: &[SortKey], one: u64, other: u64) -> Ordering {
    let (one, other) = (one as usize, other as usize);
    let mut by_key = keys.iter().map(|key| match key {
        SortKey::Words(words) => words[one].cmp(&words[other]),
        SortKey::Bytes(rows) => rows.row(one).cmp(&rows.row(other)),
    });
    by_key
        .find(|order| order.is_ne())
        .unwrap_or(one.cmp(&other))
}

/// Puts `rows`, which ascend, in the order of [`compare`].
pub(crate) fn sort_rows(rows: &mut [u64], keys: &[SortKey]) {
    let row_bits = u64::BITS - rows.last().map_or(u64::BITS, |last| last.leading_zeros());
    sort_from(rows, row_bits, keys, 0);
}

/// The same for rows of at most `row_bits` bits, whose first key agrees before its word `at`.
///
/// Single words sort twice as fast as pairs. So each row has as much of a word as fits put above
/// it, and those that this does not tell apart are sorted again.
fn sort_from(rows: &mut [u64], row_bits: u32, keys: &[SortKey], at: usize) {
    let Some((key, others)) = keys.split_first() else {
        return;
    };
    if rows.len() <= FEW_ROWS || at == MOST_WORDS {
        return rows.sort_unstable_by(|&one, &other| compare(keys, one, other));
    }
    let exact = match key {
        SortKey::Words(words) => put_above(rows, row_bits, |row| words[row]),
        SortKey::Bytes(all) => put_above(rows, row_bits, |row| word(all.row(row).data(), at)),
    };
    rows.sort_unstable();
    for ties in rows.chunk_by_mut(|one, next| one >> row_bits == next >> row_bits) {
        ties.iter_mut().for_each(|row| *row &= (1 << row_bits) - 1);
        match ties {
            [_] => {}
            _ if !exact => sort_from(ties, row_bits, keys, at),
            _ if at + 1 < key.length(ties[0]) => sort_from(ties, row_bits, keys, at + 1),
            _ => sort_from(ties, row_bits, others, 0),
        }
    }
}

/// Puts the leading bits in which their words differ above the rows. Tells whether those are all.
fn put_above(rows: &mut [u64], row_bits: u32, word: impl Fn(usize) -> i64) -> bool {
    let widen = |(least, most): (i64, i64), word: i64| (least.min(word), most.max(word));
    let words = rows.iter().map(|&row| word(row as usize));
    let (least, most) = words.fold((i64::MAX, i64::MIN), widen);
    let dropped = row_bits.saturating_sub(most.abs_diff(least).leading_zeros());
    if least < most {
        for row in rows {
            *row |= word(*row as usize).abs_diff(least) >> dropped << row_bits;
        }
    }
    dropped == 0
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use arrow::array::{
        BinaryArray, BooleanArray, Float32Array, Float64Array, Int8Array, Int64Array, UInt64Array,
    };
    use arrow::compute::{LexicographicalComparator, SortColumn};
    use fastrand::Rng;

    use super::*;

    const ROWS: usize = 600;

    /// Against a stable sort with Arrow's comparator, in random directions.
    fn check(columns: &[&ArrayRef], rng: &mut Rng) {
        let (mut keys, mut theirs) = (Vec::new(), Vec::new());
        for &column in columns {
            let options = SortOptions::new(rng.bool(), rng.bool());
            let parts = [column.slice(0, 7), column.slice(7, ROWS - 7)];
            keys.push(SortKey::new(&parts, options).unwrap());
            theirs.push(SortColumn {
                values: column.clone(),
                options: Some(options),
            });
        }
        let theirs = LexicographicalComparator::try_new(&theirs).unwrap();
        let mut found = Vec::from_iter(0..ROWS as u64);
        let mut expected = found.clone();
        expected.sort_by(|&one, &other| theirs.compare(one as usize, other as usize));
        sort_rows(&mut found, &keys);
        assert_eq!(found, expected);
    }

    fn drawn<T: Clone, A: Array + From<Vec<T>> + 'static>(values: &[T], rng: &mut Rng) -> ArrayRef {
        let values = (0..ROWS).map(|_| values[rng.usize(..values.len())].clone());
        Arc::new(A::from(values.collect()))
    }

    #[test]
    fn keys_of_each_kind_sort_as_in_arrow() {
        let rng = &mut Rng::with_seed(1);
        let floats = [1.5, f32::NAN, -0.0, -f32::NAN, 0.0, -2.0, f32::INFINITY];
        let texts = [0, 1, 6, 7, 8, 9, 32, 33, 200]
            .map(|length| [&[][..], &[0], &[255]].map(|end| [&vec![0; length], end].concat()));
        let texts = texts.as_flattened().iter().map(|text| Some(&text[..]));
        let columns = [
            drawn::<_, Float32Array>(&floats, rng),
            drawn::<_, Float64Array>(&floats.map(f64::from), rng),
            drawn::<_, UInt64Array>(&[u64::MAX, 0, 1 << 63, 7], rng),
            drawn::<_, Int8Array>(&[-128, 0, 1], rng),
            drawn::<_, Int64Array>(&[None, Some(0), Some(1), Some(i64::MIN)], rng),
            drawn::<_, Int64Array>(&[None, Some(-1), Some(i64::MAX)], rng),
            drawn::<_, Float64Array>(&[None, Some(-1.0), Some(2.0)], rng),
            drawn::<_, BooleanArray>(&[None, Some(false), Some(true)], rng),
            drawn::<_, BinaryArray>(&Vec::from_iter(texts.chain([None])), rng),
        ];
        for first in &columns {
            for second in &columns {
                check(&[first], rng);
                check(&[first, second], rng);
                check(&[&columns[3], first, second], rng);
            }
        }
    }

    #[test]
    fn keys_of_any_range_sort_with_ties_as_they_came() {
        let rng = &mut Rng::with_seed(1);
        for bits in 0..64 {
            let centres = [i64::MIN, -3, 0, i64::MAX].map(|centre| centre >> bits);
            let key = |_| centres[rng.usize(..4)].saturating_add(rng.i64(-200..200));
            let keys: ArrayRef = Arc::new(Int64Array::from_iter_values((0..ROWS).map(key)));
            check(&[&keys], rng);
        }
    }
}
