//! The shell's DataFusion session: parses, plans and runs one statement, and prints its result.

use std::collections::BTreeSet;
use std::sync::Arc;

use arrow::array::AsArray;
use arrow::datatypes::UInt64Type;
use datafusion::common::runtime::SpawnedTask;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{DataFusionError, Result, plan_err};
use datafusion::execution::SendableRecordBatchStream;
use datafusion::logical_expr::{LogicalPlan, Statement as PlanStatement};
use datafusion::physical_plan::execute_stream;
use datafusion::physical_plan::stream::RecordBatchReceiverStream;
use datafusion::prelude::SessionContext;
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast;
use futures::{StreamExt, TryStreamExt};
use windrow::frontend::copy::{self, Staging};
use windrow::frontend::{self, error_hints, likely_slips};

use crate::output::{self, ResultKind};
use crate::progress::Progress;
use crate::terminal::Screen;
use crate::{interrupt, report};

/// What a statement did.
pub enum StatementOutcome {
    /// A query gave rows, and can be run again without harm.
    Rows,
    /// This many rows went into a table or a file.
    Written(usize),
    Done,
}

pub struct Engine {
    pub context: SessionContext,
    /// The columns of the files that statements have read, for completion at the prompt.
    pub file_columns: BTreeSet<String>,
}

impl Engine {
    pub fn new(threads: usize, memory_limit: Option<usize>) -> Result<Self> {
        let context = frontend::session(threads, memory_limit, report::note)?;
        Ok(Self {
            context,
            file_columns: BTreeSet::new(),
        })
    }

    /// Runs one statement and writes its result to standard output.
    pub async fn run(
        &mut self,
        sql: &str,
        settings: output::OutputOptions,
    ) -> Result<StatementOutcome> {
        let sql = &frontend::with_native_copy_options(sql)?;
        let mut progress = Progress::start();
        let Ok([mut statement]) = <[_; 1]>::try_from(windrow::parse_sql(&self.context, sql)?)
        else {
            return plan_err!("give one SQL statement at a time");
        };
        for note in likely_slips::notes(&statement) {
            report::note(&note);
        }
        let content = content(&statement);
        let staging = Staging::redirect(&mut statement)?;
        let plan = self.plan(statement).await?;
        let writes = matches!(plan, LogicalPlan::Copy(_) | LogicalPlan::Dml(_));
        let silent = match &plan {
            LogicalPlan::Statement(PlanStatement::Execute(_)) => false,
            LogicalPlan::Statement(_) | LogicalPlan::Ddl(_) => true,
            _ => false,
        };
        let (mut batches, is_endless) = self.execute(plan, &progress).await?;

        if writes || silent {
            let mut written = 0;
            while let Some(batch) = batches.try_next().await? {
                let counts = batch.columns().first();
                if let Some(counts) = counts.and_then(|c| c.as_primitive_opt::<UInt64Type>()) {
                    written += counts.iter().flatten().sum::<u64>() as usize;
                }
            }
            staging.map(Staging::commit).transpose()?;
            return Ok(if writes {
                StatementOutcome::Written(written)
            } else {
                StatementOutcome::Done
            });
        }

        let screen = Screen::stdout();
        let kind = if is_endless {
            ResultKind::Feed
        } else {
            content
        };
        let mut writer = output::writer(settings, kind, batches.schema(), screen)?;
        while let Some(batch) = batches.try_next().await? {
            // If printing is slower than the query, this loop never yields, so it looks for a Ctrl-C itself.
            interrupt::check()?;
            let text = writer.batch(&batch)?;
            if !text.is_empty() && screen.is_terminal() {
                progress.stop();
            }
            output::print(&text)?;
        }
        progress.stop();
        output::print(&writer.finish()?)?;
        staging.map(Staging::commit).transpose()?;
        Ok(if content == ResultKind::Data {
            StatementOutcome::Rows
        } else {
            StatementOutcome::Done
        })
    }

    async fn plan(&mut self, statement: Statement) -> Result<LogicalPlan> {
        let plan = windrow::statement_to_plan(&self.context, statement).await;
        let plan =
            plan.map_err(|error| error_hints::misplaced_function(error, &self.context.state()))?;
        self.remember_file_columns(&plan)?;
        copy::guard_json(plan)
    }

    fn remember_file_columns(&mut self, plan: &LogicalPlan) -> Result<()> {
        plan.apply_with_subqueries(|node| {
            let schema = match node {
                LogicalPlan::TableScan(scan)
                    if !self
                        .context
                        .table_exist(scan.table_name.clone())
                        .unwrap_or(true) =>
                {
                    scan.source.schema()
                }
                LogicalPlan::DescribeTable(table) => Arc::clone(&table.schema),
                _ => return Ok(TreeNodeRecursion::Continue),
            };
            let names = schema.fields().iter().map(|field| field.name().clone());
            self.file_columns.extend(names);
            Ok(TreeNodeRecursion::Continue)
        })?;
        Ok(())
    }

    /// Runs the plan in spawned tasks, so that this one stays free to notice a Ctrl-C. Dropping the
    /// stream ends those tasks. With the stream comes whether it may never end.
    async fn execute(
        &self,
        plan: LogicalPlan,
        progress: &Progress,
    ) -> Result<(SendableRecordBatchStream, bool)> {
        let context = self.context.clone();
        let planning = SpawnedTask::spawn(async move {
            let frame = context.execute_logical_plan(plan).await?;
            Result::<_>::Ok((frame.create_physical_plan().await?, frame.task_ctx()))
        });
        let joined = planning.join().await;
        let (plan, task) =
            joined.map_err(|error| DataFusionError::ExecutionJoin(error.into()))??;
        progress.watch(&plan);
        let is_endless = plan.properties().boundedness.is_unbounded();
        let mut channel = RecordBatchReceiverStream::builder(plan.schema(), 2);
        let sender = channel.tx();
        channel.spawn(async move {
            let mut batches = execute_stream(plan, Arc::new(task))?;
            while let Some(batch) = batches.next().await {
                // An error goes the same way, so that it does not overtake rows.
                let has_failed = batch.is_err();
                if sender.send(batch).await.is_err() || has_failed {
                    break;
                }
            }
            Ok(())
        });
        Ok((channel.build(), is_endless))
    }
}

fn content(statement: &Statement) -> ResultKind {
    match statement {
        Statement::Explain(_) => ResultKind::Plan,
        Statement::Statement(statement) => match statement.as_ref() {
            ast::Statement::Query(_) | ast::Statement::Execute { .. } => ResultKind::Data,
            ast::Statement::Explain { .. } => ResultKind::Plan,
            _ => ResultKind::Listing,
        },
        _ => ResultKind::Listing,
    }
}
