//! Finding the row at which a frame starts or ends.

use std::hint::select_unpredictable;
use std::ops::Range;

use crate::algebra::number::with_widest_vectors;
use crate::algorithms::pivoted::Span;

/// One end of a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Edge {
    Start,
    End,
}

impl Edge {
    /// A time as a count of `unit` nanoseconds. One between two counts rounds into the frame.
    pub fn in_units(self, nanos: i128, unit: i128) -> i128 {
        match self {
            Self::Start => -(-nanos).div_euclid(unit),
            Self::End => nanos.div_euclid(unit),
        }
    }

    #[inline(always)]
    pub fn of(self, span: &mut Span) -> &mut usize {
        match self {
            Self::Start => &mut span.start,
            Self::End => &mut span.end,
        }
    }
}

/// The first of `rows` for which `before` is false.
pub(super) fn partition_point(mut rows: Range<usize>, before: impl Fn(usize) -> bool) -> usize {
    while !rows.is_empty() {
        let middle = rows.start + rows.len() / 2;
        if before(middle) {
            rows.start = middle + 1;
        } else {
            rows.end = middle;
        }
    }
    rows.start
}

/// The first edge of the frames of `wanted`, if each of the others is one row past the last, as on
/// evenly spaced keys. An edge is the first of `rows` whose key is at least `past` past its row's.
pub(super) fn even_edges(
    keys: &[i64],
    past: i64,
    rows: &Range<usize>,
    wanted: &Range<usize>,
) -> Option<usize> {
    let own = &keys[wanted.clone()];
    own.last()?.checked_add(past)?;
    let bound = own.first()?.checked_add(past)?;
    let first = partition_point(rows.clone(), |row| keys[row] < bound);
    let around = keys[..rows.end].get(first.checked_sub(1)?..first + own.len());
    let around = around.filter(|_| first > rows.start)?;
    let is_even = |count: usize| {
        let (own, old, new) = (&own[..count], &around[..count], &around[1..=count]);
        with_widest_vectors(
            #[inline(always)]
            move || {
                // In whole words, the compiler need not pack each comparison's lanes.
                let mask = |holds: bool| u64::from(holds).wrapping_neg();
                let each = own.iter().zip(old).zip(new);
                each.fold(0, |faults, ((&key, &old), &new)| {
                    faults | mask(old >= key + past) | mask(new < key + past)
                })
            },
        ) == 0
    };
    (is_even(own.len().min(16)) && is_even(own.len())).then_some(first)
}

/// Finds one edge of consecutive frames among `rows`. They are the frames of the rows from `first` on.
pub(super) struct EdgeSearch<'a> {
    pub edge: Edge,
    pub rows: Range<usize>,
    pub first: usize,
    pub spans: &'a mut [Span],
}

