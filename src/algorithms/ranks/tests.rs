//! Each method against sorting every frame.

use super::argsort::Argsort;
use super::*;
use crate::algorithms::pivoted::Span;

/// Few values, many, clusters that differ only in their last bits, two that part, and doubles.
fn key_sets(rng: &mut fastrand::Rng, rows: usize) -> [Vec<i64>; 5] {
    let centres = [i64::MIN + 9999, -1 << 40, 0, i64::MAX - 9999];
    [
        Vec::from_iter((0..rows).map(|_| rng.i64(-2..3))),
        Vec::from_iter((0..rows).map(|_| rng.i64(..))),
        Vec::from_iter((0..rows).map(|_| centres[rng.usize(..4)] + rng.i64(-9999..=9999))),
        Vec::from_iter((0..rows as i64).map(|row| if row % 2 == 0 { row } else { -row })),
        Vec::from_iter(
            (0..rows).map(|_| rng.f64().powi(9).to_bits().cast_signed() * [1, -1][rng.usize(..2)]),
        ),
    ]
}

/// Frames that slide, with now and then one that jumps, turns back or is empty.
fn frames(rng: &mut fastrand::Rng, rows: usize, length: usize) -> Vec<Span> {
    let frame = |row: usize| {
        let end = if rng.u8(..30) == 0 {
            rng.usize(..=rows)
        } else {
            row + 1
        };
        let start = end.saturating_sub(if rng.u8(..9) == 0 {
            rng.usize(..=length)
        } else {
            length
        });
        Span {
            start,
            pivot: start,
            end,
        }
    };
    (0..rows).map(frame).collect()
}

fn for_each_case(mut check: impl FnMut(&[i64], &[Span])) {
    let rng = &mut fastrand::Rng::with_seed(17);
    for (rows, length) in [(0, 1), (40, 2), (1300, 9), (1100, 500)] {
        for keys in key_sets(rng, rows) {
            check(&keys, &frames(rng, rows, length));
        }
    }
}

fn sorted(keys: &[i64]) -> Vec<i64> {
    let mut keys = keys.to_vec();
    keys.sort_unstable();
    keys
}

#[test]
fn the_sort_is_stable() {
    let rng = &mut fastrand::Rng::with_seed(3);
    for rows in [0, 1, 2, 199, 200, 1000, 4000, 100_000] {
        for keys in key_sets(rng, rows) {
            let mut expected = Vec::from_iter(0..rows);
            expected.sort_by_key(|&row| keys[row]);
            let mut order = Argsort::default();
            order.sort(&keys);
            assert!(order.places().eq(expected));
        }
    }
}

impl FrameVisitor for Vec<Vec<i64>> {
    fn visit(&mut self, frame: &SortedFrame) {
        self.push((0..frame.len()).map(|rank| frame.nth(rank)).collect());
    }
}

#[test]
fn a_sorted_frame_holds_its_keys_in_order() {
    let check = |keys: &[i64], spans: &[Span]| {
        for distinct in [false, true] {
            let (mut frame, mut found) = (SortedFrame::default(), Vec::<Vec<i64>>::new());
            for (rows, spans) in runs(spans, false) {
                frame.sort(keys, rows, distinct);
                frame.slide(spans, &mut found);
            }
            assert_eq!(found.len(), spans.len());
            for (found, span) in found.iter().zip(spans) {
                let mut expected = sorted(&keys[span.start..span.end]);
                expected.dedup_by(|left, right| distinct && left == right);
                assert_eq!(*found, expected);
            }
        }
    };
    for_each_case(check);
    // These need three levels of counts.
    let long = [(0, 17_000), (9, 17_500)].map(|(start, end)| Span {
        start,
        pivot: start,
        end,
    });
    check(
        &key_sets(&mut fastrand::Rng::with_seed(5), 17_500)[1],
        &long,
    );
}

/// Collects the quantiles at a share.
struct Share(f64, Vec<Option<[i64; 2]>>);

impl QuantileSink for Share {
    fn rank(&self, count: usize) -> (usize, f64) {
        let place = self.0 * (count - 1) as f64;
        (place as usize, place.fract())
    }

    fn push(&mut self, found: Option<([i64; 2], f64)>) {
        self.1.push(found.map(|(keys, _)| keys));
    }
}

