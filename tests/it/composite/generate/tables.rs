//! Random tables.

use datafusion::arrow::datatypes::DataType;
use fastrand::Rng;

use super::{direction, one_in, pick};
use crate::composite::query::{ID, K, T};
use crate::composite::tables::{Declared, Scope, Sorting, Storage, Table};

pub fn table(rng: &mut Rng, rows: usize) -> Table {
    let dictionary = DataType::Dictionary(DataType::Int32.into(), DataType::Utf8.into());
    let mut table = Table {
        seed: rng.u64(..),
        rows: rng.usize(rows / 2..=rows),
        keys: pick(rng, &[2, 3, 5, 40]),
        ties: one_in(rng, 3),
        null_keys: rng.bool(),
        long_text: rng.bool(),
        key_type: pick(rng, &[DataType::Int64, DataType::Int64, DataType::Int32]),
        text_type: match rng.u8(..8) {
            0 => dictionary,
            1..3 => DataType::Utf8,
            _ => DataType::Utf8View,
        },
        storage: match rng.u8(..12) {
            0 => Storage::MemoryWithPrimaryKey,
            1 => Storage::ParquetWithoutStatistics,
            2..6 => Storage::Memory,
            _ => Storage::Parquet,
        },
        parts: pick(rng, &[1, 1, 2, 3, 5]),
        groups_per_part: pick(rng, &[1, 2, 3, 7]),
        sorting: None,
    };
    if !one_in(rng, 4) {
        table.sorting = Some(sorting(rng, table.is_parquet()));
    }
    table
}

fn sorting(rng: &mut Rng, is_parquet: bool) -> Sorting {
    let keys: [&[usize]; 6] = [&[T], &[T], &[ID], &[K, T], &[T, ID], &[K, T, ID]];
    let keys = pick(rng, &keys).iter();
    let scope = match rng.u8(..8) {
        0 => Scope::TableWithPartsReversed,
        1 => Scope::TableButNulls,
        2 => Scope::Part,
        3 | 4 => Scope::Group,
        _ => Scope::Table,
    };
    Sorting {
        keys: keys.map(|key| (*key, direction(rng))).collect(),
        scope,
        declared: match rng.u8(..6) {
            0..3 if is_parquet => Declared::SortingColumns,
            0..4 if scope != Scope::Group => Declared::WithOrder,
            _ => Declared::No,
        },
    }
}
