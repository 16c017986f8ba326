//! `CREATE FUNCTION ... LANGUAGE recurrence`.

use std::sync::Arc;

use arrow::datatypes::Field;
use async_trait::async_trait;
use datafusion::common::{DFSchema, Result, plan_datafusion_err, plan_err};
use datafusion::execution::SessionState;
use datafusion::execution::context::{FunctionFactory, RegisterFunction};
use datafusion::logical_expr::CreateFunction;
use datafusion::sql::sqlparser::ast::{self, FunctionArg};
use datafusion::sql::sqlparser::dialect::{GenericDialect, dialect_from_str};
use datafusion::sql::sqlparser::parser::{Parser, ParserError};
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan, Tokenizer};

use super::windowed_recurrence::PLACING;
use crate::expressions::{
    DEFINING, DefinitionSource, NamedArguments, SqlRecurrence, bind, check_tokens,
};
use crate::functions::Function;

/// Makes recurrences, and passes other languages to the factory that the session had before.
#[derive(Debug)]
pub(crate) struct RecurrenceFactory(pub Option<Arc<dyn FunctionFactory>>);

#[async_trait]
impl FunctionFactory for RecurrenceFactory {
    async fn create(
        &self,
        state: &SessionState,
        statement: CreateFunction,
    ) -> Result<RegisterFunction> {
        let language = statement.params.language.as_ref();
        match &self.0 {
            _ if language
                .is_some_and(|language| language.value.eq_ignore_ascii_case("recurrence")) =>
            {
                create(state, statement)
            }
            Some(other) => other.create(state, statement).await,
            None => plan_err!("this session can create only functions in LANGUAGE recurrence"),
        }
    }
}

fn create(state: &SessionState, statement: CreateFunction) -> Result<RegisterFunction> {
    let options = state.config_options();
    let normalize = |name: &ast::Ident| match name.quote_style {
        None if options.sql_parser.enable_ident_normalization => name.value.to_lowercase(),
        _ => name.value.clone(),
    };
    // The statement no longer says whether the name was quoted, and a call lowers its case.
    let name = statement.name.to_lowercase();
    let is_aggregate = state.aggregate_functions().contains_key(&name);
    if state.scalar_functions().contains_key(&name)
        || state.higher_order_functions().contains_key(&name)
    {
        return plan_err!(
            "{name} is a scalar function, which would hide the recurrence; choose another name"
        );
    }
    if matches!(&*name, "first_value" | "last_value" | "nth_value") {
        return plan_err!("DataFusion always takes {name} for its own; choose another name");
    }
    let exists = is_aggregate || state.window_functions().contains_key(&name);
    if !statement.or_replace && exists && !gives_way(&name, state) {
        return plan_err!("function {name} already exists; use CREATE OR REPLACE FUNCTION");
    }

    let parameters = statement.args.unwrap_or_default();
    if parameters.is_empty() {
        return plan_err!("a recurrence needs at least one parameter");
    }
    if parameters
        .iter()
        .any(|parameter| parameter.default_expr.is_some())
    {
        return plan_err!("a recurrence's parameters cannot have defaults");
    }
    let names: Option<Vec<_>> = parameters
        .iter()
        .map(|parameter| parameter.name.as_ref().map(normalize))
        .collect();
    if names.iter().flatten().any(|name| name == "prev") {
        return plan_err!("a parameter cannot be named prev, which is the state");
    }
    let fields = parameters.iter().enumerate().map(|(index, parameter)| {
        let name = names
            .as_ref()
            .map_or_else(|| format!("${}", index + 1), |names| names[index].clone());
        Field::new(name, parameter.data_type.clone(), true)
    });
    let columns = DFSchema::from_unqualified_fields(fields.collect(), Default::default())?;

    let body = statement
        .params
        .function_body
        .as_ref()
        .and_then(|body| body.as_literal()?.try_as_str()?);
    let body = body.ok_or_else(|| {
        plan_datafusion_err!("a recurrence's body is a string, as in AS $$ step => prev + x $$")
    })?;
    let arguments = NamedArguments::new(parse(body, state)?, &[&DEFINING[..], &PLACING].concat())?;
    if let Some(name) = PLACING.iter().find(|name| arguments.get(name).is_some()) {
        return plan_err!(
            "a function has no `{name}`; each call says that, in its OVER clause and its alias"
        );
    }
    let plan = &mut |expr, schema: &DFSchema| {
        state.create_logical_expr_from_sql_expr(ast::ExprWithAlias { expr, alias: None }, schema)
    };
    let (mut recipe, _) = bind(
        &arguments,
        DefinitionSource {
            columns: &columns,
            is_function: true,
            options: Arc::clone(options),
            plan,
        },
    )?;
    if let Some(declared) = statement.return_type {
        if !SqlRecurrence::accepts(&declared, &recipe.result) {
            return plan_err!(
                "{name} RETURNS {declared}, but its definition gives {}",
                recipe.result
            );
        }
        recipe.result = declared;
    }

    let function =
        Function::of(SqlRecurrence::new(name.clone(), names, recipe)?.spelled(statement.name));
    match function.aggregate_udf() {
        Some(aggregate) => Ok(RegisterFunction::Aggregate(aggregate.into())),
        // A factory cannot remove the aggregate, which would go on winning the look-up.
        None if is_aggregate => plan_err!(
            "the new {name} reads the row before its frame, so it cannot replace an aggregate; DROP FUNCTION {name} first"
        ),
        None => Ok(RegisterFunction::Window(function.window_udf().into())),
    }
}

