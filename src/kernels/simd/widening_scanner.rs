//! A scan in plain doubles, which goes on in [`Wide`] numbers from the first extreme value.
//!
//! The two agree while all values are ordinary, so it does not matter in which batch it changes.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::common::Result;

use super::adapter::{RowByRow, VectorAdapter};
use super::extreme_values::holds_extreme;
use super::input::Input;
use super::scan::vector_scan;
use crate::algebra::{Scalarized, VectorRecurrence};
use crate::frames::FrameShape;
use crate::kernels::scalar::ScalarKernel;
use crate::kernels::{Algorithm, Call, PartitionStates, ScanRows, Scanner, Unfinished, finished};
use crate::recurrences::{Wide, Widened};

/// Makes a fresh scanner for each stream.
pub(super) struct ScannerFactory(pub Box<dyn Fn() -> Box<dyn Scanner> + Send + Sync>);

impl fmt::Debug for ScannerFactory {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("ScannerFactory")
    }
}

/// `None` for a call that does not run as a scan.
pub(super) fn widening_scanner<F, const K: usize>(
    function: F,
    inputs: &[Input<f64>],
    ordinary: Range<f64>,
    call: &Call,
) -> Result<Option<ScannerFactory>>
where
    F: VectorRecurrence<Element = f64, Step = [f64; K]> + Clone + Send + Sync + 'static,
{
    fn kernel<R: RowByRow<Element = f64>>(
        recurrence: R,
        inputs: &[Input<f64>],
        call: &Call,
    ) -> Result<Arc<ScalarKernel<VectorAdapter<R>>>> {
        let adapter = VectorAdapter {
            recurrence,
            inputs: inputs.to_vec(),
            result: DataType::Float64,
        };
        ScalarKernel::new(adapter, call).map(Arc::new)
    }
    let by_scan = matches!(
        call.settings.algorithm,
        Algorithm::Auto | Algorithm::TwoStacks
    );
    if call.distinct || call.shape != FrameShape::Growing || !by_scan {
        return Ok(None);
    }
    let plain = kernel(Scalarized(function.clone()), inputs, call)?;
    let wide = kernel(Widened::<F, K>(function), inputs, call)?;
    Ok(Some(ScannerFactory(Box::new(move || {
        Box::new(WideningScanner {
            plain: Arc::clone(&plain),
            wide: Arc::clone(&wide),
            ordinary: ordinary.clone(),
            states: EitherStates::Plain(PartitionStates::new(None)),
        })
    }))))
}

enum EitherStates<const K: usize> {
    Plain(PartitionStates<Option<([f64; K], usize)>>),
    Wide(PartitionStates<Option<([Wide; K], usize)>>),
}

struct WideningScanner<F, const K: usize>
where
    F: VectorRecurrence<Element = f64, Step = [f64; K]> + Send + Sync + 'static,
{
    plain: Arc<ScalarKernel<VectorAdapter<Scalarized<F>>>>,
    wide: Arc<ScalarKernel<VectorAdapter<Widened<F, K>>>>,
    ordinary: Range<f64>,
    states: EitherStates<K>,
}

impl<F, const K: usize> Scanner for WideningScanner<F, K>
where
    F: VectorRecurrence<Element = f64, Step = [f64; K]> + Send + Sync + 'static,
{
    fn scan(&mut self, rows: &ScanRows) -> Result<Unfinished> {
        let mut args = rows.args.iter().take(self.plain.adapter.inputs.len());
        if let EitherStates::Plain(states) = &self.states
            && args.any(|arg| holds_extreme(arg, &self.ordinary))
        {
            let widen = |(words, count): ([f64; K], usize)| (words.map(Wide::from), count);
            self.states = EitherStates::Wide(states.map(|state| state.map(widen)));
        }
        match &mut self.states {
            EitherStates::Plain(states) => vector_scan(&self.plain, rows, states),
            EitherStates::Wide(states) => self.wide.scan(rows, states).map(finished),
        }
    }

    fn size(&self) -> usize {
        match &self.states {
            EitherStates::Plain(states) => states.size(),
            EitherStates::Wide(states) => states.size(),
        }
    }
}
