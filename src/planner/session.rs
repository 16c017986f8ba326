//! Adding Windrow to a session.

use std::sync::Arc;

use datafusion::catalog::TableFunction;
use datafusion::common::Result;
use datafusion::execution::{FunctionRegistry, SessionState, SessionStateBuilder};
use datafusion::physical_optimizer::optimizer::PhysicalOptimizer;
use datafusion::prelude::SessionContext;

use super::logical::{
    DropUnseenSorts, ListAllFiles, LowerCalls, MergeEqualCalls, PrepareCalls, RestorePrepared,
    SettleCalls,
};
use super::physical::{FinishPlan, GuardedFilterPushdown, PlanWindows, Unseal};
use super::sql::{
    self, CallPlanner, ClausePlanner, PowerOperatorGuard, RecurrenceFactory, TableLookup,
    WindowedRecurrence,
};
use crate::functions::corrections::{CORRECTIONS, GroupByLength, INTERVAL_PICKS, NULL_SAFE_CASTS};
use crate::functions::{self, Settings, key_functions, vector_exprs};

/// A session with DataFusion's defaults and all of Windrow.
///
/// ```
/// # #[tokio::main]
/// # async fn main() -> datafusion::error::Result<()> {
/// let ctx = windrow::context();
/// let sql = "SELECT avg(value) OVER (ROWS 99 PRECEDING) FROM generate_series(1, 1000)";
/// assert_eq!(windrow::sql(&ctx, sql).await?.count().await?, 1000);
/// # Ok(())
/// # }
/// ```
pub fn context() -> SessionContext {
    SessionStateBuilder::new()
        .with_default_features()
        .with_windrow()
        .build()
        .into()
}

/// Adds Windrow's functions, rules and settings to a session. A second call changes nothing.
///
/// The session keeps its id, tables, settings, rules and functions; a function of its own is not
/// replaced by one of Windrow's with the same name. DataFusion has no way to carry over statements
/// made with `PREPARE`, so call this before making any.
///
/// `datafusion.sql_parser.enable_subquery_sort_elimination` is turned off, so that a window can
/// follow the ORDER BY of a subquery. Windrow drops the sorts whose order nothing can see.
pub fn register(ctx: &SessionContext) -> Result<()> {
    let shared = ctx.state_ref();
    let mut state = shared.write();
    if has_windrow(&state) {
        return Ok(());
    }
    rebuild(&mut state, SessionStateBuilder::with_windrow)
}

pub(crate) fn has_windrow(state: &SessionState) -> bool {
    let mut rules = state.physical_optimizers().iter();
    rules.any(|rule| rule.name() == PlanWindows::NAME)
}

/// Makes a change to a session that only its builder can make.
pub(crate) fn rebuild(
    state: &mut SessionState,
    change: fn(SessionStateBuilder) -> SessionStateBuilder,
) -> Result<()> {
    let builder = SessionStateBuilder::new_from_existing(state.clone());
    let mut rebuilt = change(builder.with_session_id(state.session_id().to_owned())).build();
    restore_names(state, &mut rebuilt)?;
    *state = rebuilt;
    Ok(())
}

/// A rebuilt state registers functions in no particular order, each under all its aliases. So a
/// built-in with an alias could take its name back from the user's function that shadowed it.
fn restore_names(old: &SessionState, new: &mut SessionState) -> Result<()> {
    for (name, function) in old.scalar_functions() {
        if name == function.name() && new.udf(name).is_ok_and(|now| now != *function) {
            new.register_udf(Arc::clone(function))?;
        }
    }
    for (name, function) in old.aggregate_functions() {
        if name == function.name() && new.udaf(name).is_ok_and(|now| now != *function) {
            new.register_udaf(Arc::clone(function))?;
        }
    }
    for (name, function) in old.window_functions() {
        if name == function.name() && new.udwf(name).is_ok_and(|now| now != *function) {
            new.register_udwf(Arc::clone(function))?;
        }
    }
    Ok(())
}

/// Adds Windrow to a session that is being built.
pub trait SessionStateBuilderExt {
    /// Does what [`register`] does. Call it after `with_config` and after any call that sets a
    /// whole list of rules or functions, since those replace what it adds.
    #[must_use]
    fn with_windrow(self) -> Self;
}

