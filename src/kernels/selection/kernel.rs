//! Functions that select a row of the frame: by its key, or by its place.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, UInt64Array};
use arrow::buffer::NullBuffer;
use arrow::compute::concat;
use arrow::datatypes::DataType;
use datafusion::common::{Result, ScalarValue};

use super::best_row::{BestRow, RowSelection};
use super::{Pick, SelectBy, SelectionQueue};
use crate::algorithms::Chain;
use crate::columns::{RowComparator, by_length, cast_to, present_in_all, to_comparable};
use crate::kernels::fixed_algorithm::reserved_value_ids;
use crate::kernels::gather::{ListResults, LongestResult, ResultMeter, gather};
use crate::kernels::navigation::{EdgeRow, KeptValue, value_scanner};
use crate::kernels::scalar::scalar_kernel;
use crate::kernels::{
    Algorithm, AlgorithmChoice, Call, Carry, Evaluated, FrameQueue, Kernel, KernelProperties,
    Needs, Parts, Piece, Scanner,
};

/// The kernel of a selection.
#[derive(Debug)]
pub(crate) struct SelectionKernel {
    rank: SelectBy,
    pick: Pick,
    choice: AlgorithmChoice,
    call: Call,
    longest: LongestResult,
}

/// The best of the rows that are no longer held, as arrays of one that share no memory with them.
struct CarriedRow {
    args: Vec<ArrayRef>,
    ties: usize,
}

impl SelectionKernel {
    pub fn kernel(rank: SelectBy, pick: Pick, call: &Call) -> Result<Arc<dyn Kernel>> {
        let choice = AlgorithmChoice::new(call, pick != Pick::Count)?;
        Ok(Arc::new(Self {
            rank,
            pick,
            choice,
            call: call.clone(),
            longest: LongestResult::default(),
        }))
    }

    fn has_key(&self) -> bool {
        matches!(self.rank, SelectBy::Greatest | SelectBy::Least)
    }

    /// Runs `run` with a kernel over row numbers, on the piece with the kept rows appended.
    fn by_rows<T>(
        &self,
        piece: &Piece,
        run: impl FnOnce(&dyn Kernel, &Piece) -> Result<T>,
    ) -> Result<T> {
        let kept: Vec<Option<&CarriedRow>> = (0..piece.carries.len())
            .map(|segment| piece.carry(segment))
            .collect();
        let appended = |(index, arg): (usize, &ArrayRef)| {
            let kept = kept.iter().flatten().map(|kept| &kept.args[index]);
            concat(
                &[arg]
                    .into_iter()
                    .chain(kept)
                    .map(AsRef::as_ref)
                    .collect::<Vec<_>>(),
            )
        };
        let args = piece
            .args
            .iter()
            .enumerate()
            .map(appended)
            .collect::<Result<Vec<_>, _>>()?;
        let key = &args[args.len() - 1];
        let order = if self.has_key() {
            RowComparator::new(key)?
        } else {
            RowComparator::level(key.len())
        };
        let mut rows = piece.args[0].len()..;
        let carry = |kept: &Option<&CarriedRow>| {
            Some(Arc::new(BestRow {
                ties: (*kept)?.ties,
                row: order.keyed(rows.next()?),
            }) as Carry)
        };
        let carries: Vec<_> = kept.iter().map(carry).collect();
        let present = present_in_all(piece.args).filter(|_| self.rank != SelectBy::Any);
        let wins = self.rank.wins();
        let kernel = scalar_kernel(
            RowSelection {
                order,
                wins,
                pick: self.pick,
                present,
            },
            &self.call,
        )?;
        run(
            &*kernel,
            &Piece {
                args: &args,
                carries: &carries,
                ..*piece
            },
        )
    }

    /// The results, from the row numbers or counts that [`RowSelection`] gave.
    fn results(&self, piece: &Piece, numbers: &ArrayRef) -> Result<ArrayRef> {
        match self.pick {
            Pick::Count => cast_to(numbers, &DataType::Int64),
            Pick::All => self.all(piece, numbers.as_primitive()),
            Pick::Earliest | Pick::Latest => {
                let mut meter = ResultMeter::new(&self.call.name, piece.budget);
                let values = gather(&piece.args[0], numbers.as_primitive(), &mut meter)?;
                cast_to(&values, &self.call.result)
            }
        }
    }

