//! The plan node of the small operators that give the same rows and columns as their one input.

use std::fmt;
use std::sync::Arc;

use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{Result, Statistics, internal_err};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{PhysicalExpr, PhysicalSortExpr};
use datafusion::physical_plan::execution_plan::CardinalityEffect;
use datafusion::physical_plan::filter_pushdown::{
    ChildFilterDescription, ChildPushdownResult, FilterDescription, FilterPushdownPhase,
    FilterPushdownPropagation,
};
use datafusion::physical_plan::metrics::{ExecutionPlanMetricsSet, MetricsSet};
use datafusion::physical_plan::{
    ChildStats, DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties, StatisticsArgs,
    apply_expression_roots,
};

/// What sets one such operator apart. By default it passes everything on unchanged.
///
/// A clone must not share the state of a run.
pub(crate) trait UnaryOperator: Clone + fmt::Debug + Send + Sync + 'static {
    const NAME: &'static str;

    /// The sort keys that it reads, which EXPLAIN shows.
    fn keys(&self) -> &[PhysicalSortExpr] {
        &[]
    }

    fn properties(&self, input: &Arc<dyn ExecutionPlan>) -> Arc<PlanProperties> {
        Arc::clone(input.properties())
    }

    /// What the input is offered of the filters that are pushed down from above.
    fn pushed_filters(
        &self,
        filters: &[Arc<dyn PhysicalExpr>],
        _input: &Arc<dyn ExecutionPlan>,
    ) -> Result<ChildFilterDescription> {
        Ok(ChildFilterDescription::all_unsupported(filters))
    }

    fn execute(
        &self,
        input: &Arc<dyn ExecutionPlan>,
        partition: usize,
        context: Arc<TaskContext>,
        _metrics: &ExecutionPlanMetricsSet,
    ) -> Result<SendableRecordBatchStream> {
        input.execute(partition, context)
    }

    /// A plan with this operator over `input`.
    fn over(self, input: Arc<dyn ExecutionPlan>) -> Arc<dyn ExecutionPlan> {
        Arc::new(UnaryExec {
            properties: self.properties(&input),
            operator: self,
            input,
            metrics: ExecutionPlanMetricsSet::new(),
        })
    }

    /// The node at the top of `plan`, if it has this operator.
    fn at_top_of(plan: &Arc<dyn ExecutionPlan>) -> Option<&UnaryExec<Self>> {
        plan.downcast_ref()
    }

    /// `plan` without this operator at its top.
    fn removed_from(plan: &Arc<dyn ExecutionPlan>) -> &Arc<dyn ExecutionPlan> {
        Self::at_top_of(plan).map_or(plan, |node| &node.input)
    }
}

#[derive(Debug)]
pub(crate) struct UnaryExec<T> {
    pub operator: T,
    pub input: Arc<dyn ExecutionPlan>,
    properties: Arc<PlanProperties>,
    metrics: ExecutionPlanMetricsSet,
}

impl<T: UnaryOperator> DisplayAs for UnaryExec<T> {
    fn fmt_as(&self, format: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        let keys = Vec::from_iter(self.operator.keys().iter().map(ToString::to_string));
        match (format, keys.join(", ").as_str()) {
            (DisplayFormatType::TreeRender, keys) => f.write_str(keys),
            (_, "") => f.write_str(T::NAME),
            (_, keys) => write!(f, "{}: [{keys}]", T::NAME),
        }
    }
}

impl<T: UnaryOperator> ExecutionPlan for UnaryExec<T> {
    fn name(&self) -> &'static str {
        T::NAME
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
        let keys = self.operator.keys().iter();
        apply_expression_roots(keys.map(|key| Arc::clone(&key.expr)), f)
    }

    fn benefits_from_input_partitioning(&self) -> Vec<bool> {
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
            return internal_err!("{} takes one input, not {}", T::NAME, children.len());
        };
        Ok(self.operator.clone().over(Arc::clone(input)))
    }

    fn gather_filters_for_pushdown(
        &self,
        _: FilterPushdownPhase,
        filters: Vec<Arc<dyn PhysicalExpr>>,
        _: &ConfigOptions,
    ) -> Result<FilterDescription> {
        let pushed = self.operator.pushed_filters(&filters, &self.input)?;
        Ok(FilterDescription::new().with_child(pushed))
    }

    fn handle_child_pushdown_result(
        &self,
        _: FilterPushdownPhase,
        result: ChildPushdownResult,
        _: &ConfigOptions,
    ) -> Result<FilterPushdownPropagation<Arc<dyn ExecutionPlan>>> {
        Ok(FilterPushdownPropagation::if_all(result))
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        (self.operator).execute(&self.input, partition, context, &self.metrics)
    }

    fn metrics(&self) -> Option<MetricsSet> {
        Some(self.metrics.clone_inner())
    }

    fn child_stats_requests(&self, partition: Option<usize>) -> Vec<ChildStats> {
        vec![ChildStats::At(partition)]
    }

    fn statistics_from_inputs(
        &self,
        inputs: &[Arc<Statistics>],
        _: &StatisticsArgs,
    ) -> Result<Arc<Statistics>> {
        Ok(Arc::clone(&inputs[0]))
    }
}
