//! The kernel that finds the true frames of a call, and chooses the way to compute them.

use std::sync::Arc;

use arrow::array::{ArrayRef, UInt32Array};
use arrow::buffer::NullBuffer;
use arrow::compute::take;
use datafusion::common::{Result, plan_err};
use datafusion::logical_expr::WindowFrameUnits;

use super::clauses::CallClauses;
use super::copies::{self, Arrangement};
use super::ordered_pick::{self, PickFrom};
use super::sorted_rows::SortedRows;
use super::split_sum::SplitSum;
use crate::algorithms::Chain;
use crate::columns::comparable_rows;
use crate::frames::{Exclusion, FrameShape, FrameSpec, Frames, SortedFrames, Span};
use crate::kernels::fixed_algorithm::reserved_value_ids;
use crate::kernels::{
    Call, Carry, Evaluated, FrameQueue, Kernel, KernelProperties, Needs, Parts, Piece, Scanner,
    evaluate_each,
};

/// What computes a function, and what may be assumed of it.
pub(crate) enum Evaluator<'a> {
    Pick(PickFrom),
    Kernel {
        build: &'a dyn Fn(&Call) -> Result<Arc<dyn Kernel>>,
        /// Whether it keeps counts of values, so that their order changes no bit of a result.
        counts_values: bool,
        /// For `sum` and `avg` of doubles: whether it is the mean.
        float_mean: Option<bool>,
    },
}

#[derive(Debug)]
enum Way {
    Pick(PickFrom),
    /// The kernel takes the frames as they are.
    Direct(Arc<dyn Kernel>),
    Copied(Arc<dyn Kernel>),
}

#[derive(Debug)]
struct IrregularKernel {
    way: Way,
    clauses: CallClauses,
    call: Call,
    counts_values: bool,
    /// Whether DISTINCT is applied here, to keep the first of equal rows in the call's order.
    drops_repeats: bool,
    split_sum: Option<SplitSum>,
}

/// `call` has the function's own arguments.
pub(crate) fn irregular_kernel(
    evaluator: Evaluator,
    clauses: &CallClauses,
    call: &Call,
) -> Result<Arc<dyn Kernel>> {
    let (frame, is_ordered) = (&clauses.frame, !clauses.call_order.is_empty());
    let kernel = |way| IrregularKernel {
        way,
        clauses: clauses.clone(),
        call: call.clone(),
        counts_values: false,
        drops_repeats: is_ordered && call.distinct,
        split_sum: None,
    };
    let (build, counts_values, float_mean) = match evaluator {
        Evaluator::Pick(from) => return Ok(Arc::new(kernel(Way::Pick(from)))),
        Evaluator::Kernel {
            build,
            counts_values,
            float_mean,
        } => (build, counts_values, float_mean),
    };
    let with_shape = |shape| {
        let distinct = call.distinct && !is_ordered;
        build(&Call {
            shape,
            distinct,
            ..call.clone()
        })
    };
    if frame.is_plain() && !is_ordered {
        return build(call);
    }
    // A kernel takes more care over frames that have no bound on their length.
    let mut direct = with_shape(match FrameSpec::new(&frame.bounds)?.shape() {
        FrameShape::Fixed { .. } | FrameShape::Sliding => FrameShape::Sliding,
        FrameShape::Growing if !frame.varies() => FrameShape::Growing,
        _ => FrameShape::Shrinking,
    })?;
    // A kernel that would wait for the end of a growing frame's partition need not on other frames.
    if direct.properties().needs == Needs::Partition {
        direct = with_shape(FrameShape::Shrinking)?;
    }
    let properties = direct.properties();
    let has_holes = frame.exclusion != Exclusion::NoOthers;
    let way = if !is_ordered && (!has_holes || properties.takes_holes && !call.distinct) {
        Way::Direct(direct)
    } else if properties.reads_own_row {
        let what = if is_ordered {
            "ORDER BY among its arguments"
        } else {
            "EXCLUDE"
        };
        return plan_err!("{} reads the current row, and takes no {what}", call.name);
    } else {
        Way::Copied(with_shape(FrameShape::Sliding)?)
    };
    let split_sum = match (&way, float_mean) {
        (Way::Direct(_), Some(mean)) => SplitSum::new(mean, frame, call)?,
        _ => None,
    };
    Ok(Arc::new(IrregularKernel {
        counts_values: counts_values && !is_ordered,
        split_sum,
        ..kernel(way)
    }))
}

