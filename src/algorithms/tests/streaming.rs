//! The algorithms that take a row at a time, against the rows that each frame should hold.

use std::time::{Duration, Instant, SystemTime};

use super::*;
use crate::algebra::{Selection, Skipping, laws};

type Boxed<'a, S> = Box<dyn FixedWindow<Step = S> + 'a>;

fn fixed_windows<W: Witness>(witness: &W, n: NonZeroUsize) -> Vec<Boxed<'_, W::Step>> {
    let mut all: Vec<Boxed<'_, W::Step>> = vec![Box::new(Sliding::new(Naive::new(witness), n))];
    for variant in TWO_STACKS_VARIANTS {
        all.push(Box::new(FixedTwoStacks::with_variant(witness, n, variant)));
    }
    for variant in DEW_VARIANTS {
        all.push(Box::new(Dew::with_variant(witness, n, variant)));
    }
    for variant in DDABA_VARIANTS {
        all.push(Box::new(Ddaba::with_variant(witness, n, variant)));
        all.push(Box::new(DdabaLite::with_variant(witness, n, variant)));
    }
    all
}

#[test]
fn fixed_windows_hold_their_frames() {
    fn check(witness: impl Witness) {
        for n in (1..=24).chain([usize::MAX - 1, usize::MAX]) {
            for (which, mut window) in fixed_windows(&witness, nonzero(n)).into_iter().enumerate() {
                let context = format!("window {which}, n = {n}");
                for row in 0..80 {
                    witness.assert_holds(&window.push(witness.lift(row)), frame(row, n), &context);
                }
            }
        }
    }
    check(Neighbours::default());
    check(Brackets);
}

/// Grows and shrinks a frame in bursts, evicting past empty too. `check` sees the rows it holds.
fn wander<A: Aggregator + ?Sized>(
    aggregator: &mut A,
    lift: impl Fn(usize) -> A::Step,
    mut check: impl FnMut(&A, Range<usize>),
) {
    let mut random = fastrand::Rng::with_seed(5);
    let mut rows = 0..0;
    for _ in 0..100 {
        let growth = random.f64();
        for _ in 0..random.usize(..40) {
            if random.f64() < growth {
                aggregator.insert(lift(rows.end));
                rows.end += 1;
            } else {
                aggregator.evict();
                rows.start = rows.end.min(rows.start + 1);
            }
            assert_eq!(aggregator.len(), rows.len());
            assert_eq!(aggregator.is_empty(), rows.is_empty());
            check(aggregator, rows.clone());
        }
    }
}

#[test]
fn aggregators_hold_frames_of_changing_size() {
    fn check<W: Witness>(witness: &W) {
        let all: [&mut dyn Aggregator<Step = W::Step>; 6] = [
            &mut Naive::new(witness),
            &mut TwoStacks::new(witness),
            &mut Daba::new(witness),
            &mut DabaLite::new(witness),
            &mut SubtractOnEvict::new(witness),
            &mut PrefixDifference::new(witness),
        ];
        for (which, aggregator) in all.into_iter().enumerate() {
            let lift = |row| witness.lift(row);
            wander(aggregator, lift, |aggregator, rows| {
                let found = aggregator.query().map(|step| witness.rows(&step));
                let expected = (!rows.is_empty()).then(|| rows.collect());
                assert_eq!(found, expected, "aggregator {which}");
            });
        }
    }
    check(&Neighbours::default());
    check(&Brackets);
}

#[test]
fn no_operation_of_daba_is_slow_as_the_size_changes() {
    let counter = &Neighbours::default();
    let lift = |row| counter.lift(row);
    wander(&mut Daba::new(counter), lift, |_, _| {
        assert!(counter.composes.take() <= 4)
    });
    wander(&mut DabaLite::new(counter), lift, |_, _| {
        assert!(counter.composes.take() <= 3)
    });
}

#[test]
fn prefix_differences_serve_every_shorter_length() {
    let witness = &Neighbours::default();
    let lift = |row| witness.lift(row);
    wander(
        &mut PrefixDifference::new(witness),
        lift,
        |prefixes, rows| {
            for length in [0, 1, 2, 7, usize::MAX] {
                let expected = rows.end - length.min(rows.len())..rows.end;
                assert_eq!(
                    prefixes.query_newest(length),
                    Some(expected).filter(|rows| !rows.is_empty())
                );
            }
        },
    );
}

