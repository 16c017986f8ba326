//! A recurrence that is given as its `step` alone.

mod cells;
mod derive;
mod inputs;
mod native;
mod running;
mod selection;
mod shorthands;
mod term;
mod term_functions;
mod term_reader;
mod term_times;
mod walk;

use std::borrow::Cow;
use std::sync::Arc;

use arrow::array::ArrayRef;
use datafusion::common::{Result, internal_err};
use datafusion::logical_expr::Expr;
use derive::{Derived, DerivedJob, LaneInput, derive};

use super::method::FrameMethod;
use super::program::Program;
use super::recipe::{Slot, SlotGroup, StateLayout};
use super::record::{RecordColumns, RecordMeter, StartStates};
use super::vector::lockstep;
use crate::expressions::compiler::Compiler;
use crate::frames::{FrameShape, Span};
use crate::kernels::{Algorithm, Call, Kernel, Piece, RowPartitioning};
use cells::CellColumn;
use inputs::StepInputs;
use native::{MachineCode, StepRun};
pub(super) use running::{FirstRows, RunningStates};
use selection::KeepOrReplace;
use term::{StateCell, Term};
use walk::StepInterpreter;

/// See [`CompiledStep::lane_kernels`].
pub(super) type LaneKernels = Vec<Option<Arc<dyn Kernel>>>;

#[derive(Debug)]
pub(super) struct CompiledStep {
    pub inputs: StepInputs,
    state: StateLayout,
    program: Program,
    /// Empty unless the whole step is in terms.
    parts: Vec<FieldGroup>,
    selection: Option<KeepOrReplace>,
    /// All fields together, if the whole step is in terms.
    code: Option<MachineCode>,
}

/// Fields of the state that read each other and no others.
#[derive(Debug)]
struct FieldGroup {
    fields: Vec<usize>,
    terms: Vec<Term>,
    derived: Option<Box<dyn Derived>>,
}

impl CompiledStep {
    pub fn new(step: &[Expr], state: &StateLayout, compiler: &mut Compiler) -> Result<Self> {
        let (step, inputs) = inputs::hoist(step, compiler)?;
        let part = |fields: Vec<usize>| {
            let terms = fields
                .iter()
                .map(|&field| Term::new(&step[field], &compiler.types, &fields));
            let terms = terms.collect::<Option<Vec<_>>>()?;
            Some(FieldGroup {
                derived: derive(&terms),
                fields,
                terms,
            })
        };
        let all = Vec::from_iter(0..step.len());
        let terms = step
            .iter()
            .map(|field| Term::new(field, &compiler.types, &all));
        let mut new = Self {
            code: terms.collect::<Option<_>>().map(MachineCode::new),
            inputs,
            state: state.clone(),
            program: compiler.compile(&step, &state.types)?,
            parts: coupled(&step)
                .into_iter()
                .map(part)
                .collect::<Option<_>>()
                .unwrap_or_default(),
            selection: None,
        };
        if !new.is_derived() {
            new.selection = KeepOrReplace::new(&step, compiler)?;
        }
        Ok(new)
    }

    pub fn is_derived(&self) -> bool {
        self.selection.is_some()
            || !self.parts.is_empty() && self.parts.iter().all(|part| part.derived.is_some())
    }

    /// Whether [`Self::scan`] can run it.
    pub fn can_scan(&self) -> bool {
        self.code.is_some()
    }

    /// Whether it runs as machine code where it is not composed, once it has enough rows.
    pub fn is_compiled(&self) -> bool {
        self.code.as_ref().is_some_and(MachineCode::can_compile)
    }

    /// Whether compiled code runs frames of `shape` row by row in less time than composing them takes.
    pub fn is_quick_over(&self, shape: FrameShape) -> bool {
        const LONGEST: usize = 32;
        let is_short = matches!(
            shape,
            FrameShape::Fixed {
                length: ..=LONGEST,
                ..
            }
        );
        is_short && self.is_compiled() && self.selection.is_none()
    }

    /// The state after each of the next rows, from the first row of its partition.
    pub fn scan(
        &self,
        states: &mut RunningStates,
        inputs: &[ArrayRef],
        partitions: &RowPartitioning,
        first: Option<FirstRows>,
    ) -> Result<RecordColumns> {
        let Some(code) = &self.code else {
            return internal_err!("a step that is not in terms cannot be scanned");
        };
        self.record(states.scan(code, inputs, partitions, first)?)
    }

