//! A recipe with its expressions compiled, and how its states become results.

use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanArray, StructArray};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use arrow::compute::nullif;
use arrow::datatypes::DataType;
use datafusion::common::config::ConfigOptions;
use datafusion::common::{Result, ScalarValue};

use super::compiler::Compiler;
use super::labels::Labels;
use super::program::Program;
use super::recipe::{Body, Recipe, SlotGroup, SlotTypes, StateLayout};
use super::record::RecordColumns;
use super::step::CompiledStep;
use super::vector::Operations;
use crate::columns::{cast_to, with_canonical_nans};

/// A recipe, ready to run on any frames.
#[derive(Debug)]
pub(super) struct CompiledRecipe {
    pub arguments: Vec<DataType>,
    pub draws: Vec<Program>,
    pub form: CompiledBody,
    pub state: StateLayout,
    /// If there are any, states hold their codes until they become results.
    pub labels: Option<Labels>,
    /// One row.
    pub origin: RecordColumns,
    pub initial: Option<Program>,
    /// Whether `initial` is of a frame's first row, and stands in for that row's step.
    pub from_first_row: bool,
    pub finish: Option<Program>,
    pub result: DataType,
    pub min_rows: usize,
}

#[derive(Debug)]
pub(super) enum CompiledBody {
    Step(CompiledStep),
    Operations(Operations),
}

impl CompiledRecipe {
    pub fn new(recipe: &Recipe, constants: &[Option<ScalarValue>]) -> Result<Self> {
        let mut options = ConfigOptions::new();
        options.execution.time_zone.clone_from(&recipe.time_zone);
        let mut compiler = Compiler {
            types: SlotTypes::default(),
            options: options.into(),
            constants,
        };
        let written = &recipe.state;
        for (group, types) in [
            (SlotGroup::Row, &recipe.arguments),
            (SlotGroup::Constant, &recipe.arguments),
            (SlotGroup::Prev, &written.types),
            (SlotGroup::State, &written.types),
        ] {
            compiler.types.of(group).clone_from(types);
        }
        let mut draws = Vec::new();
        for draw in recipe.draws.chunks(1) {
            let kind = compiler.types.type_of(&draw[0])?;
            draws.push(compiler.compile(draw, std::slice::from_ref(&kind))?);
            compiler.types.of(SlotGroup::Draw).push(kind);
        }
        let (coded, labels) = Labels::encode(recipe, &compiler)?.unzip();
        let recipe = coded.as_ref().unwrap_or(recipe);
        let state = &recipe.state;
        compiler.types.of(SlotGroup::Prev).clone_from(&state.types);
        let form = match &recipe.body {
            Body::Step(step) => CompiledBody::Step(CompiledStep::new(step, state, &mut compiler)?),
            Body::Operations {
                data,
                lift,
                compose,
                apply,
                check,
            } => {
                for group in [SlotGroup::New, SlotGroup::Old, SlotGroup::F] {
                    compiler.types.of(group).clone_from(&data.types);
                }
                CompiledBody::Operations(Operations {
                    lift: compiler.compile(lift, &data.types)?,
                    compose: compiler.compile(compose, &data.types)?,
                    apply: apply
                        .as_ref()
                        .map(|apply| compiler.compile(apply, &state.types))
                        .transpose()?,
                    data: data.clone(),
                    state: state.clone(),
                    check: *check,
                })
            }
        };
        let result = [recipe.result.clone()];
        Ok(Self {
            arguments: recipe.arguments.clone(),
            draws,
            form,
            state: written.clone(),
            labels,
            origin: compiler
                .compile(&recipe.origin, &state.types)?
                .run(&[], 1)?,
            initial: recipe
                .initial
                .as_ref()
                .map(|initial| compiler.compile(initial, &state.types))
                .transpose()?,
            finish: recipe
                .finish
                .clone()
                .map(|finish| compiler.compile(&[finish], &result))
                .transpose()?,
            from_first_row: recipe.from_first_row,
            result: recipe.result.clone(),
            min_rows: recipe.min_rows,
        })
    }

    /// Splits what a kernel has prepared into the data of each row's step, and what `initial` reads.
    pub fn split<'a>(&self, prepared: &'a [ArrayRef]) -> (&'a [ArrayRef], &'a [ArrayRef]) {
        let read = self
            .initial
            .as_ref()
            .map_or(0, |initial| initial.slots.len());
        prepared.split_at(prepared.len() - read)
    }

    /// The result of each state. Those that `answered` does not mark are NULL, and raise no error.
    pub fn results(
        &self,
        states: RecordColumns,
        answered: Option<BooleanBuffer>,
    ) -> Result<ArrayRef> {
        let Self {
            state,
            finish,
            result,
            ..
        } = self;
        let states = match &self.labels {
            Some(labels) => labels.decode(states)?,
            None => states,
        };
        let results = match (finish, state.fields(), answered) {
            (Some(finish), _, answered) => finish
                .run_where(
                    &[(SlotGroup::State, &states)],
                    states.rows(),
                    answered.as_ref(),
                )?
                .0
                .remove(0),
            (None, Some(fields), answered) => Arc::new(StructArray::try_new(
                fields,
                states.0,
                answered.map(NullBuffer::new),
            )?),
            (None, None, Some(answered)) => {
                nullif(&states[0], &BooleanArray::new(!&answered, None))?
            }
            (None, None, None) => Arc::clone(&states[0]),
        };
        Ok(with_canonical_nans(cast_to(&results, result)?))
    }
}
