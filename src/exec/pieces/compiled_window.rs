//! The calls over one window, each with its kernel and its frame.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch};
use arrow::buffer::NullBuffer;
use arrow::datatypes::{Schema, SchemaRef};
use datafusion::common::{Result, internal_datafusion_err, internal_err};
use datafusion::logical_expr::{WindowFrameUnits, WindowUDF};
use datafusion::physical_expr::window::{StandardWindowExpr, WindowExpr};
use datafusion::physical_expr::{LexOrdering, PhysicalExpr, PhysicalSortExpr};
use datafusion::physical_plan::windows::WindowUDFExpr;

use super::arguments::CallArguments;
use super::chunk::Chunk;
use super::scanned_call::ScannedCall;
use crate::columns::filter_mask;
use crate::frames::{Axis, FrameShape, FrameSpec};
use crate::functions::sharing::{SharedGroup, WindowCall, share};
use crate::functions::vector_exprs::with_stand_ins;
use crate::functions::{Extended, Lowered, Settings};
use crate::kernels::{Call, Kernel, Needs};

/// The window function of an expression, unless it is an aggregate.
pub(crate) fn udwf_of(expr: &Arc<dyn WindowExpr>) -> Option<&WindowUDF> {
    let function = expr
        .as_any()
        .downcast_ref::<StandardWindowExpr>()?
        .get_standard_func_expr();
    Some(function.as_any().downcast_ref::<WindowUDFExpr>()?.fun())
}

/// A call that is computed in pieces.
#[derive(Debug)]
pub(crate) struct CompiledCall {
    pub kernel: Arc<dyn Kernel>,
    args: CallArguments,
    /// Which of the window's frames it is over.
    pub frame: usize,
    /// Whether its old rows are folded into a carry.
    pub carried: bool,
    /// Whether all rows of a partition have the same result.
    pub is_per_partition: bool,
}

#[derive(Debug)]
pub(crate) struct CompiledWindow {
    pub partition_by: Vec<Arc<dyn PhysicalExpr>>,
    pub order_by: Vec<PhysicalSortExpr>,
    /// The distinct frames.
    pub frames: Vec<Arc<FrameSpec>>,
    pub functions: Vec<CompiledCall>,
    /// Functions that are computed together.
    pub groups: Vec<SharedGroup>,
    /// The calls that are computed as their rows arrive, before any piece is cut.
    pub scans: Vec<ScannedCall>,
    /// For each result, its place among those of `scans` and then `functions`.
    results: Vec<usize>,
    /// The input's columns, then the results.
    pub schema: SchemaRef,
}

/// Where things are in a [`Chunk`]: first the order keys that frames read, then for each function
/// what its kernel prepared, and its filter.
#[derive(Debug, Default)]
pub(crate) struct ChunkLayout {
    pub order: Range<usize>,
    pub functions: Vec<Range<usize>>,
    /// The partition keys come last: a piece does not read them.
    pub partition: Range<usize>,
}

/// The order keys of some rows, for each kind of frame.
#[derive(Default)]
pub(crate) struct Axes {
    values: Arc<Axis>,
    groups: Arc<Axis>,
}

impl Axes {
    pub fn of(&self, frame: &FrameSpec) -> &Arc<Axis> {
        if frame.units() == WindowFrameUnits::Groups {
            &self.groups
        } else {
            &self.values
        }
    }
}

impl CompiledCall {
    /// Its arguments and its filter, from the columns that are its own.
    pub fn read<'a>(&self, columns: &'a [ArrayRef]) -> (&'a [ArrayRef], Option<NullBuffer>) {
        let (args, filter) = columns.split_at(columns.len() - usize::from(self.args.is_filtered()));
        (args, filter.first().map(filter_mask))
    }
}