#[test]
fn dew_stops_allocating() {
    let witness = &Neighbours::default();
    for (n, variant) in (1..=40).flat_map(|n| DEW_VARIANTS.map(|variant| (n, variant))) {
        let mut growing = Dew::with_variant(witness, nonzero(n), variant);
        let mut reserved = growing.clone();
        assert_eq!(growing.allocated_bytes(), 0);
        reserved.try_reserve().unwrap();
        let (mut grown, fixed) = (0, reserved.allocated_bytes());
        assert!(fixed <= (n + 2) * size_of::<Range<usize>>());
        for row in 0..3 * n {
            assert_eq!(
                growing.push(witness.lift(row)),
                reserved.push(witness.lift(row))
            );
            if row <= n / 2 {
                grown = growing.allocated_bytes();
            }
            assert_eq!(
                (growing.allocated_bytes(), reserved.allocated_bytes()),
                (grown, fixed)
            );
        }
    }
    assert!(Dew::new(witness, NonZeroUsize::MAX).try_reserve().is_err());
}

/// Selects among `(row, value)` by a test of whether the old value stays, and counts its tests.
struct Keeping(fn(u8, u8) -> bool, Cell<usize>);

impl Recurrence for Keeping {
    type Row = (usize, u8);
    type Step = (usize, u8);
    type State = ();

    fn lift(&self, row: (usize, u8)) -> (usize, u8) {
        row
    }
    fn compose(&self, new: &(usize, u8), old: &(usize, u8)) -> (usize, u8) {
        if self.0(new.1, old.1) { *old } else { *new }
    }
    fn apply(&self, _: &(usize, u8), (): &()) {}
}

impl Selection for Keeping {
    fn keeps_new(&self, new: &(usize, u8), old: &(usize, u8)) -> bool {
        assert!(new.0 > old.0, "{new:?} is not newer than {old:?}");
        self.1.update(|tests| tests + 1);
        !self.0(new.1, old.1)
    }
}

#[test]
fn slick_deque_selects_as_row_by_row_at_every_length() {
    let subset: fn(u8, u8) -> bool = |new, old| new & old == new;
    let samples = (0..8).map(|value| (0, value));
    laws::check_associativity(&Keeping(subset, Cell::new(0)), samples, PartialEq::eq).unwrap_err();

    let first_max = |new, old| new <= old;
    let last_max = |new, old| new < old;
    let (first, last) = (|_, _| true, |_, _| false);
    for keeps_old in [subset, first_max, last_max, first, last] {
        let keeping = Keeping(keeps_old, Cell::new(0));
        let selection = Skipping(&keeping);
        let lift = |row: usize| {
            let value = fastrand::Rng::with_seed(row as u64).u8(..10);
            (value < 8).then_some((row, value))
        };
        wander(&mut SlickDeque::new(selection), lift, |deque, rows| {
            let steps: Vec<_> = rows.clone().map(lift).collect();
            assert_eq!(deque.query(), reduce(&selection, &steps));
            for length in [0, 1, 2, 7, usize::MAX] {
                let newest = &steps[steps.len().saturating_sub(length)..];
                assert_eq!(deque.query_newest(length), reduce(&selection, newest));
            }
            assert!(keeping.1.get() <= 2 * rows.end);
        });
    }
}

#[test]
fn time_windows_hold_the_rows_of_their_span() {
    fn check<W: Witness>(witness: &W, span: u64) {
        let mut random = fastrand::Rng::with_seed(span);
        let mut window = TimeWindow::new(DabaLite::new(witness), span);
        let (mut times, mut now) = (Vec::new(), -100_i64);
        for row in 0..200 {
            now += random.choice([0, 0, 1, 1, 2, 3, 25]).unwrap();
            times.push(now);
            let first = times.partition_point(|&time| (now - time) as u64 > span);
            let found = window.push(now, witness.lift(row)).unwrap();
            witness.assert_holds(&found, first..row + 1, &format!("span {span}"));
        }
    }
    for span in [0, 1, 10, 60, u64::MAX] {
        check(&Neighbours::default(), span);
        check(&Brackets, span);
    }
}

#[test]
fn time_windows_expire_and_refuse_to_go_back() {
    fn check<T: Timestamp + std::fmt::Debug>([start, edge, past]: [T; 3], span: T::Span) {
        let mut used = TwoStacks::new(Neighbours::default());
        used.insert(7..8);
        let mut window = TimeWindow::new(used, span);
        assert_eq!(window.push(start, 0..1), Ok(0..1));
        window.advance(edge).unwrap();
        let refused = window.push(start, 1..2).unwrap_err();
        assert_eq!((refused.time, refused.latest), (start, edge));
        assert_eq!(window.query(), Some(0..1));
        window.advance(past).unwrap();
        assert_eq!((window.query(), window.aggregator().len()), (None, 0));
    }
    check([i64::MIN, i64::MAX - 1, i64::MAX], u64::MAX - 1);
    check([0_u64, 5, 6], 5);
    let offsets = [0, 5, 6].map(Duration::from_secs);
    let now = Instant::now();
    check(offsets, offsets[1]);
    check(offsets.map(|offset| now + offset), offsets[1]);
    check(
        offsets.map(|offset| SystemTime::UNIX_EPOCH + offset),
        offsets[1],
    );
}
