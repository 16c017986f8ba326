//! The types of the data and of the state, which widen until they fit.

use arrow::datatypes::DataType;
use datafusion::common::{Result, plan_err};
use datafusion::logical_expr::{Expr, cast};
use datafusion::sql::sqlparser::ast;

use super::fields::{Variable, names_of, split};
use super::limits::check_fields;
use super::scope::NameScope;
use super::widen::{plain, scale, widen};
use crate::expressions::recipe::{SlotGroup, StateLayout};

/// The expression and the type of each field.
pub(super) type Typed = Vec<(Expr, DataType)>;

/// A layout that is being worked out.
pub(super) struct InferredLayout {
    pub layout: StateLayout,
    /// The argument that first gave it, for messages.
    from: &'static str,
}

impl InferredLayout {
    /// A single NULL, until something is known.
    pub fn unknown() -> Self {
        Self {
            layout: StateLayout {
                names: None,
                types: vec![DataType::Null],
            },
            from: "",
        }
    }

    pub fn cast(&self, fields: Typed) -> Vec<Expr> {
        let fields = fields.into_iter().zip(&self.layout.types);
        fields
            .map(|((expr, kind), wanted)| {
                if kind == *wanted {
                    expr
                } else {
                    cast(expr, wanted.clone())
                }
            })
            .collect()
    }

    fn is_unknown(&self) -> bool {
        self.layout.names.is_none() && self.layout.types[0].is_null()
    }

    /// Widens the types to hold `fields`.
    fn admit(&mut self, argument: &'static str, fields: &Typed) -> Result<()> {
        if self.is_unknown() {
            self.from = argument;
        }
        for (index, (_, kind)) in fields.iter().enumerate() {
            let known = &mut self.layout.types[index];
            let Some(wider) = widen(known, kind) else {
                let what = self
                    .layout
                    .names
                    .as_ref()
                    .map_or("the value".to_owned(), |names| {
                        format!("field `{}`", names[index])
                    });
                return plan_err!(
                    "{what} is {known} in `{}` but {} in `{argument}`",
                    self.from,
                    plain(kind)
                );
            };
            *known = wider;
        }
        Ok(())
    }
}

