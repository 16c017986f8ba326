//! Garbled definitions give a result or an error of the user's, never a panic or an internal error.

use std::time::{Duration, Instant};

use fastrand::Rng;

use super::table::{load, rows};
use crate::common::try_run;

/// The first `count` seeds, and more until `WINDROW_FUZZ_SECONDS` have passed.
pub fn seeds(count: u64) -> impl Iterator<Item = u64> {
    let seconds =
        std::env::var("WINDROW_FUZZ_SECONDS").map_or(0, |seconds| seconds.parse().unwrap());
    let end = Instant::now() + Duration::from_secs(seconds);
    (0..).take_while(move |seed| *seed < count || Instant::now() < end)
}

const DEFINITIONS: [&str; 7] = [
    "step => x + m * prev , initial => 0.0 , min_rows => 2",
    "step => CASE WHEN flag THEN { a : x , b : 1 } ELSE { a : prev . a + x , b : prev . b + i } END , finish => state . a",
    "step => least ( 3 , greatest ( 0 , coalesce ( prev , i ) / 2 ) ) , initial => i , origin => 1",
    "step => array_append ( prev , i ) , initial => [ ] , finish => cardinality ( state )",
    "lift => { m : m , a : x } , compose => { m : new . m * old . m , a : new . a + new . m * old . a } , apply => f . a + f . m * prev , initial => 0",
    "lift => [ x ] , compose => old || new , check => true",
    "lift => concat ( i , 'a' ) , compose => old || new , apply => prev || f , initial => 'b'",
];

const VALUES: &str = "x i flag prev new old f state prev.a new.m NULL 0 1.5 -1 9223372036854775807 'a' true [] [x] [prev] \
    {a:1} {a:prev} {a:x,a:i} {} random() now() sum(x) $1 CAST(x%9%1e1*0%1AS(DECIMAL i::DECIMAL(9,2) x::FLOAT i::INT \
    DATE'2020-01-01' (x,i) abs(prev) (SELECT(1)) arrow_cast(i,'UInt8') map(['k'],[i])";
const OTHERS: &str = "+ - * / % || = , : . ( ) { } [ ] => step lift compose apply initial origin finish check CASE END coalesce nullif";

#[tokio::test]
async fn garbled_definitions() {
    let ctx = load(&rows(&mut Rng::with_seed(0), 40, 10, true), 16, 1);
    let [values, others] =
        [VALUES, OTHERS].map(|words| words.split_whitespace().collect::<Vec<_>>());
    let (mut answered, mut refused) = (0, 0);
    for seed in seeds(300) {
        let rng = &mut Rng::with_seed(seed);
        let mut words: Vec<_> = rng.choice(DEFINITIONS).unwrap().split(' ').collect();
        for _ in 0..rng.usize(1..3) {
            let place = rng.usize(..words.len());
            match rng.usize(..12) {
                0 => drop(words.remove(place)),
                1 => words.insert(place, words[rng.usize(..words.len())]),
                _ if others.contains(&words[place]) && rng.usize(..4) > 0 => {}
                _ if others.contains(&words[place]) => words[place] = rng.choice(&others).unwrap(),
                _ => words[place] = rng.choice(&values).unwrap(),
            }
        }
        let (body, frame) = (words.join(" "), super::table::Frame::random(rng));
        let parameters = "x DOUBLE, m DOUBLE, i BIGINT, flag BOOLEAN";
        let statements = match rng.bool() {
            true => vec![format!(
                "SELECT * FROM WINDOWED_RECURRENCE(t, {}, {body})",
                frame.arguments()
            )],
            false => vec![
                "DROP FUNCTION IF EXISTS g".to_owned(),
                format!("CREATE FUNCTION g({parameters}) LANGUAGE recurrence AS $$ {body} $$"),
                format!(
                    "SELECT g(x, m, i, flag) OVER (ORDER BY id {}) FROM t",
                    frame.sql()
                ),
                "SELECT g(x, m, i, flag ORDER BY id) FROM t WHERE id < 0".to_owned(),
            ],
        };
        for sql in &statements {
            let Err(error) = try_run(&ctx, sql).await else {
                answered += usize::from(sql.starts_with("SELECT"));
                continue;
            };
            // DataFusion reports some arguments of a wrong type as internal errors of its own.
            let message = error.to_string();
            let internal = message.contains("Internal error") && !message.contains("in `");
            assert!(
                !internal && !message.contains("column types must match"),
                "seed {seed}: {body}\n{sql}\n{message}"
            );
            refused += 1;
            break;
        }
    }
    assert!(
        answered > 50 && refused > 50,
        "{answered} answered, {refused} refused"
    );
}
