//! A [`Packed`] function, one double at a time.

use std::fmt::Debug;

use arrow::array::ArrayRef;
use arrow::buffer::NullBuffer;
use datafusion::common::Result;

use crate::Recurrence;
use crate::algorithms::lanes::{Packed, is_missing};
use crate::columns::{f64_column, f64_values};
use crate::kernels::scalar::ArrowAdapter;

#[derive(Debug)]
pub(crate) struct Words<P, const K: usize> {
    pub function: P,
    /// Values are multiplied by the first, and results by the other two.
    scales: [f64; 3],
}

impl<P, const K: usize> Words<P, K> {
    pub fn new(function: P) -> Self {
        Self {
            function,
            scales: [1.0; 3],
        }
    }

    /// Works on values divided by `shrink`. With `squared`, results scale with its square.
    pub fn shrunk(function: P, shrink: f64, squared: bool) -> Self {
        Self {
            function,
            scales: [shrink.recip(), shrink, if squared { shrink } else { 1.0 }],
        }
    }
}

impl<P: Packed<K>, const K: usize> Recurrence for Words<P, K> {
    type Row = f64;
    type Step = [f64; K];
    type State = [f64; K];

    #[inline(always)]
    fn lift(&self, value: f64) -> [f64; K] {
        self.function.lift(value)
    }

    #[inline(always)]
    fn compose(&self, new: &[f64; K], old: &[f64; K]) -> [f64; K] {
        self.function.compose(*new, *old)
    }

    fn apply(&self, step: &[f64; K], prev: &[f64; K]) -> [f64; K] {
        self.compose(step, prev)
    }
}

impl<P: Packed<K> + Debug + Send + Sync + 'static, const K: usize> ArrowAdapter for Words<P, K> {
    type Recurrence = Self;
    type Value = f64;
    const SELECTS: bool = P::SELECTS;

    fn recurrence(&self) -> &Self {
        self
    }

    fn read<'a>(&'a self, args: &'a [ArrayRef]) -> impl Fn(usize) -> f64 + 'a {
        let (values, scale) = (f64_values(&args[0]), self.scales[0]);
        move |row| values[row] * scale
    }

    #[inline(always)]
    fn finish(&self, frame: Option<&[f64; K]>) -> Option<f64> {
        let [result] = self.function.finish(*frame?);
        (!is_missing(result)).then_some(result * self.scales[1] * self.scales[2])
    }

    fn build(&self, values: Vec<f64>, nulls: Option<NullBuffer>) -> Result<ArrayRef> {
        f64_column(values, nulls)
    }

    fn keeps_new(&self, new: &[f64; K], old: &[f64; K]) -> bool {
        self.compose(new, old).map(f64::to_bits) != old.map(f64::to_bits)
    }
}