    fn record(&self, fields: Vec<CellColumn>) -> Result<RecordColumns> {
        let each = fields.into_iter().zip(&self.state.types);
        let columns = each.map(|(cells, kind)| cells.into_array(kind));
        columns.collect::<Result<_>>().map(RecordColumns)
    }

    /// The state after each of `spans` by machine code, if that is worth compiling.
    fn run_compiled(
        &self,
        inputs: &RecordColumns,
        spans: &[Span],
        starts: &StartStates,
        meter: &RecordMeter,
    ) -> Result<Option<RecordColumns>> {
        let steps = spans.iter().map(|span| span.end - span.start);
        let Some(code) = self.code.as_ref().filter(|code| code.is_due(steps)) else {
            return Ok(None);
        };
        let words = inputs.len() + 2 * code.terms.len() + 1;
        meter.reserve(2 * words * inputs.rows().max(spans.len()) * size_of::<u64>())?;
        let (inputs, firsts) = (CellColumn::all(inputs)?, CellColumn::all(&starts.states)?);
        let mut run = StepRun::new(code, true, &inputs, spans.len(), meter);
        run.frames(spans, &firsts, starts.rows.as_deref())?;
        self.record(run.finish()).map(Some)
    }

    /// What EXPLAIN shows as `derived`.
    pub fn family(&self) -> String {
        let mut names: Vec<_> = self
            .parts
            .iter()
            .filter_map(|part| Some(part.derived.as_ref()?.name()))
            .collect();
        names.sort_unstable();
        names.dedup();
        match self.selection {
            Some(_) => "selection".to_owned(),
            None if self.is_derived() => names.join("+"),
            None => "none".to_owned(),
        }
    }

    /// For each group of fields, the vector kernel that serves the frames of `call`, if any does.
    pub fn lane_kernels(&self, call: &Call, method: &FrameMethod) -> Result<LaneKernels> {
        // The frames that lanes leave out must be bracketed alike, so `auto` may not choose anew.
        let mut call = call.clone();
        call.settings.algorithm = method
            .chain()
            .map_or(Algorithm::TwoStacks, |_| Algorithm::Exponentiation);
        let serves = matches!(
            (method, call.shape),
            (FrameMethod::Composed(_), FrameShape::Fixed { .. })
        ) && !call.filtered;
        let kernel = |part: &FieldGroup| match &part.derived {
            Some(derived) if serves => derived.lane_kernel(&call),
            _ => Ok(None),
        };
        self.parts.iter().map(kernel).collect()
    }

    /// The state after each frame of `piece`, whose columns are the step's inputs.
    pub fn run(
        &self,
        piece: &Piece,
        starts: &StartStates,
        method: &FrameMethod,
        lanes: &LaneKernels,
        meter: &RecordMeter,
    ) -> Result<RecordColumns> {
        let (inputs, frames) = (&RecordColumns(piece.args.to_vec()), piece.frames);
        let vector_step = |inputs: &RecordColumns, prev: &RecordColumns| {
            self.program.run(
                &[(SlotGroup::Input, inputs), (SlotGroup::Prev, prev)],
                prev.rows(),
            )
        };
        if let Some(selection) = &self.selection {
            return lockstep(
                inputs,
                &selection.narrow(inputs, frames.spans())?,
                starts,
                meter,
                &vector_step,
            );
        }
        let is_direct = matches!(method, FrameMethod::Direct);
        if is_direct
            && let Some(states) = self.run_compiled(inputs, frames.spans(), starts, meter)?
        {
            return Ok(states);
        }
        // Frames that share their start, as growing ones do, need only one pass.
        if self.parts.is_empty() || is_direct && fills_vectors(frames.spans(), inputs.rows()) {
            return lockstep(inputs, frames.spans(), starts, meter, &vector_step);
        }
        let (inputs, firsts) = (CellColumn::all(inputs)?, &CellColumn::all(&starts.states)?);
        let mut columns: Vec<(usize, ArrayRef)> = Vec::new();
        for (part, kernel) in self.parts.iter().zip(lanes) {
            let job = DerivedJob {
                terms: &part.terms,
                inputs: &inputs,
                chain: method.chain(),
                meter,
            };
            let in_lanes = match (&part.derived, kernel) {
                (Some(derived), Some(kernel)) => {
                    let (kernel, field) = (&**kernel, &firsts[part.fields[0]]);
                    derived.run_in_lanes(
                        &job,
                        &LaneInput {
                            kernel,
                            piece,
                            starts,
                            field,
                        },
                    )?
                }
                _ => None,
            };
            let run = |spans: &[Span], start_rows: Option<&[u32]>| {
                meter.reserve(spans.len() * part.fields.len() * size_of::<StateCell>())?;
                let start = |row: u32| {
                    part.fields
                        .iter()
                        .map(move |&field| firsts[field].get(row as usize))
                };
                let mut states = match start_rows {
                    Some(rows) => rows.iter().flat_map(|&row| start(row)).collect(),
                    None => start(0).collect::<Vec<_>>().repeat(spans.len()),
                };
                part.run(&job, spans, &mut states, start_rows.is_none(), method)?;
                Result::<_>::Ok(states)
            };
            let fields = match in_lanes {
                Some(states) if states.nulls.is_none() => vec![states],
                Some(states) => {
                    let left = states.null_rows();
                    let spans: Vec<_> = left.iter().map(|&frame| frames.spans()[frame]).collect();
                    let start_rows: Vec<_> = left.iter().map(|&frame| starts.row(frame)).collect();
                    vec![states.fill_nulls(&left, &run(&spans, Some(&start_rows))?)]
                }
                None => {
                    let (states, width) = (
                        run(frames.spans(), starts.rows.as_deref())?,
                        part.fields.len(),
                    );
                    (0..width)
                        .map(|field| CellColumn::of_field(&states, width, field))
                        .collect()
                }
            };
            for (&field, cells) in part.fields.iter().zip(fields) {
                columns.push((field, cells.into_array(&self.state.types[field])?));
            }
        }
        columns.sort_by_key(|(field, _)| *field);
        Ok(RecordColumns(
            columns.into_iter().map(|(_, column)| column).collect(),
        ))
    }
}

