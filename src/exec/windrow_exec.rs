//! `WindrowExec`: what the window operator asks of a plan, and what it promises to it.

use std::fmt;
use std::sync::Arc;

use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{Result, Statistics, internal_err, plan_err};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::WindowFrameUnits;
use datafusion::physical_expr::window::{StandardWindowExpr, WindowExpr};
use datafusion::physical_expr::{
    Distribution, EquivalenceProperties, LexOrdering, LexRequirement, OrderingRequirements,
    Partitioning, PhysicalExpr, PhysicalSortExpr, PhysicalSortRequirement,
};
use datafusion::physical_expr_common::physical_expr::is_volatile;
use datafusion::physical_plan::execution_plan::{CardinalityEffect, EmissionType};
use datafusion::physical_plan::metrics::{
    BaselineMetrics, ExecutionPlanMetricsSet, MetricBuilder, MetricsSet,
};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    ChildStats, DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties,
    InputDistributionRequirements, PlanProperties, StatisticsArgs, apply_expression_roots,
};
use futures::TryStreamExt;

use super::input_order::InputOrder;
use super::memory::bytes_of;
use super::pieces::CompiledWindow;
use super::plan_shape::{Plan, on_input, partition_count, source_of, widened};
use super::schedule::{InheritedKeys, Launch, SharedOutputs};
use crate::functions::{Algorithm, Settings};

/// The operator that runs window functions over whole columns.
#[derive(Clone, Debug)]
pub struct WindrowExec {
    input: Arc<dyn ExecutionPlan>,
    exprs: Vec<Arc<dyn WindowExpr>>,
    input_order: InputOrder,
    /// Whether a row waits for all that came before it, and not only for those of its partition.
    pub(crate) no_overtaking: bool,
    /// How many output streams share the results. If several, the input is one stream.
    pub(crate) outputs: usize,
    shared_outputs: Arc<SharedOutputs>,
    inherited_keys: Arc<InheritedKeys>,
    #[cfg(feature = "distributed")]
    settings: Settings,
    window: Arc<CompiledWindow>,
    properties: Arc<PlanProperties>,
    metrics: ExecutionPlanMetricsSet,
}

impl WindrowExec {
    /// All of `exprs` are lowered calls, with the same PARTITION BY and ORDER BY.
    pub(crate) fn try_new(
        exprs: Vec<Arc<dyn WindowExpr>>,
        input: Arc<dyn ExecutionPlan>,
        input_order: InputOrder,
        settings: Settings,
    ) -> Result<Self> {
        let window = Arc::new(CompiledWindow::new(&exprs, &input.schema(), settings)?);
        let streamed = matches!(
            settings.algorithm,
            Algorithm::Dew | Algorithm::Daba | Algorithm::DabaLite
        );
        if streamed && input.boundedness().is_unbounded() {
            return plan_err!(
                "windrow.algorithm = {} cannot read an endless input: it runs each partition whole, \
                 so that its results do not depend on where batches end",
                settings.algorithm
            );
        }
        let properties = Arc::clone(input.properties());
        let metrics = ExecutionPlanMetricsSet::new();
        let node = Self {
            input: Arc::clone(&input),
            exprs,
            input_order: input_order.clone(),
            no_overtaking: false,
            outputs: 1,
            shared_outputs: Arc::default(),
            inherited_keys: Arc::default(),
            #[cfg(feature = "distributed")]
            settings,
            window,
            properties,
            metrics,
        };
        node.with_input(input, input_order)
    }

