//! The kernel that runs a [`VectorRecurrence`].

use std::fmt;
use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::buffer::NullBuffer;
use arrow::datatypes::DataType;
use datafusion::common::Result;

use super::adapter::VectorAdapter;
use super::element::ArrowElement;
use super::fixed::{FrameReach, fixed_frames};
use super::input::Input;
use super::output::TileCollector;
use super::reader::{RowRun, TileReader};
use super::scan::vector_scan;
use crate::algebra::vector::Array;
use crate::algebra::{Scalarized, VectorRecurrence};
use crate::algorithms::Chain;
use crate::algorithms::simd::{
    FixedFrames, Reduction, SimdExponentiation, SimdReduction, SimdTwoStacks,
};
use crate::columns::cast_to;
use crate::frames::{FrameShape, Frames};
use crate::kernels::distinct::over_distinct;
use crate::kernels::scalar::{ScalarKernel, padding_rows};
use crate::kernels::{
    Algorithm, AlgorithmChoice, Call, Carry, Evaluated, FrameQueue, Kernel, KernelProperties,
    Parts, Piece, Scanner, deferring_scanner_from,
};

/// How a call's arguments and result map to a [`VectorRecurrence`], and what may be assumed of it.
#[derive(Clone, Debug)]
pub(crate) struct VectorSpec<E> {
    /// One for each word of a row. An argument as wide as `E` is read as it is stored, and any
    /// other is cast to `E`.
    pub inputs: Vec<Input<E>>,
    /// A type that is stored as `E`, or for several results a struct of such.
    pub result: DataType,
    /// Whether the order of the rows matters only to rounding. Whole partitions then use lanes.
    pub commutes: bool,
    /// Whether `compose` always returns one of its operands.
    pub selects: bool,
}

impl<E: ArrowElement> VectorSpec<E> {
    /// One result of type `E`, with nothing assumed.
    pub fn new(inputs: impl IntoIterator<Item = Input<E>>) -> Self {
        Self {
            inputs: inputs.into_iter().collect(),
            result: E::TYPE,
            commutes: false,
            selects: false,
        }
    }

    /// As [`Self::new`], for the rows in which the first `count` arguments are not NULL.
    pub fn of_arguments(count: usize) -> Self {
        Self::new((0..count).map(Input::Required))
    }

    pub fn commuting(self) -> Self {
        Self {
            commutes: true,
            ..self
        }
    }
}

/// `auto` runs no longer frame than this by exponentiation.
pub(crate) const LONGEST_AUTO_CHAIN: usize = 8;

/// Whether exponentiation measures faster than Two Stacks, for steps of so many words.
///
/// It composes about `log2(length)` times a row where Two Stacks composes three times, but reads
/// and writes whole vectors where Two Stacks gathers from four blocks.
fn exponentiation_is_faster(length: usize, words: usize) -> bool {
    match words {
        1 => length <= LONGEST_AUTO_CHAIN,
        2 => length <= 6,
        3 | 4 => length <= 4,
        _ => length <= 2,
    }
}

/// The kernel that runs `function` in the way that `call` asks.
pub(crate) fn vector_kernel<F>(
    function: F,
    spec: VectorSpec<F::Element>,
    call: &Call,
) -> Result<Arc<dyn Kernel>>
where
    F: VectorRecurrence<Element: ArrowElement> + Send + Sync + 'static,
{
    let mut settled = call.clone();
    if let (Algorithm::Auto, FrameShape::Fixed { length, .. }) =
        (call.settings.algorithm, call.shape)
        && exponentiation_is_faster(length, F::Step::LEN)
    {
        settled.settings.algorithm = Algorithm::Exponentiation;
    }
    let choice = AlgorithmChoice::new(&settled, spec.selects)?;
    let adapter = VectorAdapter {
        recurrence: Scalarized(function),
        inputs: spec.inputs,
        result: spec.result,
    };
    Ok(Arc::new(VectorKernel {
        scalar: Arc::new(ScalarKernel { adapter, choice }),
        commutes: spec.commutes,
        shares_chain: call.settings.algorithm == Algorithm::Exponentiation,
    }))
}

/// The kernel that runs `function` on each value of a frame once.
pub(crate) fn distinct_vector_kernel<F>(function: F, call: &Call) -> Result<Arc<dyn Kernel>>
where
    F: VectorRecurrence<Element = f64> + Send + Sync + 'static,
{
    let adapter = VectorAdapter {
        recurrence: Scalarized(function),
        inputs: vec![Input::Required(0)],
        result: DataType::Float64,
    };
    over_distinct(adapter, call)
}

struct VectorKernel<F: VectorRecurrence<Element: ArrowElement> + Send + Sync + 'static> {
    /// It gives the same bits as the lanes do, so either may run any piece.
    scalar: Arc<ScalarKernel<VectorAdapter<Scalarized<F>>>>,
    commutes: bool,
    /// A shared chain brackets frames differently. So `auto` shares none, lest a call's last digits
    /// depend on the calls beside it.
    shares_chain: bool,
}

impl<F: VectorRecurrence<Element: ArrowElement> + Send + Sync + 'static> fmt::Debug
    for VectorKernel<F>
{
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.scalar.fmt(f)
    }
}

