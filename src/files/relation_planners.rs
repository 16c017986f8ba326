//! The hooks through which DataFusion's SQL planner meets files in a FROM clause.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::catalog::TableProvider;
use datafusion::common::{Result, TableReference};
use datafusion::datasource::provider_as_source;
use datafusion::logical_expr::planner::{
    PlannedRelation, RelationPlanner, RelationPlannerContext, RelationPlanning,
};
use datafusion::logical_expr::{LogicalPlan, LogicalPlanBuilder};
use datafusion::sql::sqlparser::ast::{ObjectNamePart, TableAlias, TableFactor};

use super::cancel::Cancellation;
use super::opener::FileOpener;
use super::reference::{FileReference, wrap_recurrence_input};

/// Opens each file as the planner comes to it. This is what serves `SessionContext::sql`.
#[derive(Debug)]
pub struct FilePlanner(pub Arc<FileOpener>);

impl RelationPlanner for FilePlanner {
    fn plan_relation(
        &self,
        mut factor: TableFactor,
        context: &mut dyn RelationPlannerContext,
    ) -> Result<RelationPlanning> {
        let provider = context.context_provider();
        let is_table = |name: &str| {
            provider
                .get_table_source(TableReference::bare(name))
                .is_ok()
        };
        wrap_recurrence_input(&mut factor, &is_table)?;
        let reference = FileReference::of(&factor, &is_table)?;
        let (Some(reference), TableFactor::Table { alias, .. }) = (reference, &factor) else {
            return Ok(RelationPlanning::Original(Box::new(factor)));
        };
        let alias = alias.clone().or_else(|| reference.default_alias());
        let (name, options) = (reference.pattern.clone(), provider.options());
        // This hook cannot await, and the opener cannot block one of Tokio's threads on a future.
        let (cancellation, _guard) = Cancellation::on_drop();
        let open = || self.0.open(reference, options, &cancellation);
        let table = std::thread::scope(|scope| scope.spawn(open).join());
        let table = table.unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
        planned(&name, &table, alias)
    }
}

/// Serves the files of one statement, which have been opened ahead and given table names.
#[derive(Debug)]
pub struct OpenedFilePlanner(pub HashMap<String, Arc<dyn TableProvider>>);

impl RelationPlanner for OpenedFilePlanner {
    fn plan_relation(
        &self,
        factor: TableFactor,
        _: &mut dyn RelationPlannerContext,
    ) -> Result<RelationPlanning> {
        if let TableFactor::Table {
            name,
            alias,
            args: None,
            ..
        } = &factor
            && let [ObjectNamePart::Identifier(name)] = name.0.as_slice()
            && let Some(table) = self
                .0
                .get(&name.value)
                .filter(|_| name.quote_style.is_some())
        {
            return planned(&name.value, table, alias.clone());
        }
        Ok(RelationPlanning::Original(Box::new(factor)))
    }
}

pub fn scan(name: &str, table: &Arc<dyn TableProvider>) -> Result<LogicalPlan> {
    let source = provider_as_source(Arc::clone(table));
    LogicalPlanBuilder::scan(TableReference::bare(name), source, None)?.build()
}

fn planned(
    name: &str,
    table: &Arc<dyn TableProvider>,
    alias: Option<TableAlias>,
) -> Result<RelationPlanning> {
    let relation = PlannedRelation::new(scan(name, table)?, alias);
    Ok(RelationPlanning::Planned(Box::new(relation)))
}