impl FieldGroup {
    /// Takes each state from the start of its span to the end. With `alike`, all are the same.
    fn run(
        &self,
        job: &DerivedJob,
        spans: &[Span],
        states: &mut [StateCell],
        alike: bool,
        method: &FrameMethod,
    ) -> Result<()> {
        let mut interpreter = StepInterpreter::new(&self.terms, job.inputs, job.meter);
        let (FrameMethod::Composed(_), Some(derived)) = (method, &self.derived) else {
            return interpreter.walk(0..spans.len(), spans, states);
        };
        // A start such as infinity is usually gone after one row.
        let (mut spans, mut next) = (Cow::Borrowed(spans), Vec::new());
        let first = states.get(..self.terms.len()).filter(|_| alike);
        let awkward = match first.is_some_and(|first| derived.awkward(first).is_empty()) {
            true => Vec::new(),
            false => derived.awkward(states),
        };
        for frame in awkward {
            let Span { start, pivot, end } = spans[frame];
            if start < end {
                let state = &mut states[frame * self.terms.len()..][..self.terms.len()];
                next.clear();
                interpreter.step(start, state, &mut next)?;
                state.copy_from_slice(&next);
                spans.to_mut()[frame] = Span {
                    start: start + 1,
                    pivot: pivot.max(start + 1),
                    end,
                };
            }
        }
        let doubtful = derived.run(job, &spans, states)?;
        interpreter.walk(doubtful.into_iter(), &spans, states)
    }
}

/// Whether there are enough frames that begin apart to be worth running side by side.
fn fills_vectors(spans: &[Span], rows: usize) -> bool {
    let lanes = spans.chunk_by(|left, right| left.start == right.start);
    spans.len() >= 32 && lanes.map(|lane| lane[0].end - lane[0].start).sum::<usize>() > 4 * rows
}

/// The fields, in groups that do not read each other.
fn coupled(step: &[Expr]) -> Vec<Vec<usize>> {
    let mut groups: Vec<usize> = (0..step.len()).collect();
    for (field, expr) in step.iter().enumerate() {
        let slots = expr.column_refs().into_iter().filter_map(Slot::named);
        for Slot(_, read) in slots.filter(|slot| slot.0 == SlotGroup::Prev) {
            let (from, to) = (groups[read], groups[field]);
            groups
                .iter_mut()
                .filter(|group| **group == from)
                .for_each(|group| *group = to);
        }
    }
    let members = |group| {
        (0..step.len())
            .filter(|&field| groups[field] == group)
            .collect::<Vec<_>>()
    };
    (0..step.len())
        .map(members)
        .filter(|fields| !fields.is_empty())
        .collect()
}