    /// For each frame, the values from its `earliest` best row on that have the same key.
    fn all(&self, piece: &Piece, earliest: &UInt64Array) -> Result<ArrayRef> {
        let key = &piece.args[piece.args.len() - 1];
        let mut tally = reserved_value_ids(key, piece.budget)?.tally(0..key.len());
        let present = NullBuffer::union(present_in_all(piece.args).as_ref(), piece.filter);
        let (mut next, mut later) = (
            vec![usize::MAX; key.len()],
            vec![usize::MAX; tally.counts.len()],
        );
        for row in (0..key.len())
            .rev()
            .filter(|&row| present.as_ref().is_none_or(|rows| rows.is_valid(row)))
        {
            let code = tally.code(row);
            next[row] = std::mem::replace(&mut later[code], row);
            tally.counts[code] += 1;
        }
        self.longest
            .note(tally.counts.iter().copied().max().unwrap_or(0).max(1));
        let mut lists = ListResults::new(&self.call.name, piece.budget);
        for (row, span) in earliest.iter().zip(piece.frames.spans()) {
            let tie_after = |&row: &usize| Some(next[row]).filter(|&row| row < span.end);
            lists.push(std::iter::successors(
                row.map(|row| row as usize),
                tie_after,
            ))?;
        }
        lists.build(&piece.args[0], &self.call.result)
    }
}

impl Kernel for SelectionKernel {
    fn properties(&self) -> KernelProperties {
        let (chosen, collects) = (self.choice.properties(), self.pick == Pick::All);
        KernelProperties {
            needs: match chosen.needs {
                Needs::FrameOrCarry if collects => Needs::Frame,
                needs => needs,
            },
            collects,
            longest_result: self.longest.get(),
            is_slow: collects || chosen.is_slow,
            takes_holes: chosen.takes_holes && !collects,
            ..chosen
        }
    }

    fn prepare(
        &self,
        mut args: Vec<ArrayRef>,
        _filter: Option<&NullBuffer>,
    ) -> Result<Vec<ArrayRef>> {
        if let Some(key) = args.last_mut().filter(|_| self.has_key()) {
            *key = to_comparable(key)?;
        }
        if let ([_, key], true) = (&mut args[..], self.has_key()) {
            *key = by_length(Arc::clone(key))?;
        }
        Ok(args)
    }

    fn evaluate(&self, piece: &Piece) -> Result<ArrayRef> {
        self.by_rows(piece, |kernel, piece| {
            self.results(piece, &kernel.evaluate(piece)?)
        })
    }

    fn evaluate_parts(&self, parts: &Parts) -> Result<Option<Evaluated>> {
        let edge = EdgeRow {
            is_last: self.pick == Pick::Latest,
            skips_nulls: self.rank == SelectBy::Present,
        };
        match (self.call.settings.algorithm, parts.frames.row_offsets()) {
            (Algorithm::Auto, Some(offsets)) if !self.has_key() => edge.values(parts, offsets),
            _ => Ok(None),
        }
    }

    fn evaluate_along(&self, chain: &Chain, pieces: &[Piece]) -> Result<Vec<ArrayRef>> {
        let numbers = self.by_rows(&pieces[0], |kernel, _| kernel.evaluate_along(chain, pieces))?;
        let each = pieces.iter().zip(&numbers);
        each.map(|(piece, numbers)| self.results(piece, numbers))
            .collect()
    }

    fn absorb(&self, piece: &Piece) -> Result<Vec<Option<Carry>>> {
        self.by_rows(piece, |kernel, piece| {
            let keep = |carry: Option<Carry>| {
                let Some(&BestRow {
                    row: (_, row),
                    ties,
                }) = carry.as_deref().and_then(|best| best.downcast_ref())
                else {
                    return Ok(None);
                };
                let copy = |arg: &ArrayRef| {
                    cast_to(
                        &ScalarValue::try_from_array(arg, row)?
                            .compacted()
                            .to_array()?,
                        arg.data_type(),
                    )
                };
                let args = piece.args.iter().map(copy).collect::<Result<_>>()?;
                Ok(Some(Arc::new(CarriedRow { args, ties }) as Carry))
            };
            kernel.absorb(piece)?.into_iter().map(keep).collect()
        })
    }

    fn describe(&self) -> String {
        self.choice.to_string()
    }

    fn scanner(self: Arc<Self>) -> Option<Box<dyn Scanner>> {
        let kept = match (self.rank, self.pick) {
            _ if self.properties().is_slow => return None,
            (SelectBy::Any, Pick::Earliest) => KeptValue::First,
            (SelectBy::Present, Pick::Earliest) => KeptValue::FirstPresent,
            (SelectBy::Present, Pick::Latest) => KeptValue::LastPresent,
            _ => return None,
        };
        value_scanner(kept, &self.call.result)
    }

    fn queue(self: Arc<Self>) -> Option<Box<dyn FrameQueue>> {
        let queue = SelectionQueue::new(self.rank, self.pick, self.call.result.clone());
        self.has_key().then(|| Box::new(queue) as _)
    }
}
