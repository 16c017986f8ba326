//! What both forms of a recurrence share: where a frame starts, and how its state becomes a result.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, NullArray};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use datafusion::common::{Result, exec_err, plan_err};

use super::compiled_recipe::{CompiledBody, CompiledRecipe};
use super::method::FrameMethod;
use super::recipe::SlotGroup;
use super::record::{RecordColumns, RecordMeter, StartStates, can_grow};
use super::step::LaneKernels;
use super::step_scanner::step_scanner;
use super::stretches::through_stretches;
use super::vector::{LawCheck, Operations};
use crate::algorithms::Chain;
use crate::columns::cast_to;
use crate::frames::{FrameShape, Frames};
use crate::kernels::{
    Algorithm, AlgorithmChoice, Call, Carry, Evaluated, FrameQueue, Kernel, KernelProperties,
    Needs, Parts, Piece, Scanner, evaluate_each,
};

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
    shape: FrameShape,
    is_filtered: bool,
}

impl SqlKernel {
    pub fn new(compiled: Arc<CompiledRecipe>, call: &Call) -> Result<Self> {
        let (name, asked) = (&call.name, call.settings.algorithm);
        let shape = match call.shape {
            shape if call.filtered => shape.filtered(),
            // The frame's first row has no step.
            FrameShape::Fixed { first, length } if compiled.from_first_row => FrameShape::Fixed {
                first: first + 1,
                length: (length - 1).max(1),
            },
            shape => shape,
        };
        let is_null = |field: &ArrayRef| field.logical_null_count() > 0;
        if compiled.initial.is_some()
            && !compiled.from_first_row
            && matches!(shape, FrameShape::Growing | FrameShape::Whole)
            && compiled.origin.iter().all(is_null)
        {
            return plan_err!(
                "`initial` names a column, so it is read from the row before the frame, but a frame \
                 from the first row has no such row. To start from the first row's own values, \
                 write `first =>` in place of `initial =>`"
            );
        }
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
            (Algorithm::Auto, CompiledBody::Step(step), _)
                if !step.is_derived() || step.is_quick_over(shape) =>
            {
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
                FrameShape::Growing | FrameShape::Whole,
            ) => FrameMethod::Direct,
            (Algorithm::Auto, CompiledBody::Operations(_), FrameShape::Fixed { .. }) => {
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
            CompiledBody::Step(step) => step.lane_kernels(
                &Call {
                    shape,
                    ..call.clone()
                },
                &method,
            )?,
            CompiledBody::Operations(_) => Vec::new(),
        };
        Ok(Self {
            compiled,
            lanes,
            method,
            shape,
            is_filtered: call.filtered,
        })
    }

    /// The state from which each frame starts. Under `first`, also the frames without the rows
    /// that those states stand for.
    fn starts(
        &self,
        piece: &Piece,
        initial_inputs: &[ArrayRef],
        meter: &RecordMeter,
    ) -> Result<(StartStates, Option<Frames>)> {
        let CompiledRecipe {
            origin,
            initial,
            from_first_row,
            ..
        } = &*self.compiled;
        let has_row_before = !matches!(self.shape, FrameShape::Growing | FrameShape::Whole);
        let initial = initial
            .as_ref()
            .filter(|_| *from_first_row || has_row_before);
        if initial.is_none() && piece.carries.iter().all(Option::is_none) {
            let (states, rows) = (origin.clone(), None);
            return Ok((StartStates { states, rows }, None));
        }

        // The states are the origin, those that `initial` makes of each row, and the carried ones.
        let rows = initial.map_or(0, |_| piece.args[0].len());
        let (mut used, mut carried) = (vec![false; rows], Vec::new());
        let mut places = Vec::with_capacity(piece.frames.len());
        for (index, (segment, spans)) in piece.frames.by_segment().enumerate() {
            if let Some(carry) = (piece.carry::<CarriedState>(index)).filter(|own| own.rows > 0) {
                carried.push(carry.state.clone());
                places.extend(spans.iter().map(|_| (rows + carried.len()) as u32));
                continue;
            }
            places.extend(spans.iter().map(|span| {
                let row = match from_first_row {
                    true => (span.start < span.end).then_some(span.start),
                    false => (span.start > segment.rows.start).then(|| span.start - 1),
                };
                let row = row
                    .filter(|&row| row < rows)
                    .inspect(|&row| used[row] = true);
                row.map_or(0, |row| row as u32 + 1)
            }));
        }
        let mut states = vec![origin.clone()];
        if let Some(initial) = initial {
            // `initial` may fail on a row that no frame starts from, so it runs on no such row.
            let used = used.into();
            states.push(initial.evaluate_where(initial_inputs.to_vec(), rows, Some(&used))?);
        }
        states.extend(carried);
        let is_from_row = |frame: usize| (1..=rows).contains(&(places[frame] as usize));
        let later_rows = from_first_row.then(|| piece.frames.without_first_rows(is_from_row));
        let (states, rows) = (meter.concat(&states)?, Some(places));
        Ok((StartStates { states, rows }, later_rows))
    }