    pub(crate) fn with_input(
        &self,
        input: Arc<dyn ExecutionPlan>,
        input_order: InputOrder,
    ) -> Result<Self> {
        let mut node = Self {
            input,
            input_order,
            metrics: ExecutionPlanMetricsSet::new(),
            shared_outputs: Arc::default(),
            inherited_keys: Arc::default(),
            ..self.clone()
        };
        let input = &node.input;
        let mut known = input.equivalence_properties().clone();
        if !node.keeps_order() {
            known.clear_orderings();
            known.clear_per_partition_constants();
        }
        let mut known =
            EquivalenceProperties::new(Arc::clone(&node.window.schema)).extend(known)?;
        if let (InputOrder::Unknown { sorted: true }, Some(order)) =
            (&node.input_order, node.sort_order())
        {
            known.add_ordering(order);
        }
        // Row numbers and ranks of a single series rise.
        let is_in_order = node.keeps_order() || known.output_ordering().is_some();
        for expr in node
            .exprs
            .iter()
            .filter(|expr| expr.partition_by().is_empty())
        {
            if let (Some(expr), true) = (expr.as_any().downcast_ref(), is_in_order) {
                StandardWindowExpr::add_equal_orderings(expr, &mut known)?;
            }
        }
        let by_partition = !node.window.partition_by.is_empty() && !node.is_interleaved();
        let emission = match node.input_order {
            InputOrder::Unknown { .. } => EmissionType::Final,
            _ if node.window.waits_for_end() && !by_partition => EmissionType::Final,
            _ => input.pipeline_behavior(),
        };
        let partitioning = match node.outputs {
            1 => input.output_partitioning().clone(),
            outputs => Partitioning::UnknownPartitioning(outputs),
        };
        node.properties = Arc::new(PlanProperties::new(
            known,
            partitioning,
            emission,
            input.boundedness(),
        ));
        Ok(node)
    }

    /// The same, giving rows in the order in which they came.
    pub(crate) fn no_overtaking(&self) -> Result<Self> {
        let node = Self {
            no_overtaking: true,
            ..self.clone()
        };
        node.with_input(Arc::clone(&self.input), self.input_order.clone())
    }

    /// Whether several outputs could share its pieces: it reads one stream that ends, and gives one.
    pub(crate) fn can_share_pieces(&self) -> bool {
        self.properties.output_partitioning().partition_count() == 1
            && self.input_order != InputOrder::Shuffled
            && !self.input.boundedness().is_unbounded()
    }

    /// The same, with its results going to whichever of `outputs` streams is ready for more.
    pub(crate) fn with_outputs(&self, outputs: usize) -> Result<Self> {
        let node = Self {
            outputs,
            ..self.clone()
        };
        node.with_input(Arc::clone(&self.input), self.input_order.clone())
    }

    /// The same results in `outputs` streams, by way of DataFusion's round-robin.
    #[cfg(feature = "distributed")]
    pub(crate) fn with_round_robin(&self, outputs: usize) -> Result<Arc<dyn ExecutionPlan>> {
        let one = Arc::new(self.with_outputs(1)?);
        match outputs {
            ..=1 => Ok(one),
            _ => super::stream_plan::round_robin(one, outputs),
        }
    }

    pub(crate) fn input(&self) -> &Arc<dyn ExecutionPlan> {
        &self.input
    }

    pub(crate) fn input_order(&self) -> &InputOrder {
        &self.input_order
    }

    #[cfg(feature = "distributed")]
    pub(crate) fn exprs(&self) -> &[Arc<dyn WindowExpr>] {
        &self.exprs
    }

    #[cfg(feature = "distributed")]
    pub(crate) fn settings(&self) -> Settings {
        self.settings
    }

    /// The order by partition, then by the window's keys.
    pub(crate) fn sort_order(&self) -> Option<LexOrdering> {
        self.window.sort_order()
    }

    /// How many rows past the current one its frames can reach, if the query itself says so.
    pub(crate) fn rows_ahead(&self) -> Option<usize> {
        let frames = self.window.frames.iter().map(|frame| frame.rows_ahead());
        let scans = self.window.scans.iter();
        let each = frames.chain(scans.map(|scan| (!scan.looks_ahead()).then_some(0)));
        each.collect::<Option<Vec<_>>>()?.into_iter().max()
    }

    /// Whether it looks at the values of its order keys, and does not only rely on their order.
    pub(crate) fn reads_order(&self) -> bool {
        !matches!(self.input_order, InputOrder::Ordered(_)) || self.window.reads_ties()
    }

