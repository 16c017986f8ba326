//! The monograph's counts of composes. As there, `n` is the frame length.

use super::*;

const LENGTHS: std::ops::RangeInclusive<usize> = 1..=40;

/// The composes that each row costs, over many frames.
fn costs(
    counter: &Neighbours,
    n: usize,
    mut window: impl FixedWindow<Step = Range<usize>>,
) -> Vec<usize> {
    let cost = |row| {
        assert_eq!(window.push(counter.lift(row)), frame(row, n));
        counter.composes.take()
    };
    (0..12 * n + 12).map(cost).collect()
}

#[track_caller]
fn assert_totals(costs: &[usize], formula: impl Fn(i64) -> i64, context: &str) {
    let mut total = 0;
    for (rows, &cost) in (1..).zip(costs) {
        total += cost as i64;
        assert_eq!(total, formula(rows), "{context}, after {rows} rows");
    }
}

#[track_caller]
fn assert_bounds(costs: &[usize], worst: usize, average: usize, context: &str) {
    let mut total = 0;
    for (rows, &cost) in (1..).zip(costs) {
        total += cost;
        assert!(cost <= worst, "{context}: row {rows} took {cost}");
        assert!(
            total <= average * rows,
            "{context}: {rows} rows took {total}"
        );
    }
}

/// 1 if it holds.
fn is(condition: bool) -> i64 {
    condition.into()
}

fn two_stacks_formula(variant: TwoStacksVariant, n: i64, rows: i64) -> i64 {
    use TwoStacksVariant::*;
    let split = |rows: i64, batch: i64| (rows / batch, rows % batch);
    match variant {
        InsertEvict if n == 1 => rows / 2,
        _ if n == 1 => 0,
        _ if rows <= n => rows - 1,
        CombinedInsertEvict | InsertEvict => {
            let (k, r) = split(rows, n + 1);
            let batch = 3 * n - 3 + is(variant == InsertEvict);
            k * batch - n + 1 + is(r > 0) * (2 * r - 1 - is(r == n))
        }
        EvictInsert => {
            let (k, r) = split(rows, n);
            k * (3 * n - 4) - 2 * n + 3 + is(r > 0) * (n + 2 * r - 3)
        }
        Variant3 => {
            let (k, r) = split(rows, n);
            k * (3 * n - 4) - 2 * n + 3 + is(r > 0) * (n + 2 * r - 4 + is(r == 1))
        }
        Variant4 => {
            let (k, r) = split(rows - 1, n - 1);
            k * (3 * n - 5) - 2 * n + 4 + is(r > 0) * (n + 2 * r - 3)
        }
    }
}

#[test]
fn two_stacks_meets_its_five_formulas() {
    let counter = &Neighbours::default();
    for n in LENGTHS {
        for variant in TWO_STACKS_VARIANTS {
            let context = format!("{variant:?}, n = {n}");
            let window = FixedTwoStacks::with_variant(counter, nonzero(n), variant);
            let costs = costs(counter, n, window);
            assert_totals(
                &costs,
                |rows| two_stacks_formula(variant, n as i64, rows),
                &context,
            );
            assert_bounds(&costs, n, 3, &context);
        }
    }
}

#[test]
fn sliding_the_two_stacks_queue_gives_the_variants_named_after_it() {
    let counter = &Neighbours::default();
    for n in LENGTHS {
        let fixed = |variant| FixedTwoStacks::with_variant(counter, nonzero(n), variant);
        assert_eq!(
            costs(
                counter,
                n,
                Sliding::new(TwoStacks::new(counter), nonzero(n))
            ),
            costs(counter, n, fixed(TwoStacksVariant::EvictInsert))
        );
        assert_eq!(
            costs(counter, n, InsertFirst(TwoStacks::new(counter), n)),
            costs(counter, n, fixed(TwoStacksVariant::InsertEvict))
        );
    }
}

fn dew_formula(variant: DewVariant, n: i64, rows: i64) -> i64 {
    let (k, r) = (rows / n, rows % n);
    let past_halves = |of: i64| is(r > of / 2) + is(r > (of + 1) / 2);
    let rounds = k * (3 * n - 4) - n + 1;
    match variant {
        _ if n == 1 => 0,
        _ if n == 2 || rows <= (n + 1) / 2 => rows - 1,
        DewVariant::Variant1 if rows <= n => 3 * rows - n - 3,
        DewVariant::Variant2 if rows <= n => 3 * rows - n - 2 - is(rows == n),
        DewVariant::Variant1 => rounds + is(r > 0) * (3 * r - 2 - past_halves(n)),
        DewVariant::Variant2 => rounds + is(r > 0) * (3 * r - 1 - past_halves(n - 1)),
    }
}

