//! What a compiled step may do to `prev` has the value that DataFusion gives it.

use datafusion::prelude::SessionContext;

use crate::common::{cells, explain, run, session, try_run};

/// So many rows that the first are interpreted and the last compiled.
const ROWS: usize = 22_000;
const CAN_COMPILE: bool = cfg!(all(
    feature = "jit",
    any(target_arch = "x86_64", target_arch = "aarch64")
));

/// `@x` is a double, `@y` a small one, `@i` an integer, `@t` a timestamp, `@z` one with a zone, `@d` a date
/// and `@l` a label. Each is NULL at times.
const EXPRESSIONS: &str = "
    abs(@x); signum(@x); floor(@x); ceil(@x); round(@x); round(@y, 1); round(@x, -1); trunc(@x); trunc(@x, 2)
    exp(@x); ln(@x); log(@x); log(3, @x); log2(@x); log10(@x); cbrt(@x); degrees(@x); radians(@x)
    sin(@x); cos(@x); tan(@x); asin(@x); acos(@x); atan(@x); atan2(@x, @y)
    sinh(@x); cosh(@x); tanh(@x); asinh(@x); acosh(@x); atanh(@x)
    power(@y, 2); power(abs(@x) + 1, @y); isnan(@x); iszero(@x); abs(@i); abs(@i::TINYINT); abs(@x::FLOAT)
    @y::BIGINT; @y::SMALLINT; @i::INT; (@i * 100000001)::FLOAT; (@x > 0)::INT
    @i / 2; @i % 3; @i::TINYINT / 4::TINYINT; @i & 6; @i | -8; @i ^ 5; (@i << 61); (@i >> 1)
    @x BETWEEN -1 AND @y; @i NOT BETWEEN @y AND 2; @i IN (1, -2, 3); @i NOT IN (1, NULL)
    CASE @i WHEN 1 THEN @y WHEN 2 THEN 0 END; nullif(@i, 2); nullif(@y, @i)
    (@x > 0) IS TRUE; (@x > 0) IS NOT TRUE; (@x > 0) IS FALSE; (@x > 0) IS NOT FALSE
    @i IS DISTINCT FROM @y; @i IS NOT DISTINCT FROM @y
    CASE WHEN abs(@x) < 100 THEN @x::TINYINT END
    @t - @t; @t - TIMESTAMP '1970-01-02'; @t + (@t - @t); (@t - @t) + @t; @t::BIGINT; extract(epoch FROM @t)
    @t + INTERVAL '2 days 3 hours'; @t - INTERVAL '1 microsecond'; INTERVAL '1 minute' + @t; @z - INTERVAL '90 minutes'
    @t > TIMESTAMP '1970-01-01'; greatest(@t, @t - INTERVAL '1 hour'); @z BETWEEN @z AND @z + INTERVAL '1 hour'
    @d + 7; @d - INTERVAL '36 hours'; @d - DATE '1970-01-05'; least(@d, DATE '1970-01-03'); extract(epoch FROM @d)
    @l = 'up'; @l <> 'absent'; @l IN ('up', 'a label of some length'); @l IS NULL; @l IS DISTINCT FROM 'up'
    nullif(@l, 'up'); coalesce(@l, 'none'); CASE @l WHEN 'up' THEN 'down' WHEN '' THEN NULL ELSE @l END";

const LABEL: &str =
    "CASE value % 4 WHEN 0 THEN 'up' WHEN 1 THEN '' WHEN 2 THEN 'a label of some length' END";

fn table(rows: usize) -> String {
    format!(
        "(SELECT value, nullif(value % 11, 10) - 5 AS i, (nullif(value % 37, 36) - 18) / 4.0 AS y,
           CASE value % 23 WHEN 0 THEN NULL WHEN 1 THEN 'NaN'::DOUBLE WHEN 2 THEN -0.0 WHEN 3 THEN '-inf'::DOUBLE
             WHEN 4 THEN 0.49999999999999994 WHEN 5 THEN -2.5 WHEN 6 THEN 4503599627370497.0
             ELSE tan(value) END AS x, {LABEL} AS l, (nullif(value % 13, 12) - 4)::INT::DATE AS d,
           to_timestamp_millis(nullif(value % 17, 16) * 9876543 - 50000001) AS t,
           arrow_cast(nullif(value % 7, 6) * 3600 + 1710046800, 'Timestamp(s, \"America/New_York\")') AS z
         FROM range({rows}))"
    )
}

/// Each result is `expression` of the row before.
fn recurrence(expression: &str) -> String {
    format!(
        "SELECT result FROM WINDOWED_RECURRENCE({}, order_by => value, finish => state.r,
           step => {{x: x, y: y, i: i, t: t, z: z, d: d, l: {LABEL}, r: {}}},
           initial => {{x: 1.0, y: 1.0, i: 1, t: NULL, z: NULL, d: NULL, l: 'up', r: NULL}}) ORDER BY value",
        table(ROWS + 1),
        expression.replace('@', "prev.")
    )
}

