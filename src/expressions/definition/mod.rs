//! From the text of a definition to its [`Recipe`].

mod arguments;
mod fields;
mod limits;
mod nulls;
mod scope;
mod typing;
pub(super) mod widen;

use datafusion::common::{DataFusionError, Result, ScalarValue, plan_err};
use datafusion::logical_expr::{Expr, lit};

use super::recipe::{Body, Recipe, SlotGroup, reads};
pub(crate) use arguments::{DEFINING, NamedArguments};
pub(crate) use limits::check_tokens;
use nulls::check_leaves_null;
pub(crate) use scope::DefinitionSource;
use scope::NameScope;
use typing::InferredLayout;

/// The recipe, and the arguments that a window must pass to it.
pub(crate) fn bind(
    arguments: &NamedArguments,
    source: DefinitionSource,
) -> Result<(Recipe, Vec<Expr>)> {
    check_form(arguments)?;
    check_unquoted(arguments)?;
    let mut scope = NameScope::new(source)?;
    let mut state = InferredLayout::unknown();
    let mut start = |name| {
        let fields = arguments
            .get(name)
            .map(|sql| scope.fields(name, sql, &mut state, &[], &[]));
        fields.transpose().map_err(within(name))
    };
    let from_first_row = arguments.get("first").is_some();
    let initial = start(if from_first_row { "first" } else { "initial" })?;
    let origin = start("origin")?;
    let body = body(arguments, &mut scope, &mut state)?;

    // A plain NULL may have been planned before the state was known to have fields.
    let width = state.layout.types.len();
    let [initial, origin] =
        [initial, origin].map(|fields| fields.filter(|f| f.len() == width).map(|f| state.cast(f)));
    let (initial, origin) = match initial {
        None if from_first_row => {
            return plan_err!("`first` is a single NULL, but the state has fields");
        }
        first if from_first_row => (first, None),
        Some(initial) if initial.iter().any(|expr| reads(expr, SlotGroup::Row)) => {
            (Some(initial), origin)
        }
        _ if arguments.get("origin").is_some() => {
            return plan_err!(
                "`origin` stands in for an `initial` that names columns; give a constant as `initial`"
            );
        }
        constant => (None, constant),
    };
    let nulls = || {
        state
            .layout
            .types
            .iter()
            .map(|kind| ScalarValue::try_from(kind).map(lit))
            .collect()
    };
    let origin = origin.map_or_else(nulls, Ok)?;

    let variables = [(SlotGroup::State, &state.layout)];
    let finish = arguments.get("finish").map(|sql| {
        let expr = scope.plan("finish", sql, &variables)?;
        scope.coerce(expr, &variables)
    });
    let (finish, result) = finish.transpose().map_err(within("finish"))?.unzip();

    if arguments.get("initial").is_none() && !from_first_row {
        check_leaves_null(&body, &state.layout)?;
    }

    // Without an argument, nothing would say how many rows there are.
    if scope.arguments.is_empty() {
        scope.pass(lit(true), SlotGroup::Row)?;
    }
    let recipe = Recipe {
        arguments: scope.types.of(SlotGroup::Row).clone(),
        draws: scope.draws,
        body,
        origin,
        initial,
        from_first_row,
        finish,
        result: result.unwrap_or_else(|| state.layout.data_type()),
        state: state.layout,
        min_rows: arguments
            .count("min_rows")?
            .map_or(0, |rows| rows.try_into().unwrap_or(usize::MAX)),
        time_zone: scope.source.options.execution.time_zone.clone(),
    };
    Ok((recipe, scope.arguments))
}

fn body(
    arguments: &NamedArguments,
    scope: &mut NameScope,
    state: &mut InferredLayout,
) -> Result<Body> {
    let check = arguments.flag("check")?.unwrap_or(true);
    let (lift, compose) = match ["step", "lift", "compose"].map(|name| arguments.get(name)) {
        [Some(step), ..] => {
            return scope
                .settle("step", step, state, &[SlotGroup::Prev], &[])
                .map(Body::Step)
                .map_err(within("step"));
        }
        [None, Some(lift), Some(compose)] => (lift, compose),
        [None, Some(_), None] => {
            return plan_err!("`lift` needs `compose`, which joins the data `new` and `old`");
        }
        [None, None, Some(_)] => {
            return plan_err!("`compose` needs `lift`, which makes the data from a row");
        }
        [None, None, None] => {
            return plan_err!(
                "a recurrence needs `step`, as in `step => prev + x`, or else `lift` and `compose`"
            );
        }
    };
    let mut data = InferredLayout::unknown();
    let lift = scope
        .fields("lift", lift, &mut data, &[], &[])
        .map_err(within("lift"))?;
    let settled = scope
        .settle(
            "compose",
            compose,
            &mut data,
            &[SlotGroup::New, SlotGroup::Old],
            &[],
        )
        .map_err(within("compose"))?;
    if lift.len() != settled.len() {
        return plan_err!(
            "`compose` gives {}, but `lift` gives a single NULL",
            data.layout.show(&data.layout.types)
        );
    }
    let apply = arguments.get("apply").map(|sql| {
        scope.settle(
            "apply",
            sql,
            state,
            &[SlotGroup::Prev],
            &[(SlotGroup::F, &data.layout)],
        )
    });
    let apply = apply.transpose().map_err(within("apply"))?;
    if apply.is_none() {
        state.layout = data.layout.clone();
    }
    Ok(Body::Operations {
        lift: data.cast(lift),
        data: data.layout,
        compose: settled,
        apply,
        check,
    })
}

fn check_form(arguments: &NamedArguments) -> Result<()> {
    let given = |names: &[&'static str]| {
        names
            .iter()
            .copied()
            .find(|name| arguments.get(name).is_some())
    };
    if let (Some(_), Some(other)) = (given(&["first"]), given(&["initial", "origin"])) {
        return plan_err!(
            "`first` and `{other}` are two ways to start a frame; choose `first` for the state after \
             its first row, or `initial` for the state before it"
        );
    }
    match (
        given(&["step"]),
        given(&["compose", "lift", "apply"]),
        given(&["apply"]),
        given(&["initial", "first", "origin"]),
    ) {
        (Some(_), Some(other), ..) => plan_err!(
            "`step` and `{other}` are two ways to define a recurrence; choose either `step` alone, \
             or `lift`, `compose` and `apply`"
        ),
        (None, Some(_), None, Some(start)) => {
            plan_err!(
                "`{start}` needs `apply`; without it the result is the composed data, and there is no state"
            )
        }
        _ => Ok(()),
    }
}

/// An expression in quotes would be a constant string, which is never what was meant.
fn check_unquoted(arguments: &NamedArguments) -> Result<()> {
    for (name, variable) in [
        ("step", SlotGroup::Prev),
        ("compose", SlotGroup::New),
        ("apply", SlotGroup::Prev),
        ("finish", SlotGroup::State),
    ] {
        if let Ok(Some(text)) = arguments.text(name)
            && text
                .split(|c: char| !c.is_alphanumeric())
                .any(|word| word.eq_ignore_ascii_case(variable.name()))
        {
            return plan_err!(
                "`{name}` is an expression; write it without quotes: {name} => {text}"
            );
        }
    }
    Ok(())
}

/// Names the argument in an error that does not.
fn within(argument: &'static str) -> impl Fn(DataFusionError) -> DataFusionError {
    move |error| match error.find_root() {
        DataFusionError::Plan(message) if message.contains(&format!("`{argument}`")) => error,
        _ => error.context(format!("in `{argument}`")),
    }
}
