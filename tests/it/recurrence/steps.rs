//! Generated steps against row-by-row evaluation.

use fastrand::Rng;

use super::table::{Frame, Row, load, rows, untie};
use super::terms::{Number, Term};
use crate::common::{cells, explain, run};

/// More with `WINDROW_FUZZ_SECONDS`.
async fn compare<N: Number>(family: &str, fields: usize) {
    for seed in super::fuzz::seeds(24) {
        let rng = &mut Rng::with_seed(seed);
        let frame = Frame::random(rng);
        let (rare, wild) = ([8, 40, 1000][rng.usize(..3)], rng.bool());
        let mut rows = rows(rng, 90, rare, wild);
        untie(&mut rows, &frame);
        let ctx = load(&rows, [7, 8192][rng.usize(..2)], 1);

        let depth = rng.usize(1..=if fields > 1 { 2 } else { 4 });
        let step: Vec<Term<N>> = (0..fields)
            .map(|_| Term::random(rng, family, fields, depth))
            .collect();
        // No row comes before a frame from the first row, so its `initial` can name no column.
        let can_start = |term: &Term<N>| frame.start.is_some() || !matches!(term, Term::Column(_));
        let leaves = std::iter::repeat_with(|| Term::leaf(rng)).filter(can_start);
        let initial = Vec::from_iter(leaves.take(fields));
        let reads_row = initial.iter().any(|term| matches!(term, Term::Column(_)));
        let record = |terms: &[Term<N>]| {
            let fields: Vec<_> = terms
                .iter()
                .enumerate()
                .map(|(field, term)| format!("f{field}: {term}"))
                .collect();
            format!("{{{}}}", fields.join(", "))
        };
        let columns: Vec<_> = (0..fields)
            .map(|field| format!("result.f{field}"))
            .collect();
        let sql = format!(
            "SELECT {} FROM WINDOWED_RECURRENCE(t, {}, step => {}, initial => {}) ORDER BY id",
            columns.join(", "),
            frame.arguments(),
            record(&step),
            record(&initial)
        );
        if family != "none" {
            assert!(
                !explain(&ctx, &sql).await.contains("derived=none"),
                "seed {seed}: {sql}"
            );
            // On frames this short, `auto` does not compose.
            if frame.units == "ROWS" && frame.start.and(frame.end).is_some() {
                let algorithm = ["exponentiation", "two_stacks"][usize::from(!rng.bool())];
                run(&ctx, &format!("SET windrow.algorithm = {algorithm}")).await;
            }
        }

        let results = cells(&run(&ctx, &sql).await);
        assert_eq!(results.len(), rows.len());
        for (id, (result, (before, frame))) in results.iter().zip(frame.over(&rows)).enumerate() {
            let before = if reads_row { before } else { Some(&rows[0]) };
            let mut state: Vec<_> = initial
                .iter()
                .map(|term| term.value(before?, &[]))
                .collect();
            let (mut largest, mut smallest) = (1.0_f64, 1.0_f64);
            for row in frame {
                state = step.iter().map(|term| term.value(row, &state)).collect();
                for size in state
                    .iter()
                    .flatten()
                    .map(|value| value.double().abs())
                    .filter(|size| size.is_normal())
                {
                    (largest, smallest) = (largest.max(size), smallest.min(size));
                }
            }
            // A pole that was missed only by rounding leaves no digit to compare.
            let grazes_pole = family == "ratio" && (largest > 1e8 || smallest < 1e-8) && !wild;
            for (found, expected) in result.iter().zip(&state) {
                let agrees = match expected {
                    None => found == "NULL",
                    Some(expected) if *found == format!("{expected:?}") => true,
                    Some(expected) => {
                        N::COLUMNS[0] == "x"
                            && found.parse().is_ok_and(|found: f64| {
                                found == expected.double()
                                    || (found - expected.double()).abs() <= 1e-9 * largest
                                    || grazes_pole
                            })
                    }
                };
                assert!(
                    agrees,
                    "seed {seed}, row {id}: {found}, not {expected:?}\n{sql}\n{before:?}\n{frame:?}"
                );
            }
        }
    }
}

#[tokio::test]
async fn affine() {
    compare::<f64>("affine", 1).await;
    compare::<i64>("affine", 1).await;
}

#[tokio::test]
async fn affine_on_several_fields() {
    compare::<f64>("affine", 2).await;
    compare::<f64>("affine", 5).await;
    compare::<i64>("affine", 3).await;
}

#[tokio::test]
async fn clamped() {
    compare::<f64>("clamped", 1).await;
    compare::<i64>("clamped", 1).await;
}

#[tokio::test]
async fn ratio() {
    compare::<f64>("ratio", 1).await;
}

#[tokio::test]
async fn not_derived() {
    compare::<f64>("none", 1).await;
    compare::<i64>("none", 2).await;
}

