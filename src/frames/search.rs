//! Finding the row at which a frame starts or ends.

use std::hint::select_unpredictable;
use std::ops::Range;

use crate::algorithms::pivoted::Span;

/// One end of a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Edge {
    Start,
    End,
}

impl Edge {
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
            return match (self.edge, by) {
                (Edge::End, 0) => self.ends_of_peers(keys),
                (Edge::End, _) => self.stride(keys, flip, past, |span, row| span.end = row),
                (Edge::Start, _) => self.stride(keys, flip, past, |span, row| span.start = row),
            };
        }
        self.run(key, |row| key(row) + by);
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

    /// The two-pointer loop, without its two costs. It looks at four keys at a time, since a branch
    /// for each is mispredicted on uneven times. And it runs on several parts of the rows side by
    /// side, since within a part each step waits for the one before.
    #[inline(always)]
    fn stride(self, keys: &[i64], flip: i64, past: i64, set: impl Fn(&mut Span, usize)) {
        const PARTS: usize = 4;
        let (keys, spans) = (&keys[..self.rows.end], self.spans);
        let own = &keys[self.first..][..spans.len()];
        let advance = |at: &mut usize, key: i64| {
            let bound = (key ^ flip) + past;
            let passed = |keys: &[i64]| keys.iter().filter(|&&key| key ^ flip < bound).count();
            while let Some(four) = keys.get(*at..*at + 4) {
                let passed = passed(four);
                *at += passed;
                if passed < 4 {
                    return;
                }
            }
            *at += passed(&keys[*at..]);
        };
        let length = if own.len() < 64 * PARTS {
            0
        } else {
            own.len() / PARTS
        };
        let find = |place: usize| {
            let bound = (own[place] ^ flip) + past;
            partition_point(self.rows.clone(), |row| keys[row] ^ flip < bound)
        };
        let mut edges = [find(0); PARTS];
        for part in (1..PARTS).filter(|_| length > 0) {
            edges[part] = find(part * length);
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
