//! The options of `read_csv`.

use encoding_rs::Encoding;

use super::dates::DateOrder;
use super::numbers::DecimalMark;
use crate::files::conventions::READ_CSV_OPTIONS;

/// The options that the user gave. What is `None` is detected.
#[derive(Clone, Debug, Default)]
pub struct ReadCsvOptions {
    pub delimiter: Option<u8>,
    pub quote: Option<u8>,
    pub escape: Option<u8>,
    pub header: Option<bool>,
    pub skip: Option<u64>,
    pub encoding: Option<&'static Encoding>,
    pub decimal: Option<DecimalMark>,
    pub date_order: Option<DateOrder>,
    pub nulls: Vec<String>,
    pub text: Vec<String>,
    pub all_text: bool,
    pub ignore_errors: bool,
    /// Set by the planner when a query reads only the first rows, so that only those are checked.
    pub head_only: bool,
}

impl ReadCsvOptions {
    pub fn parse(pairs: &[(String, String)]) -> Result<Self, String> {
        let mut options = Self::default();
        for (name, value) in pairs {
            // DuckDB's names work too.
            let name = match name.as_str() {
                "delim" | "sep" => "delimiter",
                "decimal_separator" => "decimal",
                "nullstr" => "null",
                "all_varchar" => "all_text",
                other => other,
            };
            let Some((_, meaning)) = READ_CSV_OPTIONS.iter().find(|option| option.0 == name) else {
                let names = READ_CSV_OPTIONS.map(|option| option.0).join(", ");
                return Err(format!(
                    "read_csv has no option {name}: choose from {names}"
                ));
            };
            options
                .set(name, value)
                .ok_or_else(|| format!("read_csv cannot take {name} => '{value}' ({meaning})"))?;
        }
        Ok(options)
    }

    /// Whether the user has named `text` as a missing value.
    pub fn is_null(&self, text: &str) -> bool {
        self.nulls.iter().any(|null| null == text)
    }

    fn set(&mut self, name: &str, value: &str) -> Option<()> {
        let character = || match value.as_bytes() {
            b"\\t" => Some(b'\t'),
            [byte] if !b"\r\n".contains(byte) => Some(*byte),
            _ => None,
        };
        let lower = value.to_lowercase();
        match (name, lower.as_str()) {
            ("delimiter", _) => self.delimiter = Some(character()?),
            // The parser needs some quote byte, and 0xff never occurs in UTF-8.
            ("quote", "") => self.quote = Some(0xff),
            ("quote", _) => self.quote = Some(character()?),
            ("escape", _) => self.escape = Some(character()?),
            ("header", flag) => self.header = Some(flag.parse().ok()?),
            ("skip", lines) => self.skip = Some(lines.parse::<u32>().ok()?.into()),
            ("encoding", label) => {
                let label = label.replace("latin-", "latin");
                self.encoding = Some(Encoding::for_label_no_replacement(label.as_bytes())?);
            }
            ("decimal", ".") => self.decimal = Some(DecimalMark::Point),
            ("decimal", ",") => self.decimal = Some(DecimalMark::Comma),
            ("date_order", "dmy") => self.date_order = Some(DateOrder::DayFirst),
            ("date_order", "mdy") => self.date_order = Some(DateOrder::MonthFirst),
            ("null", _) => self.nulls.push(value.to_owned()),
            ("text", _) => self.text.push(value.to_owned()),
            ("all_text", flag) => self.all_text = flag.parse().ok()?,
            ("ignore_errors", flag) => self.ignore_errors = flag.parse().ok()?,
            _ => return None,
        }
        Some(())
    }
}
