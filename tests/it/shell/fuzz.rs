//! Seeded random input for the two parts of the shell that read raw text. Both are pure, and are
//! compiled in here from the binary's sources. `WINDROW_FUZZ_SECONDS` makes each test run that long.

#[allow(dead_code, unused_imports)]
#[path = "../../../src/bin/windrow/files/csv/detect/mod.rs"]
mod detect;
#[path = "../../../src/bin/windrow/script.rs"]
mod script;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::tokenizer::{Token, Tokenizer};
use detect::{Kind, Options, Record, Rows, Survey};
use fastrand::Rng;

fn for_seeds(quick: u64, case: impl Fn(&mut Rng)) {
    let seconds =
        std::env::var("WINDROW_FUZZ_SECONDS").map_or(0, |seconds| seconds.parse().unwrap());
    let end = Instant::now() + Duration::from_secs(seconds);
    for seed in (0..).take_while(|&seed| seed < quick || Instant::now() < end) {
        let outcome = catch_unwind(AssertUnwindSafe(|| case(&mut Rng::with_seed(seed))));
        assert!(outcome.is_ok(), "seed {seed} failed");
    }
}

fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())]
}

#[test]
fn the_splitter_agrees_with_the_sql_tokenizer() {
    let parts = [
        ";", ";", "'", "''", "\"", "`", " $$", " $t$", " --", " /*", "*/ ", "\n", "\r\n", " ",
        " a ", " é ", " 1.5 ", " E'\\'' ", "(", " \\",
    ];
    for_seeds(20_000, |rng| {
        let text: String = (0..rng.usize(..14)).map(|_| pick(rng, &parts)).collect();
        let lexemes: Vec<_> = script::lexemes(&text).collect();
        assert_eq!(
            lexemes
                .iter()
                .map(|(_, range)| &text[range.clone()])
                .collect::<String>(),
            text
        );
        if lexemes
            .iter()
            .any(|(lexeme, _)| *lexeme == script::Lexeme::Command)
        {
            return;
        }
        let Ok(mut tokens) = Tokenizer::new(&GenericDialect, &text).tokenize() else {
            return;
        };
        let pieces = script::split(&text);
        tokens.retain(|token| !matches!(token, Token::Whitespace(_)));
        let expected: Vec<_> = tokens
            .split(|token| *token == Token::SemiColon)
            .filter(|tokens| !tokens.is_empty())
            .collect();
        let ranges = pieces
            .complete
            .into_iter()
            .chain(pieces.unfinished.map(|start| start..text.len()));
        let statement = |range| {
            let mut tokens = Tokenizer::new(&GenericDialect, &text[range])
                .tokenize()
                .unwrap();
            tokens.retain(|token| !matches!(token, Token::Whitespace(_)));
            tokens
        };
        assert_eq!(
            ranges.map(statement).collect::<Vec<_>>(),
            expected,
            "{text:?}"
        );
    });
}

const CELLS: [&[&str]; 7] = [
    &["0", "-7", "123456789012", "9223372036854775807", "\"5\""],
    &["1.5", "-0.25", "1e-7", "12", "NaN", "-inf", "3."],
    &["true", "FALSE"],
    &["2024-02-29", "1999-12-31"],
    &["2024-02-13 10:00:00", "2024-02-13T23:59:59.125"],
    &[
        "2024-02-13T10:00:00Z",
        "2024-02-13T10:00:00.123456789-05:30",
    ],
    &[
        "word",
        "two words",
        "é",
        "\"a,b;c\"",
        "\"say \"\"hi\"\"\"",
        "\" x \"",
        "NA",
    ],
];

const DAMAGE: [&[u8]; 22] = [
    b",",
    b";",
    b"\t",
    b"\"",
    b"\n",
    b"\r",
    b"\r\n",
    b" ",
    b"0",
    b"9",
    b"-",
    b".",
    b"e",
    b":",
    b"/",
    b"Z",
    b"\xe9",
    b"\0",
    b"\x1a",
    b"\xef\xbb\xbf",
    b"\xc2\xa0",
    b"NA",
];