    /// The window that its rows come from in one stream, if that has the same PARTITION BY. With it,
    /// this window's ORDER BY in terms of that one's columns.
    fn window_below(&self) -> Option<(&Self, Vec<PhysicalSortExpr>)> {
        let own = &self.window;
        let order_by = own.order_by.iter().map(|key| &key.expr);
        let mut keys = Vec::from_iter(own.partition_by.iter().chain(order_by).cloned());
        let mut plan = &self.input;
        let below = loop {
            if let Some(below) = plan.downcast_ref::<Self>() {
                break below;
            }
            let same: Vec<_> = keys
                .iter()
                .map(|key| on_input(plan, key))
                .collect::<Option<_>>()?;
            (keys, plan) = (!same.is_empty()).then(|| (same, plan.children()[0]))?;
        };
        let (partition_by, order_by) = keys.split_at(own.partition_by.len());
        let order_by = (order_by.iter().zip(&own.order_by))
            .map(|(key, own)| PhysicalSortExpr::new(Arc::clone(key), own.options));
        (partition_count(plan) == 1
            && below.window.partition_by == partition_by
            && !keys.iter().any(is_volatile))
        .then(|| (below, order_by.collect()))
    }

    /// Whether a window in `plan` lets rows overtake those that tie with them.
    fn may_part_peers(plan: &Plan) -> bool {
        let Some(below) = source_of(plan).downcast_ref::<Self>() else {
            return false;
        };
        let mut frames = below.window.frames.iter();
        frames.any(|frame| frame.waits_on_partition())
            || below.window.measures_keys()
            || Self::may_part_peers(&below.input)
    }

    /// Whether it has to hold its whole input.
    pub(crate) fn holds_all(&self) -> bool {
        self.is_interleaved() && self.window.waits_for_end()
    }

    fn is_interleaved(&self) -> bool {
        self.input_order
            .is_interleaved(self.window.partition_by.len())
    }

    /// Among interleaved partitions, a row that waits for its own is overtaken by the others.
    pub(crate) fn keeps_order(&self) -> bool {
        let window = &self.window;
        match &self.input_order {
            InputOrder::Unknown { .. } => false,
            InputOrder::Ordered(keys)
                if self.is_interleaved() && !window.waits_for_end() && !self.no_overtaking =>
            {
                let one_clock = keys.is_empty() || !window.measures(WindowFrameUnits::Range);
                one_clock && !window.frames.iter().any(|frame| frame.waits_on_partition())
            }
            _ => true,
        }
    }
}

impl DisplayAs for WindrowExec {
    fn fmt_as(&self, format: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        let input = match self.input_order {
            InputOrder::Unknown { .. } => "sort_if_needed",
            _ if self.is_interleaved() => "interleaved",
            _ => "sorted",
        };
        let functions = self
            .exprs
            .iter()
            .enumerate()
            .map(|(index, expr)| (expr, self.window.describe(index)));
        if format == DisplayFormatType::TreeRender {
            writeln!(f, "input={input}")?;
            if self.outputs > 1 {
                writeln!(f, "outputs={}", self.outputs)?;
            }
            for (index, (expr, method)) in (1..).zip(functions) {
                writeln!(f, "function {index}={}", expr.name())?;
                writeln!(f, "method {index}={}", method.replace('=', ": "))?;
            }
            return Ok(());
        }
        let functions = functions.map(|(expr, method)| format!("{}: {}", expr.name(), method));
        write!(
            f,
            "WindrowExec: input={input}, functions=[{}]",
            functions.collect::<Vec<_>>().join("; ")
        )?;
        match self.outputs {
            1 => Ok(()),
            outputs => write!(f, ", outputs={outputs}"),
        }
    }
}

