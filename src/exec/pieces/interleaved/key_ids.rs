//! Numbers partitions by their keys, in order of first appearance.

use std::sync::Arc;

use arrow::array::{
    ArrayRef, AsArray, BooleanArray, GenericStringArray, MAX_INLINE_VIEW_LEN, OffsetSizeTrait,
    UInt64Array, make_array,
};
use arrow::compute::{filter, take};
use arrow::datatypes::{ArrowNativeType, DataType, Field, Int32Type, Int64Type, Schema};
use datafusion::common::{Result, resources_err};
use datafusion::logical_expr::EmitTo;
use datafusion::physical_plan::aggregates::group_values::{GroupValues, new_group_values};
use datafusion::physical_plan::aggregates::order::GroupOrdering;

use super::short_keys::{ShortKeys, UNSEEN};
use crate::columns::{cast_to, compacted, decoded_type};

/// Integers below this are looked up without a hash.
const SMALL: usize = 1 << 16;

pub(crate) struct KeyIds {
    groups: Box<dyn GroupValues>,
    /// For a single integer key, the ids that `groups` has given to small values.
    small: Vec<u32>,
    /// For a single text key, the ids that `groups` has given to short texts. `None` once many
    /// rows have a text that it cannot hold.
    short: Option<ShortKeys>,
    scratch: Vec<usize>,
}

impl KeyIds {
    pub fn new(kinds: Vec<DataType>) -> Result<Self> {
        let field =
            |kind: &DataType| Field::new("key", bits_of(kind).unwrap_or(kind.clone()), true);
        let schema = Schema::new(Vec::from_iter(kinds.iter().map(decoded_type).map(field)));
        Ok(Self {
            groups: new_group_values(Arc::new(schema), &GroupOrdering::None)?,
            small: Vec::new(),
            short: Some(ShortKeys::default()),
            scratch: Vec::new(),
        })
    }

    pub fn len(&self) -> usize {
        self.groups.len()
    }

    pub fn size(&self) -> usize {
        self.groups.size()
            + size_of_val(&self.small[..])
            + self.short.as_ref().map_or(0, ShortKeys::size)
    }

    /// Forgets the keys whose ids `kept` does not mark. The others are numbered anew, in the same order.
    pub fn retain(&mut self, kept: &BooleanArray) -> Result<()> {
        let keys = self.groups.emit(EmitTo::All)?;
        let keys = keys.iter().map(|key| compacted(filter(key, kept)?, 0));
        let keys = keys.collect::<Result<Vec<_>>>()?;
        *self = Self::new(keys.iter().map(|key| key.data_type().clone()).collect())?;
        self.hash(&keys, &mut Vec::new())
    }

    /// Appends the id of each row.
    pub fn number(&mut self, keys: &[ArrayRef], ids: &mut Vec<u32>) -> Result<()> {
        if let [key] = keys
            && key.null_count() == 0
        {
            if let Some(key) = key.as_primitive_opt::<Int64Type>() {
                return self.number_integers(key.values(), keys, ids);
            } else if let Some(key) = key.as_primitive_opt::<Int32Type>() {
                return self.number_integers(key.values(), keys, ids);
            } else if let Some(key) = key.as_string_view_opt() {
                // The view of a short text holds all of it.
                let is_short = |&view: &u128| view as u32 <= MAX_INLINE_VIEW_LEN;
                let packed = key.views().iter().map(|&view| Some(view).filter(is_short));
                return self.number_texts(packed, keys, ids);
            } else if let Some(key) = key.as_string_opt::<i32>() {
                return self.number_texts(packed_texts(key), keys, ids);
            } else if let Some(key) = key.as_string_opt::<i64>() {
                return self.number_texts(packed_texts(key), keys, ids);
            } else if let Some(key) = key.as_any_dictionary_opt()
                && (1..=key.len()).contains(&key.values().len())
            {
                let mut of_values = Vec::new();
                self.number(std::slice::from_ref(key.values()), &mut of_values)?;
                ids.extend(key.normalized_keys().into_iter().map(|at| of_values[at]));
                return Ok(());
            }
        }
        self.hash(keys, ids)
    }

    /// `packed` has each text as one number, if it is short enough.
    fn number_texts(
        &mut self,
        packed: impl Iterator<Item = Option<u128>> + Clone,
        keys: &[ArrayRef],
        ids: &mut Vec<u32>,
    ) -> Result<()> {
        let (before, Some(short)) = (ids.len(), &self.short) else {
            return self.hash(keys, ids);
        };
        ids.extend(
            packed
                .clone()
                .map(move |text| text.map_or(UNSEEN, |text| short.get(text))),
        );
        let ids = &mut ids[before..];
        if !ids.contains(&UNSEEN) {
            return Ok(());
        }
        // Only the rows that were not found go to the general table.
        let missed = (0..ids.len()).filter(|&row| ids[row] == UNSEEN);
        let (missed, mut found) = (
            UInt64Array::from_iter_values(missed.map(|row| row as u64)),
            Vec::new(),
        );
        self.hash(&[take(&keys[0], &missed, None)?], &mut found)?;
        let (rows, mut refused) = (ids.len(), 0);
        let missed = ids.iter_mut().zip(packed).filter(|(id, _)| **id == UNSEEN);
        for ((id, text), found) in missed.zip(found) {
            *id = found;
            let is_kept = (text.zip(self.short.as_mut()))
                .is_some_and(|(text, short)| short.insert(text, found));
            refused += usize::from(!is_kept);
        }
        self.short.take_if(|_| refused > rows / 4 + 64);
        Ok(())
    }