#[test]
fn dew_meets_its_two_formulas_with_at_most_three_composes_a_row() {
    let counter = &Neighbours::default();
    for n in LENGTHS {
        for variant in DEW_VARIANTS {
            let context = format!("{variant:?}, n = {n}");
            let costs = costs(counter, n, Dew::with_variant(counter, nonzero(n), variant));
            assert_totals(
                &costs,
                |rows| dew_formula(variant, n as i64, rows),
                &context,
            );
            assert_bounds(&costs, 3, 3, &context);
        }
    }
}

#[test]
fn daba_and_its_kin_keep_their_bounds() {
    let counter = &Neighbours::default();
    for n in LENGTHS {
        let check = |costs: Vec<usize>, worst, average, name: &str| {
            assert_bounds(&costs, worst, average, &format!("{name}, n = {n}"));
        };
        let (daba, lite) = (|| Daba::new(counter), || DabaLite::new(counter));
        check(
            costs(counter, n, Sliding::new(daba(), nonzero(n))),
            8,
            5,
            "DABA",
        );
        check(
            costs(counter, n, InsertFirst(daba(), n)),
            8,
            5,
            "DABA, insert first",
        );
        check(
            costs(counter, n, Sliding::new(lite(), nonzero(n))),
            6,
            4,
            "DABA Lite",
        );
        check(
            costs(counter, n, InsertFirst(lite(), n)),
            6,
            4,
            "DABA Lite, insert first",
        );
        for variant in DDABA_VARIANTS {
            let ddaba = Ddaba::with_variant(counter, nonzero(n), variant);
            check(costs(counter, n, ddaba), 5, 5, "DDABA");
            let lite = DdabaLite::with_variant(counter, nonzero(n), variant);
            check(costs(counter, n, lite), 4, 4, "DDABA Lite");
        }
    }
}

/// Whether `found` is `period` over and over, from some point in it.
fn repeats<T: PartialEq>(found: &[T], period: &[T]) -> bool {
    let from = |phase| period.iter().cycle().skip(phase).take(found.len());
    (0..period.len()).any(|phase| found.iter().eq(from(phase)))
}

#[test]
fn ddaba_has_the_steady_costs_of_the_table() {
    let counter = &Neighbours::default();
    for n in 4..=40 {
        for variant in DDABA_VARIANTS {
            let batch = |first: &[usize], most, times, last: &[usize]| {
                [first, &vec![most; times], last].concat()
            };
            let middle = n / 2 - 2;
            let (full, lite) = match variant {
                _ if n % 2 == 0 => (batch(&[3], 5, middle, &[3]), batch(&[2], 4, middle, &[2])),
                DdabaVariant::InsertEvict => (
                    batch(&[2, 4], 5, middle, &[3]),
                    batch(&[2, 3], 4, middle, &[2]),
                ),
                DdabaVariant::EvictInsert => (
                    batch(&[3, 4], 5, middle, &[]),
                    batch(&[2, 3], 4, middle, &[]),
                ),
            };
            let found = costs(
                counter,
                n,
                Ddaba::with_variant(counter, nonzero(n), variant),
            );
            assert!(
                repeats(&found[n..], &full),
                "{variant:?}, n = {n}: {found:?}"
            );
            let found = costs(
                counter,
                n,
                DdabaLite::with_variant(counter, nonzero(n), variant),
            );
            assert!(
                repeats(&found[n..], &lite),
                "{variant:?}, n = {n}: {found:?}"
            );
        }
    }
}

#[test]
fn ddaba_brackets_its_frames_as_daba_does() {
    fn shapes(n: usize, mut window: impl FixedWindow<Step = Bracketed>) -> Vec<u64> {
        let shapes = (0..6 * n).map(|row| window.push(Brackets.lift(row)).shape);
        shapes.skip(3 * n).collect()
    }
    for n in 2..=40 {
        let length = nonzero(n);
        let same = |eager: Vec<u64>, lazy: Vec<u64>, batch: usize| {
            assert!(repeats(&eager, &lazy[..batch]), "n = {n}");
        };

        let variant = DdabaVariant::EvictInsert;
        let lazy = shapes(n, Ddaba::with_variant(Brackets, length, variant));
        same(
            shapes(n, Sliding::new(Daba::new(Brackets), length)),
            lazy,
            n / 2,
        );
        let lazy = shapes(n, DdabaLite::with_variant(Brackets, length, variant));
        same(
            shapes(n, Sliding::new(DabaLite::new(Brackets), length)),
            lazy,
            n / 2,
        );

        let lazy = shapes(n, Ddaba::new(Brackets, length));
        same(
            shapes(n, InsertFirst(Daba::new(Brackets), n)),
            lazy,
            n.div_ceil(2),
        );
        let lazy = shapes(n, DdabaLite::new(Brackets, length));
        same(
            shapes(n, InsertFirst(DabaLite::new(Brackets), n)),
            lazy,
            n.div_ceil(2),
        );
    }
}
