//! Helpers for Arrow columns: casts, comparisons, masks and sizes.

mod cast;
mod comparator;
mod concat;
mod identities;
mod masks;
mod memory;
mod primitive;
pub(crate) mod sort_keys;
mod ties;
mod time_spans;
mod types;
mod value_ids;
mod words;

pub(crate) use cast::{cast_to, comparable_rows, is_widening, to_comparable};
pub(crate) use comparator::{KeyedRow, RowComparator};
pub(crate) use concat::{concat, is_flat};
pub(crate) use identities::ArrayIdentities;
pub(crate) use masks::{
    all_but, expand_bits, expanded_bits, fill_nulls, filter_mask, filter_rows, for_each_null,
    present_in_all, rows_in,
};
pub(crate) use memory::{bytes_copied, bytes_held, compacted};
pub(crate) use primitive::{
    any_value, append_shifted, canonical_nan, f64_column, f64_values, from_integers,
    from_raw_values, mapped, prefetch, raw_values, with_canonical_nans,
};
pub(crate) use ties::{TieFinder, ascending_integers};
pub(crate) use time_spans::{
    DAY, INTERVAL, INTERVAL_LENGTH, SECOND, by_length, interval_lengths, interval_nanos,
    unit_nanos, with_lengths_first,
};
pub(crate) use types::{decimal_digits, decoded_type, null_safe_detour};
pub(crate) use value_ids::ValueIds;
pub(crate) use words::{from_words, to_words, word_type};
