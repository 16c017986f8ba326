//! Cells as Arrow arrays.

use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, BooleanArray, NullArray, NullBufferBuilder, PrimitiveArray, StringArray,
    StringBuilder,
};
use arrow::compute::cast;
use arrow::datatypes::{
    ArrowPrimitiveType, DataType, Date32Type, Decimal128Type, Float64Type, Int64Type, UInt64Type,
};

use super::block::{CellBlock, CellKind, CellSpan};
use super::column::InferredColumn;
use super::column_type::{
    ColumnType, is_always_missing, is_missing, read_boolean, starts_as_number,
};
use super::dates::{DateOrder, ParsedDateTime, order_matters};
use super::numbers::{self, DecimalMark, ParsedNumber};
use super::options::ReadOptions;
use super::periods::period_start;
use super::{common_forms, nested};

/// The index of the first row whose cell does not fit its column.
type MisfitRow = usize;

/// Some `cells` of `block`, as `column` says that they are to be read.
pub fn array(
    block: &CellBlock,
    cells: &[CellSpan],
    column: &InferredColumn,
    options: &ReadOptions,
) -> Result<ArrayRef, MisfitRow> {
    let cells = ColumnCells {
        block,
        cells,
        column,
        options,
    };
    cells.array(&column.column_type.data_type(options.zone()))
}

struct ColumnCells<'a> {
    block: &'a CellBlock,
    cells: &'a [CellSpan],
    column: &'a InferredColumn,
    options: &'a ReadOptions,
}

