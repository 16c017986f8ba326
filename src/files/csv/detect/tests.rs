//! Seeded random tables, clean and damaged. `WINDROW_FUZZ_SECONDS` makes each test run that long.

use std::io::{self, Read};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use fastrand::Rng;

use super::{
    ByteSource, ColumnType, CsvRecord, Detection, ReadCsvOptions, RowReader, array, detect,
};

impl ByteSource for Vec<u8> {
    fn name(&self) -> &str {
        "bytes"
    }

    fn read(&self) -> io::Result<Box<dyn Read + Send + '_>> {
        self.read_from(0)
    }

    fn seekable_length(&self) -> Option<u64> {
        Some(self.len() as u64)
    }

    fn read_from(&self, offset: u64) -> io::Result<Box<dyn Read + Send + '_>> {
        Ok(Box::new(self.get(offset as usize..).unwrap_or_default()))
    }
}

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

fn detected(bytes: &Vec<u8>) -> Result<Detection, String> {
    detect(&[bytes], &ReadCsvOptions::default(), "bytes", 1)
}

#[test]
fn clean_tables_are_plain() {
    for_seeds(1000, |rng| {
        let bytes = table(rng);
        let text = String::from_utf8_lossy(&bytes);
        let detection = detected(&bytes).unwrap();
        assert_eq!(
            (
                detection.layouts[0].names[0].as_str(),
                detection.notes.len()
            ),
            ("a", 0),
            "{text:?}"
        );
        // A column of nothing but NA is read as missing, which Arrow would not do.
        assert!(
            detection.is_plain || detection.types.contains(&ColumnType::Empty),
            "{text:?}"
        );
    });
}

/// Nothing panics; and what is passed as plain, Arrow reads as our own reader does.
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
        let Ok(detection) = detected(&bytes) else {
            return;
        };
        let (layout, options) = (&detection.layouts[0], ReadCsvOptions::default());
        let mut rows = RowReader::new(Box::new(bytes.as_slice()), layout, &options);
        let (mut records, mut record) = (Vec::new(), CsvRecord::default());
        while rows.read(&mut record).unwrap() {
            records.push(record.clone());
        }
        let is_settled =
            |column_type: &&ColumnType| !matches!(column_type, ColumnType::Ambiguous { .. });
        let read = |(field, column_type)| {
            Some(column_type)
                .filter(is_settled)
                .map(|column_type| array(&records, field, column_type, &options).unwrap())
        };
        let ours: Vec<_> = detection
            .types
            .iter()
            .enumerate()
            .filter_map(read)
            .collect();
        if detection.is_plain && !records.is_empty() {
            let fields: Vec<_> = detection
                .types
                .iter()
                .map(|column_type| arrow::datatypes::Field::new("x", column_type.data_type(), true))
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
                ours,
                "{:?}",
                String::from_utf8_lossy(&bytes)
            );
        }
    });
}
