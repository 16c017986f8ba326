//! A fast kernel, with a careful one behind it for frames that leave the range of doubles.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, Float64Array};
use arrow::buffer::NullBuffer;
use datafusion::common::Result;

use crate::algorithms::Chain;
use crate::columns::f64_values;
use crate::kernels::{Carry, Evaluated, FrameQueue, Kernel, KernelProperties, Parts, Piece};

/// Where `fast` gives an infinity or NaN, the result is that of `careful`. Both give doubles, and
/// take the same arguments.
#[derive(Debug)]
pub(crate) struct OverflowFallback {
    pub fast: Arc<dyn Kernel>,
    pub careful: Arc<dyn Kernel>,
    /// While no finite value of the first argument is this large, `fast` is right as it is.
    pub safe_below: f64,
}

type Carries = [Option<Carry>; 2];

fn any(values: &[f64], test: impl Fn(f64) -> bool) -> bool {
    values.iter().fold(false, |any, &value| any | test(value))
}

pub(crate) fn is_finite(values: &[f64]) -> bool {
    !any(values, |value| (value * 0.0).is_nan())
}

pub(crate) fn all_finite(column: &ArrayRef) -> bool {
    is_finite(f64_values(column))
}

impl OverflowFallback {
    fn has_large(&self, args: &[ArrayRef]) -> bool {
        let large = |value: f64| (self.safe_below..f64::INFINITY).contains(&value.abs());
        any(f64_values(&args[0]), large)
    }

    fn guard(&self, piece: &Piece, fast: ArrayRef) -> Result<ArrayRef> {
        let at_risk = || piece.carries.iter().any(Option::is_some) || self.has_large(piece.args);
        if all_finite(&fast) || !at_risk() {
            return Ok(fast);
        }
        let careful = self.side(piece, 1, |kernel, piece| kernel.evaluate(piece))?;
        let pairs = f64_values(&fast).iter().zip(f64_values(&careful));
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
        run(
            kernel,
            &Piece {
                carries: &carries,
                ..*piece
            },
        )
    }
}

impl Kernel for OverflowFallback {
    fn properties(&self) -> KernelProperties {
        self.fast.properties()
    }

    fn evaluate(&self, piece: &Piece) -> Result<ArrayRef> {
        let fast = self.side(piece, 0, |kernel, piece| kernel.evaluate(piece))?;
        self.guard(piece, fast)
    }

    fn evaluate_parts(&self, parts: &Parts) -> Result<Option<Evaluated>> {
        let at_risk = || parts.parts.iter().any(|part| self.has_large(&part.args));
        let fast = self.fast.evaluate_parts(parts)?;
        Ok(fast.filter(|fast| fast.finite || all_finite(&fast.column) || !at_risk()))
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

    fn queue(self: Arc<Self>) -> Option<Box<dyn FrameQueue>> {
        let queues = [
            Arc::clone(&self.fast).queue()?,
            Arc::clone(&self.careful).queue()?,
        ];
        Some(Box::new(FallbackQueue(queues)))
    }
}

#[derive(Debug)]
struct FallbackQueue([Box<dyn FrameQueue>; 2]);

impl FrameQueue for FallbackQueue {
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
        if f64_values(&fast)[0].is_finite() {
            Ok(fast)
        } else {
            self.0[1].query()
        }
    }

    fn size(&self) -> usize {
        self.0.iter().map(|queue| queue.size()).sum()
    }
}