impl<F: VectorRecurrence<Element: ArrowElement> + Send + Sync + 'static> VectorKernel<F> {
    fn function(&self) -> &F {
        &self.scalar.adapter.recurrence.0
    }

    /// The results for each of `frames`, which are fixed and have the lengths of `algorithm`.
    fn in_tiles(
        &self,
        algorithm: &mut dyn FixedFrames<F::Element>,
        frames: &[&Frames],
        parts: &Parts,
    ) -> Result<Option<Vec<Evaluated>>> {
        let VectorAdapter { inputs, result, .. } = &self.scalar.adapter;
        let reaches = frames.iter().filter_map(|frames| match frames.shape() {
            FrameShape::Fixed { first, length } => Some(FrameReach {
                ahead: first + length as i64 - 1,
                length,
            }),
            _ => None,
        });
        let found = fixed_frames(
            algorithm,
            &Vec::from_iter(reaches),
            (inputs, F::Output::LEN),
            parts,
        )?;
        let finish = |collector: TileCollector<_>| collector.finish(result);
        found
            .map(|each| each.into_iter().map(finish).collect())
            .transpose()
    }

    fn along(
        &self,
        chain: &Chain,
        frames: &[&Frames],
        parts: &Parts,
    ) -> Result<Option<Vec<Evaluated>>> {
        if padding_rows(frames.iter().copied()).is_none() || chain.length() > LONGEST_IN_LANES {
            return Ok(None);
        }
        self.in_tiles(
            &mut SimdExponentiation::new(self.function(), chain),
            frames,
            parts,
        )
    }
}

/// No piece is long enough to fill the lanes with longer frames, and their sizes could overflow.
const LONGEST_IN_LANES: usize = 1 << 28;

/// The result of each whole partition.
fn reduce_partitions<E: ArrowElement>(
    reduction: &mut dyn Reduction<E>,
    (inputs, outputs): (&[Input<E>], usize),
    parts: &Parts,
) -> Result<TileCollector<E>> {
    const TILE_ROWS: usize = 512;
    let segments = parts.frames.segments();
    let mut reader = TileReader::new(inputs, &parts.parts);
    let mut results = TileCollector::new(outputs, segments.len());
    for segment in segments {
        for from in segment.rows.clone().step_by(TILE_ROWS) {
            parts.budget.check()?;
            let end = segment.rows.end.min(from + TILE_ROWS);
            let (rows, within) = (from as i64..end as i64, None);
            reader.load(&[RowRun { rows, within }]);
            reduction.push(&reader, end - from);
        }
        results.nulls.append(reduction.finish(&mut results.columns));
    }
    results.has_suspects = true;
    Ok(results)
}

impl<F: VectorRecurrence<Element: ArrowElement> + Send + Sync + 'static> Kernel
    for VectorKernel<F>
{
    fn properties(&self) -> KernelProperties {
        KernelProperties {
            shares_chain: self.shares_chain,
            ..self.scalar.properties()
        }
    }

    fn describe(&self) -> String {
        self.scalar.describe()
    }

    fn prepare(&self, mut args: Vec<ArrayRef>, _: Option<&NullBuffer>) -> Result<Vec<ArrayRef>> {
        let last = self
            .scalar
            .adapter
            .inputs
            .iter()
            .filter_map(Input::argument)
            .max();
        args.truncate(last.unwrap_or(0) + 1);
        for arg in &mut args {
            if arg.data_type().primitive_width() != Some(size_of::<F::Element>()) {
                *arg = cast_to(arg, &F::Element::TYPE)?;
            }
        }
        Ok(args)
    }

    fn evaluate(&self, piece: &Piece) -> Result<ArrayRef> {
        match self.evaluate_parts(&Parts::of(piece))? {
            Some(found) => Ok(found.column),
            None => self.scalar.evaluate(piece),
        }
    }

    fn evaluate_parts(&self, parts: &Parts) -> Result<Option<Evaluated>> {
        let VectorAdapter { inputs, result, .. } = &self.scalar.adapter;
        let found = match (&self.scalar.choice, parts.frames.shape()) {
            (AlgorithmChoice::Pivoted(_), FrameShape::Fixed { length, .. })
                if length <= LONGEST_IN_LANES =>
            {
                let mut algorithm = SimdTwoStacks::new(self.function(), length);
                self.in_tiles(&mut algorithm, &[parts.frames], parts)?
            }
            (AlgorithmChoice::Exponentiation(chain), FrameShape::Fixed { .. }) => {
                self.along(chain, &[parts.frames], parts)?
            }
            (AlgorithmChoice::Pivoted(_), FrameShape::Whole) if self.commutes => {
                let mut reduction = SimdReduction::new(self.function());
                let results = reduce_partitions(&mut reduction, (inputs, F::Output::LEN), parts)?;
                return results.finish(result).map(Some);
            }
            _ => return self.scalar.evaluate_parts(parts),
        };
        Ok(found.and_then(|mut each| each.pop()))
    }

    fn evaluate_along(&self, chain: &Chain, pieces: &[Piece]) -> Result<Vec<ArrayRef>> {
        let frames = Vec::from_iter(pieces.iter().map(|piece| piece.frames));
        match self.along(chain, &frames, &Parts::of(&pieces[0]))? {
            Some(found) => Ok(found.into_iter().map(|found| found.column).collect()),
            None => self.scalar.evaluate_along(chain, pieces),
        }
    }

    fn absorb(&self, piece: &Piece) -> Result<Vec<Option<Carry>>> {
        self.scalar.absorb(piece)
    }

    fn scanner(self: Arc<Self>) -> Option<Box<dyn Scanner>> {
        let is_plain = !self.scalar.properties().is_slow;
        let scalar = Arc::clone(&self.scalar);
        is_plain.then(|| {
            deferring_scanner_from(None, move |rows, states| vector_scan(&scalar, rows, states))
        })
    }

    fn queue(self: Arc<Self>) -> Option<Box<dyn FrameQueue>> {
        Arc::clone(&self.scalar).queue()
    }
}
