//! The adapter that makes a definition a `WindowUDF`.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::buffer::NullBuffer;
use arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::function::{PartitionEvaluatorArgs, WindowUDFFieldArgs};
use datafusion::logical_expr::{
    Documentation, LimitEffect, PartitionEvaluator, Signature, WindowUDFImpl,
};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::expressions::Literal;

use super::{Budget, Call, Function, Kernel, Piece, Queue, Settings};
use crate::frames::{Frames, Shape};

#[derive(Debug, PartialEq, Eq, Hash)]
pub(super) struct AsWindow(pub Function);

impl WindowUDFImpl for AsWindow {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn aliases(&self) -> &[String] {
        self.0.0.aliases()
    }

    fn signature(&self) -> &Signature {
        self.0.0.signature()
    }

    fn coerce_types(&self, types: &[DataType]) -> Result<Vec<DataType>> {
        self.0.0.coerce_types(types)
    }

    fn field(&self, args: WindowUDFFieldArgs) -> Result<FieldRef> {
        let result = self.0.0.return_type(&types_of(args.input_fields()))?;
        Ok(Field::new(args.name(), result, true).into())
    }

    fn partition_evaluator(
        &self,
        args: PartitionEvaluatorArgs,
    ) -> Result<Box<dyn PartitionEvaluator>> {
        let result = self.0.0.return_type(&types_of(args.input_fields()))?;
        let call = Call {
            ignore_nulls: args.ignore_nulls(),
            ..Call::new(self.name(), args.input_exprs(), args.input_fields(), result)
        };
        Ok(Box::new(Evaluator::new(self.0.kernel(&call)?, &call)))
    }

    fn documentation(&self) -> Option<&Documentation> {
        self.0.0.documentation()
    }

    fn limit_effect(&self, _args: &[Arc<dyn PhysicalExpr>]) -> LimitEffect {
        LimitEffect::None
    }
}

impl Call {
    /// A plain call on sliding frames, with the default settings.
    pub fn new(
        name: &str,
        args: &[Arc<dyn PhysicalExpr>],
        fields: &[FieldRef],
        result: DataType,
    ) -> Self {
        let constant =
            |arg: &Arc<dyn PhysicalExpr>| Some(arg.downcast_ref::<Literal>()?.value().clone());
        Self {
            name: name.to_owned(),
            types: types_of(fields),
            constants: args.iter().map(constant).collect(),
            result,
            shape: Shape::Sliding,
            filtered: false,
            distinct: false,
            ignore_nulls: false,
            settings: Settings::default(),
        }
    }
}

pub(crate) fn types_of(fields: &[FieldRef]) -> Vec<DataType> {
    fields
        .iter()
        .map(|field| field.data_type().clone())
        .collect()
}

/// Marks as null the rows for which a FILTER's condition is false or NULL.
pub(crate) fn filter_of(condition: &ArrayRef) -> NullBuffer {
    let Some(condition) = condition.as_boolean_opt() else {
        return NullBuffer::new_null(condition.len());
    };
    match condition.nulls() {
        Some(nulls) => NullBuffer::new(condition.values() & nulls.inner()),
        None => NullBuffer::new(condition.values().clone()),
    }
}

/// Runs a kernel inside DataFusion's own window operator, one frame at a time. That operator makes
/// one for each partition, and passes the whole partition to every call.
#[derive(Debug)]
pub(crate) struct Evaluator {
    kernel: Arc<dyn Kernel>,
    /// How many of the columns are arguments. The filter, if any, is the next.
    arity: usize,
    filtered: bool,
    prepared: Option<(Vec<ArrayRef>, Option<NullBuffer>)>,
    queue: Option<Box<dyn Queue>>,
    /// The rows in `queue`.
    held: Range<usize>,
}

impl Evaluator {
    pub fn new(kernel: Arc<dyn Kernel>, call: &Call) -> Self {
        Self {
            queue: Arc::clone(&kernel).queue(),
            kernel,
            arity: call.types.len(),
            filtered: call.filtered,
            prepared: None,
            held: 0..0,
        }
    }
}

impl PartitionEvaluator for Evaluator {
    fn uses_window_frame(&self) -> bool {
        true
    }

    fn evaluate(&mut self, values: &[ArrayRef], range: &Range<usize>) -> Result<ScalarValue> {
        let (args, filter) = match &mut self.prepared {
            Some(prepared) => prepared,
            empty => {
                let filter = self.filtered.then(|| filter_of(&values[self.arity]));
                let args = self
                    .kernel
                    .prepare(values[..self.arity].to_vec(), filter.as_ref())?;
                empty.insert((args, filter))
            }
        };
        let slice = |rows: Range<usize>| {
            let args: Vec<_> = args
                .iter()
                .map(|arg| arg.slice(rows.start, rows.len()))
                .collect();
            (
                args,
                filter
                    .as_ref()
                    .map(|filter| filter.slice(rows.start, rows.len())),
            )
        };
        let range = range.start..range.end.max(range.start);
        let Some(queue) = &mut self.queue else {
            let from = range.start.saturating_sub(1);
            let (args, filter) = slice(from..range.end);
            let (frames, budget) = (
                Frames::single(range.start - from..range.end - from),
                Budget::default(),
            );
            let piece = Piece {
                filter: filter.as_ref(),
                ..Piece::new(&args, &frames, &budget)
            };
            let result = piece.offer(&*self.kernel, |piece| self.kernel.evaluate(piece))?;
            return ScalarValue::try_from_array(&result, 0);
        };
        let slides = self.held.contains(&range.start) && range.end >= self.held.end;
        queue.evict(if slides {
            range.start - self.held.start
        } else {
            self.held.len()
        });
        let (args, filter) = slice(if slides { self.held.end } else { range.start }..range.end);
        queue.insert(&args, filter.as_ref())?;
        self.held = range;
        ScalarValue::try_from_array(&queue.query()?, 0)
    }
}