impl ColumnCells<'_> {
    fn array(&self, data_type: &DataType) -> Result<ArrayRef, MisfitRow> {
        let is_proven = self.column.is_proven;
        let whole = |span, mark| self.number(span, mark)?.whole();
        Ok(match self.column.column_type {
            ColumnType::Empty => {
                let is_value = |&span: &CellSpan| {
                    let text = self.block.cell(span);
                    let is_marker = span.kind == CellKind::Field && is_always_missing(text);
                    !is_marker && !self.options.is_null(text)
                };
                match self.cells.iter().position(is_value) {
                    Some(row) => return Err(row),
                    None => Arc::new(NullArray::new(self.cells.len())),
                }
            }
            ColumnType::Boolean => Arc::new(BooleanArray::from(self.read(&read_boolean)?)),
            ColumnType::Integer(mark) => {
                Arc::new(self.primitive::<Int64Type>(common_forms::integer, &|span| {
                    whole(span, mark)?.try_into().ok()
                })?)
            }
            ColumnType::Unsigned(mark) => {
                Arc::new(self.primitive::<UInt64Type>(|_| None, &|span| {
                    whole(span, mark)?.try_into().ok()
                })?)
            }
            ColumnType::Wide(mark) => Arc::new(
                self.primitive::<Decimal128Type>(|_| None, &|span| whole(span, mark))?
                    .with_data_type(data_type.clone()),
            ),
            ColumnType::Float(mark) => Arc::new(self.primitive::<Float64Type>(
                |text| common_forms::float(text, mark),
                &|span| {
                    Some(numbers::signed(
                        self.number(span, mark)?,
                        self.block.cell(span),
                    ))
                },
            )?),
            ColumnType::Date(order) => Arc::new(self.primitive::<Date32Type>(
                |text| common_forms::date(text.as_bytes(), order, is_proven),
                &|span| {
                    let day = self.moment(span, order).filter(|day| !day.has_time)?;
                    Some(Date32Type::from_naive_date(day.utc.date()))
                },
            )?),
            ColumnType::Period => Arc::new(self.primitive::<Date32Type>(|_| None, &|span| {
                period_start(self.block.cell(span)).map(Date32Type::from_naive_date)
            })?),
            ColumnType::Timestamp {
                order,
                zoned,
                nanos,
            } => cast(&self.ticks(order, zoned, nanos)?, data_type).or(Err(0usize))?,
            ColumnType::Text => Arc::new(self.text()?),
            ColumnType::Nested(_) => nested::decode(&self.read(&Some)?, data_type).ok_or(0usize)?,
            ColumnType::Cast(_) => {
                let texts = StringArray::from(self.read(&|text| Some(text.trim()))?);
                let values = cast(&texts, data_type).or(Err(0usize))?;
                match (0..texts.len()).find(|&row| texts.is_valid(row) && values.is_null(row)) {
                    Some(row) => return Err(row),
                    None => values,
                }
            }
            ColumnType::Ambiguous { .. } => return Err(0),
        })
    }

    fn number(&self, span: CellSpan, mark: DecimalMark) -> Option<ParsedNumber> {
        let text = self.block.cell(span);
        if span.kind == CellKind::Number {
            return ParsedNumber::read(text, DecimalMark::Point);
        }
        let number = ParsedNumber::read(text, mark)?;
        let is_rival = |mark| ParsedNumber::read(text, mark).is_some_and(|rival| rival != number);
        let in_doubt = !self.column.is_proven
            && text.contains(['.', ','])
            && DecimalMark::BOTH.into_iter().any(is_rival);
        (!in_doubt).then_some(number)
    }

    fn moment(&self, span: CellSpan, order: DateOrder) -> Option<ParsedDateTime> {
        let text = self.block.cell(span);
        let moment = ParsedDateTime::read(text, order)?;
        let is_rival = |order| ParsedDateTime::read(text, order).is_some_and(|own| own != moment);
        let in_doubt = !self.column.is_proven
            && order_matters(text)
            && DateOrder::BOTH.into_iter().any(is_rival);
        (!in_doubt).then_some(moment)
    }

    /// Microseconds or nanoseconds since 1970.
    fn ticks(
        &self,
        order: DateOrder,
        zoned: bool,
        nanos: bool,
    ) -> Result<PrimitiveArray<Int64Type>, MisfitRow> {
        // A column whose times differ in having a zone has a note that says so.
        let may_lack_zone = self.column.note.is_some();
        let ticks = |seconds: i64, fraction: i64| match nanos {
            true => (i128::from(seconds) * 1_000_000_000 + i128::from(fraction))
                .try_into()
                .ok(),
            false => Some(seconds * 1_000_000 + fraction / 1000)
                .filter(|_| fraction % 1000 == 0 || !self.column.is_settled),
        };
        let fast = |text: &str| {
            let (day, time) = text.as_bytes().split_at_checked(10)?;
            let days = common_forms::date(day, order, self.column.is_proven)?;
            let (seconds, fraction) = common_forms::time(time, zoned)?;
            ticks(86_400 * i64::from(days) + seconds, fraction)
        };
        self.primitive(fast, &|span| {
            let moment = self.moment(span, order);
            let moment = moment.filter(|own| own.has_zone == zoned || (zoned && may_lack_zone))?;
            let instant = moment.utc.and_utc();
            ticks(instant.timestamp(), instant.timestamp_subsec_nanos().into())
        })
    }

    fn text(&self) -> Result<StringArray, MisfitRow> {
        let texts = || self.cells.iter().map(|&span| self.block.cell(span));
        let mut builder =
            StringBuilder::with_capacity(self.cells.len(), texts().map(str::len).sum());
        for (row, (text, span)) in texts().zip(self.cells).enumerate() {
            if (text.is_empty() && span.kind == CellKind::Field) || self.options.is_null(text) {
                builder.append_null();
            } else if self.column.is_proven || !starts_as_number(text.as_bytes()) {
                builder.append_value(text);
            } else {
                return Err(row);
            }
        }
        Ok(builder.finish())
    }

    /// Tries `fast` on each cell, and `general` on those that it leaves.
    fn primitive<T: ArrowPrimitiveType>(
        &self,
        fast: impl Fn(&str) -> Option<T::Native>,
        general: &dyn Fn(CellSpan) -> Option<T::Native>,
    ) -> Result<PrimitiveArray<T>, MisfitRow> {
        let mut values = Vec::with_capacity(self.cells.len());
        let mut nulls = NullBufferBuilder::new(self.cells.len());
        for &span in self.cells {
            let text = self.block.cell(span);
            let value = match fast(text) {
                _ if self.options.is_null(text) => None,
                Some(value) => Some(value),
                None if is_missing(text) => None,
                None => Some(general(span).ok_or(values.len())?),
            };
            nulls.append(value.is_some());
            values.push(value.unwrap_or_default());
        }
        Ok(PrimitiveArray::new(values.into(), nulls.finish()))
    }

    fn read<'s, T>(
        &'s self,
        parse: &dyn Fn(&'s str) -> Option<T>,
    ) -> Result<Vec<Option<T>>, MisfitRow> {
        let value = |(row, &span): (usize, &CellSpan)| match self.block.cell(span) {
            text if is_missing(text) || self.options.is_null(text) => Ok(None),
            text => parse(text).map(Some).ok_or(row),
        };
        self.cells.iter().enumerate().map(value).collect()
    }
}