#[tokio::test]
async fn every_spelling_finds_its_family() {
    let ctx = load(&rows(&mut Rng::with_seed(0), 60, 20, false), 8192, 1);
    for (family, step) in [
        ("affine", "x + m * prev"),
        ("affine", "prev + m * (x - prev)"),
        ("affine", "-(prev * m / 4 - x) + prev"),
        ("affine", "coalesce(x, y + m * prev)"),
        ("affine", "nvl(prev, 0) + x"),
        (
            "affine",
            "CASE i WHEN 0 THEN x WHEN 1 THEN 0 ELSE prev + 6 / i END",
        ),
        (
            "affine",
            "CASE WHEN prev IS NULL THEN x ELSE 0.5 * x + 0.5 * prev END",
        ),
        ("clamped", "greatest(0, prev + x - 0.5)"),
        ("clamped", "greatest(x, prev + x)"),
        ("clamped", "x - least(prev, y, 2) * m"),
        ("clamped", "prev + least(x, 3 - prev)"),
        ("clamped", "prev + least(3 - prev, greatest(-prev, x))"),
        ("clamped", "greatest(prev, prev + x, 0)"),
        (
            "clamped",
            "least(CAST('inf' AS DOUBLE), greatest(prev + x, 0))",
        ),
        ("ratio", "x + 1 / prev"),
        ("ratio", "(x * prev + y) / (m * prev + 7)"),
        ("ratio", "x * prev / (prev + 7) + y / (prev + 7)"),
        ("ratio", "(1 - prev / (prev + 7)) * prev + 3"),
        ("none", "prev * prev / 4 + x"),
        ("none", "abs(prev) + x"),
        ("none", "CASE WHEN prev > 1 THEN x ELSE prev + y END"),
        ("none", "CAST(prev AS BIGINT) / 2 + x"),
        ("none", "round(prev * m, 1) + x"),
    ] {
        let sql = format!(
            "SELECT result FROM WINDOWED_RECURRENCE(t, order_by => id, preceding => 32, step => {step}, initial => 1.0) ORDER BY id"
        );
        run(&ctx, "SET windrow.algorithm = auto").await;
        let plan = explain(&ctx, &sql).await;
        assert!(
            plan.contains(&format!("derived={family}")),
            "{step}: {plan}"
        );
        let fast = crate::common::doubles(&run(&ctx, &sql).await, 0);
        run(&ctx, "SET windrow.algorithm = naive").await;
        for (fast, direct) in fast
            .into_iter()
            .zip(crate::common::doubles(&run(&ctx, &sql).await, 0))
        {
            let near = fast
                .zip(direct)
                .is_some_and(|(fast, direct)| (fast - direct).abs() < 1e-9 * (1.0 + direct.abs()));
            assert!(
                near || fast.map(f64::to_bits) == direct.map(f64::to_bits),
                "{step}: {fast:?}, not {direct:?}"
            );
        }
    }
}

/// The result for each of `rows`, which are `[m, a]`, over frames of `length` rows.
async fn over(
    rows: &[[f64; 2]],
    length: usize,
    algorithm: &str,
    definition: &str,
) -> Vec<Option<f64>> {
    let row = |&[m, a]: &[f64; 2]| Row {
        key: 0,
        time: 0,
        doubles: [Some(a), None, Some(m)],
        integers: [None; 3],
        flag: None,
    };
    let ctx = load(&Vec::from_iter(rows.iter().map(row)), 8192, 1);
    run(&ctx, &format!("SET windrow.algorithm = {algorithm}")).await;
    let sql = format!(
        "SELECT result FROM WINDOWED_RECURRENCE(t, order_by => id, preceding => {}, {definition}) ORDER BY id",
        length - 1
    );
    assert!(!explain(&ctx, &sql).await.contains("derived=none"), "{sql}");
    crate::common::doubles(&run(&ctx, &sql).await, 0)
}

/// Everything is positive, so every result must be right to nearly all its digits.
#[tokio::test]
async fn tiny_and_huge_numbers_keep_their_digits() {
    for seed in super::fuzz::seeds(8) {
        let rng = &mut Rng::with_seed(seed);
        let powers = [
            [-90, -90, -60, 0, 0],
            [-90, -80, 90, 80, 0],
            [-250, -99, -40, 45, 200],
            [-30, -30, -30, 25, 0],
        ][seed as usize % 4];
        let mut rows = Vec::new();
        while rows.len() < 200 {
            let m = 10_f64.powi(powers[rng.usize(..5)]) * (1.0 + rng.f64());
            let a = if rng.u8(..6) == 0 {
                10_f64.powi(rng.i32(-300..99))
            } else {
                0.0
            };
            rows.extend(std::iter::repeat_n([m, a], rng.usize(1..6)));
        }
        for step in [
            "step => x + m * prev, initial => @",
            "step => x + prev * m * m * m * m, initial => @",
            "step => CASE WHEN prev IS NULL THEN @ ELSE x + prev / m END",
            "step => least(1e95, greatest(0, x + m * prev)), initial => @",
            "step => (x + m * prev) / (1 + x * prev), initial => @",
            "step => x + m / prev, initial => @",
            "step => {p: x + m * prev.q, q: m * prev.p}, initial => {p: @, q: 1.0}, finish => state.p",
            "step => {p: m * prev.p, q: prev.q + prev.p}, initial => {p: @, q: 1.0}, finish => state.p",
        ] {
            for initial in ["1e90", "1e0", "1e-200"] {
                let (definition, length) = (step.replace('@', initial), rng.usize(2..16));
                let algorithm = ["two_stacks", "exponentiation"][rng.usize(..2)];
                let expected = over(&rows, length, "naive", &definition).await;
                let found = over(&rows, length, algorithm, &definition).await;
                for (row, (found, expected)) in found.into_iter().zip(expected).enumerate() {
                    let (found, expected) = (found.unwrap(), expected.unwrap());
                    let near = (found - expected).abs() <= 1e-9 * expected + 1e-310
                        && expected.is_finite();
                    assert!(
                        near || found.to_bits() == expected.to_bits(),
                        "seed {seed}, {definition}, {algorithm}: {found:e}, not {expected:e}, over {:?}",
                        &rows[(row + 1).saturating_sub(length)..=row]
                    );
                }
            }
        }
    }
}
