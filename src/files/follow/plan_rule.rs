//! Makes a plan over an endless input pass each row on at once, or says why it cannot.

use std::sync::Arc;

use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{Result, plan_err};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_optimizer::combine_partial_final_agg::CombinePartialFinalAggregate;
use datafusion::physical_optimizer::sanity_checker::check_finiteness_requirements;
use datafusion::physical_plan::aggregates::AggregateExec;
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::metrics::ExecutionPlanMetricsSet;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;
use datafusion::physical_plan::{
    ExecutionPlan, ExecutionPlanProperties, replace_children_if_necessary,
};

use crate::exec::UnaryOperator;
use crate::exec::plan_shape::{Plan, partition_count};

#[derive(Debug)]
pub struct StreamFeeds;

impl PhysicalOptimizerRule for StreamFeeds {
    fn optimize(&self, plan: Plan, config: &ConfigOptions) -> Result<Plan> {
        if !plan.exists(|node| Ok(node.boundedness().is_unbounded()))? {
            return Ok(plan);
        }
        let plan = plan.transform_up(|node| {
            match check_finiteness_requirements(node.as_ref(), &config.optimizer) {
                Ok(()) => without_waiting(node, config).map(Transformed::yes),
                Err(_) => plan_err!(
                    "this query cannot run on a feed, which has no end: {}",
                    reason(node.as_ref())
                ),
            }
        });
        // The final half of an aggregate would hold each group until the partial half had finished the next.
        CombinePartialFinalAggregate::new().optimize(plan.data()?, config)
    }

    fn name(&self) -> &str {
        "windrow_stream_feeds"
    }

    fn schema_check(&self) -> bool {
        true
    }
}

/// `node`, changed so that no row waits in it for later ones.
fn without_waiting(node: Plan, config: &ConfigOptions) -> Result<Plan> {
    // Streams that were split are merged again only once each has a row, so the plan runs as one.
    if let Some(split) = node.downcast_ref::<RepartitionExec>() {
        let input = Arc::clone(split.input());
        return Ok(
            match (partition_count(&input), input.output_ordering().cloned()) {
                (1, _) => input,
                (_, Some(order)) if split.preserve_order() => {
                    Arc::new(SortPreservingMergeExec::new(order, input))
                }
                _ => Arc::new(CoalescePartitionsExec::new(input)),
            },
        );
    }
    let inputs = node.children();
    if !inputs
        .iter()
        .any(|input| input.boundedness().is_unbounded())
    {
        return Ok(node);
    }
    // Filters and joins would collect a full batch first.
    if let Some(filter) = node.downcast_ref::<FilterExec>() {
        return Ok(Arc::new(filter.with_batch_size(1)?));
    }
    if node.name().contains("Join") {
        let usual = BatchSize(config.execution.batch_size.into());
        let inputs = inputs
            .into_iter()
            .map(|input| usual.clone().over(Arc::clone(input)))
            .collect();
        return Ok(BatchSize(1).over(replace_children_if_necessary(node, inputs)?));
    }
    Ok(node)
}

/// Runs its input with another `batch_size`.
#[derive(Clone, Debug)]
struct BatchSize(usize);

impl UnaryOperator for BatchSize {
    const NAME: &'static str = "BatchSizeExec";

    fn execute(
        &self,
        input: &Plan,
        partition: usize,
        task: Arc<TaskContext>,
        _: &ExecutionPlanMetricsSet,
    ) -> Result<SendableRecordBatchStream> {
        let resized = TaskContext::new(
            task.task_id(),
            task.session_id(),
            task.session_config().clone().with_batch_size(self.0),
            task.scalar_functions().clone(),
            task.higher_order_functions().clone(),
            task.aggregate_functions().clone(),
            task.window_functions().clone(),
            task.runtime_env(),
        );
        input.execute(partition, Arc::new(resized))
    }
}

fn reason(node: &dyn ExecutionPlan) -> String {
    if let Some(sort) = node.downcast_ref::<SortExec>() {
        let keys = sort.expr().iter().map(|key| {
            let name = key.expr.to_string();
            let name = name
                .rsplit_once('@')
                .filter(|(name, _)| !name.contains('@'))
                .map_or(name.as_str(), |(name, _)| name);
            format!(
                "{name}{}",
                if key.options.descending { " DESC" } else { "" }
            )
        });
        let keys = Vec::from_iter(keys).join(", ");
        format!(
            "it would have to sort all rows by {keys}. A window or a query can be ordered only by the order_by column, ascending"
        )
    } else if node.is::<AggregateExec>() {
        "an aggregate or DISTINCT needs all rows. Use a window, or group by the order_by column or a date_bin of it".into()
    } else if node.name().contains("Join") {
        "a join would have to hold all of its rows".into()
    } else if node.name().starts_with("Wind") {
        "a window needs the end of its partition, as one with no ORDER BY or with UNBOUNDED FOLLOWING does. Give it a frame that ends, such as ROWS 99 PRECEDING".into()
    } else {
        format!("{} needs all rows", node.name())
    }
}
