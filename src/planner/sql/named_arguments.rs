//! Completes calls with named arguments, where DataFusion wants every earlier argument as well.

use datafusion::common::{Result, plan_err};
use datafusion::execution::SessionState;
use datafusion::logical_expr::WindowFunctionDefinition;
use datafusion::sql::sqlparser::ast::{
    self, Expr, FunctionArg, FunctionArgExpr, FunctionArgOperator, FunctionArguments, Ident,
};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::parser::Parser;

use crate::functions::Function;
use crate::functions::decay::{DECAYS, TO_ALPHA};
use crate::syntax::normalized;

/// Adds the optional arguments that `call` skips, and turns `span =>` and the like into `alpha =>`.
pub(super) fn complete_arguments(call: &mut ast::Function, state: &SessionState) -> Result<()> {
    let (FunctionArguments::List(list), [name]) = (&mut call.args, &call.name.0[..]) else {
        return Ok(());
    };
    let args = &mut list.args;
    let positional = args.iter().take_while(|arg| name_of(arg).is_none()).count();
    let udf = name
        .as_ident()
        .and_then(|name| state.window_functions().get(&normalized(name)));
    let Some(udf) = udf.filter(|_| positional < args.len()) else {
        return Ok(());
    };
    let definition = WindowFunctionDefinition::WindowUDF(udf.clone());
    let Some(parameters) = &udf.signature().parameter_names else {
        return Ok(());
    };
    let (name, function) = (udf.name(), Function::behind(&definition));
    let takes_decay = function.is_some_and(|function| function.0.takes_decay());
    let default_of = |parameter: &str| match (function, name, parameter) {
        (Some(function), ..) => function.0.default_of(parameter),
        (None, "lag" | "lead", "offset") => Some("1"),
        _ => None,
    };
    let decays = DECAYS
        .iter()
        .filter(|_| takes_decay)
        .map(|decay| decay.name);
    let mut given = parameters[..positional.min(parameters.len())].to_vec();
    for arg in &mut args[positional..] {
        let Some(mut argument) = name_of(arg) else {
            return plan_err!(
                "{name}: the argument {arg} has no name, so it must come before those that have one"
            );
        };
        // pandas writes `halflife`.
        let is_named = |decay: &&str| *decay == argument || decay.replace('_', "") == argument;
        if let Some(decay) = decays.clone().find(is_named) {
            *arg = as_alpha(arg, decay, name)?;
            "alpha".clone_into(&mut argument);
        }
        if given.contains(&argument) && argument == "alpha" && takes_decay {
            return plan_err!("{name} takes only one of alpha, span, half_life and com");
        }
        if !parameters
            .iter()
            .any(|parameter| parameter.eq_ignore_ascii_case(&argument))
        {
            let known = Vec::from_iter(parameters.iter().map(String::as_str).chain(decays));
            return plan_err!(
                "{name} has no argument {argument}; it has {}",
                known.join(", ")
            );
        }
        given.push(argument);
    }
    let is_given = |parameter: &String| {
        given
            .iter()
            .any(|name| name.eq_ignore_ascii_case(parameter))
    };
    let last = parameters.iter().rposition(is_given).unwrap_or(0);
    for parameter in parameters[..last]
        .iter()
        .filter(|parameter| !is_given(parameter))
    {
        match default_of(parameter) {
            Some(default) => args.push(named(parameter, parsed(default)?)),
            None if takes_decay && parameter == "alpha" => {
                return plan_err!("{name} needs one of alpha, span, half_life and com");
            }
            None => return plan_err!("{name} needs the argument {parameter}"),
        }
    }
    Ok(())
}

fn name_of(arg: &FunctionArg) -> Option<String> {
    match arg {
        FunctionArg::Named { name, .. }
        | FunctionArg::ExprNamed {
            name: Expr::Identifier(name),
            ..
        } => Some(normalized(name)),
        _ => None,
    }
}

fn named(name: &str, value: Expr) -> FunctionArg {
    FunctionArg::Named {
        name: Ident::new(name),
        arg: FunctionArgExpr::Expr(value),
        operator: FunctionArgOperator::RightArrow,
    }
}

fn parsed(sql: &str) -> Result<Expr> {
    Ok(Parser::new(&GenericDialect)
        .try_with_sql(sql)?
        .parse_expr()?)
}

fn as_alpha(arg: &FunctionArg, decay: &str, function: &str) -> Result<FunctionArg> {
    let (FunctionArg::Named { arg: value, .. }
    | FunctionArg::ExprNamed { arg: value, .. }
    | FunctionArg::Unnamed(value)) = arg;
    let mut alpha = parsed(&format!("{TO_ALPHA}('{decay}', '{function}')"))?;
    if let Expr::Function(ast::Function {
        args: FunctionArguments::List(list),
        ..
    }) = &mut alpha
    {
        list.args.insert(0, FunctionArg::Unnamed(value.clone()));
    }
    Ok(named("alpha", alpha))
}
