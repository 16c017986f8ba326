//! The moving extremes of one tile, in the order of SQL: there is one NaN, which is greatest, and
//! `-0.0` is below `0.0`.

use arrow::datatypes::ArrowNativeType;
use pulp::bytemuck::{cast, cast_slice};

use crate::algebra::number::{Ordered, with_widest_vectors};
use crate::algorithms::simd::{FrameTile, StridedExtremum};

pub(super) trait Value: Ordered + ArrowNativeType {
    /// An integer that sorts as the value does.
    type Key: Ordered + Ord;

    fn key(self) -> Self::Key;
    fn from_key(key: Self::Key) -> Self;
}

macro_rules! integers {
    ($($type:ident),*) => {$(
        impl Value for $type {
            type Key = Self;

            #[inline(always)]
            fn key(self) -> Self {
                self
            }

            #[inline(always)]
            fn from_key(key: Self) -> Self {
                key
            }
        }
    )*};
}

integers!(i8, i16, i32, i64, u8, u16, u32, u64);

macro_rules! float {
    ($type:ident, $key:ident) => {
        impl Value for $type {
            type Key = $key;

            #[inline(always)]
            fn key(self) -> $key {
                let bits: $key = cast(if self.is_nan() { Self::NAN } else { self });
                bits ^ (bits >> ($key::BITS - 1) & $key::MAX)
            }

            #[inline(always)]
            fn from_key(key: $key) -> Self {
                cast(key ^ (key >> ($key::BITS - 1) & $key::MAX))
            }
        }
    };
}

float!(f32, i32);
float!(f64, i64);

/// The greatest of `values`, or the least. There must be one.
pub(super) fn extreme<T: Value>(values: &[T], greatest: bool) -> T {
    let keys = values.iter().map(|&value| value.key());
    T::from_key(with_widest_vectors(
        #[inline(always)]
        || match greatest {
            true => keys.fold(T::Key::LEAST, Ord::max),
            false => keys.fold(T::Key::GREATEST, Ord::min),
        },
    ))
}

/// [`StridedExtremum`], which runs on keys from the first tile that has a NaN or a `-0.0`.
pub(super) struct TileExtremum<T: Value, const GREATEST: bool> {
    length: usize,
    most: usize,
    plain: StridedExtremum<T, GREATEST>,
    by_key: Option<StridedExtremum<T::Key, GREATEST>>,
    keys: Vec<T::Key>,
    found: Vec<T::Key>,
}

impl<T: Value, const GREATEST: bool> TileExtremum<T, GREATEST> {
    /// For up to `most` frames at a time.
    pub fn new(length: usize, most: usize) -> Self {
        Self {
            length,
            most,
            plain: StridedExtremum::new(length, most),
            by_key: None,
            keys: Vec::new(),
            found: Vec::new(),
        }
    }

    /// About the most values that it holds, with a copy of the tile.
    pub fn scratch(&self) -> usize {
        7 * (self.most + self.length)
    }

    pub fn run(&mut self, tile: FrameTile<T>, results: &mut Vec<T>) {
        let Self {
            length,
            most,
            plain,
            by_key,
            keys,
            found,
        } = self;
        if by_key.is_none() && plain.run(tile, results) {
            return;
        }
        keys.clear();
        found.clear();
        with_widest_vectors(
            #[inline(always)]
            || keys.extend(tile.rows.iter().map(|&value| value.key())),
        );
        let tile = FrameTile {
            frames: tile.frames,
            rows: keys,
            upcoming: cast_slice(tile.upcoming),
        };
        let new = || StridedExtremum::new(*length, *most);
        let is_done = by_key.get_or_insert_with(new).run(tile, found);
        debug_assert!(is_done, "integers are always ordered");
        with_widest_vectors(
            #[inline(always)]
            || results.extend(found.iter().map(|&key| T::from_key(key))),
        );
    }
}
