//! Functions that select a row of the frame: by its key, or by its place.

use std::cmp::Ordering;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, UInt64Array};
use arrow::buffer::NullBuffer;
use arrow::compute::concat;
use arrow::datatypes::DataType;
use datafusion::common::{Result, ScalarValue};

use super::candidates::Candidates;
use super::gather::{Lists, Longest, Meter, gather};
use super::order::Keyed;
use super::{Coder, Order, comparable, fit, present_in_all};
use crate::Recurrence;
use crate::functions::native::{Choice, Native, native};
use crate::functions::{Call, Carry, Kernel, Needs, Piece, Queue};

/// Which rows are best. The key is the last argument.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rank {
    Greatest,
    Least,
    /// All that are not NULL.
    Present,
    /// All, NULL or not.
    Any,
}

impl Rank {
    /// How a better key compares with a worse.
    pub(super) fn wins(self) -> Ordering {
        if self == Self::Least {
            Ordering::Less
        } else {
            Ordering::Greater
        }
    }
}

/// What to give of the best rows. The value is the first argument.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pick {
    Earliest,
    Latest,
    /// A list of their values.
    All,
    /// How many they are.
    Count,
}

/// The kernel of a selection.
#[derive(Debug)]
pub struct Selected {
    rank: Rank,
    pick: Pick,
    choice: Choice,
    call: Call,
    longest: Longest,
}

/// The best of the rows that are no longer held, as arrays of one that share no memory with them.
struct Kept {
    args: Vec<ArrayRef>,
    ties: usize,
}

impl Selected {
    pub fn kernel(rank: Rank, pick: Pick, call: &Call) -> Result<Arc<dyn Kernel>> {
        let choice = Choice::new(call, pick != Pick::Count)?;
        Ok(Arc::new(Self {
            rank,
            pick,
            choice,
            call: call.clone(),
            longest: Longest::default(),
        }))
    }

    fn has_key(&self) -> bool {
        matches!(self.rank, Rank::Greatest | Rank::Least)
    }