    /// The state after each frame.
    fn states(&self, piece: &Piece, meter: &RecordMeter) -> Result<RecordColumns> {
        let CompiledRecipe { form, finish, .. } = &*self.compiled;
        let (rows, initial_inputs) = self.compiled.split(piece.args);
        let rows = RecordColumns(rows.to_vec());
        // Rows are numbered in 32 bits, and a scan holds a few results for each.
        if rows.rows().max(piece.frames.len()) > (u32::MAX / 4) as usize {
            return exec_err!(
                "a recurrence written in SQL cannot hold {} rows at once",
                rows.rows()
            );
        }
        if piece.frames.has_holes() {
            return self.states_around_holes(&rows, piece, meter);
        }
        let (starts, later_rows) = self.starts(piece, initial_inputs, meter)?;
        let frames = later_rows.as_ref().unwrap_or(piece.frames);
        let piece = &Piece { frames, ..*piece };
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

    /// The state after each frame under EXCLUDE.
    fn states_around_holes(
        &self,
        rows: &RecordColumns,
        piece: &Piece,
        meter: &RecordMeter,
    ) -> Result<RecordColumns> {
        let rearranged = self.needs_a_row().then(|| piece.frames.with_rows_first());
        let frames = rearranged.as_ref().unwrap_or(piece.frames);
        through_stretches(
            frames,
            meter,
            &|frames, starts| match (starts, &self.compiled.form) {
                (None, _) => self.states(&Piece { frames, ..*piece }, meter),
                (Some(starts), CompiledBody::Step(step)) => {
                    let piece = Piece::new(rows, frames, piece.budget);
                    step.run(&piece, starts, &self.method, &self.lanes, meter)
                }
                (Some(starts), CompiledBody::Operations(operations)) => {
                    operations.run_from(rows, frames.spans(), (starts, true), &self.method, meter)
                }
            },
        )
    }

    /// Whether a frame's first row makes its starting state.
    fn needs_a_row(&self) -> bool {
        let form = &self.compiled.form;
        self.compiled.from_first_row
            || matches!(
                form,
                CompiledBody::Operations(Operations { apply: None, .. })
            )
    }

    /// [`Kernel::evaluate`], on a piece with no filter.
    fn results(&self, piece: &Piece) -> Result<ArrayRef> {
        let states = self.states(piece, &RecordMeter::new(piece.budget))?;
        let answered = self.answered(piece, &states);
        self.compiled.results(states, answered)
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
            CompiledBody::Step(step) if step.is_derived() || self.compiled.labels.is_some() => {
                return false;
            }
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
            state,
            finish,
            min_rows,
            ..
        } = &*self.compiled;
        let least = usize::from(self.needs_a_row()).max(*min_rows);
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
        let segments = piece.frames.segments().iter().enumerate();
        let carried = segments.flat_map(|(index, segment)| {
            let rows = piece.carry::<CarriedState>(index).map_or(0, |own| own.rows);
            std::iter::repeat_n(rows, segment.wanted.len())
        });
        let is_answered = |(frame, carried): (usize, usize)| {
            let rows =
                (piece.frames.ranges(frame).iter()).fold(carried, |rows, more| rows + more.len());
            rows >= least && !(bare && rows == 0 && is_null(frame))
        };
        Some(carried.enumerate().map(is_answered).collect())
    }
}

impl Kernel for SqlKernel {
    fn properties(&self) -> KernelProperties {
        let needs = match (&self.compiled.form, self.shape) {
            (CompiledBody::Step(_), FrameShape::Growing) => Needs::FrameOrCarry,
            // A vector scan is bracketed from the partition's first row.
            (CompiledBody::Operations(_), FrameShape::Growing) => Needs::Partition,
            _ if self.compiled.initial.is_some() && !self.compiled.from_first_row => {
                Needs::RowBefore
            }
            _ => Needs::Frame,
        };
        let collects = self.collects();
        let is_quick = match (&self.compiled.form, &self.method) {
            (CompiledBody::Operations(_), method) => matches!(method, FrameMethod::Composed(_)),
            (CompiledBody::Step(step), FrameMethod::Direct) => step.is_quick_over(self.shape),
            // Even a derived step may have to rerun its frames one row at a time.
            (CompiledBody::Step(_), FrameMethod::Composed(_)) => false,
        };
        KernelProperties {
            needs,
            collects,
            is_slow: collects || !is_quick,
            takes_holes: true,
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
        let is_direct = matches!(self.method, FrameMethod::Direct) && !self.is_filtered;
        is_direct.then(|| step_scanner(&self.compiled))?
    }

    fn queue(self: Arc<Self>) -> Option<Box<dyn FrameQueue>> {
        None
    }

    fn describe(&self) -> String {
        let method = match (&self.method, self.shape) {
            (FrameMethod::Composed(choice), _) => choice.to_string(),
            (FrameMethod::Direct, FrameShape::Growing | FrameShape::Whole) => {
                "algorithm=one_pass, cost=1 step a row".to_owned()
            }
            (FrameMethod::Direct, FrameShape::Fixed { length, .. }) => {
                format!("algorithm=naive, cost={length} vector steps a row")
            }
            (FrameMethod::Direct, _) => {
                "algorithm=naive, cost=1 vector step for each row of the frame".to_owned()
            }
        };
        match &self.compiled.form {
            CompiledBody::Step(step) => {
                let is_compiled = matches!(self.method, FrameMethod::Direct) && step.is_compiled();
                let compiled = if is_compiled { ", compiled" } else { "" };
                format!("{method}, derived={}{compiled}", step.family())
            }
            CompiledBody::Operations(_) => method,
        }
    }
}