impl IrregularKernel {
    /// The prepared columns of the function itself, and those that DISTINCT compares.
    fn own<'a>(&self, args: &'a [ArrayRef]) -> (&'a [ArrayRef], Option<&'a ArrayRef>) {
        let [own, ..] = self.clauses.split(args);
        let (own, compared) = own.split_at(own.len() - usize::from(self.drops_repeats));
        (own, compared.first())
    }

    fn true_frames(&self, piece: &Piece) -> Result<Frames> {
        // The frames and their stretches; and if they vary, one of those sorted.
        let lists = if self.clauses.frame.varies() { 6 } else { 4 };
        piece
            .budget
            .reserve(lists * size_of::<Span>() * piece.frames.len())?;
        let [_, offsets, _, keys] = self.clauses.split(piece.args);
        let descending = self
            .clauses
            .window_order
            .first()
            .is_some_and(|key| key.descending);
        self.clauses
            .frame
            .frames(piece.frames, offsets, keys, descending)
    }

    fn sorted_rows(&self, piece: &Piece) -> Result<SortedRows> {
        let [_, _, keys, _] = self.clauses.split(piece.args);
        SortedRows::new(piece, keys, &self.clauses.call_order)
    }

    fn evaluate_direct(&self, kernel: &dyn Kernel, piece: &Piece) -> Result<ArrayRef> {
        let frames = self.true_frames(piece)?;
        let sorted = if frames.has_holes() || kernel.properties().reads_own_row {
            SortedFrames::Unmoved(&frames)
        } else if self.counts_values {
            frames.by_nearness()
        } else {
            frames.by_pivot()
        };
        let (args, frames) = (self.own(piece.args).0, sorted.frames());
        let results = kernel.evaluate(&Piece {
            args,
            frames,
            ..*piece
        })?;
        let Some(places) = sorted.new_places() else {
            return Ok(results);
        };
        piece.budget.reserve(results.get_array_memory_size())?;
        Ok(take(&results, &UInt32Array::from(places), None)?)
    }

    /// On a piece with the true frames and no filter.
    fn evaluate_copies(&self, kernel: &dyn Kernel, piece: &Piece) -> Result<ArrayRef> {
        let (args, compared) = self.own(piece.args);
        let is_ordered = !self.clauses.call_order.is_empty();
        let sorted = is_ordered.then(|| self.sorted_rows(piece)).transpose()?;
        let ids = compared.map(|rows| {
            let tally = reserved_value_ids(rows, piece.budget)?.tally(0..rows.len());
            Result::<_>::Ok(Vec::from_iter((0..rows.len()).map(|row| tally.code(row))))
        });
        let ids = ids.transpose()?;
        let arrangement = match self.counts_values {
            true => Arrangement::Queue,
            false => Arrangement::Ordered {
                places: sorted.as_ref().map(|sorted| &sorted.places[..]),
                ids: ids.as_deref(),
            },
        };
        copies::evaluate(kernel, &Piece { args, ..*piece }, &arrangement)
    }
}

