//! `SourceOrderExec`: reads partitions side by side, and gives their rows one partition after another.

use std::fmt;
use std::sync::Arc;

use arrow::array::{RecordBatch, UInt64Array};
use arrow::datatypes::{FieldRef, Schema};
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{Result, Statistics, internal_err};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::{
    EquivalenceProperties, Partitioning, PhysicalExpr, PhysicalSortExpr,
};
use datafusion::physical_plan::execution_plan::CardinalityEffect;
use datafusion::physical_plan::metrics::{
    BaselineMetrics, ExecutionPlanMetricsSet, MetricsSet, RecordOutput,
};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::union::UnionExec;
use datafusion::physical_plan::{
    ChildStats, DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties,
    PlanProperties, StatisticsArgs,
};
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};

use super::plan_shape::widened;
use super::read_ahead::read_side_by_side;

#[derive(Clone, Debug)]
pub(crate) struct SourceOrderExec {
    input: Arc<dyn ExecutionPlan>,
    /// Whether the input's partitions are consecutive stretches of one, whose order still holds.
    pub stretches: bool,
    /// A column to add, which numbers the rows from 1.
    number: Option<FieldRef>,
    /// Whether the input is a union whose branches are shown as this node's children.
    hides_union: bool,
    /// Whether nothing reads the numbers, so that zeros will do.
    blank: bool,
    properties: Arc<PlanProperties>,
    metrics: ExecutionPlanMetricsSet,
}

impl SourceOrderExec {
    pub fn try_new(
        input: Arc<dyn ExecutionPlan>,
        stretches: bool,
        number: Option<FieldRef>,
    ) -> Result<Self> {
        let mut known = input.equivalence_properties().clone();
        if !stretches && input.output_partitioning().partition_count() > 1 {
            known.clear_orderings();
            known.clear_per_partition_constants();
        }
        if let Some(number) = &number {
            let schema = input.schema();
            let fields: Vec<_> = schema.fields().iter().chain([number]).cloned().collect();
            let column = Column::new(number.name(), fields.len() - 1);
            let schema = Schema::new_with_metadata(fields, schema.metadata().clone());
            known = EquivalenceProperties::new(Arc::new(schema)).extend(known)?;
            known.add_ordering([PhysicalSortExpr::new_default(Arc::new(column)).nulls_last()]);
        }
        let one = Partitioning::UnknownPartitioning(1);
        let properties = Arc::new(PlanProperties::new(
            known,
            one,
            input.pipeline_behavior(),
            input.boundedness(),
        ));
        Ok(Self {
            input,
            stretches,
            number,
            hides_union: false,
            blank: false,
            properties,
            metrics: ExecutionPlanMetricsSet::new(),
        })
    }

    /// Over the branches of a union, which no rule can then see: a cluster would reorder them.
    pub fn over_branches(
        branches: Vec<Arc<dyn ExecutionPlan>>,
        number: Option<FieldRef>,
    ) -> Result<Self> {
        Ok(Self {
            hides_union: true,
            ..Self::try_new(UnionExec::try_new(branches)?, false, number)?
        })
    }

    pub fn input(&self) -> &Arc<dyn ExecutionPlan> {
        &self.input
    }

    pub fn number(&self) -> Option<&FieldRef> {
        self.number.as_ref()
    }

    /// The place of the column of numbers, and the same node without the work of filling it.
    pub fn blank(&self) -> Option<(usize, Self)> {
        let place = self
            .number
            .as_ref()
            .map(|_| self.input.schema().fields().len())?;
        Some((
            place,
            Self {
                blank: true,
                ..self.clone()
            },
        ))
    }

    fn rows(&self, context: Arc<TaskContext>) -> Result<BoxStream<'static, Result<RecordBatch>>> {
        let (input, threads) = (
            Arc::clone(&self.input),
            context.session_config().target_partitions(),
        );
        let partitions = input.output_partitioning().partition_count();
        if partitions == 1 || threads == 1 {
            let streams = stream::iter(0..partitions)
                .map(move |index| input.execute(index, Arc::clone(&context)));
            return Ok(streams.try_flatten().boxed());
        }
        Ok(read_side_by_side(input, context))
    }
}

impl DisplayAs for SourceOrderExec {
    fn fmt_as(&self, format: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        if format != DisplayFormatType::TreeRender {
            write!(f, "SourceOrderExec: ")?;
        }
        write!(f, "numbered={}", self.number.is_some())
    }
}

impl ExecutionPlan for SourceOrderExec {
    fn name(&self) -> &'static str {
        "SourceOrderExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        match self.hides_union {
            true => self.input.children(),
            false => vec![&self.input],
        }
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn benefits_from_input_partitioning(&self) -> Vec<bool> {
        vec![false; self.children().len()]
    }

    fn cardinality_effect(&self) -> CardinalityEffect {
        CardinalityEffect::Equal
    }

    fn with_new_children(
        self: Arc<Self>,
        children: Vec<Arc<dyn ExecutionPlan>>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let number = self.number.clone();
        Ok(Arc::new(match &children[..] {
            [input] => Self::try_new(Arc::clone(input), self.stretches, number)?,
            _ => Self::over_branches(children, number)?,
        }))
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        if partition != 0 {
            return internal_err!("SourceOrderExec has no partition {partition}");
        }
        let (schema, numbered, mut next) = (self.schema(), self.number.is_some(), 1);
        let (blank, mut zeros) = (self.blank, UInt64Array::from_value(0, 0));
        let metrics = BaselineMetrics::new(&self.metrics, partition);
        let batches = self.rows(context)?.map(move |batch| {
            let mut batch = batch?;
            if numbered {
                let (_, mut columns, rows) = batch.into_parts();
                if blank && zeros.len() < rows {
                    zeros = UInt64Array::from_value(0, rows);
                }
                columns.push(Arc::new(match blank {
                    true => zeros.slice(0, rows),
                    false => Vec::from_iter(next..next + rows as u64).into(),
                }));
                next += rows as u64;
                batch = RecordBatch::try_new(Arc::clone(&schema), columns)?;
            }
            Ok(batch.record_output(&metrics))
        });
        Ok(Box::pin(RecordBatchStreamAdapter::new(
            self.schema(),
            batches,
        )))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        Some(self.metrics.clone_inner())
    }

    fn child_stats_requests(&self, _: Option<usize>) -> Vec<ChildStats> {
        vec![ChildStats::At(None); self.children().len()]
    }

    fn statistics_from_inputs(
        &self,
        inputs: &[Arc<Statistics>],
        _: &StatisticsArgs,
    ) -> Result<Arc<Statistics>> {
        Ok(match inputs {
            [input] => widened(input, self.schema().fields().len()),
            _ => Arc::new(Statistics::new_unknown(&self.schema())),
        })
    }
}