    fn number_integers(
        &mut self,
        values: &[impl ArrowNativeType],
        keys: &[ArrayRef],
        ids: &mut Vec<u32>,
    ) -> Result<()> {
        let (before, small) = (ids.len(), &self.small[..]);
        let known = |value: Option<usize>| value.and_then(|value| small.get(value).copied());
        ids.extend(
            values
                .iter()
                .map(|value| known(value.to_usize()).unwrap_or(UNSEEN)),
        );
        if !ids[before..].contains(&UNSEEN) {
            return Ok(());
        }
        ids.truncate(before);
        self.hash(keys, ids)?;
        for (value, &id) in values.iter().zip(&ids[before..]) {
            let Some(value @ ..SMALL) = value.to_usize() else {
                break;
            };
            if self.small.len() <= value {
                self.small.resize(value + 1, UNSEEN);
            }
            self.small[value] = id;
        }
        Ok(())
    }

    fn hash(&mut self, keys: &[ArrayRef], ids: &mut Vec<u32>) -> Result<()> {
        let as_bits = |key: &ArrayRef| {
            let key = cast_to(key, decoded_type(key.data_type()))?;
            let Some(bits) = bits_of(key.data_type()) else {
                return Ok(key);
            };
            Ok(make_array(
                key.to_data().into_builder().data_type(bits).build()?,
            ))
        };
        let keys = keys.iter().map(as_bits).collect::<Result<Vec<_>>>()?;
        self.groups.intern(&keys, &mut self.scratch)?;
        if self.groups.len() > u32::MAX as usize {
            return resources_err!(
                "a window cannot have more than {} interleaved partitions",
                u32::MAX
            );
        }
        ids.extend(self.scratch.iter().map(|&id| id as u32));
        Ok(())
    }
}

/// Each text of up to 15 bytes as one number: its bytes, then its length.
fn packed_texts<O: OffsetSizeTrait>(
    texts: &GenericStringArray<O>,
) -> impl Iterator<Item = Option<u128>> + Clone {
    let bytes = texts.value_data();
    texts.value_offsets().windows(2).map(|ends| {
        let (rest, length) = (&bytes[ends[0].as_usize()..], (ends[1] - ends[0]).as_usize());
        if length > 15 {
            return None;
        }
        let word = rest.first_chunk().copied().unwrap_or_else(|| {
            let mut padded = [0; 16];
            padded[..rest.len()].copy_from_slice(rest);
            padded
        });
        Some(u128::from_le_bytes(word) & ((1 << (8 * length)) - 1) | (length as u128) << 120)
    })
}

/// Floats are told apart by their bits, as a sort does. Grouping would join the two zeros.
fn bits_of(kind: &DataType) -> Option<DataType> {
    match kind {
        DataType::Float16 => Some(DataType::UInt16),
        DataType::Float32 => Some(DataType::UInt32),
        DataType::Float64 => Some(DataType::UInt64),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use arrow::array::{Int64Array, StringArray};

    use super::*;

    #[test]
    fn a_key_keeps_its_id_however_it_is_looked_up() {
        let rng = &mut fastrand::Rng::with_seed(1);
        let pool = [0, 1, 5, -1, SMALL as i64 - 1, SMALL as i64, i64::MIN].map(Some);
        let mut keys = KeyIds::new(vec![DataType::Int64]).unwrap();
        let (mut seen, mut ids, mut expected) = (Vec::new(), Vec::new(), Vec::new());
        for _ in 0..300 {
            let values = [(); 2].map(|()| pool.get(rng.usize(..8)).copied().flatten());
            let column = Arc::new(Int64Array::from_iter(values));
            keys.number(&[column], &mut ids).unwrap();
            for value in values {
                if !seen.contains(&value) {
                    seen.push(value);
                }
                expected.push(seen.iter().position(|&other| other == value).unwrap() as u32);
            }
        }
        assert_eq!(ids, expected);
    }

    #[test]
    fn texts_are_told_apart_in_every_encoding() {
        let pool = [
            "",
            "a",
            "a\0",
            "twelve bytes",
            "thirteen byte",
            "fifteen bytes..",
            "sixteen bytes...",
        ];
        let dictionary = DataType::Dictionary(DataType::Int8.into(), DataType::Utf8.into());
        for kind in [
            DataType::Utf8,
            DataType::LargeUtf8,
            DataType::Utf8View,
            dictionary,
        ] {
            let rng = &mut fastrand::Rng::with_seed(2);
            let mut keys = KeyIds::new(vec![kind.clone()]).unwrap();
            let (mut texts, mut ids) = (Vec::new(), Vec::new());
            for _ in 0..200 {
                let values = [(); 3].map(|()| pool.get(rng.usize(..8)).copied());
                let column: ArrayRef = Arc::new(StringArray::from_iter(values));
                keys.number(&[cast_to(&column, &kind).unwrap()], &mut ids)
                    .unwrap();
                texts.extend(values);
            }
            for (text, id) in texts.iter().zip(&ids) {
                let same_text = texts.iter().map(|other| other == text);
                assert!(same_text.eq(ids.iter().map(|other| other == id)), "{kind}");
            }
        }
    }
}
