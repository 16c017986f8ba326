//! Taking `{name: value, ...}` apart, so that each field has an expression of its own.

use arrow::datatypes::DataType;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Result, ScalarValue, plan_err};
use datafusion::functions::core::{coalesce, get_field, named_struct};
use datafusion::logical_expr::{Case, Expr, lit, when};

use super::arguments::nearest;
use crate::expressions::compiler::call_of;
use crate::expressions::recipe::{Slot, SlotGroup, StateLayout};

/// A name that stands for the data or the state.
pub(super) type Variable<'a> = (SlotGroup, &'a StateLayout);

/// Finds the type of an expression.
pub(super) type Typer<'a> = &'a dyn Fn(&Expr) -> Result<DataType>;

/// Gives the error for a part of an expression that has other fields, which it names.
type Misfit<'a> = &'a dyn Fn(&Expr, &[String]) -> Result<Vec<Expr>>;

fn text(expr: &Expr) -> Option<&str> {
    expr.as_literal()?.try_as_str()?
}

fn is_null(expr: &Expr) -> bool {
    expr.as_literal().is_some_and(ScalarValue::is_null)
}

/// SQL lowers the case of `prev.Total`, but not of `{Total: 0}`.
fn position<'a>(mut names: impl Iterator<Item = &'a str> + Clone, name: &str) -> Option<usize> {
    let exact = names.clone().position(|known| known == name);
    exact.or_else(|| names.position(|known| known.eq_ignore_ascii_case(name)))
}

/// The names of the fields that `expr` gives, if it gives any.
pub(super) fn names_of(expr: &Expr, typer: Typer) -> Option<Vec<String>> {
    if let Some(args) = call_of(expr, &named_struct()) {
        return args
            .iter()
            .step_by(2)
            .map(|name| text(name).map(str::to_owned))
            .collect();
    }
    if let Some(args) = call_of(expr, &coalesce()) {
        return args.iter().find_map(|arg| names_of(arg, typer));
    }
    if let Expr::Case(case) = expr {
        let mut branches = case
            .when_then_expr
            .iter()
            .map(|(_, then)| then)
            .chain(&case.else_expr);
        return branches.find_map(|branch| names_of(branch, typer));
    }
    match typer(expr) {
        Ok(DataType::Struct(fields)) => {
            Some(fields.iter().map(|field| field.name().clone()).collect())
        }
        _ => None,
    }
}

/// One expression for each of `names`.
#[recursive::recursive]
pub(super) fn split(
    expr: Expr,
    names: &[String],
    typer: Typer,
    misfit: Misfit,
) -> Result<Vec<Expr>> {
    if is_null(&expr) {
        return Ok(vec![lit(ScalarValue::Null); names.len()]);
    }
    if let Expr::Case(Case {
        expr: operand,
        when_then_expr,
        else_expr,
    }) = expr
    {
        let mut cases = vec![Case::new(operand, Vec::new(), None); names.len()];
        for (condition, then) in when_then_expr {
            for (case, field) in cases.iter_mut().zip(split(*then, names, typer, misfit)?) {
                case.when_then_expr.push((condition.clone(), field.into()));
            }
        }
        if let Some(otherwise) = else_expr {
            for (case, field) in cases
                .iter_mut()
                .zip(split(*otherwise, names, typer, misfit)?)
            {
                case.else_expr = Some(field.into());
            }
        }
        return Ok(cases.into_iter().map(Expr::Case).collect());
    }
    let given = names_of(&expr, typer).unwrap_or_default();
    let places = names
        .iter()
        .map(|name| position(given.iter().map(String::as_str), name));
    let Some(places) = places
        .collect::<Option<Vec<_>>>()
        .filter(|_| given.len() == names.len())
    else {
        return misfit(&expr, &given);
    };
    let is_variable = expr.try_as_col().is_some() && Slot::of(&expr).is_none();
    let field = |place: usize| {
        if let Some(value) =
            call_of(&expr, &named_struct()).and_then(|args| args.get(2 * place + 1))
        {
            return Ok(value.clone());
        }
        let field = get_field().call(vec![expr.clone(), lit(&given[place])]);
        // The fields of a NULL struct can hold anything, and `get_field` gives that.
        match is_variable {
            true => Ok(field),
            false => when(expr.clone().is_not_null(), field).end(),
        }
    };
    places.into_iter().map(field).collect()
}

/// Puts slots in place of the variables.
pub(super) fn resolve(expr: Expr, variables: &[Variable]) -> Result<Expr> {
    let variable = |expr: &Expr| {
        let column = expr.try_as_col()?;
        variables
            .iter()
            .find(|(group, _)| group.name() == column.name)
            .copied()
    };
    let resolved = expr.transform_down(|expr| {
        if let Some((group, layout)) = variable(&expr) {
            return Ok(Transformed::yes(whole(group, layout)?));
        }
        if let Some([base, name, rest @ ..]) = call_of(&expr, &get_field())
            && let (Some((group, layout)), Some(name)) = (variable(base), text(name))
            && !matches!((&layout.names, &layout.types[0]), (None, DataType::Map(..)))
        {
            let names = layout.names.iter().flatten().map(String::as_str);
            let Some(index) = position(names.clone(), name) else {
                let (variable, shown, hint) = (
                    group.name(),
                    layout.show(&layout.types),
                    nearest(name, names),
                );
                return plan_err!("`{variable}` has no field `{name}`: it is {shown}.{hint}");
            };
            let field = Slot(group, index).expr();
            return Ok(Transformed::yes(match rest {
                [] => field,
                _ => get_field().call([&[field], rest].concat()),
            }));
        }
        Ok(Transformed::no(expr))
    });
    Ok(resolved?.data)
}

/// A variable as one value. One whose fields are all NULL is itself NULL.
pub(super) fn whole(group: SlotGroup, layout: &StateLayout) -> Result<Expr> {
    let Some(names) = &layout.names else {
        return Ok(Slot(group, 0).expr());
    };
    let fields = (0..names.len()).map(|index| Slot(group, index).expr());
    let present = fields
        .clone()
        .map(Expr::is_not_null)
        .reduce(Expr::or)
        .unwrap_or(lit(true));
    let args = names
        .iter()
        .zip(fields)
        .flat_map(|(name, field)| [lit(name), field]);
    when(present, named_struct().call(args.collect())).end()
}