    /// Runs `run` with a kernel over row numbers, on the piece with the kept rows appended.
    fn by_rows<T>(
        &self,
        piece: &Piece,
        run: impl FnOnce(&dyn Kernel, &Piece) -> Result<T>,
    ) -> Result<T> {
        let kept: Vec<Option<&Kept>> = (0..piece.carries.len())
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
            Order::new(key)?
        } else {
            Order::level(key.len())
        };
        let mut rows = piece.args[0].len()..;
        let carry = |kept: &Option<&Kept>| {
            Some(Arc::new(Best {
                ties: (*kept)?.ties,
                row: order.keyed(rows.next()?),
            }) as Carry)
        };
        let carries: Vec<_> = kept.iter().map(carry).collect();
        let present = present_in_all(piece.args).filter(|_| self.rank != Rank::Any);
        let wins = self.rank.wins();
        let kernel = native(
            Contest {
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

    /// For each frame, the values from its `earliest` best row on that have the same key.
    fn all(&self, piece: &Piece, earliest: &UInt64Array) -> Result<ArrayRef> {
        let key = &piece.args[piece.args.len() - 1];
        let mut tally = Coder::reserved(key, piece.budget)?.tally(0..key.len());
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
        let mut lists = Lists::new(&self.call.name, piece.budget);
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

impl Kernel for Selected {
    fn prepare(
        &self,
        mut args: Vec<ArrayRef>,
        _filter: Option<&NullBuffer>,
    ) -> Result<Vec<ArrayRef>> {
        if let Some(key) = args.last_mut().filter(|_| self.has_key()) {
            *key = comparable(key)?;
        }
        Ok(args)
    }

    fn evaluate(&self, piece: &Piece) -> Result<ArrayRef> {
        self.by_rows(piece, |kernel, piece| {
            let numbers = kernel.evaluate(piece)?;
            match self.pick {
                Pick::Count => fit(&numbers, &DataType::Int64),
                Pick::All => self.all(piece, numbers.as_primitive()),
                Pick::Earliest | Pick::Latest => {
                    let mut meter = Meter::new(&self.call.name, piece.budget);
                    fit(
                        &gather(&piece.args[0], numbers.as_primitive(), &mut meter)?,
                        &self.call.result,
                    )
                }
            }
        })
    }

    fn absorb(&self, piece: &Piece) -> Result<Vec<Option<Carry>>> {
        self.by_rows(piece, |kernel, piece| {
            let keep = |carry: Option<Carry>| {
                let Some(&Best {
                    row: (_, row),
                    ties,
                }) = carry.as_deref().and_then(|best| best.downcast_ref())
                else {
                    return Ok(None);
                };
                let copy = |arg: &ArrayRef| {
                    fit(
                        &ScalarValue::try_from_array(arg, row)?
                            .compacted()
                            .to_array()?,
                        arg.data_type(),
                    )
                };
                let args = piece.args.iter().map(copy).collect::<Result<_>>()?;
                Ok(Some(Arc::new(Kept { args, ties }) as Carry))
            };
            kernel.absorb(piece)?.into_iter().map(keep).collect()
        })
    }

    fn describe(&self) -> String {
        self.choice.to_string()
    }

    fn needs(&self) -> Needs {
        match self.choice.needs() {
            Needs::FrameOrCarry if self.collects() => Needs::Frame,
            needs => needs,
        }
    }

    fn reads_filter(&self) -> bool {
        true
    }

    fn collects(&self) -> bool {
        self.pick == Pick::All
    }

    fn longest_result(&self) -> usize {
        self.longest.get()
    }

    fn is_slow(&self) -> bool {
        self.collects() || matches!(self.choice, Choice::Streamed(_))
    }

    fn queue(self: Arc<Self>) -> Option<Box<dyn Queue>> {
        let queue = Candidates::new(self.rank, self.pick, self.call.result.clone());
        self.has_key().then(|| Box::new(queue) as _)
    }
}

/// The best row of some, and how many are as good.
#[derive(Clone, Copy)]
struct Best {
    row: Keyed,
    ties: usize,
}

/// The selection among the rows of one piece. It gives row numbers, or counts.
#[derive(Debug)]
struct Contest {
    order: Order,
    wins: Ordering,
    pick: Pick,
    present: Option<NullBuffer>,
}

impl Recurrence for Contest {
    type Row = usize;
    type Step = Best;
    type State = Best;

    #[inline(always)]
    fn lift(&self, row: usize) -> Best {
        Best {
            row: self.order.keyed(row),
            ties: 1,
        }
    }

    #[inline(always)]
    fn compose(&self, new: &Best, old: &Best) -> Best {
        match self.order.compare(new.row, old.row) {
            Ordering::Equal => {
                let row = if self.pick == Pick::Latest {
                    new.row
                } else {
                    old.row
                };
                Best {
                    row,
                    ties: new.ties + old.ties,
                }
            }
            outcome => *std::hint::select_unpredictable(outcome == self.wins, new, old),
        }
    }

    fn apply(&self, step: &Best, prev: &Best) -> Best {
        self.compose(step, prev)
    }
}

impl Native for Contest {
    type Recurrence = Self;
    type Value = u64;
    /// But for `ties`, which [`Selected::kernel`] keeps from algorithms that rely on this.
    const SELECTS: bool = true;

    fn recurrence(&self) -> &Self {
        self
    }

    fn present(&self, _args: &[ArrayRef]) -> Option<NullBuffer> {
        self.present.clone()
    }

    fn read<'a>(&'a self, _args: &'a [ArrayRef]) -> impl Fn(usize) -> usize + 'a {
        |row| row
    }

    #[inline(always)]
    fn finish(&self, frame: Option<&Best>) -> Option<u64> {
        match self.pick {
            Pick::Count => Some(frame.map_or(0, |best| best.ties as u64)),
            _ => frame.map(|best| best.row.1 as u64),
        }
    }

    fn build(&self, values: Vec<u64>, nulls: Option<NullBuffer>) -> Result<ArrayRef> {
        Ok(Arc::new(UInt64Array::try_new(values.into(), nulls)?))
    }

    fn keeps_new(&self, new: &Best, old: &Best) -> bool {
        self.compose(new, old).row == new.row
    }
}
