//! Two Stacks as segmented vector scans.
//!
//! - Needs: the bounds and the pivot of every frame.
//! - Time: about two composes for each row of a prefix or a suffix, in as many vector calls as
//!   twice the logarithm of the longest.
//! - Space: a few steps for each row.
//!
//! It stands beside `algorithms::pivoted` because that composes one pair at a time. A DataFusion
//! expression costs microseconds a call however few its rows, and this costs tens of ns a row.
//!
//! A scan composes neighbours in pairs, counted from the pivot, scans the pairs, and adds the odd
//! row. So the bracketing depends only on the number of rows, and nothing is composed that is not
//! part of a frame.

use std::hint::select_unpredictable;

use datafusion::common::Result;

use crate::expressions::record::{RecordColumns, RecordMeter};
use crate::frames::Span;

/// `compose(new, old)`, row by row.
pub(super) type ComposeRecords<'a> =
    &'a dyn Fn(&RecordColumns, &RecordColumns) -> Result<RecordColumns>;

/// The `length` rows of a run that begins at row `first`. Runs that are alike are neighbours.
#[derive(Clone, Copy, Default, PartialEq)]
struct ScanRun {
    first: u32,
    length: u32,
}

/// A list that grows without a branch. On uneven times, one would be mispredicted on every other row.
struct BranchlessList<T> {
    items: Vec<T>,
    count: usize,
}

impl<T: Copy + Default> BranchlessList<T> {
    fn new(offered: usize) -> Self {
        Self {
            items: vec![T::default(); offered],
            count: 0,
        }
    }

    #[inline(always)]
    fn push_if(&mut self, wanted: bool, item: T) {
        self.items[self.count] = item;
        self.count += usize::from(wanted);
    }

    fn finish(mut self) -> Vec<T> {
        self.items.truncate(self.count);
        self.items
    }
}

struct PairwiseScan<'a> {
    compose: ComposeRecords<'a>,
    meter: &'a RecordMeter<'a>,
    /// Whether runs go from newer rows to older ones.
    suffixes: bool,
}

impl PairwiseScan<'_> {
    /// The composed runs, and where each is among them. With `falling`, a run's rows are at
    /// `first`, `first - 1` and so on.
    fn run(
        &self,
        steps: &RecordColumns,
        falling: bool,
        runs: &[ScanRun],
    ) -> Result<(RecordColumns, Vec<u32>)> {
        let row = |first: u32, index: u32| {
            if falling {
                first - index
            } else {
                first + index
            }
        };
        let (mut near, mut far) = (
            Vec::with_capacity(runs.len()),
            Vec::with_capacity(runs.len()),
        );
        let mut halves = BranchlessList::new(runs.len());
        for family in runs.chunk_by(|left, right| left.first == right.first) {
            let (first, base) = (family[0].first, near.len() as u32);
            let (mut pairs, mut last) = (0, 0);
            for run in family {
                let length = run.length / 2;
                halves.push_if(
                    (length > 0) & (length != last),
                    ScanRun {
                        first: base,
                        length,
                    },
                );
                (pairs, last) = (pairs.max(length), if length > 0 { length } else { last });
            }
            near.extend((0..pairs).map(|pair| row(first, 2 * pair)));
            far.extend((0..pairs).map(|pair| row(first, 2 * pair + 1)));
        }
        let halves = halves.finish();
        if halves.is_empty() {
            let singles = self
                .meter
                .take(steps, runs.iter().map(|run| run.first).collect())?;
            return Ok((singles, (0..runs.len() as u32).collect()));
        }
        let pairs = self.join(
            &self.meter.take(steps, far)?,
            &self.meter.take(steps, near)?,
        )?;
        let (even, even_places) = self.run(&pairs, false, &halves)?;
        drop(pairs);

        let single_count = runs.iter().filter(|run| run.length == 1).count();
        let (mut singles, mut odd_rows, mut odd_rests) = (
            Vec::new(),
            BranchlessList::new(runs.len()),
            BranchlessList::new(runs.len()),
        );
        let (singles_at, odd_at) = (even.rows() as u32, (even.rows() + single_count) as u32);
        let mut places = Vec::with_capacity(runs.len());
        let mut half = 0;
        for family in runs.chunk_by(|left, right| left.first == right.first) {
            let mut last_half = 0;
            for &ScanRun { first, length } in family {
                if length == 1 {
                    places.push(singles_at + singles.len() as u32);
                    singles.push(first);
                    continue;
                }
                half += usize::from(length / 2 != last_half);
                last_half = length / 2;
                let (is_odd, even) = (length % 2 == 1, even_places[half - 1]);
                places.push(select_unpredictable(
                    is_odd,
                    odd_at + odd_rows.count as u32,
                    even,
                ));
                odd_rows.push_if(is_odd, row(first, length - 1));
                odd_rests.push_if(is_odd, even);
            }
        }
        let odd = self.join(
            &self.meter.take(steps, odd_rows.finish())?,
            &self.meter.take(&even, odd_rests.finish())?,
        )?;
        Ok((
            self.meter
                .concat(&[even, self.meter.take(steps, singles)?, odd])?,
            places,
        ))
    }

    /// Composes what is farther from the pivot with what is nearer.
    fn join(&self, far: &RecordColumns, near: &RecordColumns) -> Result<RecordColumns> {
        if self.suffixes {
            (self.compose)(near, far)
        } else {
            (self.compose)(far, near)
        }
    }
}