#[test]
fn a_finger_follows_its_quantile() {
    let check = |keys: &[i64], spans: &[Span]| {
        for share in [0.0, 0.5, 0.9] {
            let (mut frame, mut found) = (SortedFrame::default(), Share(share, Vec::new()));
            for (rows, spans) in runs(spans, false) {
                frame.sort(keys, rows, false);
                follow_quantile(&mut frame, spans, &mut found);
            }
            let expected = spans.iter().map(|span| {
                let keys = sorted(&keys[span.start..span.end]);
                let place = share * keys.len().checked_sub(1)? as f64;
                Some([place.floor(), place.ceil()].map(|rank| keys[rank as usize]))
            });
            assert_eq!(found.1, Vec::from_iter(expected));
        }
    };
    for_each_case(check);
    // The median jumps between two clusters, over the rows that lie between them and come later.
    let keys = Vec::from_iter((0..6000).map(|row| if row < 1500 { [-9, 9][row % 2] } else { 0 }));
    let ends = (1490..1503).chain([6000, 1499]);
    check(
        &keys,
        &Vec::from_iter(ends.map(|end| Span {
            start: 0,
            pivot: 0,
            end,
        })),
    );
}

#[test]
fn every_network_finds_its_ranks() {
    let keys = &key_sets(&mut fastrand::Rng::with_seed(4), 150)[1];
    for length in 1..=SelectionNetwork::LONGEST {
        for ranks in (0..length).flat_map(|low| [[low, low], [low, (low + 1).min(length - 1)]]) {
            let mut found = Vec::new();
            SelectionNetwork::new(length, ranks).select(keys, |lower, upper| {
                found.extend(
                    lower
                        .iter()
                        .zip(upper)
                        .map(|(&lower, &upper)| [lower, upper]),
                );
            });
            let expected = keys
                .windows(length)
                .map(|frame| ranks.map(|rank| sorted(frame)[rank]));
            assert_eq!(found, Vec::from_iter(expected), "{ranks:?} of {length}");
        }
    }
}

#[test]
fn places_count_the_rows_before() {
    for_each_case(|keys, spans| {
        for ties in [Ties::None, Ties::Earlier, Ties::All] {
            let (current, mut found) = (Vec::from_iter(0..keys.len()), Vec::new());
            places(keys, (&current, spans), (ties, false), &mut found);
            let expected = spans.iter().enumerate().map(|(own, span)| {
                let is_before = |&row: &usize| match ties {
                    Ties::None => keys[row] < keys[own],
                    Ties::Earlier => (keys[row], row) < (keys[own], own),
                    Ties::All => keys[row] <= keys[own],
                };
                (span.start..span.end).filter(is_before).count() as u64
            });
            assert_eq!(found, Vec::from_iter(expected));
        }
    });
}

#[test]
fn modes_and_entropies_follow_the_counts() {
    for_each_case(|keys, spans| {
        let (mut rows, mut bits, mut steps) = (Vec::new(), Vec::new(), Vec::new());
        for run in runs(spans, false) {
            modes(keys, run.clone(), &mut rows);
            entropies(keys, run, &mut steps, &mut bits);
        }
        for (index, span) in spans.iter().enumerate() {
            let frame = sorted(&keys[span.start..span.end]);
            let count =
                |key| frame.partition_point(|&k| k <= key) - frame.partition_point(|&k| k < key);
            let mode = (span.start..span.end)
                .rev()
                .max_by_key(|&row| count(keys[row]));
            assert_eq!(rows[index], mode.map(|row| row as u64));
            let shares = frame
                .chunk_by(i64::eq)
                .map(|equal| equal.len() as f64 / frame.len() as f64);
            let entropy: f64 = shares.map(|share| -share * share.log2()).sum();
            assert!((bits[index] - entropy).abs() <= 1e-13 * entropy);
        }
    });
}

#[test]
fn deviations_do_not_depend_on_where_the_search_begins() {
    let rng = &mut fastrand::Rng::with_seed(8);
    for _ in 0..3000 {
        let value = |_| match rng.u8(..14) {
            0 => f64::NAN,
            1 => f64::INFINITY,
            2 => f64::NEG_INFINITY,
            _ => f64::from(rng.i8(-6..6)).powi(3),
        };
        let mut values = Vec::from_iter((0..40).map(value));
        values.truncate(rng.usize(1..40));
        values.sort_by(f64::total_cmp);
        let middle = [(values.len() - 1) / 2, values.len() / 2];
        let median = values[middle[0]].midpoint(values[middle[1]]);
        if median.is_finite() {
            let mut distances = Vec::from_iter(values.iter().map(|value| (value - median).abs()));
            distances.sort_by(f64::total_cmp);
            let found = middle_deviations(
                values.len(),
                median,
                |rank| values[rank],
                &mut rng.usize(..50),
            );
            let text = |pair: [f64; 2]| format!("{pair:?}");
            assert_eq!(
                text(found),
                text(middle.map(|rank| distances[rank])),
                "{values:?}"
            );
        }
    }
}
