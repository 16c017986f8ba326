//! The options of `read_csv`.

use encoding_rs::Encoding;

use super::dates::Order;
use super::numbers::Mark;

/// What the user has settled; the rest is detected.
#[derive(Clone, Debug, Default)]
pub struct Options {
    pub delimiter: Option<u8>,
    pub quote: Option<u8>,
    pub escape: Option<u8>,
    pub header: Option<bool>,
    pub skip: Option<u64>,
    pub encoding: Option<&'static Encoding>,
    pub decimal: Option<Mark>,
    pub date_order: Option<Order>,
    pub nulls: Vec<String>,
    pub text: Vec<String>,
    pub all_text: bool,
    pub ignore_errors: bool,
    /// Not the user's: only the first rows will be read, so only they need to fit the types.
    pub head_only: bool,
}

impl Options {
    /// Each option's name and meaning.
    pub const ALL: [(&str, &str); 12] = [
        (
            "delimiter",
            "the character between fields, such as ';' or '\\t'",
        ),
        (
            "quote",
            "the character around fields; '\"' by default, '' for none",
        ),
        (
            "escape",
            "the character before a quote within quotes, such as '\\'",
        ),
        (
            "header",
            "true or false: whether the first row names the columns",
        ),
        ("skip", "the number of lines above the table"),
        (
            "encoding",
            "a name such as 'utf-8', 'windows-1252' or 'shift_jis'",
        ),
        ("decimal", "'.' or ','; the other then separates thousands"),
        ("date_order", "'dmy' for day first or 'mdy' for month first"),
        ("null", "a value that means NULL, or a list of them"),
        ("text", "a column to keep as text, or a list of them"),
        ("all_text", "true keeps every column as text"),
        (
            "ignore_errors",
            "true leaves out rows with too many or too few fields",
        ),
    ];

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
            let Some((_, meaning)) = Self::ALL.iter().find(|option| option.0 == name) else {
                let names = Self::ALL.map(|option| option.0).join(", ");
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
            // A byte that UTF-8 never holds quotes nothing.
            ("quote", "") => self.quote = Some(0xff),
            ("quote", _) => self.quote = Some(character()?),
            ("escape", _) => self.escape = Some(character()?),
            ("header", flag) => self.header = Some(flag.parse().ok()?),
            ("skip", lines) => self.skip = Some(lines.parse::<u32>().ok()?.into()),
            ("encoding", label) => {
                let label = label.replace("latin-", "latin");
                self.encoding = Some(Encoding::for_label_no_replacement(label.as_bytes())?);
            }
            ("decimal", ".") => self.decimal = Some(Mark::Point),
            ("decimal", ",") => self.decimal = Some(Mark::Comma),
            ("date_order", "dmy") => self.date_order = Some(Order::DayFirst),
            ("date_order", "mdy") => self.date_order = Some(Order::MonthFirst),
            ("null", _) => self.nulls.push(value.to_owned()),
            ("text", _) => self.text.push(value.to_owned()),
            ("all_text", flag) => self.all_text = flag.parse().ok()?,
            ("ignore_errors", flag) => self.ignore_errors = flag.parse().ok()?,
            _ => return None,
        }
        Some(())
    }
}
