//! The row-at-a-time algorithms, which only `windrow.algorithm` selects.
//!
//! Steps are boxed here, so that each algorithm is compiled once and not once for each function.

use std::any::Any;
use std::num::NonZeroUsize;
use std::rc::Rc;

use datafusion::common::Result;

use super::{ArrowAdapter, StepOf};
use crate::Recurrence;
use crate::algebra::Selection;
use crate::algorithms::{Aggregator, Daba, DabaLite, Dew, FixedWindow, Naive, SlickDeque};
use crate::frames::{FrameShape, Span};
use crate::kernels::{Algorithm, Piece};

type BoxedStep = Option<Rc<dyn Any>>;

#[derive(Clone, Copy)]
struct Erased<'a> {
    compose: &'a dyn Fn(&BoxedStep, &BoxedStep) -> BoxedStep,
    keeps_new: &'a dyn Fn(&BoxedStep, &BoxedStep) -> bool,
}

impl Recurrence for Erased<'_> {
    type Row = BoxedStep;
    type Step = BoxedStep;
    type State = ();

    fn lift(&self, step: BoxedStep) -> BoxedStep {
        step
    }

    fn compose(&self, new: &BoxedStep, old: &BoxedStep) -> BoxedStep {
        (self.compose)(new, old)
    }

    fn apply(&self, _: &BoxedStep, _: &()) {}
}

impl Selection for Erased<'_> {
    fn keeps_new(&self, new: &BoxedStep, old: &BoxedStep) -> bool {
        (self.keeps_new)(new, old)
    }
}

fn open<T: 'static>(step: &BoxedStep) -> Option<&T> {
    step.as_deref()?.downcast_ref()
}

pub(super) fn run<N: ArrowAdapter>(
    adapter: &N,
    algorithm: Algorithm,
    piece: &Piece,
    step: &dyn Fn(usize) -> Option<StepOf<N>>,
    emit: &mut dyn FnMut(Option<&StepOf<N>>),
) -> Result<()> {
    let erased = Erased {
        compose: &|new, old| match (open(new), open(old)) {
            (Some(new), Some(old)) => Some(Rc::new(adapter.recurrence().compose(new, old))),
            _ => new.clone().or_else(|| old.clone()),
        },
        keeps_new: &|new, old| match (open(new), open(old)) {
            (Some(new), Some(old)) => adapter.keeps_new(new, old),
            (_, old) => old.is_none(),
        },
    };
    let step = |row| step(row).map(|step| Rc::new(step) as _);
    run_erased(erased, algorithm, piece, &step, &mut |frame| {
        emit(open(&frame))
    })
}

fn run_erased(
    erased: Erased,
    algorithm: Algorithm,
    piece: &Piece,
    step: &dyn Fn(usize) -> BoxedStep,
    emit: &mut dyn FnMut(BoxedStep),
) -> Result<()> {
    for (segment, mut spans) in piece.frames.by_segment() {
        if let (Algorithm::Dew, FrameShape::Fixed { length, .. }) =
            (algorithm, piece.frames.shape())
        {
            // DEW serves the frames that each end one row later. The few that the partition's end
            // cuts short only lose rows, and go to an aggregator.
            let length =
                NonZeroUsize::new(length.min(segment.rows.len())).unwrap_or(NonZeroUsize::MIN);
            let mut dew = Dew::new(erased, length);
            let (mut reached, mut frame) = (segment.rows.start, None);
            while let [span, rest @ ..] = spans
                && span.end - span.start == length.get().min(span.end - segment.rows.start)
            {
                piece.budget.check()?;
                for row in reached..span.end {
                    frame = dew.push(step(row));
                }
                emit(frame.clone());
                (reached, spans) = (span.end, rest);
            }
        }
        let mut aggregator: Box<dyn Aggregator<Step = BoxedStep>> = match algorithm {
            Algorithm::Daba => Box::new(Daba::new(erased)),
            Algorithm::DabaLite | Algorithm::Dew => Box::new(DabaLite::new(erased)),
            Algorithm::SlickDeque => Box::new(SlickDeque::new(erased)),
            _ => Box::new(Naive::new(erased)),
        };
        let mut held = 0..0;
        for &Span { start, end, .. } in spans {
            piece.budget.check()?;
            let slides = held.contains(&start) && end >= held.end;
            for _ in held.start..if slides { start } else { held.end } {
                aggregator.evict();
            }
            for row in if slides { held.end } else { start }..end {
                aggregator.insert(step(row));
            }
            held = start..end;
            emit(aggregator.query().flatten());
        }
    }
    Ok(())
}
