//! Seeded random tables, clean and damaged. `WINDROW_FUZZ_SECONDS` makes each test run that long.
//!
//! In tests a block is 128 bytes and four rows propose the types, so that small tables cross every boundary.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use arrow::array::RecordBatch;
use arrow::compute::concat_batches;
use fastrand::Rng;

use super::cancel::Cancellation;
use super::cells::{ColumnType, ReadOptions};
use super::conventions::FileFormat;
use super::csv::CsvLayout;
use super::text::{ReadResources, TextSource};
use super::text_tables::load;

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

const DAMAGE: [&[u8]; 31] = [
    b"#",
    b"?",
    b"{",
    b"}",
    b"[",
    b"]",
    b"\\",
    b"Q1 2020",
    b"null",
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
    for _ in 0..rng.usize(1..20) {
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

struct ReadRows {
    batch: RecordBatch,
    /// The layout, if the file is plain.
    plain: Option<CsvLayout>,
    has_empty_column: bool,
}

/// The rows as Windrow's own reader gives them.
fn read(bytes: &[u8], format: FileFormat) -> Result<ReadRows, String> {
    let (cancellation, _guard) = Cancellation::on_drop();
    let resources = ReadResources {
        threads: 1,
        room: usize::MAX,
        cancellation,
    };
    let (source, options) = (
        TextSource::Memory("bytes".into(), bytes.into()),
        ReadOptions::default(),
    );
    let (mut loader, plain) =
        load(&[source], format, &options, &resources).map_err(|(_, error)| error.to_string())?;
    assert!(
        plain.is_none() || loader.convert().unwrap(),
        "a plain file does not fit its types"
    );
    let schema = loader.schema();
    let blocks = loader
        .rows
        .take()
        .unwrap()
        .into_iter()
        .filter(|(_, arrays)| !arrays.is_empty());
    let batches = Vec::from_iter(
        blocks.map(|(_, arrays)| RecordBatch::try_new(schema.clone(), arrays).unwrap()),
    );
    Ok(ReadRows {
        batch: concat_batches(&schema, &batches).unwrap(),
        plain,
        has_empty_column: loader
            .columns
            .iter()
            .any(|column| column.column_type == ColumnType::Empty),
    })
}

fn damage(rng: &mut Rng, bytes: &mut Vec<u8>) {
    for _ in 0..pick(rng, &[0, 1, 1, 1, 2, 3, 20]) {
        let at = rng.usize(..=bytes.len());
        let end = (at + rng.usize(..3)).min(bytes.len());
        bytes.splice(at..end, pick(rng, &DAMAGE).iter().copied());
    }
}

/// The types that were inferred fit every cell, or else the file is refused for a cause of its own.
fn read_damaged(bytes: &[u8], format: FileFormat) -> Option<ReadRows> {
    let text = String::from_utf8_lossy(bytes);
    read(bytes, format)
        .inspect_err(|error| assert!(!error.contains("does not fit"), "{error}: {text:?}"))
        .ok()
}

#[test]
fn clean_tables_are_plain() {
    for_seeds(500, |rng| {
        let bytes = table(rng);
        let (text, rows) = (
            String::from_utf8_lossy(&bytes),
            read(&bytes, FileFormat::Csv).unwrap(),
        );
        assert_eq!(rows.batch.schema().field(0).name(), "a", "{text:?}");
        assert_eq!(rows.batch.num_rows() + 1, text.lines().count(), "{text:?}");
        // A column of nothing but NA is read as missing, which Arrow would not do.
        assert!(rows.plain.is_some() || rows.has_empty_column, "{text:?}");
    });
}

/// Nothing panics; and what is passed as plain, Arrow reads as our own reader does.
#[test]
fn damaged_tables_are_read_alike_by_both_readers() {
    for_seeds(2000, |rng| {
        let mut bytes = table(rng);
        damage(rng, &mut bytes);
        if let Some(ReadRows {
            batch,
            plain: Some(layout),
            ..
        }) = read_damaged(&bytes, FileFormat::Csv)
            && batch.num_rows() > 0
        {
            let builder = arrow::csv::ReaderBuilder::new(batch.schema())
                .with_header(layout.has_header)
                .with_delimiter(layout.dialect.delimiter);
            let arrows = builder
                .build(bytes.as_slice())
                .unwrap()
                .next()
                .unwrap()
                .unwrap();
            assert_eq!(arrows, batch, "{:?}", String::from_utf8_lossy(&bytes));
        }
    });
}

const NAMES: [&str; 4] = ["day", "k", "n", "x"];

/// Rows of a date, a word, a whole number and a fraction, which may be missing.
fn series(rng: &mut Rng) -> Vec<[String; 4]> {
    let row = |index| {
        let x = Some(format!("{}.25", rng.i32(-999..999))).filter(|_| index < 2 || rng.u8(..5) > 0);
        let day = format!("2024-{:02}-{}", rng.u8(1..13), rng.u8(10..29));
        [
            day,
            pick(rng, &["a", "é", "b[{", "}]"]).into(),
            rng.i32(..).to_string(),
            x.unwrap_or_default(),
        ]
    };
    (0..30).map(row).collect()
}

/// The `rows` in one of the forms in which they might be published.
fn published(rng: &mut Rng, rows: &[[String; 4]]) -> (String, FileFormat) {
    let (marker, end) = (
        pick(rng, &["?", "***", "--", "n/a"]),
        pick(rng, &["\n", "\r\n"]),
    );
    let marked = |cell: &String| {
        if cell.is_empty() {
            marker.to_owned()
        } else {
            cell.clone()
        }
    };
    let bom = pick(rng, &["", "\u{feff}"]);
    if rng.bool() {
        let gap = pick(rng, &[",", ";", "\t", " ", "    "]);
        let names = NAMES.join(gap);
        let mut lines = match rng.u8(..4) {
            0 => vec![
                "# a note, or \"two".to_owned(),
                "#".into(),
                format!("# {names}"),
            ],
            1 => vec![
                "# a note".to_owned(),
                names,
                ["20d", "5s", "14n", "14n"].join(gap),
            ],
            2 => vec![
                names,
                ["Ticker", "Z", "Z", "Z"].join(gap),
                ["unit", "-", "kg", "m/s"].join(gap),
            ],
            _ => vec![names],
        };
        lines.extend(rows.iter().map(|row| row.each_ref().map(marked).join(gap)));
        lines.insert(lines.len() - rng.usize(..9), "# a later note".into());
        return (bom.to_owned() + &lines.join(end), FileFormat::Csv);
    }
    let (space, quotes_all, as_arrays) = (pick(rng, &["", " ", end]), rng.bool(), rng.u8(..3) == 0);
    let record = |cells: [String; 4], is_header: bool| {
        let values = (0..4).map(|index| {
            let value = match &cells[index] {
                cell if index < 2 || quotes_all || is_header => {
                    format!("\"{}\"", marked(cell).replace('é', "\\u00e9"))
                }
                cell if cell.is_empty() => "null".to_owned(),
                cell => cell.clone(),
            };
            if as_arrays {
                value
            } else {
                format!("\"{}\":{space}{value}", NAMES[index])
            }
        });
        let values = Vec::from_iter(values).join(&format!(",{space}"));
        if as_arrays {
            format!("[{space}{values}{space}]")
        } else {
            format!("{{{space}{values}{space}}}")
        }
    };
    let header = as_arrays.then(|| record(NAMES.map(str::to_owned), true));
    let records = Vec::from_iter(
        header
            .into_iter()
            .chain(rows.iter().map(|row| record(row.clone(), false))),
    );
    let array = format!("[{space}{}{space}]", records.join(&format!(",{space}")));
    let text = match rng.u8(..3) {
        0 => records.join(end),
        1 => array,
        _ => format!(
            "{{\"meta\":{space}{{\"tags\": [\"[\"]}},{space}\"data\":{space}{array},{space}\"n\": 1}}"
        ),
    };
    (format!("{bom}{text}{end}"), FileFormat::Json)
}

#[test]
fn published_forms_give_the_clean_rows_and_survive_damage() {
    for_seeds(600, |rng| {
        let rows = series(rng);
        let clean = Vec::from_iter(rows.iter().map(|row| row.join(","))).join("\n");
        let clean = read(
            format!("{}\n{clean}", NAMES.join(",")).as_bytes(),
            FileFormat::Csv,
        );
        let (text, format) = published(rng, &rows);
        let found = read(text.as_bytes(), format).expect(&text);
        assert_eq!(found.batch, clean.unwrap().batch, "{text}");
        let mut bytes = text.into_bytes();
        damage(rng, &mut bytes);
        read_damaged(&bytes, format);
    });
}
