//! Plans a query for one process, and then for the cluster if it can run there.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::catalog::Session;
use datafusion::common::display::{PlanType, StringifiedPlan};
use datafusion::common::tree_node::TreeNode;
use datafusion::common::{Result, internal_datafusion_err};
use datafusion::execution::SessionStateBuilder;
use datafusion::execution::context::QueryPlanner;
use datafusion::logical_expr::{Explain, ExplainFormat, LogicalPlan};
use datafusion::physical_plan::explain::ExplainExec;
use datafusion::physical_planner::{DefaultPhysicalPlanner, PhysicalPlanner};
use datafusion_distributed::{DistributedExec, SessionStateBuilderExt, display_plan_ascii};

use super::cluster::Cluster;
use super::portable::check;
use super::spread::prepare;
use crate::exec::plan_shape::Plan;

#[derive(Debug)]
pub(super) struct ClusterPlanner {
    /// The planner that the session had.
    pub local: Option<Arc<dyn QueryPlanner + Send + Sync>>,
}

enum Place {
    Workers(Plan),
    /// With the reason.
    Here(String),
}

#[async_trait]
impl QueryPlanner for ClusterPlanner {
    async fn create_physical_plan(
        &self,
        logical: &LogicalPlan,
        session: &dyn Session,
    ) -> Result<Plan> {
        let local = self.plan_locally(logical, session).await?;
        if let LogicalPlan::Explain(explain) = logical {
            return Ok(self.explain(explain, local, session).await);
        }
        let Place::Workers(plan) = place(&local, logical, session).await? else {
            return Ok(local);
        };
        if let Some(cluster) = session.config().get_extension::<Cluster>() {
            cluster.greet().await?;
        }
        Ok(plan)
    }
}

impl ClusterPlanner {
    async fn plan_locally(&self, logical: &LogicalPlan, session: &dyn Session) -> Result<Plan> {
        match &self.local {
            Some(planner) => planner.create_physical_plan(logical, session).await,
            None => {
                let planner = DefaultPhysicalPlanner::default();
                planner.create_physical_plan(logical, session).await
            }
        }
    }

    /// Shows the stages in place of the plan for one process, or says why there are none.
    async fn explain(&self, explain: &Explain, shown: Plan, session: &dyn Session) -> Plan {
        let stock = shown.downcast_ref::<ExplainExec>();
        let Some(stock) = stock.filter(|_| explain.explain_format == ExplainFormat::Indent) else {
            return shown;
        };
        let placed = async {
            let local = self.plan_locally(&explain.plan, session).await?;
            place(&local, &explain.plan, session).await
        };
        // DataFusion's text already tells of an error in planning.
        let Ok(place) = placed.await else {
            return shown;
        };
        let parts = stock.stringified_plans().iter().map(|part| {
            let text = match &place {
                _ if part.plan_type != PlanType::FinalPhysicalPlan => return part.clone(),
                Place::Workers(plan) => display_plan_ascii(plan.as_ref(), false),
                Place::Here(reason) => format!("Not distributed: {reason}\n{}", part.plan),
            };
            StringifiedPlan::new(PlanType::FinalPhysicalPlan, text)
        });
        Arc::new(ExplainExec::new(
            shown.schema(),
            parts.collect(),
            stock.verbose(),
        ))
    }
}

async fn place(local: &Plan, logical: &LogicalPlan, session: &dyn Session) -> Result<Place> {
    // The engine's planner is private, and takes its input from the planner that it wraps.
    let stager = SessionStateBuilder::new()
        .with_query_planner(Arc::new(Planned(prepare(Arc::clone(local))?)))
        .with_distributed_planner()
        .query_planner()
        .take()
        .ok_or_else(|| internal_datafusion_err!("there is no distributed planner"))?;
    let staged = stager.create_physical_plan(logical, session).await?;
    if !staged.exists(|node| Ok(node.is::<DistributedExec>()))? {
        let reason = "it has no partitioned window, and no large scan that can be divided";
        return Ok(Place::Here(reason.to_owned()));
    }
    Ok(match check(&staged, &session.task_ctx()) {
        Ok(()) => Place::Workers(staged),
        Err(reason) => Place::Here(reason),
    })
}

#[derive(Debug)]
struct Planned(Plan);

#[async_trait]
impl QueryPlanner for Planned {
    async fn create_physical_plan(&self, _: &LogicalPlan, _: &dyn Session) -> Result<Plan> {
        Ok(Arc::clone(&self.0))
    }
}
