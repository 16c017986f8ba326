//! What both forms of a recurrence share: where a frame starts, and how its state becomes a result.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BooleanArray, NullArray, StructArray};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use arrow::compute::nullif;
use arrow::datatypes::{DataType, Float64Type};
use datafusion::common::config::ConfigOptions;
use datafusion::common::{Result, ScalarValue, exec_err, plan_err};

use super::program::{Compiler, Program};
use super::recipe::{Body, Group, Layout, Recipe, Types};
use super::record::{Meter, Record, Starts, can_grow};
use super::step::Step;
use super::vector::{LawCheck, Operations};
use crate::algorithms::Chain;
use crate::columns::{canonical_nan, cast_to};
use crate::frames::{Shape, Span};
use crate::kernels::{
    Algorithm, AlgorithmChoice, Call, Carry, Evaluated, FrameQueue, Kernel, KernelProperties,
    Needs, Parts, Piece, evaluate_each,
};

/// A recipe, ready to run on any frames.
#[derive(Debug)]
pub(super) struct Compiled {
    arguments: Vec<DataType>,
    draws: Vec<Program>,
    form: Form,
    state: Layout,
    /// One row.
    origin: Record,
    initial: Option<Program>,
    finish: Option<Program>,
    result: DataType,
    min_rows: usize,
}

#[derive(Debug)]
enum Form {
    Step(Step),
    Operations(Operations),
}

