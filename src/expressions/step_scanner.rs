//! The scanner of a `step` that is in terms, for frames from the first row.

use std::sync::Arc;

use arrow::array::{BooleanBufferBuilder, UInt64Array};
use arrow::compute::take_arrays;
use datafusion::common::{Result, internal_err};

use super::compiled_recipe::{CompiledBody, CompiledRecipe};
use super::step::{FirstRows, RunningStates};
use crate::kernels::{PartitionStates, RowPartitioning, ScanRows, Scanner, Unfinished};

/// `None` unless the recipe is such a step.
pub(super) fn step_scanner(recipe: &Arc<CompiledRecipe>) -> Option<Box<dyn Scanner>> {
    matches!(&recipe.form, CompiledBody::Step(step) if step.can_scan()).then_some(())?;
    Some(Box::new(StepScanner {
        states: RunningStates::new(&recipe.origin).ok()?,
        counts: PartitionStates::new(0),
        recipe: Arc::clone(recipe),
    }))
}

struct StepScanner {
    recipe: Arc<CompiledRecipe>,
    states: RunningStates,
    /// The rows of each partition so far, where `first` or `min_rows` needs them.
    counts: PartitionStates<usize>,
}

impl Scanner for StepScanner {
    fn scan(&mut self, rows: &ScanRows) -> Result<Unfinished> {
        let recipe = &*self.recipe;
        let (CompiledBody::Step(step), None) = (&recipe.form, rows.filter) else {
            return internal_err!("only a step with no filter can be scanned");
        };
        let (mut firsts, mut answered) = (Vec::new(), BooleanBufferBuilder::new(0));
        match rows.unread {
            Some(unread) => answered.append_buffer(&!unread),
            None => answered.append_n(rows.partitions.len(), true),
        }
        if let (RowPartitioning::Starts(starts), ..=1) = (rows.partitions, recipe.min_rows) {
            firsts.extend(starts.set_indices());
        } else if recipe.from_first_row || recipe.min_rows > 1 {
            self.counts.for_each(rows.partitions, |count, row| {
                *count += 1;
                if *count == 1 {
                    firsts.push(row);
                }
                if *count < recipe.min_rows {
                    answered.set_bit(row, false);
                }
            });
        }

        let (inputs, initial_inputs) = recipe.split(rows.args);
        let first = recipe.initial.as_ref().filter(|_| recipe.from_first_row);
        let first = first.map(|first| {
            let places = UInt64Array::from_iter_values(firsts.iter().map(|&row| row as u64));
            first.evaluate(take_arrays(initial_inputs, &places, None)?, firsts.len())
        });
        let first = first.transpose()?;
        let first = first.as_ref().map(|states| FirstRows {
            rows: &firsts,
            states,
        });
        let states = step.scan(&mut self.states, inputs, rows.partitions, first)?;
        let answered = Some(answered.finish()).filter(|marks| marks.count_set_bits() < marks.len());
        let recipe = Arc::clone(&self.recipe);
        Ok(Box::new(move || recipe.results(states, answered)))
    }

    fn size(&self) -> usize {
        self.states.size() + self.counts.size()
    }
}
