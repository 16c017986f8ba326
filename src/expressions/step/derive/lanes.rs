//! Fixed frames of a step on one field, in the vector kernel.
//!
//! Its steps have no place for a NULL or a reset. So it serves the frames whose rows are all plain
//! functions of the state, and gives them the bits that `frames` would.

use std::sync::Arc;

use arrow::array::Array;
use arrow::buffer::ScalarBuffer;
use datafusion::common::Result;

use super::coefficient::Coefficient;
use super::facts::StepFacts;
use super::frames::{DerivedJob, LIFTED};
use super::lift::{Lifter, SymbolTag};
use super::map_form::{ElementOf, MapForm, MapRow};
use crate::algebra::Words;
use crate::algebra::vector::Array as _;
use crate::columns::{from_raw_values, raw_values};
use crate::expressions::record::StartStates;
use crate::expressions::step::cells::CellColumn;
use crate::frames::FrameShape;
use crate::kernels::simd::{ArrowElement, VectorSpec, vector_kernel};
use crate::kernels::{Call, Kernel, Piece};
use crate::recurrences::checked::{FromStart, StateMap};

/// The kernel that [`run_in_lanes`] takes. `ROW` and `STEP` are those of [`FromStart`].
pub(super) fn map_kernel<F: MapForm, const ROW: usize, const STEP: usize>(
    limit: f64,
    call: &Call,
) -> Result<Arc<dyn Kernel>> {
    let function = FromStart::<F::Map, ROW, STEP>::new(F::Coefficient::of_limit(limit).element());
    vector_kernel(function, VectorSpec::of_arguments(ROW), call)
}

/// The frames of a piece, for the vector kernel.
pub(in crate::expressions::step) struct LaneInput<'a> {
    pub kernel: &'a dyn Kernel,
    pub piece: &'a Piece<'a>,
    pub starts: &'a StartStates,
    /// The step's field of those starting states.
    pub field: &'a CellColumn,
}

/// The state after each frame, with NULL for those that the kernel cannot serve. `None` if they
/// would be too many for it to pay.
pub(super) fn run_in_lanes<F: MapForm>(
    job: &DerivedJob,
    facts: &StepFacts,
    input: &LaneInput,
) -> Result<Option<CellColumn>> {
    let (frames, kind) = (input.piece.frames, facts.kinds[0]);
    let FrameShape::Fixed { length, .. } = frames.shape() else {
        return Ok(None);
    };
    let rows = input.piece.args[0].len();
    job.meter
        .reserve((MapRow::<F>::LEN + 2) * rows * size_of::<u64>())?;
    let Some(starts) = starts_by_row::<F>(facts, input, rows) else {
        return Ok(None);
    };
    // A row that is not plain leaves `length` frames to be computed again.
    let Some(columns) = coefficients::<F>(job, facts, rows, rows / length / 8) else {
        return Ok(None);
    };
    let columns = columns.into_iter().chain([starts]);
    let args = columns.map(|values| from_raw_values(values, None, &ElementOf::<F>::TYPE));
    let args = args.collect::<Result<Vec<_>>>()?;
    let states = input
        .kernel
        .evaluate(&Piece::new(&args, frames, input.piece.budget))?;
    let values: ScalarBuffer<u64> = if ElementOf::<F>::TYPE == kind.storage() {
        raw_values(&states)
    } else {
        let cell = |&state| F::Coefficient::from_element(state).write(kind);
        raw_values(&states).iter().map(cell).collect()
    };
    let nulls = states.nulls().filter(|nulls| nulls.null_count() > 0);
    Ok(Some(CellColumn {
        values,
        nulls: nulls.cloned(),
    }))
}

/// For each row, the starting state of the frames that begin there.
fn starts_by_row<F: MapForm>(
    facts: &StepFacts,
    input: &LaneInput,
    rows: usize,
) -> Option<Vec<ElementOf<F>>> {
    let plain = |row: u32| {
        let state = F::Coefficient::read(input.field.get(row as usize)?, facts.kinds[0]);
        (state.size() < facts.limit && !F::is_awkward(state)).then(|| state.element())
    };
    let Some(start_rows) = &input.starts.rows else {
        return Some(vec![plain(0)?; rows]);
    };
    let (mut starts, mut others) = (vec![Default::default(); rows], 0);
    for (span, &row) in input.piece.frames.spans().iter().zip(start_rows) {
        if span.start < span.end {
            let start = plain(row);
            others += usize::from(start.is_none());
            starts[span.start] = start.or(F::Map::POISON)?;
        }
    }
    (others <= rows / 8).then_some(starts)
}

/// A column for each coefficient. `None` if over `most_others` rows are not plain functions.
fn coefficients<F: MapForm>(
    job: &DerivedJob,
    facts: &StepFacts,
    rows: usize,
    mut most_others: usize,
) -> Option<Vec<Vec<ElementOf<F>>>> {
    let mut columns: Vec<_> = (0..MapRow::<F>::LEN)
        .map(|_| Vec::with_capacity(rows))
        .collect();
    let mut lifted: Vec<MapRow<F>> = Vec::with_capacity(LIFTED);
    for start in (0..rows).step_by(LIFTED) {
        let rows = start..rows.min(start + LIFTED);
        if let Some(plain) = F::plain_columns(job, rows.clone(), facts.limit) {
            (columns.iter_mut().zip(plain)).for_each(|(column, plain)| column.extend(plain));
            continue;
        }
        let lifter = Lifter::new(job.inputs, rows, facts);
        lifted.clear();
        for symbol in lifter.lift::<F>(&job.terms[0], false) {
            lifted.push(match symbol.form.row() {
                (row, true) if symbol.tag == SymbolTag::Function => row,
                _ => {
                    most_others = most_others.checked_sub(1)?;
                    let poison = F::Map::POISON?;
                    Words::from_fn(|_| poison)
                }
            });
        }
        for (index, column) in columns.iter_mut().enumerate() {
            column.extend(lifted.iter().map(|row| row.as_ref()[index]));
        }
    }
    Some(columns)
}
