//! Finds one or two rows of each kind in the lifted data, for the law check.
//!
//! A wrong `compose` often shows only at a rare row, such as a stock split, which an even sample
//! would miss. Two rows are of different kinds if they differ in
//!
//! - the value of a field that has few values, or the combination of all such fields;
//! - which field is NULL; or
//! - the sign or the magnitude of a number, or the length of a list or a text.
//!
//! The least and the greatest value of each number are kinds of their own. Each field takes one to
//! three passes, whose branches are almost never taken.

use std::ops::Range;

use arrow::array::{Array, ArrayRef, AsArray, GenericListArray, OffsetSizeTrait};
use arrow::buffer::ScalarBuffer;
use arrow::compute::cast;
use arrow::compute::kernels::length::length;
use arrow::datatypes::DataType;
use datafusion::common::Result;
use datafusion::common::hash_utils::{RandomState, create_hashes};

use crate::columns::{f64_values, raw_values};

/// How many rows of each kind are taken. The first may be at the edge of its partition.
const REPEATS: u8 = 2;

/// A field with more distinct values than this does not have "few".
const FEW: usize = 64;

/// An odd constant that spreads the bits of a word over the high bits of the product.
const SPREAD: u64 = 0x9E37_79B9_7F4A_7C15;

/// Rows of every kind among `ranges`, in ascending order.
pub(super) fn varied_rows(fields: &[ArrayRef], ranges: &[Range<usize>]) -> Result<Vec<usize>> {
    let mut search = KindSearch {
        ranges,
        rows: Vec::new(),
        categories: Vec::new(),
    };
    fields.iter().try_for_each(|field| search.field(field))?;
    let categories = std::mem::take(&mut search.categories);
    if categories.len() > 1 {
        search.few_values(|row| {
            let words = categories.iter().map(|words| words[row]);
            words.fold(0, |all, word| {
                (all ^ word).wrapping_mul(SPREAD).rotate_left(29)
            })
        });
    }
    search.rows.sort_unstable();
    search.rows.dedup();
    Ok(search.rows)
}

struct KindSearch<'a> {
    ranges: &'a [Range<usize>],
    /// The rows found so far.
    rows: Vec<usize>,
    /// For each field with few values, but more than one: a word for each row's value.
    categories: Vec<ScalarBuffer<u64>>,
}

impl KindSearch<'_> {
    fn field(&mut self, column: &ArrayRef) -> Result<()> {
        if let Some(valid) = column
            .logical_nulls()
            .filter(|valid| valid.null_count() > 0)
        {
            self.classes(|row| valid.is_valid(row).into());
        }
        let words = match column.data_type() {
            DataType::Struct(_) => {
                return column
                    .as_struct()
                    .columns()
                    .iter()
                    .try_for_each(|field| self.field(field));
            }
            DataType::List(_) => return self.list(column.as_list::<i32>()),
            DataType::LargeList(_) => return self.list(column.as_list::<i64>()),
            kind if kind.primitive_width() == Some(8) => raw_values(column),
            _ => {
                let mut hashes = vec![0; column.len()];
                create_hashes([column], &RandomState::default(), &mut hashes)?;
                hashes.into()
            }
        };
        match self.few_values(|row| words[row]) {
            Some(0 | 1) => {}
            Some(_) => self.categories.push(words),
            None => self.magnitudes(column),
        }
        Ok(())
    }

    /// Searches the lengths and the items.
    fn list<O: OffsetSizeTrait>(&mut self, lists: &GenericListArray<O>) -> Result<()> {
        self.field(&length(lists)?)?;
        let offsets = lists.value_offsets();
        let items =
            |rows: &Range<usize>| offsets[rows.start].as_usize()..offsets[rows.end].as_usize();
        let ranges: Vec<_> = self.ranges.iter().map(items).collect();
        let row_of = |item| offsets.partition_point(|offset| offset.as_usize() <= item) - 1;
        let found = varied_rows(std::slice::from_ref(lists.values()), &ranges)?;
        self.rows.extend(found.into_iter().map(row_of));
        Ok(())
    }

    /// Takes rows of each distinct `word`, and says how many there are; unless they are too many.
    fn few_values(&mut self, word: impl Fn(usize) -> u64) -> Option<usize> {
        // An open hash table of words, with how often each was taken. It stays nearly empty.
        const SLOTS: usize = 16 * FEW;
        let (mut words, mut taken) = ([0; SLOTS], [0; SLOTS]);
        let (before, mut distinct) = (self.rows.len(), 0);
        for rows in self.ranges {
            for row in rows.clone() {
                let word = word(row);
                let mut slot =
                    ((word ^ word >> 32).wrapping_mul(SPREAD) >> (64 - SLOTS.ilog2())) as usize;
                while words[slot] != word && taken[slot] > 0 {
                    slot = (slot + 1) % SLOTS;
                }
                if taken[slot] < REPEATS {
                    distinct += usize::from(taken[slot] == 0);
                    if distinct > FEW {
                        self.rows.truncate(before);
                        return None;
                    }
                    (words[slot], taken[slot]) = (word, taken[slot] + 1);
                    self.rows.push(row);
                }
            }
        }
        Some(distinct)
    }

    /// Takes rows of each `class`.
    fn classes(&mut self, class: impl Fn(usize) -> u8) {
        let mut taken = [0; 256];
        for rows in self.ranges {
            for row in rows.clone() {
                let taken = &mut taken[usize::from(class(row))];
                if *taken < REPEATS {
                    *taken += 1;
                    self.rows.push(row);
                }
            }
        }
    }

    /// Takes rows of each sign and magnitude of a number or of a text's length, and the extremes.
    fn magnitudes(&mut self, column: &ArrayRef) {
        let numbers = match column.data_type() {
            kind if kind.is_numeric() => Ok(column.clone()),
            kind if kind.is_temporal() => cast(column, &DataType::Int64),
            _ => length(column),
        };
        let Ok(numbers) = numbers.and_then(|numbers| cast(&numbers, &DataType::Float64)) else {
            return;
        };
        let values = f64_values(&numbers);
        self.classes(|row| magnitude_class(values[row]));
        let (mut least, mut greatest) = ((f64::MAX, None), (f64::MIN, None));
        for rows in self.ranges {
            for (row, &value) in rows.clone().zip(&values[rows.clone()]) {
                if value < least.0 && value.is_finite() {
                    least = (value, Some(row));
                }
                if value > greatest.0 && value.is_finite() {
                    greatest = (value, Some(row));
                }
            }
        }
        self.rows.extend(least.1.into_iter().chain(greatest.1));
    }
}

/// The sign, the exponent in base 4, and whether it is a power of two. So -1, 0 and 1, which often
/// have a meaning of their own, differ from their neighbours.
#[inline(always)]
fn magnitude_class(value: f64) -> u8 {
    let bits = value.to_bits();
    let exponent = (bits >> 52 & 0x7FF).div_ceil(2).clamp(512 - 24, 512 + 39) - (512 - 24);
    (bits >> 63 << 7 | u64::from(bits << 12 == 0) << 6 | exponent) as u8
}
