//! The `name => value` arguments of a definition.

use std::collections::BTreeMap;

use datafusion::common::{Result, plan_err};
use datafusion::sql::sqlparser::ast::{Expr, FunctionArg, FunctionArgExpr, Value};

use super::limits::check_size;

/// The arguments that say what is computed, whatever the window.
pub(crate) const DEFINING: [&str; 10] = [
    "step", "lift", "compose", "apply", "initial", "first", "origin", "finish", "min_rows", "check",
];

#[derive(Debug)]
pub(crate) struct NamedArguments(BTreeMap<&'static str, Expr>);

impl NamedArguments {
    pub fn new(
        args: impl IntoIterator<Item = FunctionArg>,
        known: &[&'static str],
    ) -> Result<Self> {
        let mut values = BTreeMap::new();
        for arg in args {
            let (name, value) = match arg {
                FunctionArg::Named { name, arg, .. }
                | FunctionArg::ExprNamed {
                    name: Expr::Identifier(name),
                    arg,
                    ..
                } => (name.value.to_lowercase(), arg),
                _ => {
                    return plan_err!(
                        "each argument of a recurrence needs a name, as in `step => prev + x`; the names are {}",
                        known.join(", ")
                    );
                }
            };
            let Some(&name) = known.iter().find(|known| **known == name) else {
                let hint = nearest(&name, known.iter().copied());
                return plan_err!(
                    "a recurrence has no argument `{name}`.{hint} There are {}",
                    known.join(", ")
                );
            };
            let FunctionArgExpr::Expr(value) = value else {
                return plan_err!("`{name}` must be an expression, not {value}");
            };
            check_size(name, &value)?;
            if values.insert(name, value).is_some() {
                return plan_err!("`{name}` is given twice");
            }
        }
        Ok(Self(values))
    }

    pub fn get(&self, name: &str) -> Option<&Expr> {
        self.0.get(name)
    }

    pub fn flag(&self, name: &str) -> Result<Option<bool>> {
        self.literal(name, "true or false", |value| match value {
            Value::Boolean(flag) => Some(*flag),
            _ => None,
        })
    }

    pub fn count(&self, name: &str) -> Result<Option<u64>> {
        self.literal(
            name,
            "a whole number that is not negative",
            |value| match value {
                Value::Number(digits, _) => digits.parse().ok(),
                _ => None,
            },
        )
    }

    pub fn text(&self, name: &str) -> Result<Option<String>> {
        self.literal(name, "a string in single quotes", |value| {
            value.clone().into_string()
        })
    }

    fn literal<T>(
        &self,
        name: &str,
        wanted: &str,
        read: fn(&Value) -> Option<T>,
    ) -> Result<Option<T>> {
        match self.get(name) {
            None => Ok(None),
            Some(Expr::Value(value)) if read(&value.value).is_some() => Ok(read(&value.value)),
            Some(other) => plan_err!("`{name}` must be {wanted}, but is {other}"),
        }
    }
}

/// A sentence that suggests the name most like `name`, or nothing if none is like it.
pub(super) fn nearest<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> String {
    let name: String = name.chars().take(100).collect();
    let scored = known.map(|known| (strsim::jaro_winkler(&name, known), known));
    let best = scored
        .max_by(|left, right| left.0.total_cmp(&right.0))
        .filter(|(score, _)| *score > 0.6);
    best.map(|(_, known)| format!(" Did you mean `{known}`?"))
        .unwrap_or_default()
}
