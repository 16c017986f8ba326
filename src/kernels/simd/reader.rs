//! Reads tiles from the batches of a piece: in place where it can, and by copying where it must.

use std::ops::Range;

use arrow::buffer::NullBuffer;

use super::element::ArrowElement;
use super::input::{Input, InputColumn, present_rows};
use crate::algorithms::simd::Tile;
use crate::columns::{expand_bits, fill_nulls};
use crate::kernels::Part;

/// Consecutive rows of the piece, as a part of a tile. They may reach past the piece's ends.
#[derive(Clone, Debug)]
pub(super) struct RowRun {
    pub rows: Range<i64>,
    /// The rows of their partition, if a wanted frame reaches past them. Others are then skipped.
    pub within: Option<Range<usize>>,
}

struct BatchColumns<E: ArrowElement> {
    rows: Range<usize>,
    columns: Vec<InputColumn<E>>,
    present: Option<NullBuffer>,
}

/// Where the current tile has the values of one input.
#[derive(Default)]
struct Staged<E> {
    in_place: bool,
    copy: Vec<E>,
    /// Whether `copy` holds nothing but the input's constant, and so can serve the next tile.
    is_constant: bool,
}

pub(super) struct TileReader<E: ArrowElement> {
    batches: Vec<BatchColumns<E>>,
    staged: Vec<Staged<E>>,
    /// The batch and the row in it at which the tile begins, and those after its end.
    start: (usize, usize),
    end: (usize, usize),
    present: Vec<E>,
    skips: bool,
    /// The stretches of the tile that batches have: the batch, its rows, and their place.
    stretches: Vec<(usize, Range<usize>, usize)>,
}

impl<E: ArrowElement> TileReader<E> {
    pub fn new(inputs: &[Input<E>], parts: &[Part]) -> Self {
        let batches = parts.iter().map(|part| BatchColumns {
            rows: part.rows.clone(),
            columns: inputs
                .iter()
                .map(|input| input.column(&part.args))
                .collect(),
            present: present_rows(inputs, &part.args, part.filter.as_ref()),
        });
        Self {
            batches: batches.collect(),
            staged: inputs.iter().map(|_| Staged::default()).collect(),
            start: (0, 0),
            end: (0, 0),
            present: Vec::new(),
            skips: false,
            stretches: Vec::new(),
        }
    }

    /// Makes `self` the tile of these runs, one after another.
    pub fn load(&mut self, runs: &[RowRun]) {
        let width = self.locate(runs);
        let in_one = matches!(&self.stretches[..], [(_, rows, _)] if rows.len() == width);
        for input in 0..self.staged.len() {
            self.stage(input, width, in_one);
        }

        let has_nulls = |&(batch, ..): &(usize, _, _)| self.batches[batch].present.is_some();
        self.skips =
            runs.iter().any(|run| run.within.is_some()) || self.stretches.iter().any(has_nulls);
        if !self.skips {
            return;
        }
        if !in_one {
            self.present.clear();
        }
        self.present.resize(width, E::default());
        for (batch, rows, place) in &self.stretches {
            let flags = &mut self.present[*place..][..rows.len()];
            match &self.batches[*batch].present {
                Some(present) => expand_bits(
                    present.inner(),
                    rows.start,
                    [0, 1].map(E::from_count),
                    flags,
                ),
                None => flags.fill(E::from_count(1)),
            }
        }
    }

    /// Finds the stretches of `runs`, and gives the tile's width.
    fn locate(&mut self, runs: &[RowRun]) -> usize {
        self.stretches.clear();
        let (mut place, total) = (0, self.batches.last().map_or(0, |last| last.rows.end));
        for run in runs {
            let bounds = run.within.clone().unwrap_or(0..total);
            let inside = |row: i64| row.clamp(bounds.start as i64, bounds.end as i64) as usize;
            let (mut row, end) = (inside(run.rows.start), inside(run.rows.end));
            let mut batch = self.batches.partition_point(|batch| batch.rows.end <= row);
            while row < end {
                let held = &self.batches[batch].rows;
                let rows = row - held.start..end.min(held.end) - held.start;
                let offset = (row as i64 - run.rows.start) as usize;
                (row, self.end) = (row + rows.len(), (batch, rows.end));
                self.stretches.push((batch, rows, place + offset));
                batch += 1;
            }
            place += (run.rows.end - run.rows.start) as usize;
        }
        if let Some((batch, rows, _)) = self.stretches.first() {
            self.start = (*batch, rows.start);
        }
        place
    }

    fn stage(&mut self, input: usize, width: usize, in_one: bool) {
        let column = |batch: usize| &self.batches[batch].columns[input];
        let (first, staged) = (column(self.start.0), &mut self.staged[input]);
        let has_defaults = self
            .stretches
            .iter()
            .any(|&(batch, ..)| column(batch).defaults.is_some());
        staged.in_place = in_one && first.values.is_some() && !has_defaults;
        if staged.in_place {
            return;
        }
        if first.values.is_none() && !staged.is_constant {
            staged.copy.clear();
        }
        staged.is_constant = first.values.is_none() && !has_defaults;
        // Places that no stretch fills keep old values, which no wanted frame reads.
        staged
            .copy
            .resize(width.max(staged.copy.len()), first.constant);
        for (batch, rows, place) in &self.stretches {
            let (column, copy) = (column(*batch), &mut staged.copy[*place..][..rows.len()]);
            if let Some(values) = &column.values {
                copy.copy_from_slice(&values[rows.clone()]);
            }
            if let Some((nulls, default)) = &column.defaults {
                fill_nulls(nulls, rows.start, *default, copy);
            }
        }
    }
}

impl<E: ArrowElement> Tile<E> for TileReader<E> {
    fn column(&self, input: usize) -> &[E] {
        let (batch, row) = self.start;
        match &self.batches[batch].columns[input].values {
            Some(values) if self.staged[input].in_place => &values[row..],
            _ => &self.staged[input].copy,
        }
    }

    fn present(&self) -> Option<&[E]> {
        self.skips.then_some(&self.present)
    }

    fn upcoming(&self, input: usize) -> &[E] {
        /// With fewer rows left in this batch, most of the next tile is in the next one.
        const FEW: usize = 400;
        let values = |batch: usize| self.batches.get(batch)?.columns[input].values.as_deref();
        let (batch, row) = self.end;
        let rest = values(batch).map(|values| &values[row..]);
        let next = rest
            .filter(|rest| rest.len() >= FEW)
            .or_else(|| values(batch + 1));
        next.unwrap_or_else(|| self.column(input))
    }
}