fn table(rng: &mut Rng) -> Vec<u8> {
    let columns: Vec<_> = (0..rng.usize(1..5)).map(|_| pick(rng, &CELLS)).collect();
    let (delimiter, line_end) = (
        pick(rng, &[",", ";", "\t", "|"]),
        pick(rng, &["\n", "\r\n"]),
    );
    let mut text = ["a", "b", "c", "d"][..columns.len()].join(delimiter) + line_end;
    for _ in 0..rng.usize(1..6) {
        let cell = |(index, cells): (usize, &&[&'static str])| {
            if index > 0 && rng.u8(..8) == 0 {
                ""
            } else {
                pick(rng, cells)
            }
        };
        text += &(columns
            .iter()
            .enumerate()
            .map(cell)
            .collect::<Vec<_>>()
            .join(delimiter)
            + line_end);
    }
    text.into_bytes()
}

fn survey(bytes: &Vec<u8>) -> Result<Survey, String> {
    detect::survey(&[bytes], &Options::default(), "bytes", 1)
}

#[test]
fn clean_tables_are_plain() {
    for_seeds(1000, |rng| {
        let bytes = table(rng);
        let text = String::from_utf8_lossy(&bytes);
        let survey = survey(&bytes).unwrap();
        assert_eq!(
            (survey.layouts[0].names[0].as_str(), survey.notes.len()),
            ("a", 0),
            "{text:?}"
        );
        // A column of nothing but NA is read as missing, which Arrow would not do.
        assert!(
            survey.is_plain || survey.kinds.contains(&Kind::Empty),
            "{text:?}"
        );
    });
}

/// Nothing panics; and what is passed as plain, Arrow reads as the careful reader does.
#[test]
fn damaged_tables_are_read_alike_by_both_readers() {
    for_seeds(4000, |rng| {
        let mut bytes = table(rng);
        // Now and then the damage lies beyond the rows that propose the types.
        let mut intact = 0;
        if rng.u8(..40) == 0 {
            let rows = bytes.split_off(bytes.iter().position(|&byte| byte == b'\n').unwrap() + 1);
            bytes
                .extend(rows.repeat(1 + 1000 / rows.iter().filter(|&&byte| byte == b'\n').count()));
            intact = bytes.len();
            bytes.extend(rows);
        }
        for _ in 0..pick(rng, &[0, 1, 1, 1, 2, 3, 20]) {
            let at = rng.usize(intact..=bytes.len());
            let end = (at + rng.usize(..3)).min(bytes.len());
            bytes.splice(at..end, pick(rng, &DAMAGE).iter().copied());
        }
        let Ok(survey) = survey(&bytes) else {
            return;
        };
        let (layout, options) = (&survey.layouts[0], Options::default());
        let mut rows = Rows::new(Box::new(bytes.as_slice()), layout, &options);
        let (mut records, mut record) = (Vec::new(), Record::default());
        while rows.read(&mut record).unwrap() {
            records.push(record.clone());
        }
        let is_settled = |kind: &&Kind| !matches!(kind, Kind::Unsettled { .. });
        let read = |(field, kind)| {
            Some(kind)
                .filter(is_settled)
                .map(|kind| detect::array(&records, field, kind, &options).unwrap())
        };
        let careful: Vec<_> = survey.kinds.iter().enumerate().filter_map(read).collect();
        if survey.is_plain && !records.is_empty() {
            let fields: Vec<_> = survey
                .kinds
                .iter()
                .map(|kind| arrow::datatypes::Field::new("x", kind.data_type(), true))
                .collect();
            let builder =
                arrow::csv::ReaderBuilder::new(arrow::datatypes::Schema::new(fields).into());
            let builder = builder
                .with_batch_size(2000)
                .with_header(layout.has_header)
                .with_delimiter(layout.dialect.delimiter);
            let batch = builder
                .build(bytes.as_slice())
                .unwrap()
                .next()
                .unwrap()
                .unwrap();
            assert_eq!(
                batch.columns(),
                careful,
                "{:?}",
                String::from_utf8_lossy(&bytes)
            );
        }
    });
}
