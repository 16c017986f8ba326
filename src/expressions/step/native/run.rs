//! Runs a step over columns: as machine code where it can, and by the interpreter where it must.

use std::ops::Range;

use arrow::buffer::BooleanBuffer;
use datafusion::common::Result;

use super::frame_groups::{FrameGroup, STEPS_PER_CHECK};
use super::machine_code::MachineCode;
use super::variant::{FRAMES_AT_ONCE, LoopFn, LoopKind, Variant};
use crate::columns::expanded_bits;
use crate::expressions::record::RecordMeter;
use crate::expressions::step::cells::CellColumn;
use crate::expressions::step::term::StateCell;
use crate::expressions::step::walk::StepInterpreter;
use crate::frames::Span;

const VALID: u64 = u64::MAX;

/// A state as compiled loops keep it: the bits and the validity of each field.
pub(in crate::expressions::step) fn state_words(
    cells: impl Iterator<Item = StateCell>,
) -> impl Iterator<Item = u64> {
    cells.flat_map(|cell| cell.map_or([0, 0], |bits| [bits, VALID]))
}

fn state_cells(words: &[u64]) -> impl Iterator<Item = StateCell> {
    let fields = words.as_chunks().0.iter();
    fields.map(|&[bits, valid]| (valid != 0).then_some(bits))
}

/// One pass of a step over some inputs, with a state as its result for each of `count` places.
pub(in crate::expressions::step) struct StepRun<'a> {
    code: &'a MachineCode,
    is_compiled: bool,
    interpreter: StepInterpreter<'a>,
    meter: &'a RecordMeter<'a>,
    inputs: &'a [CellColumn],
    /// No input that the step reads is shorter.
    rows: usize,
    count: usize,
    /// Whether the columns of validity are there. Without them, nothing is NULL.
    has_nulls: bool,
    input_validity: Vec<Vec<u64>>,
    /// For each field, its bits and its validity.
    outputs: Vec<Vec<u64>>,
    input_table: Vec<*const u64>,
    output_table: Vec<*mut u64>,
    prev: Vec<StateCell>,
    next: Vec<StateCell>,
}

impl<'a> StepRun<'a> {
    pub fn new(
        code: &'a MachineCode,
        is_compiled: bool,
        inputs: &'a [CellColumn],
        count: usize,
        meter: &'a RecordMeter<'a>,
    ) -> Self {
        let read = code.inputs.iter().map(|&input| &inputs[input]);
        let outputs = code.terms.iter().flat_map(|_| [vec![0; count], Vec::new()]);
        let table = inputs.iter().map(|input| input.values.as_ptr());
        let mut run = Self {
            code,
            is_compiled: is_compiled && code.can_compile(),
            interpreter: StepInterpreter::new(&code.terms, inputs, meter),
            meter,
            inputs,
            rows: (read.clone().map(|input| input.values.len()).min()).unwrap_or(usize::MAX),
            count,
            has_nulls: false,
            input_validity: Vec::new(),
            outputs: outputs.collect(),
            input_table: table.flat_map(|bits| [bits, std::ptr::null()]).collect(),
            output_table: Vec::new(),
            prev: Vec::new(),
            next: Vec::new(),
        };
        if code.makes_nulls || read.clone().any(|input| input.nulls.is_some()) {
            run.allow_nulls();
        }
        run
    }

    fn allow_nulls(&mut self) {
        if std::mem::replace(&mut self.has_nulls, true) {
            return;
        }
        for validity in self.outputs.iter_mut().skip(1).step_by(2) {
            *validity = vec![VALID; self.count];
        }
        for &input in self.code.inputs.iter().filter(|_| self.is_compiled) {
            let column = &self.inputs[input];
            let validity = match &column.nulls {
                Some(nulls) => expanded_bits(nulls.inner(), [0, VALID]),
                None => vec![VALID; column.values.len()],
            };
            self.input_table[2 * input + 1] = validity.as_ptr();
            self.input_validity.push(validity);
        }
    }

