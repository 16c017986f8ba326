//! A session, and the running of its statements.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use datafusion::common::{ParamValues, Result, plan_err};
use datafusion::logical_expr::{LogicalPlan, Statement};
use datafusion::prelude::SessionContext;
use datafusion::sql::parser;
use pyo3::prelude::*;
use windrow::frontend::copy::{Staging, guard_json};
use windrow::frontend::{self, error_hints, likely_slips};

use crate::catalog::{self, NamedTables};
use crate::engine::{Engine, Error, lock, to_python};
use crate::parameters::Parameter;
use crate::query::{Query, QueryRows};
use crate::table::Table;

type Notes = Arc<Mutex<Vec<String>>>;

#[derive(FromPyObject)]
enum Parameters {
    Named(HashMap<String, Parameter>),
    Positional(Vec<Parameter>),
}

#[pyclass(frozen, name = "Session", module = "windrow._windrow")]
pub struct NativeSession {
    context: SessionContext,
    engine: Arc<Engine>,
    notes: Notes,
}

#[pymethods]
impl NativeSession {
    #[new]
    fn new(threads: Option<usize>, memory_limit: Option<&str>) -> PyResult<Self> {
        let limit = memory_limit.map(frontend::parse_size).transpose();
        let limit = limit.map_err(|why| Error::new_err(format!("memory_limit: {why}")))?;
        let (threads, notes) = (frontend::threads_or_cores(threads), Notes::default());
        let sink = Arc::clone(&notes);
        let on_note = move |note: &str| lock(&sink).push(note.to_owned());
        let context = frontend::session(threads, limit, on_note).map_err(to_python)?;
        // Tables share their memory with NumPy's arrays, which can be changed between queries.
        (context.state_ref().write().config_mut().options_mut())
            .set("windrow.remember_order", "false")
            .map_err(to_python)?;
        Ok(Self {
            context,
            engine: Arc::new(Engine::new(threads)?),
            notes,
        })
    }

    fn register(&self, name: String, table: &Table) -> PyResult<()> {
        self.engine.runtime()?;
        catalog::register(&self.context, &vec![(name, table.provider()?)]).map_err(to_python)
    }

    /// With `keeps`, what the statements create or set stays in the session.
    fn sql(
        &self,
        py: Python,
        text: String,
        parameters: Option<Parameters>,
        tables: Vec<(String, Py<Table>)>,
        keeps: bool,
    ) -> PyResult<Query> {
        let tables = tables
            .into_iter()
            .map(|(name, table)| Ok((name, table.get().provider()?)));
        let script = Script {
            context: self.context.clone(),
            notes: Arc::clone(&self.notes),
            tables: tables.collect::<PyResult<_>>()?,
            parameters: parameters.map(values).transpose().map_err(to_python)?,
        };
        let rows = self.engine.run(py, script.run(text, keeps))?;
        Ok(Query::new(rows, Arc::clone(&self.engine)))
    }

    fn take_notes(&self) -> Vec<String> {
        match self.engine.runtime() {
            Ok(_) => std::mem::take(&mut *lock(&self.notes)),
            Err(_) => Vec::new(),
        }
    }
}

fn values(parameters: Parameters) -> Result<ParamValues> {
    Ok(match parameters {
        Parameters::Positional(list) => list
            .into_iter()
            .map(Parameter::value)
            .collect::<Result<Vec<_>>>()?
            .into(),
        Parameters::Named(map) => {
            let pairs = map
                .into_iter()
                .map(|(name, parameter)| Ok((name, parameter.value()?)));
            pairs.collect::<Result<HashMap<_, _>>>()?.into()
        }
    })
}

/// The statements of one call.
struct Script {
    context: SessionContext,
    tables: NamedTables,
    parameters: Option<ParamValues>,
    notes: Notes,
}

impl Script {
    /// Gives the rows of the last statement. If that is a query, it is planned and has not yet run.
    async fn run(mut self, text: String, keeps: bool) -> Result<QueryRows> {
        if !keeps {
            self.context =
                catalog::with_tables(&self.context, &std::mem::take(&mut self.tables)).await?;
        }
        let text = frontend::with_native_copy_options(&text)?;
        let mut last: Option<QueryRows> = None;
        for mut statement in windrow::parse_sql(&self.context, &text)? {
            if let Some(earlier) = last {
                earlier.collected().await?;
            }
            lock(&self.notes).extend(likely_slips::notes(&statement));
            let staging = Staging::redirect(&mut statement)?;
            let plan = self.plan(statement).await?;
            let is_query = match &plan {
                LogicalPlan::Statement(statement) => matches!(statement, Statement::Execute(_)),
                LogicalPlan::Ddl(_) | LogicalPlan::Dml(_) => false,
                _ => staging.is_none() && !matches!(plan, LogicalPlan::Copy(_)),
            };
            let mut rows = QueryRows::plan(self.context.execute_logical_plan(plan).await?).await?;
            if !is_query {
                rows = rows.collected().await?;
            }
            staging.map(Staging::commit).transpose()?;
            last = Some(rows);
        }
        last.map_or_else(|| plan_err!("there is no SQL statement to run"), Ok)
    }

    async fn plan(&self, statement: parser::Statement) -> Result<LogicalPlan> {
        let context = match self.tables.is_empty() {
            true => self.context.clone(),
            false => catalog::with_tables(&self.context, &self.tables).await?,
        };
        let plan = windrow::statement_to_plan(&context, statement).await;
        let plan =
            plan.map_err(|error| error_hints::misplaced_function(error, &context.state()))?;
        guard_json(match &self.parameters {
            Some(values) if !matches!(plan, LogicalPlan::Statement(Statement::Prepare(_))) => {
                plan.with_param_values(values.clone())?
            }
            _ => plan,
        })
    }
}