impl CompiledWindow {
    pub fn new(exprs: &[Arc<dyn WindowExpr>], input: &Schema, settings: Settings) -> Result<Self> {
        let Some(first) = exprs.first() else {
            return internal_err!("a window has no function");
        };
        let (mut frames, mut functions) = (Vec::<Arc<FrameSpec>>::new(), Vec::new());
        let (mut fields, mut members) = (input.fields().to_vec(), Vec::new());
        let (mut scans, mut is_scanned) = (Vec::new(), Vec::new());
        for expr in exprs {
            let lowered = udwf_of(expr).and_then(Lowered::behind);
            let lowered = lowered
                .ok_or_else(|| internal_datafusion_err!("{} is not Windrow's", expr.name()))?;
            fields.push(expr.field()?);
            let args = expr.expressions();
            let types = args
                .iter()
                .map(|arg| arg.return_field(input))
                .collect::<Result<Vec<_>>>()?;
            let (call, navigation) = (lowered.call(&args, &types), lowered.navigation());
            let args = args
                .into_iter()
                .map(|arg| Ok(with_stand_ins(arg, input)?.data));
            let args = CallArguments::new(args.collect::<Result<_>>()?, lowered.filtered);
            if let Some(ranking) = ScannedCall::of_ranking(navigation, &call, &args)? {
                scans.push(ranking);
                is_scanned.push(true);
                continue;
            }
            let frame = navigation.and_then(|function| function.frame(&call));
            let frame = frame.or_else(|| Extended::behind(&lowered.function).map(Extended::hull));
            let frame = frame.as_ref().unwrap_or(expr.get_window_frame());
            let spec = Arc::new(FrameSpec::new(frame)?);
            let shape = spec.shape();
            let call = Call {
                shape,
                settings,
                ..call
            };
            let kernel = lowered.kernel(&call)?;
            let scan = ScannedCall::of_kernel(
                &kernel,
                &args,
                frame,
                navigation,
                expr.partition_by().is_empty(),
            );
            is_scanned.push(scan.is_some());
            if let Some(scan) = scan {
                scans.push(scan);
                continue;
            }
            let frame = frames
                .iter()
                .position(|frame| *frame == spec)
                .unwrap_or_else(|| {
                    frames.push(spec);
                    frames.len() - 1
                });
            let same = |other: &CompiledCall| other.args.gives_the_same_as(&args);
            let input = functions.iter().position(same).unwrap_or(functions.len());
            members.push(WindowCall {
                function: lowered,
                call,
                kernel: Arc::clone(&kernel),
                input,
                frame,
            });
            let carried =
                shape == FrameShape::Growing && kernel.properties().needs == Needs::FrameOrCarry;
            functions.push(CompiledCall {
                is_per_partition: shape == FrameShape::Whole && !kernel.properties().reads_own_row,
                kernel,
                args,
                frame,
                carried,
            });
        }
        let mut next = [scans.len(), 0];
        let results = is_scanned.into_iter().map(|is_scanned| {
            let next = &mut next[usize::from(is_scanned)];
            std::mem::replace(next, *next + 1)
        });
        Ok(Self {
            partition_by: first.partition_by().to_vec(),
            order_by: first.order_by().to_vec(),
            frames,
            functions,
            groups: share(&members),
            results: results.collect(),
            scans,
            schema: Arc::new(Schema::new_with_metadata(fields, input.metadata().clone())),
        })
    }

    /// The order by partition, then by the window's keys.
    pub fn sort_order(&self) -> Option<LexOrdering> {
        let key = |key: &Arc<dyn PhysicalExpr>| {
            let given = self.order_by.iter().find(|order| order.expr.eq(key));
            given
                .cloned()
                .unwrap_or_else(|| PhysicalSortExpr::new_default(Arc::clone(key)).nulls_last())
        };
        LexOrdering::new(
            self.partition_by
                .iter()
                .map(key)
                .chain(self.order_by.iter().cloned()),
        )
    }

    /// A batch of output, from the input's columns, the results of `scans` and those of `functions`.
    pub fn output(&self, mut columns: Vec<ArrayRef>) -> Result<RecordBatch> {
        if !self.results.is_sorted() {
            let computed = columns.split_off(columns.len() - self.results.len());
            columns.extend(self.results.iter().map(|&at| Arc::clone(&computed[at])));
        }
        Ok(RecordBatch::try_new(Arc::clone(&self.schema), columns)?)
    }

    /// The input's columns, then the results of `scans`.
    pub fn scanned_schema(&self) -> SchemaRef {
        let fields = self.schema.fields();
        let (input, results) = fields.split_at(fields.len() - self.results.len());
        let scanned = (results.iter().zip(&self.results)).filter(|(_, at)| **at < self.scans.len());
        let fields = input.iter().chain(scanned.map(|(field, _)| field)).cloned();
        let metadata = self.schema.metadata().clone();
        Arc::new(Schema::new_with_metadata(Vec::from_iter(fields), metadata))
    }

    /// How one of the results is computed.
    pub fn describe(&self, result: usize) -> String {
        let Some(function) = self.results[result].checked_sub(self.scans.len()) else {
            return self.scans[self.results[result]].describe();
        };
        match self
            .groups
            .iter()
            .find(|(places, _)| places.contains(&function))
        {
            Some((_, shared)) => shared.describe(),
            None => self.functions[function].kernel.describe(),
        }
    }

    pub fn any_kernel(&self, test: impl Fn(&dyn Kernel) -> bool) -> bool {
        self.functions
            .iter()
            .any(|function| test(&*function.kernel))
    }

    /// Whether a row can take far more time or memory than a number does.
    pub fn is_costly(&self) -> bool {
        self.any_kernel(|kernel| kernel.properties().is_slow || kernel.properties().collects)
    }

    pub fn measures(&self, units: WindowFrameUnits) -> bool {
        self.frames.iter().any(|frame| frame.units() == units)
    }

