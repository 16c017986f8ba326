//! A fast kernel, with a careful one behind it for the frames that are in doubt.
//!
//! Whether a frame is in doubt depends on its own rows alone. So its bits do not depend on how the
//! input is cut, and one odd row slows only the frames that hold it.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef};
use arrow::buffer::NullBuffer;
use arrow::compute::interleave;
use arrow::datatypes::DataType;
use datafusion::common::Result;

use super::adapter::VectorAdapter;
use super::element::ArrowElement;
use super::extreme_values::{holds_extreme, is_extreme};
use super::input::{Input, present_rows};
use super::kernel::{VectorSpec, vector_kernel};
use super::widening_scanner::{ScannerFactory, widening_scanner};
use crate::algebra::VectorRecurrence;
use crate::algebra::vector::Array as _;
use crate::algorithms::Chain;
use crate::columns::{any_value, f64_values, raw_values};
use crate::frames::FrameShape;
use crate::kernels::distinct::over_distinct;
use crate::kernels::scalar::scalar_kernel;
use crate::kernels::{
    Call, Carry, Evaluated, FrameQueue, Kernel, KernelProperties, Parts, Piece, Scanner,
};
use crate::recurrences::{Wide, Widened};

/// Runs `function`, and `careful` for the frames whose result is then NaN, infinite or `i64::MIN`.
/// Both read the columns that `careful` prepares.
///
/// On frames with no bound only `careful` runs: their products soon leave the range of doubles.
pub(crate) fn with_fallback<F>(
    function: F,
    spec: VectorSpec<F::Element>,
    careful: Arc<dyn Kernel>,
    call: &Call,
) -> Result<Arc<dyn Kernel>>
where
    F: VectorRecurrence<Element: ArrowElement> + Send + Sync + 'static,
{
    if !matches!(call.shape, FrameShape::Fixed { .. } | FrameShape::Sliding) {
        return Ok(careful);
    }
    Ok(Arc::new(CarefulFallback {
        is_exact: spec.selects,
        fast: vector_kernel(function, spec, call)?,
        careful,
        sizes: None,
    }))
}

/// Runs `fast`, and `function` in [`Wide`] numbers for the frames that hold a finite value whose
/// size is neither 0 nor `ordinary`. Its inputs are the first arguments, and none may be NULL.
///
/// If `ordinary` starts at 0, only overflow matters, and a finite result stands. On frames from the
/// first row, `fast` must run `function` too.
pub(crate) fn with_wide_fallback<F, const K: usize>(
    fast: Arc<dyn Kernel>,
    function: F,
    ordinary: Range<f64>,
    call: &Call,
) -> Result<Arc<dyn Kernel>>
where
    F: VectorRecurrence<Element = f64, Step = [f64; K]> + Clone + Send + Sync + 'static,
{
    let inputs = Vec::from_iter((0..F::Row::LEN).map(Input::Required));
    let scanner = widening_scanner(function.clone(), &inputs, ordinary.clone(), call)?;
    let adapter = VectorAdapter {
        recurrence: Widened::<F, K>(function),
        inputs: inputs.clone(),
        result: DataType::Float64,
    };
    let widen = |carry: &Carry| {
        let (words, count) = carry.downcast_ref::<([f64; K], usize)>()?;
        Some(Arc::new((words.map(Wide::from), *count)) as Carry)
    };
    Ok(Arc::new(CarefulFallback {
        fast,
        is_exact: false,
        careful: match call.distinct {
            true => over_distinct(adapter, call)?,
            false => scalar_kernel(adapter, call)?,
        },
        sizes: Some(SizeCheck {
            inputs,
            ordinary,
            widen,
            scanner,
        }),
    }))
}

/// The places of the results that are suspect.
fn suspects(results: &ArrayRef) -> Vec<usize> {
    fn among<E: ArrowElement>(results: &ArrayRef) -> Vec<usize> {
        let values = raw_values::<E>(results);
        if !any_value(&values, E::is_suspect) {
            return Vec::new();
        }
        let is_suspect = |&frame: &usize| values[frame].is_suspect() && results.is_valid(frame);
        (0..values.len()).filter(is_suspect).collect()
    }
    match results.data_type() {
        DataType::Float64 => among::<f64>(results),
        _ => among::<i64>(results),
    }
}

