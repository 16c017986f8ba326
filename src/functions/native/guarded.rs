//! A fast kernel, with a careful one behind it for frames that leave the range of doubles.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, Float64Array};
use arrow::buffer::NullBuffer;
use datafusion::common::Result;

use super::values_of;
use crate::algorithms::Chain;
use crate::functions::{Carry, Evaluated, Kernel, Needs, Parts, Piece, Queue};

/// Where `fast` gives an infinity or NaN, the result is that of `careful`. Both give doubles, and
/// take the same arguments.
#[derive(Debug)]
pub(crate) struct Guarded {
    pub fast: Arc<dyn Kernel>,
    pub careful: Arc<dyn Kernel>,
    /// While no finite value of the first argument is this large, `fast` is right as it is.
    pub safe_below: f64,
}

type Carries = [Option<Carry>; 2];

fn any(values: &[f64], test: impl Fn(f64) -> bool) -> bool {
    values.iter().fold(false, |any, &value| any | test(value))
}

pub(super) fn is_finite(values: &[f64]) -> bool {
    !any(values, |value| (value * 0.0).is_nan())
}

pub(crate) fn all_finite(column: &ArrayRef) -> bool {
    is_finite(values_of(column))
}

impl Guarded {
    fn has_large(&self, args: &[ArrayRef]) -> bool {
        let large = |value: f64| (self.safe_below..f64::INFINITY).contains(&value.abs());
        any(values_of(&args[0]), large)
    }

    fn guard(&self, piece: &Piece, fast: ArrayRef) -> Result<ArrayRef> {
        let at_risk = || piece.carries.iter().any(Option::is_some) || self.has_large(piece.args);
        if all_finite(&fast) || !at_risk() {
            return Ok(fast);
        }
        let careful = self.side(piece, 1, |kernel, piece| kernel.evaluate(piece))?;
        let pairs = values_of(&fast).iter().zip(values_of(&careful));
        let values = pairs.map(|(&fast, &careful)| if fast.is_finite() { fast } else { careful });
        Ok(Arc::new(Float64Array::try_new(
            values.collect(),
            fast.nulls().cloned(),
        )?))
    }

    /// Runs `run` with the carries of `fast` (0) or of `careful` (1).
    fn side<T>(
        &self,
        piece: &Piece,
        side: usize,
        run: impl Fn(&dyn Kernel, &Piece) -> Result<T>,
    ) -> Result<T> {
        let carry = |segment| {
            piece
                .carry::<Carries>(segment)
                .and_then(|pair| pair[side].clone())
        };
        let carries: Vec<_> = (0..piece.carries.len()).map(carry).collect();
        let kernel = &**[&self.fast, &self.careful][side];
        Piece {
            carries: &carries,
            ..*piece
        }
        .offer(kernel, |piece| run(kernel, piece))
    }
}

impl Kernel for Guarded {
    fn evaluate(&self, piece: &Piece) -> Result<ArrayRef> {
        let fast = self.side(piece, 0, |kernel, piece| kernel.evaluate(piece))?;
        self.guard(piece, fast)
    }

    fn evaluate_parts(&self, parts: &Parts) -> Result<Option<Evaluated>> {
        let at_risk = || parts.parts.iter().any(|part| self.has_large(&part.args));
        let fast = self.fast.evaluate_parts(parts)?;
        Ok(fast.filter(|fast| fast.finite || all_finite(&fast.column) || !at_risk()))
    }

    fn shares_chain(&self) -> bool {
        self.fast.shares_chain() && self.fast.reads_filter()
    }

    fn evaluate_along(&self, chain: &Chain, pieces: &[Piece]) -> Result<Vec<ArrayRef>> {
        let fast = self.fast.evaluate_along(chain, pieces)?;
        pieces
            .iter()
            .zip(fast)
            .map(|(piece, fast)| self.guard(piece, fast))
            .collect()
    }

    fn absorb(&self, piece: &Piece) -> Result<Vec<Option<Carry>>> {
        let fast = self.side(piece, 0, |kernel, piece| kernel.absorb(piece))?;
        let careful = self.side(piece, 1, |kernel, piece| kernel.absorb(piece))?;
        let pair = |(fast, careful)| Some(Arc::new([fast, careful] as Carries) as Carry);
        Ok(fast.into_iter().zip(careful).map(pair).collect())
    }

    fn describe(&self) -> String {
        self.fast.describe()
    }

    fn prepare(&self, args: Vec<ArrayRef>, filter: Option<&NullBuffer>) -> Result<Vec<ArrayRef>> {
        self.fast.prepare(args, filter)
    }

    fn needs(&self) -> Needs {
        self.fast.needs()
    }

    fn reads_filter(&self) -> bool {
        true
    }

    fn is_slow(&self) -> bool {
        self.fast.is_slow()
    }

    fn queue(self: Arc<Self>) -> Option<Box<dyn Queue>> {
        let queues = [
            Arc::clone(&self.fast).queue()?,
            Arc::clone(&self.careful).queue()?,
        ];
        Some(Box::new(Queues(queues)))
    }
}

#[derive(Debug)]
struct Queues([Box<dyn Queue>; 2]);

impl Queue for Queues {
    fn insert(&mut self, args: &[ArrayRef], filter: Option<&NullBuffer>) -> Result<()> {
        self.0
            .iter_mut()
            .try_for_each(|queue| queue.insert(args, filter))
    }

    fn evict(&mut self, rows: usize) {
        self.0.iter_mut().for_each(|queue| queue.evict(rows));
    }

    fn query(&mut self) -> Result<ArrayRef> {
        let fast = self.0[0].query()?;
        if values_of(&fast)[0].is_finite() {
            Ok(fast)
        } else {
            self.0[1].query()
        }
    }

    fn size(&self) -> usize {
        self.0.iter().map(|queue| queue.size()).sum()
    }
}
