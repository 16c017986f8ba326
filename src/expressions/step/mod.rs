//! A recurrence that is given as its `step` alone.

mod cells;
mod derive;
mod inputs;
mod selection;
mod term;
mod walk;

use std::borrow::Cow;

use arrow::array::ArrayRef;
use datafusion::common::Result;
use datafusion::logical_expr::Expr;

use super::kernel::Method;
use super::program::{Compiler, Program};
use super::recipe::{Group, Layout, Slot};
use super::record::{Meter, Record, Starts};
use super::vector::lockstep;
use crate::frames::Span;
use crate::kernels::AlgorithmChoice;
use cells::Cells;
use derive::{Derived, Job, derive};
use inputs::Inputs;
use selection::Selection;
use term::{Cell, Term};
use walk::Walker;

#[derive(Debug)]
pub(super) struct Step {
    pub inputs: Inputs,
    state: Layout,
    program: Program,
    /// Empty unless the whole step is in terms.
    parts: Vec<Part>,
    selection: Option<Selection>,
}

/// Fields of the state that read each other and no others.
#[derive(Debug)]
struct Part {
    fields: Vec<usize>,
    terms: Vec<Term>,
    derived: Option<Box<dyn Derived>>,
}

impl Step {
    pub fn new(step: &[Expr], state: &Layout, compiler: &mut Compiler) -> Result<Self> {
        let (step, inputs) = inputs::hoist(step, compiler)?;
        let part = |fields: Vec<usize>| {
            let terms = fields
                .iter()
                .map(|&field| Term::new(&step[field], &compiler.types, &fields));
            let terms = terms.collect::<Option<Vec<_>>>()?;
            Some(Part {
                derived: derive(&terms),
                fields,
                terms,
            })
        };
        let mut new = Self {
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
            new.selection = Selection::new(&step, compiler)?;
        }
        Ok(new)
    }

    pub fn is_derived(&self) -> bool {
        self.selection.is_some()
            || !self.parts.is_empty() && self.parts.iter().all(|part| part.derived.is_some())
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

    /// The state after each span.
    pub fn run(
        &self,
        inputs: &Record,
        spans: &[Span],
        starts: &Starts,
        method: &Method,
        meter: &Meter,
    ) -> Result<Record> {
        let vector_step = |inputs: &Record, prev: &Record| {
            self.program
                .run(&[(Group::Input, inputs), (Group::Prev, prev)], prev.rows())
        };
        if let Some(selection) = &self.selection {
            return lockstep(
                inputs,
                &selection.narrow(inputs, spans)?,
                starts,
                meter,
                &vector_step,
            );
        }
        if self.parts.is_empty()
            || matches!(method, Method::Direct) && fills_vectors(spans, inputs.rows())
        {
            return lockstep(inputs, spans, starts, meter, &vector_step);
        }
        let inputs = inputs.iter().map(Cells::new).collect::<Result<Vec<_>>>()?;
        let firsts = &starts
            .states
            .iter()
            .map(Cells::new)
            .collect::<Result<Vec<_>>>()?;
        let mut columns: Vec<(usize, ArrayRef)> = Vec::new();
        for part in &self.parts {
            let width = part.fields.len();
            meter.reserve(spans.len() * width * size_of::<Cell>())?;
            let start = |row: u32| {
                part.fields
                    .iter()
                    .map(move |&field| firsts[field].get(row as usize))
            };
            let mut states = match &starts.rows {
                Some(rows) => rows.iter().flat_map(|&row| start(row)).collect(),
                None => start(0).collect::<Vec<_>>().repeat(spans.len()),
            };
            part.run(
                &inputs,
                spans,
                &mut states,
                starts.rows.is_none(),
                method,
                meter,
            )?;
            for (place, &field) in part.fields.iter().enumerate() {
                columns.push((
                    field,
                    cells::column(&states, width, place, &self.state.types[field])?,
                ));
            }
        }
        columns.sort_by_key(|(field, _)| *field);
        Ok(Record(
            columns.into_iter().map(|(_, column)| column).collect(),
        ))
    }
}

impl Part {
    /// Takes each state from the start of its span to the end. With `alike`, all are the same.
    fn run(
        &self,
        inputs: &[Cells],
        spans: &[Span],
        states: &mut [Cell],
        alike: bool,
        method: &Method,
        meter: &Meter,
    ) -> Result<()> {
        let mut walker = Walker::new(&self.terms, inputs, meter);
        let (Method::Composed(choice), Some(derived)) = (method, &self.derived) else {
            return walker.walk(0..spans.len(), spans, states);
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
                walker.step(start, state, &mut next)?;
                state.copy_from_slice(&next);
                spans.to_mut()[frame] = Span {
                    start: start + 1,
                    pivot: pivot.max(start + 1),
                    end,
                };
            }
        }
        let chain = if let AlgorithmChoice::Exponentiation(chain) = choice {
            Some(chain)
        } else {
            None
        };
        let job = Job {
            terms: &self.terms,
            inputs,
            chain,
            meter,
        };
        let doubtful = derived.run(&job, &spans, states)?;
        walker.walk(doubtful.into_iter(), &spans, states)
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
        for Slot(_, read) in slots.filter(|slot| slot.0 == Group::Prev) {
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
