//! What both forms of a recurrence share: where a frame starts, and how its state becomes a result.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BooleanArray, NullArray, StructArray};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use arrow::compute::nullif;
use arrow::datatypes::{DataType, Float64Type};
use datafusion::common::config::ConfigOptions;
use datafusion::common::{Result, ScalarValue, exec_err, plan_err};

use super::compiler::Compiler;
use super::method::FrameMethod;
use super::program::Program;
use super::recipe::{Body, Recipe, SlotGroup, SlotTypes, StateLayout};
use super::record::{RecordColumns, RecordMeter, StartStates, can_grow};
use super::step::{CompiledStep, LaneKernels};
use super::vector::{LawCheck, Operations};
use crate::algorithms::Chain;
use crate::columns::{canonical_nan, cast_to};
use crate::frames::{Frames, Shape};
use crate::kernels::{
    Algorithm, AlgorithmChoice, Call, Carry, Evaluated, FrameQueue, Kernel, KernelProperties,
    Needs, Parts, Piece, Scanner, evaluate_each,
};

/// A recipe, ready to run on any frames.
#[derive(Debug)]
pub(super) struct CompiledRecipe {
    arguments: Vec<DataType>,
    draws: Vec<Program>,
    form: CompiledBody,
    state: StateLayout,
    /// One row.
    origin: RecordColumns,
    initial: Option<Program>,
    finish: Option<Program>,
    result: DataType,
    min_rows: usize,
}

#[derive(Debug)]
enum CompiledBody {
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
        let state = &recipe.state;
        for (group, types) in [
            (SlotGroup::Row, &recipe.arguments),
            (SlotGroup::Constant, &recipe.arguments),
            (SlotGroup::Prev, &state.types),
            (SlotGroup::State, &state.types),
        ] {
            compiler.types.of(group).clone_from(types);
        }
        let mut draws = Vec::new();
        for draw in recipe.draws.chunks(1) {
            let kind = compiler.types.type_of(&draw[0])?;
            draws.push(compiler.compile(draw, std::slice::from_ref(&kind))?);
            compiler.types.of(SlotGroup::Draw).push(kind);
        }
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
            state: state.clone(),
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
            result: recipe.result.clone(),
            min_rows: recipe.min_rows,
        })
    }
}

/// What is kept of the rows that a growing frame no longer holds.
struct CarriedState {
    state: RecordColumns,
    rows: usize,
}

#[derive(Debug)]
pub(super) struct SqlKernel {
    compiled: Arc<CompiledRecipe>,
    method: FrameMethod,
    lanes: LaneKernels,
    shape: Shape,
}

impl SqlKernel {
    pub fn new(compiled: Arc<CompiledRecipe>, call: &Call) -> Result<Self> {
        let (name, asked) = (&call.name, call.settings.algorithm);
        let shape = if call.filtered {
            call.shape.filtered()
        } else {
            call.shape
        };
        let composed = |algorithm| {
            let mut call = Call {
                shape,
                ..call.clone()
            };
            call.settings.algorithm = algorithm;
            AlgorithmChoice::new(&call, false).map(FrameMethod::Composed)
        };
        let method = match (asked, &compiled.form, shape) {
            (Algorithm::Naive, ..) => FrameMethod::Direct,
            (Algorithm::Auto, CompiledBody::Step(step), _) if !step.is_derived() => {
                FrameMethod::Direct
            }
            (_, CompiledBody::Step(step), _) if !step.is_derived() => {
                return plan_err!(
                    "windrow.algorithm = {asked} cannot run {name}: it needs steps that compose, \
                     and no `compose` could be derived from this `step`"
                );
            }
            // A state that only moves forward needs no composing.
            (
                Algorithm::Auto | Algorithm::TwoStacks,
                CompiledBody::Step(_),
                Shape::Growing | Shape::Whole,
            ) => FrameMethod::Direct,
            (Algorithm::Auto, CompiledBody::Operations(_), Shape::Fixed { .. }) => {
                composed(Algorithm::Exponentiation)?
            }
            (Algorithm::Auto | Algorithm::TwoStacks | Algorithm::Exponentiation, ..) => {
                composed(asked)?
            }
            _ => {
                return plan_err!(
                    "windrow.algorithm = {asked} cannot run {name}: it takes one row at a time, and a \
                     recurrence written in SQL runs on whole columns; use exponentiation, two_stacks or naive"
                );
            }
        };
        let lanes = match &compiled.form {
            CompiledBody::Step(step) => step.lane_kernels(call, &method)?,
            CompiledBody::Operations(_) => Vec::new(),
        };
        Ok(Self {
            compiled,
            lanes,
            method,
            shape,
        })
    }