impl SessionStateBuilderExt for SessionStateBuilder {
    fn with_windrow(mut self) -> Self {
        let rules = &mut self
            .physical_optimizers()
            .get_or_insert_with(PhysicalOptimizer::new)
            .rules;
        if rules.iter().any(|rule| rule.name() == PlanWindows::NAME) {
            return self;
        }
        for rule in rules.iter_mut() {
            if rule.name().starts_with("FilterPushdown") {
                *rule = Arc::new(GuardedFilterPushdown(Arc::clone(rule)));
            }
        }
        let enforce = rules
            .iter()
            .position(|rule| rule.name() == "EnsureRequirements");
        let enforce = enforce.map_or(0..0, |index| index..index + 1);
        rules.insert(enforce.end, Arc::new(Unseal));
        rules.insert(enforce.start, Arc::new(PlanWindows));
        rules.push(Arc::new(FinishPlan));
        let analyzer = self.analyzer().get_or_insert_default();
        analyzer.rules.insert(0, Arc::new(RestorePrepared));
        analyzer.rules.push(Arc::new(DropUnseenSorts));
        let rules = &mut analyzer.rules;
        let coercion = rules.iter().position(|rule| rule.name() == "type_coercion");
        rules.insert(
            coercion.map_or(rules.len(), |index| index + 1),
            Arc::new(SettleCalls),
        );
        rules.insert(coercion.unwrap_or(rules.len() - 1), Arc::new(PrepareCalls));
        let rules = &mut self.optimizer().get_or_insert_default().rules;
        if let Some(index) =
            (rules.iter()).position(|rule| rule.name() == "common_sub_expression_eliminate")
        {
            rules.insert(index, Arc::new(MergeEqualCalls));
        }
        rules.insert(0, Arc::new(GroupByLength));
        rules.insert(0, Arc::new(CORRECTIONS));
        (self.expr_planners().get_or_insert_default()).insert(0, Arc::new(ClausePlanner));
        (self.expr_planners().get_or_insert_default()).insert(0, Arc::new(CallPlanner));
        (self.expr_planners().get_or_insert_default()).insert(0, Arc::new(PowerOperatorGuard));
        (self.scalar_functions().get_or_insert_default()).extend(
            key_functions::all()
                .map(Arc::new)
                .into_iter()
                .chain(vector_exprs::all().cloned())
                .chain(INTERVAL_PICKS.iter().map(|(_, ours)| Arc::clone(ours)))
                .chain([functions::decay::to_alpha()]),
        );

        (self.aggregate_functions().get_or_insert_default()).push(Arc::clone(&vector_exprs::TOTAL));

        let options = self.config().get_or_insert_default().options_mut();
        options.sql_parser.enable_subquery_sort_elimination = false;
        if options.extensions.get::<Settings>().is_none() {
            options.extensions.insert(Settings::default());
        }

        for function in functions::all() {
            let name = function.name();
            let taken = self
                .aggregate_functions()
                .iter()
                .flatten()
                .any(|own| own.name() == name)
                || self
                    .window_functions()
                    .iter()
                    .flatten()
                    .any(|own| own.name() == name);
            // Ours go first, so that the session's own functions also keep names that are our aliases.
            if !taken {
                self.window_functions()
                    .get_or_insert_default()
                    .insert(0, Arc::new(function.window_udf()));
                self.aggregate_functions()
                    .get_or_insert_default()
                    .splice(..0, function.aggregate_udf().map(Arc::new));
            }
        }
        self.relation_planners()
            .get_or_insert_default()
            .push(Arc::new(WindowedRecurrence));
        let lookup = TableFunction::new(sql::NAME.to_owned(), Arc::new(TableLookup));
        self.table_functions()
            .get_or_insert_default()
            .insert(sql::NAME.to_owned(), lookup.into());
        let factory = RecurrenceFactory(self.function_factory().take());
        *self.function_factory() = Some(Arc::new(factory));

        self.with_optimizer_rule(Arc::new(NULL_SAFE_CASTS))
            .with_optimizer_rule(Arc::new(LowerCalls))
            .with_optimizer_rule(Arc::new(ListAllFiles))
    }
}