/// The composed steps of some spans, none of them empty, and where each span's are among them.
pub(super) fn compose_spans(
    steps: &RecordColumns,
    spans: &[Span],
    compose: ComposeRecords,
    meter: &RecordMeter,
) -> Result<(RecordColumns, Vec<u32>)> {
    const NONE: u32 = u32::MAX;
    let side = |suffixes: bool| {
        let (mut runs, mut last) = (BranchlessList::new(spans.len()), ScanRun::default());
        let asked = spans.iter().map(|span| {
            let (first, length) = if suffixes {
                (span.pivot.saturating_sub(1), span.pivot - span.start)
            } else {
                (span.pivot, span.end - span.pivot)
            };
            let run = ScanRun {
                first: first as u32,
                length: length as u32,
            };
            if length == 0 {
                return NONE;
            }
            runs.push_if(std::mem::replace(&mut last, run) != run, run);
            runs.count as u32 - 1
        });
        let mut asked: Vec<_> = asked.collect();
        let (composed, places) = PairwiseScan {
            compose,
            meter,
            suffixes,
        }
        .run(steps, suffixes, &runs.finish())?;
        for run in asked.iter_mut().filter(|run| **run != NONE) {
            *run = places[*run as usize];
        }
        Result::<_>::Ok((composed, asked))
    };
    let ((prefixes, new), (suffixes, old)) = (side(false)?, side(true)?);

    let [mut both_new, mut both_old] = [(); 2].map(|()| Vec::with_capacity(spans.len()));
    let (mut only_new, mut only_old) = (Vec::new(), Vec::new());
    // For each span: which of the three lists it is in, and where.
    let mut lists = Vec::with_capacity(spans.len());
    for (index, (&new, &old)) in new.iter().zip(&old).enumerate() {
        if index > 0 && spans[index] == spans[index - 1] {
            lists.push(lists[index - 1]);
            continue;
        }
        let (list, rows, row) = match (new, old) {
            (new, NONE) => (1, &mut only_new, new),
            (NONE, old) => (2, &mut only_old, old),
            (new, old) => {
                both_old.push(old);
                (0, &mut both_new, new)
            }
        };
        lists.push((list, rows.len() as u32));
        rows.push(row);
    }
    let offsets = [
        0,
        both_new.len() as u32,
        (both_new.len() + only_new.len()) as u32,
    ];
    let both = compose(
        &meter.take(&prefixes, both_new)?,
        &meter.take(&suffixes, both_old)?,
    )?;
    let all = meter.concat(&[
        both,
        meter.take(&prefixes, only_new)?,
        meter.take(&suffixes, only_old)?,
    ])?;
    Ok((
        all,
        lists
            .into_iter()
            .map(|(list, row): (usize, u32)| offsets[list] + row)
            .collect(),
    ))
}
