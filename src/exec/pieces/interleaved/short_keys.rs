//! A cache of the ids of short keys.
//!
//! It is a sparse table with linear probing, so that nearly every key is in the first slot that is
//! tried. On 500 symbols that takes less than half the time of `hashbrown`.

/// The id of a key that is not known.
pub(super) const UNSEEN: u32 = u32::MAX;

const MOST_KEYS: usize = 1 << 16;
const SLOTS_PER_KEY: usize = 8;
const MOST_SLOTS: usize = 4 * MOST_KEYS;
/// A key that collides with so many others is not cached.
const MOST_PROBES: usize = 32;

#[derive(Clone, Copy)]
struct Slot {
    /// Two words need less alignment than one `u128`.
    key: [u64; 2],
    id: u32,
}

pub(super) struct ShortKeys {
    /// Their number is a power of two.
    slots: Vec<Slot>,
    keys: usize,
}

impl Default for ShortKeys {
    fn default() -> Self {
        Self::with_slots(SLOTS_PER_KEY)
    }
}

impl ShortKeys {
    fn with_slots(slots: usize) -> Self {
        let empty = Slot {
            key: [0; 2],
            id: UNSEEN,
        };
        Self {
            slots: vec![empty; slots],
            keys: 0,
        }
    }

    /// The place of the slot that has `key`, or of the empty one that would.
    #[inline(always)]
    fn find(&self, [low, high]: [u64; 2]) -> Option<usize> {
        let mixed = low ^ high.wrapping_mul(0xD6E8_FEB8_6659_FD93).rotate_left(29);
        let first = (mixed.wrapping_mul(0x9E37_79B9_7F4A_7C15)
            >> (64 - self.slots.len().trailing_zeros())) as usize;
        let mut places = (first..first + MOST_PROBES).map(|place| place & (self.slots.len() - 1));
        places.find(|&place| {
            let Slot { key, id } = self.slots[place];
            (key[0] ^ low) | (key[1] ^ high) == 0 || id == UNSEEN
        })
    }

    #[inline(always)]
    pub fn get(&self, key: u128) -> u32 {
        self.find(halves(key))
            .map_or(UNSEEN, |place| self.slots[place].id)
    }

    /// Gives false if it is full.
    pub fn insert(&mut self, key: u128, id: u32) -> bool {
        if self.keys == MOST_KEYS {
            return false;
        }
        if (SLOTS_PER_KEY * (self.keys + 1)).min(MOST_SLOTS) > self.slots.len() {
            let old = std::mem::replace(self, Self::with_slots(2 * self.slots.len()));
            let used = old.slots.into_iter().filter(|slot| slot.id != UNSEEN);
            used.for_each(|slot| self.put(slot));
        }
        self.put(Slot {
            key: halves(key),
            id,
        });
        true
    }

    fn put(&mut self, slot: Slot) {
        if let Some(place) = self.find(slot.key) {
            self.keys += usize::from(self.slots[place].id == UNSEEN);
            self.slots[place] = slot;
        }
    }

    pub fn size(&self) -> usize {
        size_of_val(&self.slots[..])
    }
}

#[inline(always)]
fn halves(key: u128) -> [u64; 2] {
    [key as u64, (key >> 64) as u64]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_that_differ_in_any_bytes_are_found_until_it_is_full() {
        for shift in [0, 40, 56, 104] {
            let (mut cache, all) = (ShortKeys::default(), 0..MOST_KEYS as u32);
            let key = |id: u32| u128::from(id) << shift;
            assert!(
                all.clone()
                    .all(|id| cache.get(key(id)) == UNSEEN && cache.insert(key(id), id))
            );
            assert!(all.clone().all(|id| cache.get(key(id)) == id));
            assert!(!cache.insert(u128::MAX, 7));
            assert_eq!(cache.get(u128::MAX), UNSEEN);
        }
    }
}