    /// The state after each frame.
    fn states(&self, piece: &Piece, meter: &RecordMeter) -> Result<RecordColumns> {
        let CompiledRecipe {
            origin,
            initial,
            form,
            finish,
            ..
        } = &*self.compiled;
        let initial_inputs = initial.as_ref().map_or(0, |initial| initial.slots.len());
        let (rows, initial_inputs) = piece.args.split_at(piece.args.len() - initial_inputs);
        let rows = RecordColumns(rows.to_vec());
        // Rows are numbered in 32 bits, and a scan holds a few results for each.
        if rows.rows().max(piece.frames.len()) > (u32::MAX / 4) as usize {
            return exec_err!(
                "a recurrence written in SQL cannot hold {} rows at once",
                rows.rows()
            );
        }
        let mut states = vec![origin.clone()];
        let mut places = None;
        if piece.carries.iter().any(Option::is_some) {
            let places = places.insert(Vec::with_capacity(piece.frames.len()));
            let counts = piece.frames.segments().iter().map(|own| own.wanted.len());
            for (segment, count) in counts.enumerate() {
                let carried = piece.carry::<CarriedState>(segment);
                places.extend(std::iter::repeat_n(
                    carried.map_or(0, |_| states.len() as u32),
                    count,
                ));
                states.extend(carried.map(|carried| carried.state.clone()));
            }
        } else if let Some(initial) = initial
            && !matches!(self.shape, Shape::Growing | Shape::Whole)
        {
            // `initial` may fail on a row that no frame starts from, so it runs on no such row.
            let mut used = vec![false; rows.rows()];
            piece
                .frames
                .rows_before()
                .flatten()
                .for_each(|row| used[row] = true);
            states.push(initial.evaluate_where(
                initial_inputs.to_vec(),
                rows.rows(),
                Some(&used.into()),
            )?);
            places = Some(
                piece
                    .frames
                    .rows_before()
                    .map(|row| row.map_or(0, |row| row as u32 + 1))
                    .collect(),
            );
        }
        let starts = StartStates {
            states: meter.concat(&states)?,
            rows: places,
        };
        match form {
            CompiledBody::Step(step) => step.run(
                &Piece {
                    args: &rows,
                    ..*piece
                },
                &starts,
                &self.method,
                &self.lanes,
                meter,
            ),
            CompiledBody::Operations(operations) => {
                if operations.check {
                    LawCheck {
                        operations,
                        finish: finish.as_ref(),
                        steps: &rows,
                        frames: piece.frames,
                        starts: &starts,
                        meter,
                    }
                    .run()?;
                }
                operations.run(&rows, piece.frames.spans(), &starts, &self.method, meter)
            }
        }
    }

    /// [`Kernel::evaluate`], on a piece with no filter.
    fn results(&self, piece: &Piece) -> Result<ArrayRef> {
        let CompiledRecipe {
            state,
            finish,
            result,
            ..
        } = &*self.compiled;
        let states = self.states(piece, &RecordMeter::new(piece.budget))?;
        let answered = self.answered(piece, &states);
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
        let results = cast_to(&results, result)?;
        Ok(match results.as_primitive_opt::<Float64Type>() {
            Some(doubles) => Arc::new(doubles.unary::<_, Float64Type>(canonical_nan)),
            None => results,
        })
    }

    /// [`Kernel::absorb`], on a piece with no filter.
    fn carries(&self, piece: &Piece) -> Result<Vec<Option<Carry>>> {
        let (segments, meter) = (piece.frames.segments(), RecordMeter::new(piece.budget));
        let frames = &Frames::reductions(segments.iter().map(|segment| segment.rows.clone()));
        let states = self.states(&Piece { frames, ..*piece }, &meter)?;
        let carries = segments.iter().enumerate().map(|(index, segment)| {
            let rows = piece
                .carry::<CarriedState>(index)
                .map_or(0, |carried| carried.rows)
                + segment.rows.len();
            Ok(Some(Arc::new(CarriedState {
                state: meter.take(&states, vec![index as u32])?,
                rows,
            }) as Carry))
        });
        carries.collect()
    }

    /// Whether a state or a result can grow with its frame, as a list or a text can.
    fn collects(&self) -> bool {
        let data = match &self.compiled.form {
            CompiledBody::Step(step) if step.is_derived() => return false,
            CompiledBody::Step(_) => &self.compiled.state,
            CompiledBody::Operations(operations) => &operations.data,
        };
        data.types
            .iter()
            .chain([&self.compiled.result])
            .any(can_grow)
    }

