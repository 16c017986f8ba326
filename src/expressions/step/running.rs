//! The states of a step that runs from the first row of each partition, as the rows arrive.

use arrow::array::ArrayRef;
use datafusion::common::Result;

use super::cells::CellColumn;
use super::native::{MachineCode, StepRun, state_words};
use crate::expressions::record::RecordMeter;
use crate::kernels::{Budget, RowPartitioning};

pub(in crate::expressions) struct RunningStates {
    /// The state before a partition's first row, and that of each open partition.
    origin: Vec<u64>,
    states: Vec<u64>,
}

/// The first rows of partitions, in order, with the state that each is given in place of a step.
pub(in crate::expressions) struct FirstRows<'a> {
    pub rows: &'a [usize],
    pub states: &'a [ArrayRef],
}

impl RunningStates {
    /// `origin` has one row.
    pub fn new(origin: &[ArrayRef]) -> Result<Self> {
        let fields = CellColumn::all(origin)?;
        Ok(Self {
            origin: state_words(fields.iter().map(|field| field.get(0))).collect(),
            states: Vec::new(),
        })
    }

    pub fn size(&self) -> usize {
        self.states.capacity() * size_of::<u64>()
    }

    /// The state after each row.
    pub(super) fn scan(
        &mut self,
        code: &MachineCode,
        inputs: &[ArrayRef],
        partitions: &RowPartitioning,
        first: Option<FirstRows>,
    ) -> Result<Vec<CellColumn>> {
        let (rows, width, budget) = (partitions.len(), self.origin.len(), Budget::default());
        let (inputs, meter) = (CellColumn::all(inputs)?, RecordMeter::new(&budget));
        let mut run = StepRun::new(code, code.is_due([rows]), &inputs, rows, &meter);
        let (ids, count, starts) = match partitions {
            RowPartitioning::Ids { ids, count } => (Some(&ids[..]), *count, Vec::new()),
            RowPartitioning::Starts(starts) => (None, 1, starts.set_indices().collect()),
        };
        while self.states.len() < count * width {
            self.states.extend_from_slice(&self.origin);
        }

        let mut from = 0;
        if let Some(FirstRows { rows, states }) = first {
            let fields = CellColumn::all(states)?;
            for (index, &row) in rows.iter().enumerate() {
                run.scan(from..row, ids, &mut self.states)?;
                let state = || fields.iter().map(|field| field.get(index));
                let own = &mut self.states[ids.map_or(0, |ids| ids[row] as usize) * width..];
                (own.iter_mut().zip(state_words(state()))).for_each(|(word, new)| *word = new);
                run.set(row, state());
                from = row + 1;
            }
        } else {
            for row in starts {
                run.scan(from..row, None, &mut self.states)?;
                self.states.copy_from_slice(&self.origin);
                from = row;
            }
        }
        run.scan(from..rows, ids, &mut self.states)?;
        Ok(run.finish())
    }
}
