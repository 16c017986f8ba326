//! The options of `read_csv`, `read_json`, `read_xlsx` and `follow`.

use arrow::datatypes::{DataType, TimeUnit};
use encoding_rs::Encoding;

use super::column_type::starts_as_number;
use super::common_forms;
use super::dates::DateOrder;
use super::numbers::{DecimalMark, float};
use crate::files::conventions::reader_options;

/// What separates columns that are lined up with spaces.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Alignment {
    /// Any run of spaces and tabs.
    Spaces,
    /// A tab, or two spaces or more, so that a cell can hold single ones.
    WideGaps,
}

/// The options that the user gave. What is `None` is detected.
#[derive(Clone, Debug, Default)]
pub struct ReadOptions {
    /// The function and its first argument, for messages that suggest a call.
    pub function: &'static str,
    pub pattern: String,
    pub delimiter: Option<u8>,
    pub alignment: Option<Alignment>,
    pub quote: Option<u8>,
    pub escape: Option<u8>,
    pub comment: Option<String>,
    pub header: Option<bool>,
    pub header_lines: Option<usize>,
    pub skip: Option<u64>,
    pub encoding: Option<&'static Encoding>,
    pub decimal: Option<DecimalMark>,
    pub date_order: Option<DateOrder>,
    pub nulls: Vec<String>,
    /// Those of `nulls` that are numbers, which match however they are spelled.
    pub null_numbers: Vec<f64>,
    pub types: Vec<(String, DataType)>,
    pub all_text: bool,
    pub ignore_errors: bool,
    pub sheet: Option<String>,
    pub records: Option<String>,
    pub order_by: Option<String>,
    pub lateness: Option<String>,
    /// The session's time zone.
    pub time_zone: Option<String>,
    /// Set by the planner when a query reads only the first rows, so that only those are checked.
    pub head_only: bool,
}

impl ReadOptions {
    /// The entry `id: 'BIGINT'` of `types` comes as the option `types.id`.
    pub fn parse(
        function: &'static str,
        pattern: &str,
        pairs: &[(String, String)],
    ) -> Result<Self, String> {
        let mut options = Self {
            function,
            pattern: pattern.to_owned(),
            ..Self::default()
        };
        for (name, value) in pairs {
            let (name, column) = name.split_once('.').unwrap_or((name, ""));
            // DuckDB's names work too.
            let name = match name {
                "delim" | "sep" => "delimiter",
                "decimal_separator" => "decimal",
                "nullstr" => "null",
                "all_varchar" => "all_text",
                other => other,
            };
            let Some((_, meaning)) = reader_options(function).find(|option| option.0 == name)
            else {
                let names = Vec::from_iter(reader_options(function).map(|option| option.0));
                let names = names.join(", ");
                return Err(format!(
                    "{function} has no option {name}: choose from {names}"
                ));
            };
            options
                .set(name, column, value)
                .ok_or_else(|| format!("{function} cannot take {name} => '{value}' ({meaning})"))?;
        }
        Ok(options)
    }

    /// The zone of columns whose times have offsets.
    pub fn zone(&self) -> &str {
        self.time_zone.as_deref().unwrap_or("+00:00")
    }

    /// Whether the user has named `text` as a missing value.
    #[inline]
    pub fn is_null(&self, text: &str) -> bool {
        !self.nulls.is_empty() && self.is_listed(text)
    }

    fn is_listed(&self, text: &str) -> bool {
        let as_number = || {
            let mark = self.decimal.unwrap_or(match text.contains(',') {
                true => DecimalMark::Comma,
                false => DecimalMark::Point,
            });
            common_forms::float(text, mark).or_else(|| float(text, mark))
        };
        self.nulls.iter().any(|null| null == text)
            || (!self.null_numbers.is_empty()
                && starts_as_number(text.as_bytes())
                && as_number().is_some_and(|number| self.null_numbers.contains(&number)))
    }

    /// The text of a call with one option, to suggest in a message.
    pub fn call_with(&self, option: &str, value: &str) -> String {
        self.call(&format!("{option} => '{}'", value.replace('\'', "''")))
    }

    pub fn call_with_type(&self, column: &str, data_type: &str) -> String {
        let quote = match column.starts_with(char::is_numeric)
            || column.contains(|c: char| !c.is_alphanumeric() && c != '_')
        {
            true => "\"",
            false => "",
        };
        self.call(&format!(
            "types => {{{quote}{column}{quote}: '{data_type}'}}"
        ))
    }

