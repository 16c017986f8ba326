//! The arguments of `read_csv` and its kin.

use datafusion::common::{Result, plan_err};
use datafusion::sql::sqlparser::ast::{self, Expr, FunctionArg, FunctionArgExpr};

use super::paths::FileFormat;
use super::references::Reference;

pub fn reader_format(function: &str) -> Option<FileFormat> {
    match function {
        "read_csv" => Some(FileFormat::Csv),
        "read_parquet" => Some(FileFormat::Parquet),
        "read_json" => Some(FileFormat::Json),
        _ => None,
    }
}

pub fn reader_call(function: &str, format: FileFormat, args: &[FunctionArg]) -> Result<Reference> {
    let pattern = match args.first() {
        Some(FunctionArg::Unnamed(FunctionArgExpr::Expr(file))) => constant(file),
        _ => None,
    };
    let Some(pattern) = pattern else {
        return plan_err!("{function} takes a file name in quotes first");
    };
    let mut options = Vec::new();
    for arg in &args[1..] {
        let (name, value) = match arg {
            _ if format != FileFormat::Csv => return plan_err!("{function} takes no options"),
            FunctionArg::Named {
                name,
                arg: FunctionArgExpr::Expr(value),
                ..
            } => (name.value.clone(), value),
            FunctionArg::Unnamed(FunctionArgExpr::Expr(Expr::BinaryOp {
                left,
                op: ast::BinaryOperator::Eq,
                right,
            })) => (left.to_string(), right.as_ref()),
            _ => return plan_err!("{function} takes options as name => value, not {arg}"),
        };
        let values = match value {
            Expr::Array(list) => list.elem.as_slice(),
            one => std::slice::from_ref(one),
        };
        for value in values {
            let Some(value) = constant(value) else {
                return plan_err!("the option {name} takes a constant, not {value}");
            };
            options.push((name.to_lowercase(), value));
        }
    }
    Ok(Reference {
        pattern,
        format: Some(format),
        options,
        peek: None,
    })
}

fn constant(expr: &Expr) -> Option<String> {
    match expr {
        Expr::Value(value) => Some(
            value
                .value
                .clone()
                .into_string()
                .unwrap_or_else(|| value.to_string()),
        ),
        Expr::Identifier(name) => Some(name.value.clone()),
        _ => None,
    }
}