    /// Sets the result at `place`.
    pub fn set(&mut self, place: usize, state: impl Iterator<Item = StateCell>) {
        for (field, cell) in state.enumerate() {
            self.outputs[2 * field][place] = cell.unwrap_or_default();
            if cell.is_none() {
                self.allow_nulls();
            }
            if self.has_nulls {
                self.outputs[2 * field + 1][place] = cell.map_or(0, |_| VALID);
            }
        }
    }

    /// The loop, with the table of outputs made ready for it.
    fn entry(&mut self, kind: LoopKind) -> Option<LoopFn> {
        let has_nulls = self.has_nulls;
        let entry = (self.is_compiled).then(|| self.code.entry(Variant { kind, has_nulls }))??;
        self.output_table.clear();
        let columns = self.outputs.iter_mut().map(|column| column.as_mut_ptr());
        self.output_table.extend(columns);
        Some(entry)
    }

    /// Runs `rows` in turn, and makes the state after each the result at its place. With `ids`, each
    /// row has the one of `states` that its id names; without, there is one. See [`state_words`].
    pub fn scan(
        &mut self,
        mut rows: Range<usize>,
        ids: Option<&[u32]>,
        states: &mut [u64],
    ) -> Result<()> {
        let width = 2 * self.code.terms.len();
        let kind = ids.map_or(LoopKind::Scan, |_| LoopKind::KeyedScan);
        let longest = (self.rows.min(self.count)).min(ids.map_or(usize::MAX, <[u32]>::len));
        let is_inside = rows.end <= longest && states.len() >= width;
        while !rows.is_empty() {
            if let Some(entry) = self.entry(kind).filter(|_| is_inside) {
                // SAFETY: the loop reads and writes only `rows` of the ids, of the inputs that the
                // step reads and of the outputs, and all are that long. It touches validity only
                // if `has_nulls`, and stops at an id that is not less than the number of states.
                rows.start = unsafe {
                    entry(
                        self.input_table.as_ptr(),
                        self.output_table.as_ptr(),
                        states.as_mut_ptr(),
                        ids.map_or(std::ptr::null(), <[u32]>::as_ptr),
                        rows.start,
                        rows.end,
                        states.len() / width,
                        0,
                    )
                };
            }
            if let Some(row) = rows.next() {
                let id = ids.map_or(0, |ids| ids[row] as usize);
                self.interpret(row, &mut states[id * width..][..width])?;
            }
        }
        Ok(())
    }

    fn interpret(&mut self, row: usize, state: &mut [u64]) -> Result<()> {
        let mut next = std::mem::take(&mut self.next);
        next.clear();
        self.prev.clear();
        self.prev.extend(state_cells(state));
        self.interpreter.step(row, &self.prev, &mut next)?;
        for (word, new) in state.iter_mut().zip(state_words(next.iter().copied())) {
            *word = new;
        }
        self.set(row, next.iter().copied());
        self.next = next;
        Ok(())
    }

    /// Sets each result to the state at its place in `rows` of `fields`, or without those to the first.
    fn set_all(&mut self, fields: &[CellColumn], rows: Option<&[u32]>) {
        let row = |place: usize| rows.map_or(0, |rows| rows[place] as usize);
        for (index, field) in fields.iter().enumerate() {
            let values = &mut self.outputs[2 * index];
            match rows {
                Some(_) => (values.iter_mut().enumerate())
                    .for_each(|(place, bits)| *bits = field.values[row(place)]),
                None => values.fill(field.values[0]),
            }
            let Some(nulls) = &field.nulls else { continue };
            for place in (0..self.count).filter(|&place| nulls.is_null(row(place))) {
                self.allow_nulls();
                (
                    self.outputs[2 * index][place],
                    self.outputs[2 * index + 1][place],
                ) = (0, 0);
            }
        }
    }

