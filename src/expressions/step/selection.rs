//! Steps, of any type, that either keep the state or replace it: fill-forward and its like.

use arrow::datatypes::DataType;
use datafusion::common::Result;
use datafusion::logical_expr::{Case, Expr, lit};

use super::inputs::is_fixed;
use crate::columns::filter_mask;
use crate::expressions::compiler::Compiler;
use crate::expressions::program::Program;
use crate::expressions::recipe::{Slot, SlotGroup};
use crate::expressions::record::RecordColumns;
use crate::frames::Span;

/// Says of each row whether it replaces the state.
#[derive(Debug)]
pub(super) struct KeepOrReplace(Program);

fn replaces(expr: &Expr, field: usize) -> Option<Expr> {
    match expr {
        _ if is_fixed(expr) => Some(lit(true)),
        Expr::Case(Case {
            expr: None,
            when_then_expr,
            else_expr,
        }) => {
            let branch = |(when, then): &(Box<Expr>, Box<Expr>)| {
                is_fixed(when).then_some((when.clone(), replaces(then, field)?.into()))
            };
            let otherwise = else_expr
                .as_ref()
                .map_or(Some(lit(true)), |otherwise| replaces(otherwise, field))?;
            let branches = when_then_expr.iter().map(branch).collect::<Option<_>>()?;
            Some(Expr::Case(Case::new(
                None,
                branches,
                Some(otherwise.into()),
            )))
        }
        _ => (Slot::of(expr)? == Slot(SlotGroup::Prev, field)).then(|| lit(false)),
    }
}

impl KeepOrReplace {
    /// `None` unless every field is kept on the same rows.
    pub fn new(step: &[Expr], compiler: &Compiler) -> Result<Option<Self>> {
        let mut fields = step
            .iter()
            .enumerate()
            .map(|(field, expr)| replaces(expr, field));
        let first = fields
            .next()
            .flatten()
            .filter(|first| fields.all(|other| other.as_ref() == Some(first)));
        first
            .map(|first| compiler.compile(&[first], &[DataType::Boolean]).map(Self))
            .transpose()
    }

    /// Each span, cut down to its last row that replaces the state, or to nothing.
    pub fn narrow(&self, inputs: &RecordColumns, spans: &[Span]) -> Result<Vec<Span>> {
        let replacing = filter_mask(&self.0.run(&[(SlotGroup::Input, inputs)], inputs.rows())?[0]);
        // For each row, the end of the last replacing row before it.
        let mut ends = vec![0];
        for (row, replaces) in replacing.iter().enumerate() {
            ends.push(if replaces { row + 1 } else { ends[row] });
        }
        let narrow = |span: &Span| match ends[span.end] {
            end if end > span.start => Span {
                start: end - 1,
                pivot: end,
                end,
            },
            _ => Span::default(),
        };
        Ok(spans.iter().map(narrow).collect())
    }
}