fn parse(body: &str, state: &SessionState) -> Result<Vec<FunctionArg>> {
    let options = &state.config_options().sql_parser;
    let dialect = dialect_from_str(options.dialect).unwrap_or_else(|| Box::new(GenericDialect));
    // A position that ended the message would be taken for one in the statement.
    let unreadable =
        |error: ParserError| plan_datafusion_err!("{error} in the body of the recurrence");
    let mut tokens = Tokenizer::new(&*dialect, body)
        .tokenize_with_location()
        .map_err(|error| unreadable(error.into()))?;
    let is_space = |token: &TokenWithSpan| matches!(token.token, Token::Whitespace(_));
    check_tokens(tokens.iter().filter(|token| !is_space(token)).count())?;
    while tokens.last().is_some_and(is_space) {
        tokens.pop();
    }
    tokens.pop_if(|last| matches!(last.token, Token::SemiColon | Token::Comma));
    let parser = || Parser::new(&*dialect).with_recursion_limit(options.recursion_limit.get());
    // For the same reason, only a syntax error gets to know positions.
    let unplaced = tokens.iter().map(|token| token.token.clone()).collect();
    parse_arguments(parser().with_tokens(unplaced))
        .or_else(|_| parse_arguments(parser().with_tokens_with_locations(tokens)))
        .map_err(unreadable)
}

/// `Parser::parse_function_args` would report a fault in a value as a stray `=>`.
fn parse_arguments(mut parser: Parser) -> Result<Vec<FunctionArg>, ParserError> {
    let args = parser.parse_comma_separated(|parser| {
        let name = parser.parse_identifier()?;
        parser.expect_token(&Token::RArrow)?;
        let arg = ast::FunctionArgExpr::Expr(parser.parse_expr()?);
        Ok(FunctionArg::Named {
            name,
            arg,
            operator: ast::FunctionArgOperator::RightArrow,
        })
    })?;
    parser.expect_token(&Token::EOF)?;
    Ok(args)
}

/// Whether a definition may take this name from Windrow's function without OR REPLACE. These names were free in
/// version 0.1, and its scripts may define them.
fn gives_way(name: &str, state: &SessionState) -> bool {
    const NAMES: &str = "atr entropy ewm_corr ewm_cov fill frame_cume_dist frame_ntile frame_percent_rank \
                         frame_rank frame_row_number mad mode ols quantile_cont_list quantile_disc rsi sem \
                         time_weighted_avg wma";
    let (Some(window), aggregate) = (
        state.window_functions().get(name),
        state.aggregate_functions().get(name),
    ) else {
        return false;
    };
    let is_registered = |function: &Function| {
        function.window_udf() == **window
            && function.aggregate_udf().as_ref() == aggregate.map(AsRef::as_ref)
    };
    NAMES.split(' ').any(|known| known == window.name())
        && crate::functions::all().iter().any(is_registered)
}