    /// Whether any result depends on which rows tie in the window's order.
    pub fn reads_ties(&self) -> bool {
        self.scans.iter().any(ScannedCall::reads_ties) || self.measures_keys()
    }

    /// Whether the frames of a piece are found from its order keys.
    pub fn measures_keys(&self) -> bool {
        self.measures(WindowFrameUnits::Range) || self.measures(WindowFrameUnits::Groups)
    }

    /// Whether no row has a result before its partition has ended.
    pub fn waits_for_end(&self) -> bool {
        self.any_kernel(|kernel| kernel.properties().needs == Needs::Partition)
            || self.scans.iter().any(ScannedCall::holds_partitions)
            || self
                .frames
                .iter()
                .any(|frame| matches!(frame.shape(), FrameShape::Whole | FrameShape::Shrinking))
    }

    /// Evaluates all that is read from a batch, once.
    pub fn prepare(&self, batch: &RecordBatch) -> Result<(Chunk, ChunkLayout)> {
        let rows = batch.num_rows();
        let evaluate = |expr: &Arc<dyn PhysicalExpr>| expr.evaluate(batch)?.into_array(rows);
        let (mut columns, mut layout) = (Vec::new(), ChunkLayout::default());
        let mut append = |more: Vec<ArrayRef>| {
            let start = columns.len();
            columns.extend(more);
            start..columns.len()
        };
        if self.measures_keys() {
            layout.order = append(
                self.order_by
                    .iter()
                    .map(|key| evaluate(&key.expr))
                    .collect::<Result<_>>()?,
            );
        }
        for function in &self.functions {
            let (mut prepared, filter) = function.args.prepare(&*function.kernel, batch)?;
            prepared.extend(filter);
            layout.functions.push(append(prepared));
        }
        layout.partition = append(
            self.partition_by
                .iter()
                .map(evaluate)
                .collect::<Result<_>>()?,
        );
        Ok((Chunk { columns, rows }, layout))
    }

    pub fn axes(&self, keys: &[ArrayRef]) -> Result<Axes> {
        let mut axes = Axes::default();
        if self.measures(WindowFrameUnits::Range) {
            let descending = self
                .order_by
                .first()
                .is_some_and(|key| key.options.descending);
            axes.values = Arc::new(Axis::of_values(keys, descending)?);
        }
        if self.measures(WindowFrameUnits::Groups) {
            axes.groups = Arc::new(Axis::of_groups(keys)?);
        }
        Ok(axes)
    }

    /// The first of `rows` that has no result yet in a partition that goes on, given the same for
    /// each frame.
    pub fn first_unready(
        &self,
        rows: &Range<usize>,
        of_frame: impl Fn(usize, &FrameSpec) -> usize,
    ) -> usize {
        if self.waits_for_end() {
            return rows.start;
        }
        let each = self
            .frames
            .iter()
            .enumerate()
            .map(|(index, frame)| of_frame(index, frame));
        each.min().unwrap_or(rows.end)
    }

    /// The first of `rows` that must be held, given the first that each function's frames reach.
    pub fn first_held(
        &self,
        rows: &Range<usize>,
        reach: impl Fn(usize, &FrameSpec) -> usize,
    ) -> usize {
        let each = self.functions.iter().enumerate().map(|(index, function)| {
            let reach = reach(index, &self.frames[function.frame]);
            match function.kernel.properties().needs {
                Needs::Frame | Needs::FrameOrCarry => reach,
                Needs::RowBefore => reach.saturating_sub(1),
                Needs::Partition => 0,
            }
        });
        each.min().unwrap_or(rows.end).max(rows.start)
    }

    /// Whether all rows get the same lists or texts, so that batches can share a column of them.
    pub fn repeats_one_list(&self) -> bool {
        let mut collecting = self
            .functions
            .iter()
            .filter(|function| function.kernel.properties().collects);
        self.partition_by.is_empty() && collecting.all(|function| function.is_per_partition)
    }

    /// How many results a piece may have, where no partition has over `longest` rows in it.
    pub fn most_results(&self, longest: usize) -> usize {
        /// How many values the lists or texts of one piece should hold.
        const COLLECTED: usize = 1 << 21;
        let collecting = self
            .functions
            .iter()
            .filter(|function| function.kernel.properties().collects);
        let each = collecting.map(|function| {
            let frame = match self.frames[function.frame].shape() {
                FrameShape::Fixed { length, .. } => length.min(longest),
                _ => longest,
            };
            COLLECTED
                / frame
                    .min(function.kernel.properties().longest_result)
                    .max(1)
        });
        // Those kernels run their partition from its first row, and so all at once.
        let at_once = self.any_kernel(|kernel| kernel.properties().needs == Needs::Partition);
        each.min()
            .filter(|_| !at_once)
            .unwrap_or(usize::MAX / 2)
            .max(1)
    }
}
