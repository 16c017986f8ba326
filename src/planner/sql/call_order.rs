//! The ORDER BY among a call's arguments, and WITHIN GROUP.

use datafusion::common::Result;
use datafusion::common::config::ConfigOptions;
use datafusion::sql::sqlparser::ast::{
    BinaryOperator, Expr, Function, FunctionArg, FunctionArgExpr, FunctionArgumentClause,
    FunctionArgumentList, FunctionArguments, Ident, OrderByExpr,
};

use super::named_windows::error_at;
use super::nodes::{binary, flag, name_of, number, unnamed};
use crate::functions::key_functions::SORT_KEY;

/// Whether NULLs come first in a key that does not say.
pub(super) fn nulls_come_first(options: &ConfigOptions, descending: bool) -> bool {
    match options.sql_parser.default_null_ordering.as_str() {
        "nulls_first" => true,
        "nulls_last" => false,
        "nulls_min" => !descending,
        _ => descending,
    }
}

/// Takes the call's own ORDER BY or WITHIN GROUP. Where that says what the function is over, and
/// not only in which order, it becomes arguments, and no order is left.
pub(super) fn take_order(
    call: &mut Function,
    name: &str,
    options: &ConfigOptions,
) -> Result<Vec<OrderByExpr>> {
    let (Some(written), FunctionArguments::List(list)) = (name_of(call).cloned(), &mut call.args)
    else {
        return Ok(Vec::new());
    };
    let refuse = |rule: &str| Err(error_at(&written, format!("{name} {rule}")));
    let mut order = std::mem::take(&mut call.within_group);
    let within_group = !order.is_empty();
    list.clauses.retain_mut(|clause| match clause {
        FunctionArgumentClause::OrderBy(keys) if !within_group => {
            order.append(keys);
            false
        }
        _ => true,
    });
    let args = &mut list.args;
    let [first, others @ ..] = &order[..] else {
        return Ok(order);
    };
    if name != "count" {
        args.retain(|arg| *arg != FunctionArg::Unnamed(FunctionArgExpr::Wildcard));
    }
    let (key, descending) = (
        unnamed(first.expr.clone()),
        first.options.asc == Some(false),
    );
    let is_over_key = within_group || args.len() < 2;
    let new_name = match name {
        "rank" | "percent_rank" | "cume_dist" | "row_number" | "ntile" => {
            if args.len() != usize::from(name == "ntile") {
                return refuse("has the wrong number of arguments before its ORDER BY");
            }
            args.splice(0..0, sort_arguments(&order, options));
            format!("frame_{name}")
        }
        "fill" | "percentile_disc" | "percentile_cont" | "quantile_disc" | "quantile_cont"
            if !others.is_empty() =>
        {
            return refuse("takes one key in its ORDER BY");
        }
        "fill" => {
            args.push(key);
            name.to_owned()
        }
        "percentile_disc" | "quantile_disc" if is_over_key => {
            args.insert(0, key);
            args.push(flag(descending));
            "quantile_disc".to_owned()
        }
        "percentile_cont"
        | "quantile_cont"
        | "approx_percentile_cont"
        | "approx_percentile_cont_with_weight"
            if is_over_key =>
        {
            let share = args.get_mut(usize::from(name.ends_with("weight")));
            if let (Some(FunctionArg::Unnamed(FunctionArgExpr::Expr(share))), true) =
                (share, descending)
            {
                from_the_other_end(share);
            }
            args.insert(0, key);
            name.to_owned()
        }
        "mode" if args.is_empty() => {
            args.push(key);
            return Ok(order);
        }
        _ => return Ok(order),
    };
    call.name = vec![Ident::with_span(written.span, new_name)].into();
    Ok(Vec::new())
}

/// Makes a share, or each in a list, one minus itself.
fn from_the_other_end(share: &mut Expr) {
    match share {
        Expr::Array(shares) => shares.elem.iter_mut().for_each(from_the_other_end),
        _ => *share = binary(number("1.0"), BinaryOperator::Minus, share.clone()),
    }
}

/// A key, `descending` and `nulls_first`, which sort as all of `order` does.
fn sort_arguments(order: &[OrderByExpr], options: &ConfigOptions) -> Vec<FunctionArg> {
    let each = order.iter().flat_map(|key| {
        let descending = key.options.asc == Some(false);
        let nulls_first =
            (key.options.nulls_first).unwrap_or(nulls_come_first(options, descending));
        [
            unnamed(key.expr.clone()),
            flag(descending),
            flag(nulls_first),
        ]
    });
    if order.len() == 1 {
        return each.collect();
    }
    let combined = Function {
        name: vec![Ident::new(SORT_KEY)].into(),
        args: FunctionArguments::List(FunctionArgumentList {
            args: each.collect(),
            duplicate_treatment: None,
            clauses: Vec::new(),
        }),
        uses_odbc_syntax: false,
        parameters: FunctionArguments::None,
        filter: None,
        null_treatment: None,
        over: None,
        within_group: Vec::new(),
    };
    vec![unnamed(Expr::Function(combined)), flag(false), flag(false)]
}
