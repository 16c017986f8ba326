//! Numbers partitions by their keys, in order of first appearance.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, make_array};
use arrow::datatypes::{ArrowNativeType, DataType, Field, Int32Type, Int64Type, Schema};
use datafusion::common::{Result, resources_err};
use datafusion::physical_plan::aggregates::group_values::{GroupValues, new_group_values};
use datafusion::physical_plan::aggregates::order::GroupOrdering;

/// Integers below this are looked up without a hash.
const SMALL: usize = 1 << 16;
const UNSEEN: u32 = u32::MAX;

pub(crate) struct KeyIds {
    groups: Box<dyn GroupValues>,
    /// For a single integer key, the ids that `groups` has given to small values.
    small: Vec<u32>,
    scratch: Vec<usize>,
}

impl KeyIds {
    pub fn new(kinds: Vec<DataType>) -> Result<Self> {
        let field = |kind| Field::new("key", bits_of(&kind).unwrap_or(kind), true);
        let schema = Schema::new(kinds.into_iter().map(field).collect::<Vec<_>>());
        Ok(Self {
            groups: new_group_values(Arc::new(schema), &GroupOrdering::None)?,
            small: Vec::new(),
            scratch: Vec::new(),
        })
    }

    pub fn len(&self) -> usize {
        self.groups.len()
    }

    pub fn size(&self) -> usize {
        self.groups.size() + size_of_val(&self.small[..])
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
            }
        }
        self.hash(keys, ids)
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
        let as_bits = |key: &ArrayRef| match bits_of(key.data_type()) {
            Some(bits) => Ok(make_array(
                key.to_data().into_builder().data_type(bits).build()?,
            )),
            None => Ok(Arc::clone(key)),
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
    use arrow::array::Int64Array;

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
}