impl ExecutionPlan for WindrowExec {
    fn name(&self) -> &'static str {
        "WindrowExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        vec![&self.input]
    }

    fn apply_expressions(
        &self,
        f: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        let all = self.exprs.iter().map(|expr| expr.all_expressions());
        apply_expression_roots(
            all.flat_map(|all| [all.args, all.partition_by_exprs, all.order_by_exprs].concat()),
            f,
        )
    }

    fn required_input_ordering(&self) -> Vec<Option<OrderingRequirements>> {
        let CompiledWindow {
            partition_by,
            order_by,
            ..
        } = &*self.window;
        let keys: Vec<_> = match &self.input_order {
            InputOrder::Ordered(keys) => keys.iter().map(|&key| &partition_by[key]).collect(),
            InputOrder::Shuffled => partition_by.iter().collect(),
            InputOrder::Unknown { .. } => return vec![None],
        };
        let within = order_by
            .iter()
            .filter(|order| !keys.contains(&&order.expr))
            .cloned()
            .map(Into::into);
        let keys = keys
            .iter()
            .map(|&key| PhysicalSortRequirement::new(Arc::clone(key), None));
        vec![LexRequirement::new(keys.chain(within)).map(OrderingRequirements::new)]
    }

    fn input_distribution_requirements(&self) -> InputDistributionRequirements {
        InputDistributionRequirements::new(vec![match self.input_order {
            InputOrder::Shuffled => Distribution::KeyPartitioned(self.window.partition_by.clone()),
            _ => Distribution::SinglePartition,
        }])
    }

    /// Its properties tell what order it keeps. Saying so here would let DataFusion move a parent's
    /// sort beneath it, in place of its own.
    fn maintains_input_order(&self) -> Vec<bool> {
        vec![false]
    }

    fn cardinality_effect(&self) -> CardinalityEffect {
        CardinalityEffect::Equal
    }

    fn with_new_children(
        self: Arc<Self>,
        children: Vec<Arc<dyn ExecutionPlan>>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let [input] = &children[..] else {
            return internal_err!("WindrowExec takes one input, not {}", children.len());
        };
        Ok(Arc::new(
            self.with_input(Arc::clone(input), self.input_order.clone())?,
        ))
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let below = self.window_below();
        // The partitions of such a window may be interleaved in any way.
        let is_stacked = (below.as_ref()).is_some_and(|(below, own)| below.window.order_by == *own)
            && !self.window.measures_keys()
            && !(self.window.reads_ties() && Self::may_part_peers(&self.input));
        let launch = Launch {
            input: &self.input,
            input_order: &self.input_order,
            no_overtaking: self.no_overtaking,
            is_stacked,
            keys: &self.inherited_keys,
            keys_below: below.map(|(below, _)| &*below.inherited_keys),
            window: &self.window,
            metrics: &self.metrics,
            context,
        };
        let batches = launch.output(partition, self.outputs, &self.shared_outputs)?;
        let metrics = BaselineMetrics::new(&self.metrics, partition);
        let bytes = MetricBuilder::new(&self.metrics).output_bytes(partition);
        // DataFusion's own count is slow, and takes each slice of a result for all of it.
        let batches = batches.inspect_ok(move |batch| {
            metrics.record_output(batch.num_rows());
            metrics.output_batches().add(1);
            bytes.add(bytes_of(batch.columns()));
        });
        Ok(Box::pin(RecordBatchStreamAdapter::new(
            self.schema(),
            batches,
        )))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        Some(self.metrics.clone_inner())
    }

    fn child_stats_requests(&self, partition: Option<usize>) -> Vec<ChildStats> {
        vec![ChildStats::At(partition.filter(|_| self.outputs == 1))]
    }

    fn statistics_from_inputs(
        &self,
        inputs: &[Arc<Statistics>],
        args: &StatisticsArgs,
    ) -> Result<Arc<Statistics>> {
        if self.outputs > 1 && args.partition().is_some() {
            return Ok(Arc::new(Statistics::new_unknown(&self.window.schema)));
        }
        Ok(widened(&inputs[0], self.window.schema.fields().len()))
    }
}