#[tokio::test(flavor = "multi_thread")]
async fn each_function_matches_datafusion() {
    let (ctx, stock) = (session(8192, 2), SessionContext::new());
    for expression in EXPRESSIONS.trim().split([';', '\n']) {
        let sql = format!(
            "SELECT {} FROM {} ORDER BY value",
            expression.replace('@', ""),
            table(ROWS)
        );
        let expected = cells(&run(&stock, &sql).await);
        let sql = recurrence(expression);
        assert_eq!(
            explain(&ctx, &sql).await.contains("compiled"),
            CAN_COMPILE,
            "{expression}"
        );
        let found = cells(&run(&ctx, &sql).await);
        assert_eq!(found.len(), ROWS + 1);
        for (row, (found, expected)) in found[1..].iter().zip(&expected).enumerate() {
            assert_eq!(found, expected, "{expression}, row {row}");
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_failure_in_compiled_code_is_an_error() {
    for (failing, words) in [
        ("(@y + 1e19)::BIGINT", "Can't cast value 1e19 to type Int64"),
        (
            "(@i * 0 + 128)::TINYINT",
            "Can't cast value 128 to type Int8",
        ),
        ("power(@y * 0, -1)", "zero raised to a negative power"),
        ("abs((@i * 0 - 128)::TINYINT)", "overflow on abs(-128)"),
        (
            "@t - arrow_cast(-9223372036854775807, 'Timestamp(ms)')",
            "overflow",
        ),
    ] {
        let sql = recurrence(&format!("CASE WHEN value > 21900 THEN {failing} END"));
        let error = try_run(&session(8192, 2), &sql).await.unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn frames_of_uneven_length_match_their_loops() {
    let time = |row: usize| row / 3 * 5 + row * row % 7 / 3 * (row % 3) / 2 + row / 500 * 99;
    let sql = "SELECT result FROM WINDOWED_RECURRENCE(
          (SELECT value, value / 3 * 5 + value * value % 7 / 3 * (value % 3) / 2 + value / 500 * 99 AS t FROM range(6000)),
          order_by => t, frame => 'RANGE BETWEEN 30 PRECEDING AND 2 PRECEDING',
          step => abs(3 * prev - value) % 1009, initial => 7) ORDER BY value";
    let mut rows = Vec::from_iter(0..6000);
    rows.sort_by_key(|&row| time(row));
    let each = (0..6000).map(|own| {
        let edge = |back| rows.partition_point(|&row| time(row) + back < time(own));
        let step = |prev: usize, row: &usize| (3 * prev).abs_diff(*row) % 1009;
        rows[edge(30)..edge(1)].iter().fold(7, step).to_string()
    });
    assert_eq!(
        cells(&run(&session(8192, 2), sql).await).concat(),
        Vec::from_iter(each)
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn steps_on_times_and_labels_match_their_loops() {
    let second = |row: usize| row * 40_000 + row * row % 39_000;
    let table = "(SELECT value, to_timestamp_seconds(value * 40000 + value * value % 39000) AS ts FROM range(30000))";
    // A visit starts at the first row that is over a day after the last start. The mode changes at each start.
    let is_due = "ts - prev.start > INTERVAL '1 day'";
    let step = format!(
        "first => {{start: ts, mode: 'off'}}, finish => state.mode || state.start::BIGINT,
         step => {{start: CASE WHEN {is_due} THEN ts ELSE prev.start END,
                   mode: CASE WHEN NOT {is_due} THEN prev.mode WHEN prev.mode = 'on' THEN 'off' ELSE 'on' END}}"
    );
    let next = |(start, is_on): (usize, bool), row: usize| match second(row) - start > 86_400 {
        true => (second(row), !is_on),
        false => (start, is_on),
    };
    for (clause, keys, rows) in [
        ("", 1, usize::MAX),
        ("partition_by => value % 2,", 2, usize::MAX),
        ("preceding => 9,", 1, 10),
    ] {
        let mut states: Vec<(usize, bool)> = Vec::new();
        for row in 0..30_000_usize {
            let first = row.saturating_sub(rows - 1);
            states.push(match row.checked_sub(keys) {
                Some(before) if rows == usize::MAX => next(states[before], row),
                Some(_) => (first + 1..=row).fold((second(first), false), next),
                None => (second(row), false),
            });
        }
        let shown = |&(start, is_on)| format!("{}{start}", if is_on { "on" } else { "off" });
        let sql = format!(
            "SELECT result FROM WINDOWED_RECURRENCE({table}, order_by => ts, {clause} {step}) ORDER BY value"
        );
        let ctx = session(8192, 2);
        assert_eq!(explain(&ctx, &sql).await.contains("compiled"), CAN_COMPILE);
        let found = cells(&run(&ctx, &sql).await).concat();
        assert_eq!(found, Vec::from_iter(states.iter().map(shown)), "{clause}");
    }
}