    fn call(&self, option: &str) -> String {
        let others = if self.order_by.is_some() { " ...," } else { "" };
        format!(
            "{}('{}',{others} {option})",
            self.function,
            self.pattern.replace('\'', "''")
        )
    }

    fn set(&mut self, name: &str, column: &str, value: &str) -> Option<()> {
        let character = || match value.as_bytes() {
            b"\\t" => Some(b'\t'),
            [byte] if !b"\r\n".contains(byte) => Some(*byte),
            _ => None,
        };
        let lower = value.to_lowercase();
        match (name, lower.as_str()) {
            ("types", name) if !column.is_empty() => {
                self.types.push((column.to_owned(), sql_type(name.trim())?));
            }
            _ if !column.is_empty() => return None,
            ("delimiter", "spaces" | "whitespace" | "\\s+") => {
                self.alignment = Some(Alignment::Spaces)
            }
            ("delimiter", "  ") => self.alignment = Some(Alignment::WideGaps),
            ("delimiter", _) => self.delimiter = Some(character()?),
            // The parser needs some quote byte, and 0xff never occurs in UTF-8.
            ("quote", "") => self.quote = Some(0xff),
            ("quote", _) => self.quote = Some(character()?),
            ("escape", _) => self.escape = Some(character()?),
            ("comment", _) => self.comment = Some(value.to_owned()),
            ("header", flag) => self.header = Some(flag.parse().ok()?),
            ("header_lines", lines) => {
                self.header_lines = Some(
                    lines
                        .parse()
                        .ok()
                        .filter(|lines| (1..=100).contains(lines))?,
                );
            }
            ("skip", lines) => self.skip = Some(lines.parse::<u32>().ok()?.into()),
            ("encoding", label) => {
                let label = label.replace("latin-", "latin");
                self.encoding = Some(Encoding::for_label_no_replacement(label.as_bytes())?);
            }
            ("decimal", ".") => self.decimal = Some(DecimalMark::Point),
            ("decimal", ",") => self.decimal = Some(DecimalMark::Comma),
            ("date_order", "dmy") => self.date_order = Some(DateOrder::DayFirst),
            ("date_order", "mdy") => self.date_order = Some(DateOrder::MonthFirst),
            ("null", _) => {
                self.nulls.push(value.to_owned());
                self.null_numbers.extend(float(value, DecimalMark::Point));
            }
            ("text", _) => self.types.push((value.to_owned(), DataType::Utf8)),
            ("all_text", flag) => self.all_text = flag.parse().ok()?,
            ("ignore_errors", flag) => self.ignore_errors = flag.parse().ok()?,
            ("sheet", _) => self.sheet = Some(value.to_owned()),
            ("records", _) => self.records = Some(value.to_owned()),
            ("order_by", _) => self.order_by = Some(value.to_owned()),
            ("lateness", _) => self.lateness = Some(value.to_owned()),
            _ => return None,
        }
        Some(())
    }
}

/// The type that has this name in SQL, given in lower case.
fn sql_type(name: &str) -> Option<DataType> {
    if let Some(("decimal" | "numeric", size)) = name.split_once('(') {
        let size = size.strip_suffix(')')?;
        let (digits, scale) = size.split_once(',').unwrap_or((size, "0"));
        let (digits, scale): (u8, u8) = (digits.trim().parse().ok()?, scale.trim().parse().ok()?);
        return ((1..=38).contains(&digits) && scale <= digits)
            .then_some(DataType::Decimal128(digits, scale as i8));
    }
    Some(match name {
        "text" | "varchar" | "string" => DataType::Utf8,
        "boolean" | "bool" => DataType::Boolean,
        "tinyint" => DataType::Int8,
        "smallint" => DataType::Int16,
        "int" | "integer" => DataType::Int32,
        "bigint" => DataType::Int64,
        "bigint unsigned" | "ubigint" => DataType::UInt64,
        "float" | "real" => DataType::Float32,
        "double" | "double precision" => DataType::Float64,
        "date" => DataType::Date32,
        "time" => DataType::Time64(TimeUnit::Nanosecond),
        "timestamp" => DataType::Timestamp(TimeUnit::Microsecond, None),
        "timestamptz" => DataType::Timestamp(TimeUnit::Microsecond, Some("+00:00".into())),
        _ => return None,
    })
}
