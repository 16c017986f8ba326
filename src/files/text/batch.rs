//! A block of cells as Arrow arrays.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions, new_null_array};
use arrow::datatypes::Schema;

use crate::files::cells::{self, CellBlock, ColumnType, ExampleCell, InferredColumn, ReadOptions};

pub fn is_ambiguous(column: &InferredColumn) -> bool {
    matches!(column.column_type, ColumnType::Ambiguous { .. })
}

/// One column of a block of `file`; or the first row that does not fit it, and its cell. No query
/// reads an ambiguous column, so that is all NULL.
pub fn array_of(
    block: &CellBlock,
    file: &str,
    column: &InferredColumn,
    index: usize,
    options: &ReadOptions,
) -> Result<ArrayRef, (usize, ExampleCell)> {
    match block.column(&column.name, index) {
        Some(cells) if !is_ambiguous(column) && !cells.is_empty() => {
            cells::array(block, cells, column, options).map_err(|row| {
                let (text, file) = (block.cell(cells[row]).to_owned(), file.to_owned());
                (
                    row,
                    ExampleCell {
                        text,
                        file,
                        line: block.lines[row],
                    },
                )
            })
        }
        _ => Ok(new_null_array(
            &column.column_type.data_type(options.zone()),
            block.rows(),
        )),
    }
}

/// Some `columns` of a block of `file`; or the indexes of a column and a row that does not fit it, and the cell.
pub fn batch_of(
    block: &CellBlock,
    file: &str,
    columns: &[InferredColumn],
    options: &ReadOptions,
) -> Result<RecordBatch, (usize, usize, ExampleCell)> {
    let mut arrays = Vec::new();
    for (index, column) in columns.iter().enumerate() {
        let array = array_of(block, file, column, index, options);
        arrays.push(array.map_err(|(row, cell)| (index, row, cell))?);
    }
    let schema = Schema::new(Vec::from_iter(
        columns.iter().map(|column| column.field(options.zone())),
    ));
    let rows = RecordBatchOptions::new().with_row_count(Some(block.rows()));
    Ok(
        RecordBatch::try_new_with_options(Arc::new(schema), arrays, &rows)
            .expect("each array has its column's type"),
    )
}