    /// Marks the frames that have a result, unless all do.
    fn answered(&self, piece: &Piece, states: &RecordColumns) -> Option<BooleanBuffer> {
        let CompiledRecipe {
            form,
            state,
            finish,
            min_rows,
            ..
        } = &*self.compiled;
        let needs_a_row = matches!(
            form,
            CompiledBody::Operations(Operations { apply: None, .. })
        );
        let least = usize::from(needs_a_row).max(*min_rows);
        // An empty frame gives its starting state, and a NULL one must not become NULL fields.
        let bare = state.names.is_some() && finish.is_none();
        if least == 0 && !bare {
            return None;
        }
        let nulls: Vec<_> = states.iter().map(|field| field.logical_nulls()).collect();
        let is_null = |frame| {
            nulls
                .iter()
                .all(|field| field.as_ref().is_some_and(|field| field.is_null(frame)))
        };
        let lengths = piece
            .frames
            .by_segment()
            .enumerate()
            .flat_map(|(segment, (_, spans))| {
                let carried = piece
                    .carry::<CarriedState>(segment)
                    .map_or(0, |carried| carried.rows);
                spans
                    .iter()
                    .map(move |span| carried + span.end - span.start)
            });
        Some(
            lengths
                .enumerate()
                .map(|(frame, rows)| rows >= least && !(bare && rows == 0 && is_null(frame)))
                .collect(),
        )
    }
}

impl Kernel for SqlKernel {
    fn properties(&self) -> KernelProperties {
        let needs = match (&self.compiled.form, self.shape) {
            (CompiledBody::Step(_), Shape::Growing) => Needs::FrameOrCarry,
            // A vector scan is bracketed from the partition's first row.
            (CompiledBody::Operations(_), Shape::Growing) => Needs::Partition,
            _ if self.compiled.initial.is_some() => Needs::RowBefore,
            _ => Needs::Frame,
        };
        let collects = self.collects();
        // Even a derived step may have to rerun its frames one row at a time.
        let composes_columns = matches!(
            (&self.compiled.form, &self.method),
            (CompiledBody::Operations(_), FrameMethod::Composed(_))
        );
        KernelProperties {
            needs,
            collects,
            is_slow: collects || !composes_columns,
            ..KernelProperties::default()
        }
    }

    /// Gives the data of each row's step, then the columns that `initial` reads.
    fn prepare(&self, args: Vec<ArrayRef>, filter: Option<&NullBuffer>) -> Result<Vec<ArrayRef>> {
        let CompiledRecipe {
            arguments,
            draws,
            form,
            initial,
            ..
        } = &*self.compiled;
        let (rows, kept) = (
            args.first().map_or(0, |arg| arg.len()),
            filter.map(NullBuffer::inner),
        );
        let args = args
            .into_iter()
            .zip(arguments)
            .map(|(arg, kind)| cast_to(&arg, kind))
            .collect::<Result<Vec<_>>>()?;
        let mut drawn = Vec::new();
        for draw in draws {
            drawn.extend(
                draw.run_where(
                    &[(SlotGroup::Row, &args), (SlotGroup::Draw, &drawn)],
                    rows,
                    kept,
                )?
                .0,
            );
        }
        let columns = [(SlotGroup::Row, &*args), (SlotGroup::Draw, &*drawn)];
        let mut prepared = match form {
            CompiledBody::Step(step) => step.inputs.run(&args, &drawn, rows, kept)?,
            CompiledBody::Operations(operations) => {
                operations.lift.run_where(&columns, rows, kept)?.0
            }
        };
        if prepared.is_empty() {
            prepared.push(Arc::new(NullArray::new(rows)));
        }
        if let Some(initial) = initial {
            prepared.extend(initial.read(&columns)?);
        }
        Ok(prepared)
    }

    fn evaluate(&self, piece: &Piece) -> Result<ArrayRef> {
        piece.among(None, |piece| self.results(piece))
    }

    fn evaluate_parts(&self, _: &Parts) -> Result<Option<Evaluated>> {
        Ok(None)
    }

    fn evaluate_along(&self, _: &Chain, pieces: &[Piece]) -> Result<Vec<ArrayRef>> {
        evaluate_each(self, pieces)
    }

    fn absorb(&self, piece: &Piece) -> Result<Vec<Option<Carry>>> {
        piece.among(None, |piece| self.carries(piece))
    }

    fn scanner(self: Arc<Self>) -> Option<Box<dyn Scanner>> {
        None
    }

    fn queue(self: Arc<Self>) -> Option<Box<dyn FrameQueue>> {
        None
    }

    fn describe(&self) -> String {
        let method = match (&self.method, self.shape) {
            (FrameMethod::Composed(choice), _) => choice.to_string(),
            (FrameMethod::Direct, Shape::Growing | Shape::Whole) => {
                "algorithm=one_pass, cost=1 step a row".to_owned()
            }
            (FrameMethod::Direct, Shape::Fixed { length, .. }) => {
                format!("algorithm=naive, cost={length} vector steps a row")
            }
            (FrameMethod::Direct, _) => {
                "algorithm=naive, cost=1 vector step for each row of the frame".to_owned()
            }
        };
        match &self.compiled.form {
            CompiledBody::Step(step) => format!("{method}, derived={}", step.family()),
            CompiledBody::Operations(_) => method,
        }
    }
}
