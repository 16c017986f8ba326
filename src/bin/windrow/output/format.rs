//! The formats that `--format` and `\format` choose from.

use clap::ValueEnum;

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
pub enum OutputFormat {
    /// Aligned columns, for reading
    #[default]
    Table,
    /// Comma-separated, with a header
    Csv,
    /// Tab-separated, with a header
    Tsv,
    /// An array of objects
    Json,
    /// One object a line
    #[value(alias = "jsonl")]
    Ndjson,
    /// CSV that a spreadsheet opens safely
    Excel,
    /// A chart in the terminal
    Plot,
    /// A chart as an image
    Svg,
}

impl OutputFormat {
    pub fn name(self) -> String {
        let value = self.to_possible_value();
        value.map_or_else(String::new, |value| value.get_name().to_owned())
    }

    pub fn names() -> Vec<String> {
        Self::value_variants()
            .iter()
            .map(|format| format.name())
            .collect()
    }

    /// The format for plans and listings, which cannot be drawn as a chart.
    pub fn for_text(self) -> Self {
        match self {
            Self::Plot | Self::Svg => Self::Table,
            other => other,
        }
    }
}
