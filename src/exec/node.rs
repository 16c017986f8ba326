//! The window operator's place in a plan.

use std::fmt;
use std::sync::Arc;

use datafusion::common::stats::Precision;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{ColumnStatistics, Result, Statistics, internal_err, plan_err};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::WindowFrameUnits;
use datafusion::physical_expr::window::WindowExpr;
use datafusion::physical_expr::{
    Distribution, EquivalenceProperties, LexOrdering, LexRequirement, OrderingRequirements,
    Partitioning, PhysicalExpr, PhysicalSortExpr, PhysicalSortRequirement,
};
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

use super::chunk::bytes_of;
use super::launch::Unread;
use super::window::Window;
use crate::functions::{Algorithm, Settings};

/// The order in which rows reach the operator.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Arrival {
    /// In one stream, sorted by these of the partition keys and then in the window's order. With
    /// all of them, partitions come one after another; otherwise they are interleaved.
    Ordered(Vec<usize>),
    /// In several streams, split by key, each sorted by partition and in the window's order.
    Shuffled,
    /// In one stream, in an order that is found out while reading. With `sorted`, the output is
    /// sorted by partition and in the window's order; otherwise its order is not promised.
    Unknown { sorted: bool },
}

/// The operator that runs window functions over whole columns.
#[derive(Clone, Debug)]
pub struct WindrowExec {
    input: Arc<dyn ExecutionPlan>,
    exprs: Vec<Arc<dyn WindowExpr>>,
    arrival: Arrival,
    /// Whether a row waits for all that came before it, and not only for those of its partition.
    pub(crate) in_turn: bool,
    /// How many streams share the results of each stream of input. If several, there is one such.
    pub(crate) outputs: usize,
    pub(super) unread: Arc<Unread>,
    #[cfg(feature = "distributed")]
    settings: Settings,
    pub(super) window: Arc<Window>,
    properties: Arc<PlanProperties>,
    pub(super) metrics: ExecutionPlanMetricsSet,
}

impl WindrowExec {
    /// All of `exprs` are lowered calls, with the same PARTITION BY and ORDER BY.
    pub(crate) fn try_new(
        exprs: Vec<Arc<dyn WindowExpr>>,
        input: Arc<dyn ExecutionPlan>,
        arrival: Arrival,
        settings: Settings,
    ) -> Result<Self> {
        let window = Arc::new(Window::new(&exprs, &input.schema(), settings)?);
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
            arrival: arrival.clone(),
            in_turn: false,
            outputs: 1,
            unread: Arc::default(),
            #[cfg(feature = "distributed")]
            settings,
            window,
            properties,
            metrics,
        };
        node.with_input(input, arrival)
    }

    pub(crate) fn with_input(
        &self,
        input: Arc<dyn ExecutionPlan>,
        arrival: Arrival,
    ) -> Result<Self> {
        let mut node = Self {
            input,
            arrival,
            metrics: ExecutionPlanMetricsSet::new(),
            unread: Arc::default(),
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
        if let (Arrival::Unknown { sorted: true }, Some(order)) = (&node.arrival, node.sort_order())
        {
            known.add_ordering(order);
        }
        let by_partition = !node.window.partition_by.is_empty() && !node.is_interleaved();
        let emission = match node.arrival {
            Arrival::Unknown { .. } => EmissionType::Final,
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
    pub(crate) fn in_turn(&self) -> Result<Self> {
        let node = Self {
            in_turn: true,
            ..self.clone()
        };
        node.with_input(Arc::clone(&self.input), self.arrival.clone())
    }

    /// Whether it reads one stream that ends, and gives one.
    pub(crate) fn can_deal(&self) -> bool {
        self.properties.output_partitioning().partition_count() == 1
            && self.arrival != Arrival::Shuffled
            && !self.input.boundedness().is_unbounded()
    }

    /// The same, with its results going to whichever of `outputs` streams is ready for more.
    pub(crate) fn with_outputs(&self, outputs: usize) -> Result<Self> {
        let node = Self {
            outputs,
            ..self.clone()
        };
        node.with_input(Arc::clone(&self.input), self.arrival.clone())
    }

    /// A plan that does as much with `outputs` streams, each of which can be read alone.
    #[cfg(feature = "distributed")]
    pub(crate) fn in_rotation(&self, outputs: usize) -> Result<Arc<dyn ExecutionPlan>> {
        let one = Arc::new(self.with_outputs(1)?);
        match outputs {
            ..=1 => Ok(one),
            _ => super::once::round_robin(one, outputs),
        }
    }

    pub(crate) fn input(&self) -> &Arc<dyn ExecutionPlan> {
        &self.input
    }

    pub(crate) fn arrival(&self) -> &Arrival {
        &self.arrival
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
        let key = |key: &Arc<dyn PhysicalExpr>| {
            let given = self.window.order_by.iter().find(|order| order.expr.eq(key));
            given
                .cloned()
                .unwrap_or_else(|| PhysicalSortExpr::new_default(Arc::clone(key)).nulls_last())
        };
        LexOrdering::new(
            self.window
                .partition_by
                .iter()
                .map(key)
                .chain(self.window.order_by.iter().cloned()),
        )
    }

    /// How many rows past the current one its frames can reach, if the query itself says so.
    pub(crate) fn rows_ahead(&self) -> Option<usize> {
        let each = self.window.frames.iter().map(|frame| frame.rows_ahead());
        each.collect::<Option<Vec<_>>>()?.into_iter().max()
    }

    /// Whether it looks at the values of its order keys, and does not only rely on their order.
    pub(crate) fn reads_order(&self) -> bool {
        !matches!(self.arrival, Arrival::Ordered(_))
            || self.window.measures(WindowFrameUnits::Range)
            || self.window.measures(WindowFrameUnits::Groups)
    }

    /// Whether it has to hold its whole input.
    pub(crate) fn holds_all(&self) -> bool {
        self.is_interleaved() && self.window.waits_for_end()
    }

    pub(super) fn is_interleaved(&self) -> bool {
        matches!(&self.arrival, Arrival::Ordered(keys) if keys.len() < self.window.partition_by.len())
    }

    /// Among interleaved partitions, a row that waits for its own is overtaken by the others.
    fn keeps_order(&self) -> bool {
        let window = &self.window;
        match &self.arrival {
            Arrival::Unknown { .. } => false,
            Arrival::Ordered(keys)
                if self.is_interleaved() && !window.waits_for_end() && !self.in_turn =>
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
        let input = match self.arrival {
            Arrival::Unknown { .. } => "sort_if_needed",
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
        let Window {
            partition_by,
            order_by,
            ..
        } = &*self.window;
        let keys: Vec<_> = match &self.arrival {
            Arrival::Ordered(keys) => keys.iter().map(|&key| &partition_by[key]).collect(),
            Arrival::Shuffled => partition_by.iter().collect(),
            Arrival::Unknown { .. } => return vec![None],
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
        InputDistributionRequirements::new(vec![match self.arrival {
            Arrival::Shuffled => Distribution::KeyPartitioned(self.window.partition_by.clone()),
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
            self.with_input(Arc::clone(input), self.arrival.clone())?,
        ))
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let batches = self.output(partition, context)?;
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

/// The statistics of the same rows with more columns, of which nothing is known.
pub(super) fn widened(input: &Statistics, columns: usize) -> Arc<Statistics> {
    let mut statistics = input.clone();
    if statistics.column_statistics.len() < columns {
        statistics
            .column_statistics
            .resize_with(columns, ColumnStatistics::new_unknown);
        statistics.total_byte_size = Precision::Absent;
    }
    Arc::new(statistics)
}