impl EdgeSearch<'_> {
    /// Each bound is `by` past its row's key. Keys ascend once XORed with `flip`.
    pub fn integers(self, keys: &[i64], flip: i64, by: i128) {
        let key = |row: usize| i128::from(keys[row] ^ flip);
        // An edge is the first key at or past a bound. Mostly, all bounds fit the keys' type.
        let past = by + i128::from(self.edge == Edge::End);
        let fits = |row| i64::try_from(key(row) + past).is_ok();
        if let (Ok(past), 8..) = (i64::try_from(past), self.spans.len())
            && fits(self.first)
            && fits(self.first + self.spans.len() - 1)
        {
            let (start, end) = (
                |span: &mut Span, row| span.start = row,
                |span: &mut Span, row| span.end = row,
            );
            return match (self.edge, flip) {
                (Edge::Start, _) if by == 0 => self.starts_of_peers(keys),
                (Edge::End, _) if by == 0 => self.ends_of_peers(keys),
                (Edge::Start, 0) => self.two_pointers::<0>(keys, past, start),
                (Edge::Start, _) => self.two_pointers::<-1>(keys, past, start),
                (Edge::End, 0) => self.two_pointers::<0>(keys, past, end),
                (Edge::End, _) => self.two_pointers::<-1>(keys, past, end),
            };
        }
        self.run(key, |row| key(row) + by);
    }

    /// A row's peers start with it, or where those of the row before do.
    fn starts_of_peers(self, keys: &[i64]) {
        let mut last = keys[self.first];
        let mut start = partition_point(self.rows.start..self.first, |row| keys[row] != last);
        for (row, (&key, span)) in (self.first..).zip(keys[self.first..].iter().zip(self.spans)) {
            start = select_unpredictable(key == last, start, row);
            (span.start, last) = (start, key);
        }
    }

    /// Goes backwards: a row's peers end after it, or where those of the next row do.
    fn ends_of_peers(self, keys: &[i64]) {
        let last = self.first + self.spans.len() - 1;
        let mut next = keys[last];
        let mut end = partition_point(last..self.rows.end, |row| keys[row] == next);
        let each = keys[self.first..=last].iter().zip(self.spans).enumerate();
        for (place, (&key, span)) in each.rev() {
            end = select_unpredictable(key == next, end, self.first + place + 1);
            (span.end, next) = (end, key);
        }
    }

    /// Sets each edge to the first key that is at least `past` past its row's.
    fn two_pointers<const FLIP: i64>(
        self,
        keys: &[i64],
        past: i64,
        set: impl Fn(&mut Span, usize),
    ) {
        const PARTS: usize = 4;
        let (keys, spans) = (&keys[..self.rows.end], self.spans);
        let own = &keys[self.first..][..spans.len()];
        let is_before = |other: i64, key: i64| other ^ FLIP < (key ^ FLIP) + past;
        let find = |key| partition_point(self.rows.clone(), |row| is_before(keys[row], key));
        let first = find(own[0]);

        // On uneven keys a branch for each is mispredicted, so the next few are bisected.
        let advance = |edge: &mut usize, key: i64| {
            while let Some(next) = keys.get(*edge..*edge + 8) {
                let mut passed = 4 * usize::from(is_before(next[3], key));
                passed += 2 * usize::from(is_before(next[passed + 1], key));
                passed += usize::from(is_before(next[passed], key));
                *edge += passed;
                if passed < 7 {
                    return;
                }
            }
            *edge += keys[*edge..].partition_point(|&other| is_before(other, key));
        };
        // Each step waits for the one before, so several parts of the rows go side by side.
        let (length, mut edges) = (own.len() / (32 * PARTS) * 32, [first; PARTS]);
        for part in (1..PARTS).filter(|_| length > 0) {
            edges[part] = find(own[part * length]);
        }
        for place in 0..length {
            for (part, edge) in edges.iter_mut().enumerate() {
                advance(edge, own[part * length + place]);
                set(&mut spans[part * length + place], *edge);
            }
        }
        let mut edge = edges[PARTS - 1];
        for (&key, span) in own.iter().zip(spans).skip(PARTS * length) {
            advance(&mut edge, key);
            set(span, edge);
        }
    }

    /// For keys of any kind, and bounds that may move backwards.
    #[inline(always)]
    pub fn run<K: Ord + Copy>(self, key: impl Fn(usize) -> K, bound: impl Fn(usize) -> K) {
        match self.edge {
            Edge::Start => self.walk(Edge::Start, bound, |row, bound| key(row) < bound),
            Edge::End => self.walk(Edge::End, bound, |row, bound| key(row) <= bound),
        }
    }

    #[inline(always)]
    fn walk<K: Ord + Copy>(
        self,
        edge: Edge,
        bound: impl Fn(usize) -> K,
        before: impl Fn(usize, K) -> bool,
    ) {
        let (mut at, mut last) = (0, None);
        for (row, span) in (self.first..).zip(self.spans) {
            let bound = bound(row);
            if last.is_none_or(|last| bound < last) {
                at = partition_point(self.rows.clone(), |row| before(row, bound));
            }
            while at < self.rows.end && before(at, bound) {
                at += 1;
            }
            last = Some(bound);
            *edge.of(span) = at;
        }
    }
}