#[derive(Debug)]
struct SizeCheck {
    inputs: Vec<Input<f64>>,
    ordinary: Range<f64>,
    /// The careful kernel's carry for the fast one's. They agree while all values are ordinary.
    widen: fn(&Carry) -> Option<Carry>,
    scanner: Option<ScannerFactory>,
}

impl SizeCheck {
    fn is_overflow_only(&self) -> bool {
        self.ordinary.start == 0.0
    }

    fn may_hold_extreme(&self, args: &[ArrayRef]) -> bool {
        let args = &args[..self.inputs.len()];
        args.iter().any(|arg| holds_extreme(arg, &self.ordinary))
    }

    /// The rows that count and have an extreme value, in order.
    fn extreme_rows(&self, piece: &Piece) -> Vec<usize> {
        if !self.may_hold_extreme(piece.args) {
            return Vec::new();
        }
        let present = present_rows(&self.inputs, piece.args, piece.filter);
        let columns = Vec::from_iter(piece.args[..self.inputs.len()].iter().map(f64_values));
        let rows = (0..piece.args[0].len()).filter(|&row| {
            columns
                .iter()
                .any(|values| is_extreme(values[row], &self.ordinary))
                && present.as_ref().is_none_or(|rows| rows.is_valid(row))
        });
        rows.collect()
    }
}

/// Whether `rows` holds one of the `sorted` rows.
fn holds_any(rows: Range<usize>, sorted: &[usize]) -> bool {
    let first = sorted.partition_point(|&row| row < rows.start);
    sorted.get(first).is_some_and(|&row| row < rows.end)
}

/// The carry of a partition that has had an extreme value. Any other has just the fast kernel's.
struct CarryPair {
    fast: Option<Carry>,
    careful: Option<Carry>,
}

#[derive(Debug)]
struct CarefulFallback {
    fast: Arc<dyn Kernel>,
    careful: Arc<dyn Kernel>,
    /// Whether nothing is rounded. The careful kernel may then take whole pieces, in its own lanes.
    is_exact: bool,
    /// Without it, the frames in doubt are those with a suspect result.
    sizes: Option<SizeCheck>,
}

impl CarefulFallback {
    fn has_pairs(piece: &Piece) -> bool {
        (0..piece.carries.len()).any(|segment| piece.carry::<CarryPair>(segment).is_some())
    }

    /// Runs `run` with the fast kernel's carries.
    fn as_fast<T>(piece: &Piece, run: impl FnOnce(&Piece) -> Result<T>) -> Result<T> {
        if !Self::has_pairs(piece) {
            return run(piece);
        }
        let carry = |(segment, plain): (usize, &Option<Carry>)| {
            (piece.carry::<CarryPair>(segment))
                .map_or_else(|| plain.clone(), |pair| pair.fast.clone())
        };
        let carries = &Vec::from_iter(piece.carries.iter().enumerate().map(carry));
        run(&Piece { carries, ..*piece })
    }

    fn careful_carries(&self, piece: &Piece) -> Vec<Option<Carry>> {
        let carry = |(segment, plain): (usize, &Option<Carry>)| match piece.carry(segment) {
            Some(CarryPair { careful, .. }) => careful.clone(),
            None => (self.sizes.as_ref()?.widen)(plain.as_ref()?),
        };
        piece.carries.iter().enumerate().map(carry).collect()
    }

    /// The places of the frames in doubt, in order.
    fn in_doubt(&self, piece: &Piece, fast: &ArrayRef) -> Vec<usize> {
        let Some(sizes) = &self.sizes else {
            return suspects(fast);
        };
        let suspects = sizes.is_overflow_only().then(|| suspects(fast));
        if suspects.as_ref().is_some_and(Vec::is_empty) {
            return Vec::new();
        }
        let extremes = sizes.extreme_rows(piece);
        if extremes.is_empty() && !Self::has_pairs(piece) {
            return Vec::new();
        }
        let segments = piece.frames.segments().iter().enumerate();
        let carried = segments.flat_map(|(index, segment)| {
            std::iter::repeat_n(
                piece.carry::<CarryPair>(index).is_some(),
                segment.wanted.len(),
            )
        });
        let holding = Vec::from_iter(carried.enumerate().map(|(frame, carried)| {
            let mut ranges = piece.frames.ranges(frame).into_iter();
            carried || ranges.any(|rows| holds_any(rows, &extremes))
        }));
        let mut frames = suspects.unwrap_or_else(|| (0..holding.len()).collect());
        frames.retain(|&frame| holding[frame]);
        frames
    }

