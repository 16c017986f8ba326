//! The types of the data and of the state, which widen until they fit.

use arrow::datatypes::DataType;
use datafusion::common::{Result, plan_err};
use datafusion::logical_expr::{Expr, cast};
use datafusion::sql::sqlparser::ast;

use super::fields::{Variable, names_of, split};
use super::limits::check_fields;
use super::scope::Scope;
use super::widen::{plain, scale, widen};
use crate::expressions::recipe::{Group, Layout};

/// The expression and the type of each field.
pub(super) type Typed = Vec<(Expr, DataType)>;

/// A layout that is being worked out.
pub(super) struct Shape {
    pub layout: Layout,
    /// The argument that first gave it, for messages.
    from: &'static str,
}

impl Shape {
    /// A single NULL, until something is known.
    pub fn unknown() -> Self {
        Self {
            layout: Layout {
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

impl Scope<'_> {
    /// Plans an argument that gives a value of `shape`, which it widens. The value of that shape
    /// that it reads, if any, is called `own`.
    pub fn fields(
        &mut self,
        argument: &'static str,
        sql: &ast::Expr,
        shape: &mut Shape,
        own: &[Group],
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
            *shape = Shape {
                layout: Layout {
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
                    DataType::Struct(fields) => Layout {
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
        shape: &mut Shape,
        own: &[Group],
        others: &[Variable],
    ) -> Result<Vec<Expr>> {
        let draws = self.draws.len();
        let mut rescaled = vec![0; super::limits::MAX_FIELDS];
        let mut round = 0;
        // A wider type may take one round to pass from each field to the next.
        while round < 8 + shape.layout.types.len() {
            round += 1;
            self.keep_draws(draws);
            let before = shape.layout.clone();
            let fields = match self.fields(argument, sql, shape, own, others) {
                // Some functions refuse a NULL of no type.
                Err(error) if shape.layout.types.contains(&DataType::Null) => {
                    let unknown = shape.layout.types.iter_mut().filter(|kind| kind.is_null());
                    unknown.for_each(|kind| *kind = DataType::Float64);
                    self.fields(argument, sql, shape, own, others)
                        .map_err(|_| error)?
                }
                fields => fields?,
            };
            if shape.layout == before {
                return Ok(shape.cast(fields));
            }
            // A product of decimals gains places on every row, and no decimal holds that.
            for ((kind, before), count) in shape
                .layout
                .types
                .iter_mut()
                .zip(&before.types)
                .zip(&mut rescaled)
            {
                *count += usize::from(scale(before).is_some() && scale(kind) > scale(before));
                if *count > 1 {
                    *kind = DataType::Float64;
                }
            }
        }
        plan_err!(
            "`{argument}` gives a wider type on every row; cast its result to the type you want"
        )
    }
}