impl NameScope<'_> {
    /// Plans an argument that gives a value of `shape`, which it widens. The value of that shape
    /// that it reads, if any, is called `own`.
    pub fn fields(
        &mut self,
        argument: &'static str,
        sql: &ast::Expr,
        shape: &mut InferredLayout,
        own: &[SlotGroup],
        others: &[Variable],
    ) -> Result<Typed> {
        let layout = shape.layout.clone();
        let variables: Vec<_> = own
            .iter()
            .map(|&group| (group, &layout))
            .chain(others.iter().copied())
            .collect();
        let draws = self.draws.len();
        let expr = self.plan(argument, sql, &variables)?;
        let typer = |expr: &Expr| Ok(self.coerce(expr.clone(), &variables)?.1);

        if shape.is_unknown()
            && let Some(names) = names_of(&expr, &typer)
        {
            check_fields(argument, names.len())?;
            if let Some((_, twice)) = names
                .iter()
                .enumerate()
                .find(|(index, name)| names[..*index].contains(name))
            {
                return plan_err!("`{argument}` has the field `{twice}` twice");
            }
            let types = vec![DataType::Null; names.len()];
            *shape = InferredLayout {
                layout: StateLayout {
                    names: Some(names),
                    types,
                },
                from: argument,
            };
            self.keep_draws(draws);
            return self.fields(argument, sql, shape, own, others);
        }
        let exprs = match &layout.names {
            None => vec![expr],
            Some(names) => split(expr, names, &typer, &|part, given| {
                let kind = match typer(part)? {
                    DataType::Struct(fields) => StateLayout {
                        names: Some(given.to_vec()),
                        types: Vec::new(),
                    }
                    .show(fields.iter().map(|field| field.data_type())),
                    single => single.to_string(),
                };
                let fault = match (
                    names.iter().find(|name| !given.contains(name)),
                    given.iter().find(|name| !names.contains(name)),
                ) {
                    (Some(missing), _) => format!("lacks the field `{missing}`"),
                    (_, Some(extra)) => format!("has the extra field `{extra}`"),
                    _ => "has a field twice".to_owned(),
                };
                let (from, wanted) = (shape.from, layout.show(&layout.types));
                plan_err!("`{argument}` {fault}: it gives {kind}, but `{from}` gives {wanted}")
            })?,
        };
        let fields = exprs
            .into_iter()
            .map(|expr| self.coerce(expr, &variables))
            .collect::<Result<Typed>>()?;
        shape.admit(argument, &fields)?;
        Ok(fields)
    }

    /// As [`Self::fields`], again and again until what the argument gives fits what it reads.
    pub fn settle(
        &mut self,
        argument: &'static str,
        sql: &ast::Expr,
        shape: &mut InferredLayout,
        own: &[SlotGroup],
        others: &[Variable],
    ) -> Result<Vec<Expr>> {
        let draws = self.draws.len();
        let mut rescaled = vec![0; super::limits::MAX_FIELDS];
        let (given, mut round) = (shape.layout.types.clone(), 0);
        // A wider type may take one round to pass from each field to the next.
        while round < 8 + 2 * shape.layout.types.len() {
            round += 1;
            let before = shape.layout.clone();
            let mut attempt = |scope: &mut Self, types: Option<Vec<DataType>>| {
                scope.keep_draws(draws);
                if let Some(types) = types {
                    shape.layout.types = types;
                }
                let fields = scope.fields(argument, sql, shape, own, others)?;
                Result::<_>::Ok((fields, shape.layout == before))
            };
            let (fields, is_settled) = attempt(self, None).or_else(|error| {
                let retries = retries(&before.types, &rescaled, self.types.of(SlotGroup::Row));
                let mut retries = retries
                    .into_iter()
                    .chain(without_guesses(&before.types, &given));
                let found = retries.find_map(|types| {
                    attempt(self, Some(types))
                        .ok()
                        .filter(|(_, is_same)| !is_same)
                });
                found.ok_or(error)
            })?;
            if is_settled {
                return Ok(shape.cast(fields));
            }
            // A product of decimals gains places on every row, and no decimal holds that.
            for ((kind, earlier), count) in shape
                .layout
                .types
                .iter_mut()
                .zip(&before.types)
                .zip(&mut rescaled)
            {
                *count += usize::from(scale(earlier).is_some() && scale(kind) > scale(earlier));
                if *count > before.types.len() {
                    *kind = DataType::Float64;
                }
            }
        }
        plan_err!(
            "`{argument}` gives a wider type on every row; cast its result to the type you want"
        )
    }
}

/// `types` with NULL again where DataFusion may have guessed the type of a field that was `given` as NULL.
/// It takes `NULL - NULL` for a BIGINT and `NULL + INTERVAL` for an interval, though the NULLs may turn out to be times.
fn without_guesses(types: &[DataType], given: &[DataType]) -> Option<Vec<DataType>> {
    let each = types.iter().zip(given).map(|pair| match pair {
        (DataType::Int64 | DataType::Interval(_), DataType::Null) => DataType::Null,
        (kind, _) => kind.clone(),
    });
    Some(Vec::from_iter(each)).filter(|new| new.len() == types.len() && new != types)
}

/// Other types to try where DataFusion refuses an expression of `types`: some functions take no
/// NULL without a type, and a product of decimals soon has too many places. `rescaled` counts how
/// often each has gained some.
fn retries(types: &[DataType], rescaled: &[usize], columns: &[DataType]) -> Vec<Vec<DataType>> {
    let with = |new: &DataType, replaced: &dyn Fn(usize) -> bool| -> Vec<_> {
        let kind = |(field, old)| DataType::clone(if replaced(field) { new } else { old });
        types.iter().enumerate().map(kind).collect()
    };
    let has_places = |field: usize| scale(&types[field]) > Some(0);
    let guesses = [&DataType::Float64].into_iter().chain(columns);
    let guesses = guesses.map(|guess| with(guess, &|field| types[field].is_null()));
    let doubles = [
        with(&DataType::Float64, &|field| rescaled[field] > 0),
        with(&DataType::Float64, &has_places),
    ];
    let mut retries = Vec::new();
    for retry in guesses.chain(doubles) {
        if retry != types && !retries.contains(&retry) {
            retries.push(retry);
        }
    }
    retries
}
