//! One numbering of partition keys for all who read the same rows: a window's scans, its pieces, and
//! the windows that are stacked on it. The first to see a batch numbers it, and the others look it up.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use arrow::array::{ArrayRef, BooleanArray};
use arrow::buffer::ScalarBuffer;
use datafusion::common::Result;

use super::key_ids::KeyIds;
use crate::columns::ArrayIdentities;

/// The ids of so many rows, in so many batches, wait for the last reader. It never asks for a batch
/// that has lost rows on the way, but numbers what is left of it.
const MOST_ROWS: usize = 1 << 21;
const MOST_BATCHES: usize = 256;

#[derive(Default)]
struct Numbered {
    keys: Option<KeyIds>,
    /// Key columns with their ids, oldest first.
    batches: VecDeque<(ArrayIdentities, ScalarBuffer<u32>)>,
    rows: usize,
}

impl Numbered {
    fn forget_oldest(&mut self) {
        self.rows -= self.batches.pop_front().map_or(0, |(_, ids)| ids.len());
    }
}

/// One reader's access to a numbering. The default is that of the last or only reader.
#[derive(Clone, Default)]
pub(crate) struct KeyNumbering {
    shared: Arc<Mutex<Numbered>>,
    has_later_reader: bool,
}

impl KeyNumbering {
    /// The same numbering, for a reader who sees the rows before this one does.
    pub fn for_earlier_reader(&self) -> Self {
        Self {
            shared: Arc::clone(&self.shared),
            has_later_reader: true,
        }
    }

    fn lock(&self) -> MutexGuard<'_, Numbered> {
        self.shared.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The id of each row, which is less than [`Self::len`].
    pub fn number(&self, columns: &[ArrayRef]) -> Result<ScalarBuffer<u32>> {
        let shared = &mut *self.lock();
        if let Some(place) = (shared.batches.iter()).position(|(keys, _)| keys.are(columns)) {
            let ids = shared.batches[place].1.clone();
            if !self.has_later_reader {
                (0..=place).for_each(|_| shared.forget_oldest());
            }
            return Ok(ids);
        }
        let keys = match &mut shared.keys {
            Some(keys) => keys,
            none => {
                let kinds = columns.iter().map(|column| column.data_type().clone());
                none.insert(KeyIds::new(kinds.collect())?)
            }
        };
        let mut ids = Vec::new();
        keys.number(columns, &mut ids)?;
        let ids = ScalarBuffer::from(ids);
        if self.has_later_reader {
            while shared.rows > MOST_ROWS || shared.batches.len() >= MOST_BATCHES {
                shared.forget_oldest();
            }
            shared.rows += ids.len();
            (shared.batches).push_back((ArrayIdentities::new(columns), ids.clone()));
        }
        Ok(ids)
    }

    /// How many keys have an id.
    pub fn len(&self) -> usize {
        self.lock().keys.as_ref().map_or(0, KeyIds::len)
    }

    pub fn size(&self) -> usize {
        self.lock().keys.as_ref().map_or(0, KeyIds::size)
    }

    /// [`KeyIds::retain`], for a numbering that has no other reader.
    pub fn retain(&self, kept: &BooleanArray) -> Result<()> {
        (self.lock().keys.as_mut()).map_or(Ok(()), |keys| keys.retain(kept))
    }
}

#[cfg(test)]
mod tests {
    use arrow::array::StringArray;

    use super::*;

    fn keys(names: &[&str]) -> [ArrayRef; 1] {
        [Arc::new(StringArray::from_iter_values(names))]
    }

    #[test]
    fn a_batch_is_numbered_once_and_what_is_left_of_one_again() {
        let last = KeyNumbering::default();
        let first = last.for_earlier_reader();
        let (cut, whole) = (keys(&["a", "b", "a"]), keys(&["c", "b"]));
        assert_eq!(first.number(&cut).unwrap(), [0, 1, 0]);
        let ids = first.number(&whole).unwrap();

        assert_eq!(last.number(&[cut[0].slice(1, 2)]).unwrap(), [1, 0]);
        assert!(last.number(&whole).unwrap().ptr_eq(&ids));
        assert_eq!(
            (&ids[..], last.len(), last.lock().rows),
            (&[2, 1][..], 3, 0)
        );
    }

    #[test]
    fn ids_that_nobody_reads_are_forgotten() {
        let first = KeyNumbering::default().for_earlier_reader();
        for _ in 0..2 * MOST_BATCHES {
            first.number(&keys(&["a"])).unwrap();
        }
        assert_eq!(first.lock().rows, MOST_BATCHES);
    }
}