    /// Runs each span, and makes its last state the result at its place. `start_rows` says which row of
    /// `starts` has each one's first state; without it, that is row 0.
    pub fn frames(
        &mut self,
        spans: &[Span],
        starts: &[CellColumn],
        start_rows: Option<&[u32]>,
    ) -> Result<()> {
        let start = |frame: usize| {
            let row = start_rows.map_or(0, |rows| rows[frame] as usize);
            starts.iter().map(move |field| field.get(row))
        };
        self.set_all(starts, start_rows);
        let doubts = self.side_by_side(spans)?;

        // The others go one by one, through a run that has a place for each row.
        let others = Vec::from_iter((0..spans.len()).filter(|&frame| doubts[frame] != 0));
        let rows = others
            .iter()
            .map(|&frame| spans[frame].end)
            .max()
            .unwrap_or(0);
        let (mut alone, mut state, mut reached) = (None, Vec::new(), None::<Span>);
        let mut first_state = Vec::new();
        for frame in others {
            self.meter.reserve(0)?;
            let span = spans[frame];
            // A frame that only adds rows to the one before goes on from its state.
            let is_longer = |old: &Span| old.start == span.start && old.end <= span.end;
            let old = reached.filter(is_longer);
            let old = old.filter(|_| start(frame).eq(first_state.iter().copied()));
            if old.is_none() {
                first_state.clear();
                first_state.extend(start(frame));
                state.clear();
                state.extend(state_words(start(frame)));
            }
            let (code, inputs) = (self.code, self.inputs);
            let alone = alone
                .get_or_insert_with(|| Self::new(code, self.is_compiled, inputs, rows, self.meter));
            alone.scan(
                old.map_or(span.start, |old| old.end)..span.end,
                None,
                &mut state,
            )?;
            self.set(frame, state_cells(&state));
            reached = Some(span);
        }
        Ok(())
    }

    /// Takes the results through their spans, several at a time. Gives a word for each frame, which is
    /// not 0 if it must be run again by itself.
    fn side_by_side(&mut self, spans: &[Span]) -> Result<Vec<u64>> {
        let (mut doubts, mut frame, mut steps) = (vec![VALID; spans.len()], 0, 0);
        while frame < spans.len() {
            let is_inside =
                |group: &FrameGroup| frame + group.frames <= self.count && group.end() <= self.rows;
            let Some(group) = FrameGroup::of(&spans[frame..]).filter(is_inside) else {
                frame += FRAMES_AT_ONCE;
                continue;
            };
            let (kind, bounds) = match &group.bounds {
                Some(bounds) => (LoopKind::UnevenFrames, bounds.as_ptr().cast()),
                None => (LoopKind::Frames, std::ptr::null()),
            };
            let Some(entry) = self.entry(kind) else { break };
            // SAFETY: the loop reads the inputs up to the group's end, and reads and writes the
            // group's frames of the outputs and of `doubts`. All are that long. It touches validity
            // only if `has_nulls`, and `bounds` only if the frames are uneven.
            frame = unsafe {
                entry(
                    self.input_table.as_ptr(),
                    self.output_table.as_ptr(),
                    doubts.as_mut_ptr(),
                    bounds,
                    frame,
                    frame + group.frames,
                    group.length,
                    group.first_row,
                )
            };
            steps += group.frames * group.length;
            if steps >= STEPS_PER_CHECK / 2 {
                self.meter.reserve(0)?;
                steps = 0;
            }
        }
        Ok(doubts)
    }

    /// A column for each field.
    pub fn finish(self) -> Vec<CellColumn> {
        let mut columns = self.outputs.into_iter();
        let field = || {
            let (values, validity) = (columns.next()?, columns.next()?);
            let valid = || BooleanBuffer::collect_bool(validity.len(), |row| validity[row] != 0);
            Some(CellColumn {
                values: values.into(),
                nulls: validity.contains(&0).then(|| valid().into()),
            })
        };
        std::iter::from_fn(field).collect()
    }
}