impl Compiled {
    pub fn new(recipe: &Recipe, constants: &[Option<ScalarValue>]) -> Result<Self> {
        let mut options = ConfigOptions::new();
        options.execution.time_zone.clone_from(&recipe.time_zone);
        let mut compiler = Compiler {
            types: Types::default(),
            options: options.into(),
            constants,
        };
        let state = &recipe.state;
        for (group, types) in [
            (Group::Row, &recipe.arguments),
            (Group::Constant, &recipe.arguments),
            (Group::Prev, &state.types),
            (Group::State, &state.types),
        ] {
            compiler.types.of(group).clone_from(types);
        }
        let mut draws = Vec::new();
        for draw in recipe.draws.chunks(1) {
            let kind = compiler.types.type_of(&draw[0])?;
            draws.push(compiler.compile(draw, std::slice::from_ref(&kind))?);
            compiler.types.of(Group::Draw).push(kind);
        }
        let form = match &recipe.body {
            Body::Step(step) => Form::Step(Step::new(step, state, &mut compiler)?),
            Body::Operations {
                data,
                lift,
                compose,
                apply,
                check,
            } => {
                for group in [Group::New, Group::Old, Group::F] {
                    compiler.types.of(group).clone_from(&data.types);
                }
                Form::Operations(Operations {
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

/// How the frames of a call are computed.
#[derive(Debug)]
pub(super) enum Method {
    /// By composing steps.
    Composed(AlgorithmChoice),
    /// Each frame from its first row to its last.
    Direct,
}

/// What is kept of the rows that a growing frame no longer holds.
struct Carried {
    state: Record,
    rows: usize,
}

#[derive(Debug)]
pub(super) struct SqlKernel {
    compiled: Arc<Compiled>,
    method: Method,
    shape: Shape,
}

impl SqlKernel {
    pub fn new(compiled: Arc<Compiled>, call: &Call) -> Result<Self> {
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
            AlgorithmChoice::new(&call, false).map(Method::Composed)
        };
        let method = match (asked, &compiled.form, shape) {
            (Algorithm::Naive, ..) => Method::Direct,
            (Algorithm::Auto, Form::Step(step), _) if !step.is_derived() => Method::Direct,
            (_, Form::Step(step), _) if !step.is_derived() => {
                return plan_err!(
                    "windrow.algorithm = {asked} cannot run {name}: it needs steps that compose, \
                     and no `compose` could be derived from this `step`"
                );
            }
            // A state that only moves forward needs no composing.
            (
                Algorithm::Auto | Algorithm::TwoStacks,
                Form::Step(_),
                Shape::Growing | Shape::Whole,
            ) => Method::Direct,
            (Algorithm::Auto, Form::Operations(_), Shape::Fixed { .. }) => {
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
        Ok(Self {
            compiled,
            method,
            shape,
        })
    }

    /// The state after each of `spans`, of which each segment has as many as `counts` says.
    fn states(
        &self,
        piece: &Piece,
        spans: &[Span],
        counts: &[usize],
        meter: &Meter,
    ) -> Result<Record> {
        let Compiled {
            origin,
            initial,
            form,
            finish,
            ..
        } = &*self.compiled;
        let initial_inputs = initial.as_ref().map_or(0, |initial| initial.slots.len());
        let (rows, initial_inputs) = piece.args.split_at(piece.args.len() - initial_inputs);
        let rows = Record(rows.to_vec());
        // Rows are numbered in 32 bits, and a scan holds a few results for each.
        if rows.rows().max(spans.len()) > (u32::MAX / 4) as usize {
            return exec_err!(
                "a recurrence written in SQL cannot hold {} rows at once",
                rows.rows()
            );
        }
        let mut states = vec![origin.clone()];
        let mut places = None;
        if piece.carries.iter().any(Option::is_some) {
            let places = places.insert(Vec::with_capacity(spans.len()));
            for (segment, &count) in counts.iter().enumerate() {
                let carried = piece.carry::<Carried>(segment);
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
        let starts = Starts {
            states: meter.concat(&states)?,
            rows: places,
        };
        match form {
            Form::Step(step) => step.run(&rows, spans, &starts, &self.method, meter),
            Form::Operations(operations) => {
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
                operations.run(&rows, spans, &starts, &self.method, meter)
            }
        }
    }

    /// [`Kernel::evaluate`], on a piece with no filter.
    fn results(&self, piece: &Piece) -> Result<ArrayRef> {
        let Compiled {
            state,
            finish,
            result,
            ..
        } = &*self.compiled;
        let counts: Vec<_> = piece
            .frames
            .segments()
            .iter()
            .map(|segment| segment.wanted.len())
            .collect();
        let states = self.states(
            piece,
            piece.frames.spans(),
            &counts,
            &Meter::new(piece.budget),
        )?;
        let answered = self.answered(piece, &states);
        let results = match (finish, state.fields(), answered) {
            (Some(finish), _, answered) => finish
                .run_where(&[(Group::State, &states)], states.rows(), answered.as_ref())?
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
        let (segments, meter) = (piece.frames.segments(), Meter::new(piece.budget));
        let whole = segments.iter().map(|segment| &segment.rows);
        let spans: Vec<_> = whole
            .map(|rows| Span {
                start: rows.start,
                pivot: rows.start,
                end: rows.end,
            })
            .collect();
        let states = self.states(piece, &spans, &vec![1; spans.len()], &meter)?;
        let carries = segments.iter().enumerate().map(|(index, segment)| {
            let rows = piece
                .carry::<Carried>(index)
                .map_or(0, |carried| carried.rows)
                + segment.rows.len();
            Ok(Some(Arc::new(Carried {
                state: meter.take(&states, vec![index as u32])?,
                rows,
            }) as Carry))
        });
        carries.collect()
    }

    /// Whether a state or a result can grow with its frame, as a list or a text can.
    fn collects(&self) -> bool {
        let data = match &self.compiled.form {
            Form::Step(step) if step.is_derived() => return false,
            Form::Step(_) => &self.compiled.state,
            Form::Operations(operations) => &operations.data,
        };
        data.types
            .iter()
            .chain([&self.compiled.result])
            .any(can_grow)
    }

    /// Marks the frames that have a result, unless all do.
    fn answered(&self, piece: &Piece, states: &Record) -> Option<BooleanBuffer> {
        let Compiled {
            form,
            state,
            finish,
            min_rows,
            ..
        } = &*self.compiled;
        let needs_a_row = matches!(form, Form::Operations(Operations { apply: None, .. }));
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
                    .carry::<Carried>(segment)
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
            (Form::Step(_), Shape::Growing) => Needs::FrameOrCarry,
            // A vector scan is bracketed from the partition's first row.
            (Form::Operations(_), Shape::Growing) => Needs::Partition,
            _ if self.compiled.initial.is_some() => Needs::RowBefore,
            _ => Needs::Frame,
        };
        let collects = self.collects();
        // Even a derived step may have to rerun its frames one row at a time.
        let composes_columns = matches!(
            (&self.compiled.form, &self.method),
            (Form::Operations(_), Method::Composed(_))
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
        let Compiled {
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
                draw.run_where(&[(Group::Row, &args), (Group::Draw, &drawn)], rows, kept)?
                    .0,
            );
        }
        let columns = [(Group::Row, &*args), (Group::Draw, &*drawn)];
        let mut prepared = match form {
            Form::Step(step) => step.inputs.run(&args, &drawn, rows, kept)?,
            Form::Operations(operations) => operations.lift.run_where(&columns, rows, kept)?.0,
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

    fn queue(self: Arc<Self>) -> Option<Box<dyn FrameQueue>> {
        None
    }

    fn describe(&self) -> String {
        let method = match (&self.method, self.shape) {
            (Method::Composed(choice), _) => choice.to_string(),
            (Method::Direct, Shape::Growing | Shape::Whole) => {
                "algorithm=one_pass, cost=1 step a row".to_owned()
            }
            (Method::Direct, Shape::Fixed { length, .. }) => {
                format!("algorithm=naive, cost={length} vector steps a row")
            }
            (Method::Direct, _) => {
                "algorithm=naive, cost=1 vector step for each row of the frame".to_owned()
            }
        };
        match &self.compiled.form {
            Form::Step(step) => format!("{method}, derived={}", step.family()),
            Form::Operations(_) => method,
        }
    }
}