    /// `fast`, with the careful kernel's results for the frames in doubt.
    fn mended(&self, piece: &Piece, fast: ArrayRef) -> Result<ArrayRef> {
        let doubtful = self.in_doubt(piece, &fast);
        if doubtful.is_empty() {
            return Ok(fast);
        } else if self.is_exact {
            return self.careful.evaluate(piece);
        }
        let careful = self.careful.evaluate(&Piece {
            frames: &piece.frames.only(&doubtful),
            carries: &self.careful_carries(piece),
            ..*piece
        })?;
        let mut sources = Vec::from_iter((0..fast.len()).map(|frame| (0, frame)));
        for (place, frame) in doubtful.into_iter().enumerate() {
            sources[frame] = (1, place);
        }
        Ok(interleave(&[&fast, &careful], &sources)?)
    }
}

impl Kernel for CarefulFallback {
    fn properties(&self) -> KernelProperties {
        self.fast.properties()
    }

    fn describe(&self) -> String {
        self.fast.describe()
    }

    fn prepare(&self, args: Vec<ArrayRef>, filter: Option<&NullBuffer>) -> Result<Vec<ArrayRef>> {
        self.careful.prepare(args, filter)
    }

    fn evaluate(&self, piece: &Piece) -> Result<ArrayRef> {
        self.mended(
            piece,
            Self::as_fast(piece, |piece| self.fast.evaluate(piece))?,
        )
    }

    fn evaluate_parts(&self, parts: &Parts) -> Result<Option<Evaluated>> {
        let Some(fast) = self.fast.evaluate_parts(parts)? else {
            return Ok(None);
        };
        let has_suspects = || !fast.finite && !suspects(&fast.column).is_empty();
        let may_be_in_doubt = match &self.sizes {
            None => has_suspects(),
            Some(sizes) => {
                (!sizes.is_overflow_only() || has_suspects())
                    && parts
                        .parts
                        .iter()
                        .any(|part| sizes.may_hold_extreme(&part.args))
            }
        };
        match may_be_in_doubt {
            true if self.is_exact => self.careful.evaluate_parts(parts),
            true => Ok(None),
            false => Ok(Some(fast)),
        }
    }

    fn evaluate_along(&self, chain: &Chain, pieces: &[Piece]) -> Result<Vec<ArrayRef>> {
        let each = pieces.iter().zip(self.fast.evaluate_along(chain, pieces)?);
        each.map(|(piece, fast)| self.mended(piece, fast)).collect()
    }

    fn absorb(&self, piece: &Piece) -> Result<Vec<Option<Carry>>> {
        let mut carries = Self::as_fast(piece, |piece| self.fast.absorb(piece))?;
        let extremes = self.sizes.as_ref().map(|sizes| sizes.extreme_rows(piece));
        let extremes = extremes.unwrap_or_default();
        if extremes.is_empty() && !Self::has_pairs(piece) {
            return Ok(carries);
        }
        let careful = self.careful.absorb(&Piece {
            carries: &self.careful_carries(piece),
            ..*piece
        })?;
        for (segment, (carry, careful)) in carries.iter_mut().zip(careful).enumerate() {
            let rows = piece.frames.segments()[segment].rows.clone();
            if piece.carry::<CarryPair>(segment).is_some() || holds_any(rows, &extremes) {
                let fast = carry.take();
                *carry = Some(Arc::new(CarryPair { fast, careful }));
            }
        }
        Ok(carries)
    }

    fn scanner(self: Arc<Self>) -> Option<Box<dyn Scanner>> {
        let scanner = &self.sizes.as_ref()?.scanner;
        scanner.as_ref().map(|scanner| scanner.0())
    }

    fn queue(self: Arc<Self>) -> Option<Box<dyn FrameQueue>> {
        Arc::clone(&self.careful).queue()
    }
}
