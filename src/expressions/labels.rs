//! Texts in a step's state that are only chosen from its literals and tested for equality, such as the
//! `'long'` and `'flat'` of a position. The step runs on a number for each, and so can be compiled.

use std::sync::Arc;

use arrow::array::{ArrayRef, StringArray};
use arrow::compute::take;
use arrow::datatypes::DataType;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Result, ScalarValue, not_impl_err};
use datafusion::functions::core;
use datafusion::logical_expr::{BinaryExpr, Case, Expr, Operator, lit};

use super::compiler::{Compiler, call_of};
use super::recipe::{Body, Recipe, Slot, SlotGroup};
use super::record::RecordColumns;
use crate::columns::cast_to;

/// For each field of the state that is a label, all labels in its type, in the order of their codes.
#[derive(Debug)]
pub(super) struct Labels(Vec<Option<ArrayRef>>);

impl Labels {
    /// `recipe` with codes in place of the texts of its state, but in `finish`. `None` unless it is a
    /// step whose state has texts, and all of them are labels.
    pub fn encode(recipe: &Recipe, compiler: &Compiler) -> Result<Option<(Recipe, Self)>> {
        let types = &recipe.state.types;
        if !types.iter().any(DataType::is_string) {
            return Ok(None);
        }
        let (mut coded, mut texts) = (recipe.clone(), Vec::new());
        let mut encoder = LabelEncoder {
            types,
            texts: &mut texts,
        };
        let Body::Step(step) = &mut coded.body else {
            return Ok(None);
        };
        for fields in [step, &mut coded.origin]
            .into_iter()
            .chain(&mut coded.initial)
        {
            for (field, kind) in fields.iter_mut().zip(types) {
                let lowered = compiler.lower(field)?;
                let encoded = match kind.is_string() {
                    true => encoder.code(lowered),
                    false => encoder.with_coded_tests(lowered),
                };
                let Ok(encoded) = encoded else {
                    return Ok(None);
                };
                *field = encoded;
            }
        }
        let texts: ArrayRef = Arc::new(StringArray::from(texts));
        let labels = coded.state.types.iter_mut().map(|kind| {
            let kind = kind
                .is_string()
                .then(|| std::mem::replace(kind, DataType::Int64));
            kind.map(|kind| cast_to(&texts, &kind)).transpose()
        });
        let labels = Self(labels.collect::<Result<_>>()?);
        Ok(Some((coded, labels)))
    }

    /// `states` with the text of each code.
    pub fn decode(&self, mut states: RecordColumns) -> Result<RecordColumns> {
        for (field, labels) in states.0.iter_mut().zip(&self.0) {
            if let Some(labels) = labels {
                *field = take(labels, field, None)?;
            }
        }
        Ok(states)
    }
}

/// Its methods fail on a text that is made or used in any other way than a label is.
struct LabelEncoder<'a> {
    /// The types of the state.
    types: &'a [DataType],
    /// The literals that have been given codes.
    texts: &'a mut Vec<String>,
}

impl LabelEncoder<'_> {
    fn is_text_field(&self, expr: &Expr) -> bool {
        matches!(Slot::of(expr), Some(Slot(SlotGroup::Prev, field)) if self.types[field].is_string())
    }

    /// Whether the value of `expr` can be that of a text of the state.
    #[recursive::recursive]
    fn gives_state(&self, expr: &Expr) -> bool {
        match expr {
            Expr::Cast(cast) => cast.field.data_type().is_string() && self.gives_state(&cast.expr),
            Expr::Case(case) => {
                let values = case.when_then_expr.iter().map(|(_, then)| then);
                values
                    .chain(&case.else_expr)
                    .any(|value| self.gives_state(value))
            }
            _ if let Some([value, _]) = call_of(expr, &core::nullif()) => self.gives_state(value),
            _ => self.is_text_field(expr),
        }
    }

    /// The code of the text that `expr` gives.
    #[recursive::recursive]
    fn code(&mut self, expr: Expr) -> Result<Expr> {
        Ok(match expr {
            Expr::Literal(value, _) if value.is_null() => lit(ScalarValue::Int64(None)),
            Expr::Literal(ref value, _) if let Some(Some(text)) = value.try_as_str() => {
                let known = self.texts.iter().position(|known| known == text);
                self.texts.extend(known.is_none().then(|| text.to_owned()));
                lit(known.unwrap_or(self.texts.len() - 1) as i64)
            }
            Expr::Cast(cast) if cast.field.data_type().is_string() => self.code(*cast.expr)?,
            Expr::Case(case) => self.case(case, Self::code)?,
            _ if call_of(&expr, &core::nullif()).is_some() => self.each_child(expr, Self::code)?,
            _ if self.is_text_field(&expr) => expr,
            _ => return not_impl_err!("a text is not a label"),
        })
    }

    /// `expr`, which gives no label, with codes in its tests of labels.
    #[recursive::recursive]
    fn with_coded_tests(&mut self, expr: Expr) -> Result<Expr> {
        use Operator::{Eq, IsDistinctFrom, IsNotDistinctFrom, NotEq};
        if let Expr::Case(case) = expr {
            return self.case(case, Self::with_coded_tests);
        }
        let tests_label = match &expr {
            Expr::BinaryExpr(BinaryExpr {
                left,
                op: Eq | NotEq | IsDistinctFrom | IsNotDistinctFrom,
                right,
            }) => self.gives_state(left) || self.gives_state(right),
            Expr::InList(test) => self.gives_state(&test.expr),
            Expr::IsNull(value) | Expr::IsNotNull(value) => self.gives_state(value),
            _ if self.is_text_field(&expr) => return not_impl_err!("a text is not a label"),
            _ => false,
        };
        self.each_child(
            expr,
            if tests_label {
                Self::code
            } else {
                Self::with_coded_tests
            },
        )
    }

    /// A CASE whose values are rewritten by `value`.
    fn case(&mut self, mut case: Case, value: Rewrite<Self>) -> Result<Expr> {
        let tests_label = case
            .expr
            .as_deref()
            .is_some_and(|operand| self.gives_state(operand));
        let test: Rewrite<Self> = if tests_label {
            Self::code
        } else {
            Self::with_coded_tests
        };
        let branches = case.when_then_expr.iter_mut();
        let parts = branches.flat_map(|(when, then)| [(when, test), (then, value)]);
        let parts = parts.chain(case.expr.iter_mut().map(|operand| (operand, test)));
        for (part, rewrite) in parts.chain(case.else_expr.iter_mut().map(|last| (last, value))) {
            **part = rewrite(self, std::mem::take(&mut **part))?;
        }
        Ok(Expr::Case(case))
    }

    fn each_child(&mut self, expr: Expr, rewrite: Rewrite<Self>) -> Result<Expr> {
        Ok(expr
            .map_children(|child| rewrite(self, child).map(Transformed::yes))?
            .data)
    }
}

type Rewrite<T> = fn(&mut T, Expr) -> Result<Expr>;
