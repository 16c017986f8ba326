//! What was inferred about one column, and how that reaches the planner.

use std::collections::HashMap;

use arrow::datatypes::{DataType, Field};

use super::column_type::ColumnType;

const HOLDS: &str = "windrow.holds";
const ADVICE: &str = "windrow.advice";

/// What a column holds, where its type says something else.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum HeldKind {
    /// Text that is mostly numbers or dates, and so must not be ordered.
    Mixed,
    /// Numbers with leading zeros, all of one length, which sort as text but cannot be computed with.
    Codes,
    /// Periods whose text does not sort, such as `Q1 2020`.
    Periods,
    /// Periods whose text sorts, such as `2020-01`.
    SortablePeriods,
    /// Whole numbers such as `20240130`.
    DigitDays,
    /// Whole numbers such as `202401`.
    DigitMonths,
}

impl HeldKind {
    const NAMES: [(Self, &str); 6] = [
        (Self::Codes, "codes"),
        (Self::Mixed, "mixed"),
        (Self::Periods, "periods"),
        (Self::SortablePeriods, "sortable periods"),
        (Self::DigitDays, "yyyymmdd"),
        (Self::DigitMonths, "yyyymm"),
    ];

    /// What the metadata of `field` says that it holds, and the error for a query that mistakes it.
    /// A cast keeps a field's metadata, so the type must still be the one that the file gave.
    pub fn of(field: &Field) -> Option<(Self, &str)> {
        let name = field.metadata().get(HOLDS)?;
        let (held, _) = Self::NAMES.into_iter().find(|(_, own)| own == name)?;
        let as_read = match held.is_digits() {
            true => DataType::Int64,
            false => DataType::Utf8,
        };
        let advice = field.metadata().get(ADVICE).map_or("", String::as_str);
        (*field.data_type() == as_read).then_some((held, advice))
    }

    pub fn is_digits(self) -> bool {
        matches!(self, Self::DigitDays | Self::DigitMonths)
    }
}

#[derive(Clone, Debug)]
pub struct InferredColumn {
    pub name: String,
    pub column_type: ColumnType,
    /// Whether the rival reading is ruled out: the other decimal mark, the other order of day and
    /// month, or numbers in place of text. If not, a cell that the rival reads differently does not fit.
    pub is_proven: bool,
    /// Whether this outcome holds as long as later rows fit. If not, it depends on counts over all rows.
    pub is_settled: bool,
    /// For whoever uses the column.
    pub note: Option<String>,
    pub holds: Option<(HeldKind, String)>,
}

impl InferredColumn {
    /// `zone` is the one in which times with an offset are shown.
    pub fn field(&self, zone: &str) -> Field {
        let mut metadata = HashMap::new();
        if let Some((held, advice)) = &self.holds {
            let names = HeldKind::NAMES.iter().filter(|(own, _)| own == held);
            metadata.extend(names.map(|(_, name)| (HOLDS.to_owned(), (*name).to_owned())));
            metadata.extend((!advice.is_empty()).then(|| (ADVICE.to_owned(), advice.clone())));
        }
        Field::new(&self.name, self.column_type.data_type(zone), true).with_metadata(metadata)
    }
}

/// The index of `name` among `names`. Case is ignored if there is no exact match.
pub fn position_of(names: &[String], name: &str) -> Option<usize> {
    let folded = name.trim().to_lowercase();
    let similar = || names.iter().position(|own| own.to_lowercase() == folded);
    names.iter().position(|own| own == name).or_else(similar)
}