impl Kernel for IrregularKernel {
    fn properties(&self) -> KernelProperties {
        let (frame, is_slow) = (&self.clauses.frame, true);
        let inner = match &self.way {
            Way::Pick(_) => KernelProperties {
                is_slow,
                ..KernelProperties::default()
            },
            Way::Direct(kernel) => kernel.properties(),
            Way::Copied(kernel) => KernelProperties {
                is_slow,
                ..kernel.properties()
            },
        };
        // The operator lets no peer of a waiting row go into a carry, if it knows of peers.
        let keeps_holes =
            frame.bounds.units != WindowFrameUnits::Rows || !frame.exclusion.is_of_peers();
        let needs = match (inner.needs, &self.way) {
            (Needs::FrameOrCarry, Way::Direct(_)) if keeps_holes && !frame.varies() => inner.needs,
            (Needs::FrameOrCarry, _) => Needs::Frame,
            (needs, _) => needs,
        };
        KernelProperties {
            needs,
            collects: inner.collects,
            longest_result: inner.longest_result,
            is_slow: inner.is_slow,
            // The hull sees to that.
            ..KernelProperties::default()
        }
    }

    fn describe(&self) -> String {
        match &self.way {
            Way::Pick(_) => "algorithm=order_statistics".to_owned(),
            Way::Direct(_) if self.split_sum.is_some() => "algorithm=two_sums".to_owned(),
            Way::Direct(kernel) if self.clauses.frame.varies() => {
                format!("{}, frames=sorted", kernel.describe())
            }
            Way::Direct(kernel) => format!("{}, frames=stretches", kernel.describe()),
            Way::Copied(kernel) if self.counts_values => {
                format!("{}, frames=queued", kernel.describe())
            }
            Way::Copied(kernel) => format!("{}, frames=copied", kernel.describe()),
        }
    }

    fn prepare(
        &self,
        mut args: Vec<ArrayRef>,
        filter: Option<&NullBuffer>,
    ) -> Result<Vec<ArrayRef>> {
        let clauses = args.split_off(self.call.types.len());
        let compared = self
            .drops_repeats
            .then(|| comparable_rows(&args, None))
            .transpose()?;
        let mut prepared = match &self.way {
            Way::Pick(_) => ordered_pick::prepare(&self.call, args)?,
            Way::Direct(kernel) | Way::Copied(kernel) => kernel.prepare(args, filter)?,
        };
        prepared.extend(compared.into_iter().chain(clauses));
        Ok(prepared)
    }

    fn evaluate(&self, piece: &Piece) -> Result<ArrayRef> {
        let args = self.own(piece.args).0;
        match (&self.way, &self.split_sum) {
            (Way::Direct(kernel), None) => self.evaluate_direct(&**kernel, piece),
            (Way::Direct(kernel), Some(sums)) => sums.evaluate(&Piece { args, ..*piece }, || {
                self.evaluate_direct(&**kernel, piece)
            }),
            (Way::Copied(kernel), _) => {
                let frames = &self.true_frames(piece)?;
                Piece { frames, ..*piece }
                    .among(None, |piece| self.evaluate_copies(&**kernel, piece))
            }
            (&Way::Pick(from), _) => {
                let (frames, sorted) = (&self.true_frames(piece)?, self.sorted_rows(piece)?);
                ordered_pick::evaluate(
                    from,
                    &self.call,
                    &Piece {
                        args,
                        frames,
                        ..*piece
                    },
                    &sorted,
                )
            }
        }
    }

    fn absorb(&self, piece: &Piece) -> Result<Vec<Option<Carry>>> {
        let args = self.own(piece.args).0;
        match &self.way {
            Way::Direct(kernel) => kernel.absorb(&Piece { args, ..*piece }),
            _ => Ok(Vec::new()),
        }
    }

    fn evaluate_parts(&self, _: &Parts) -> Result<Option<Evaluated>> {
        Ok(None)
    }

    fn evaluate_along(&self, _: &Chain, pieces: &[Piece]) -> Result<Vec<ArrayRef>> {
        evaluate_each(self, pieces)
    }

    fn scanner(self: Arc<Self>) -> Option<Box<dyn Scanner>> {
        None
    }

    fn queue(self: Arc<Self>) -> Option<Box<dyn FrameQueue>> {
        None
    }
}
