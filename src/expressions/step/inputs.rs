//! The parts of a step that do not depend on `prev`, which are evaluated once a row.

use std::collections::HashMap;

use arrow::array::ArrayRef;
use arrow::buffer::BooleanBuffer;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Result, ScalarValue};
use datafusion::functions::{core, math};
use datafusion::logical_expr::{Case, Expr, Operator, lit};

use super::shorthands::spelled_out;
use crate::columns::{INTERVAL, filter_mask};
use crate::expressions::compiler::Compiler;
use crate::expressions::program::Program;
use crate::expressions::recipe::{Slot, SlotGroup};

/// Each input, and the earlier one that says on which rows it is needed.
#[derive(Debug, Default)]
pub(crate) struct StepInputs(Vec<(Program, Option<usize>)>);

impl StepInputs {
    pub fn run(
        &self,
        args: &[ArrayRef],
        draws: &[ArrayRef],
        rows: usize,
        kept: Option<&BooleanBuffer>,
    ) -> Result<Vec<ArrayRef>> {
        let mut inputs: Vec<ArrayRef> = Vec::with_capacity(self.0.len());
        for (program, guard) in &self.0 {
            // A guard is NULL wherever its own guard, or the filter, left a row out.
            let guard = guard.map(|guard| filter_mask(&inputs[guard]).into_inner());
            let columns = [
                (SlotGroup::Row, args),
                (SlotGroup::Draw, draws),
                (SlotGroup::Input, &inputs),
            ];
            inputs.extend(
                program
                    .run_where(&columns, rows, guard.as_ref().or(kept))?
                    .0,
            );
        }
        Ok(inputs)
    }
}

/// On which rows a part of the step is evaluated. What could fail must not be tried on others.
#[derive(Clone, Copy)]
enum RowsReached {
    Always,
    /// Where one of [`Hoister::conditions`] holds.
    Where(usize),
    /// It depends on `prev`.
    Unknown,
}

struct BranchCondition {
    within: RowsReached,
    holds: Expr,
    /// Made when something first needs it.
    input: Option<usize>,
}

struct Hoister<'a, 'b> {
    compiler: &'a mut Compiler<'b>,
    inputs: StepInputs,
    known: HashMap<(Expr, Option<usize>), usize>,
    conditions: Vec<BranchCondition>,
}

/// The step in terms of `prev`, literals and inputs alone.
pub(super) fn hoist(step: &[Expr], compiler: &mut Compiler) -> Result<(Vec<Expr>, StepInputs)> {
    let mut hoister = Hoister {
        compiler,
        inputs: StepInputs::default(),
        known: HashMap::new(),
        conditions: Vec::new(),
    };
    let mut fields = Vec::new();
    for field in step {
        fields.push(hoister.hoist(hoister.compiler.lower(field)?, RowsReached::Always)?);
    }
    Ok((fields, hoister.inputs))
}

pub(super) fn is_fixed(expr: &Expr) -> bool {
    let varies = |expr: &Expr| {
        matches!(expr, Expr::Lambda(_) | Expr::LambdaVariable(_))
            || Slot::of(expr).is_some_and(|slot| slot.0 == SlotGroup::Prev)
    };
    matches!(expr.exists(|expr| Ok(varies(expr))), Ok(false))
}

impl Hoister<'_, '_> {
    #[recursive::recursive]
    fn hoist(&mut self, expr: Expr, reach: RowsReached) -> Result<Expr> {
        if matches!(expr, Expr::Literal(..))
            || Slot::of(&expr).is_some_and(|slot| slot.0 == SlotGroup::Input)
        {
            return Ok(expr);
        }
        if is_fixed(&expr) {
            if let Some(interval) = self.constant_interval(&expr)? {
                return Ok(lit(interval));
            }
            let guard = match reach {
                _ if self.known.contains_key(&(expr.clone(), None)) || !self.can_fail(&expr)? => {
                    Some(None)
                }
                RowsReached::Always => Some(None),
                RowsReached::Where(condition) => Some(Some(self.guard(condition)?)),
                RowsReached::Unknown => None,
            };
            if let Some(guard) = guard {
                return Ok(Slot(SlotGroup::Input, self.input(expr, guard)?).expr());
            }
        }
        if let Some(plain) = spelled_out(&expr, &self.compiler.types)? {
            return self.hoist(plain, reach);
        }
        match expr {
            Expr::Case(case) if case.expr.as_deref().is_none_or(is_fixed) => {
                self.hoist_case(case, reach)
            }
            _ => {
                let lazy = matches!(expr, Expr::Case(_) | Expr::Lambda(_));
                let reach = if lazy { RowsReached::Unknown } else { reach };
                Ok(expr
                    .map_children(|child| self.hoist(child, reach).map(Transformed::yes))?
                    .data)
            }
        }
    }

    /// The value of an interval that reads no column, such as the 7 days of `prev + 7` on dates.
    /// Terms take an interval only as a literal.
    fn constant_interval(&self, expr: &Expr) -> Result<Option<ScalarValue>> {
        if expr.any_column_refs() || self.compiler.types.type_of(expr)? != INTERVAL {
            return Ok(None);
        }
        let program = self
            .compiler
            .compile(std::slice::from_ref(expr), &[INTERVAL])?;
        // If it fails, it must do so only on a row that reaches it.
        let value = program.run(&[], 1).ok();
        value
            .map(|value| ScalarValue::try_from_array(&value[0], 0))
            .transpose()
    }

    fn hoist_case(&mut self, case: Case, mut reach: RowsReached) -> Result<Expr> {
        let operand = case
            .expr
            .map(|operand| self.hoist(*operand, reach))
            .transpose()?;
        let mut branches = Vec::new();
        for (when, then) in case.when_then_expr {
            let when = match &operand {
                Some(operand) => operand.clone().eq(*when),
                None => *when,
            };
            let when = self.hoist(when, reach)?;
            let taken = self.narrow(reach, when.clone());
            reach = self.narrow(reach, when.clone().is_not_true());
            branches.push((when.into(), self.hoist(*then, taken)?.into()));
        }
        let otherwise = case
            .else_expr
            .map(|otherwise| self.hoist(*otherwise, reach))
            .transpose()?;
        Ok(Expr::Case(Case::new(
            None,
            branches,
            otherwise.map(Box::new),
        )))
    }

    fn narrow(&mut self, within: RowsReached, holds: Expr) -> RowsReached {
        if matches!(within, RowsReached::Unknown) || !is_fixed(&holds) {
            return RowsReached::Unknown;
        }
        self.conditions.push(BranchCondition {
            within,
            holds,
            input: None,
        });
        RowsReached::Where(self.conditions.len() - 1)
    }

    /// The input that is true where a condition, and all those around it, hold.
    fn guard(&mut self, condition: usize) -> Result<usize> {
        let (mut missing, mut guard) = (Vec::new(), None);
        let mut reach = RowsReached::Where(condition);
        while let (RowsReached::Where(index), None) = (reach, guard) {
            (reach, guard) = (self.conditions[index].within, self.conditions[index].input);
            missing.extend(guard.is_none().then_some(index));
        }
        for index in missing.into_iter().rev() {
            guard = Some(self.input(self.conditions[index].holds.clone().is_true(), guard)?);
            self.conditions[index].input = guard;
        }
        Ok(guard.unwrap_or_default())
    }

    fn input(&mut self, expr: Expr, guard: Option<usize>) -> Result<usize> {
        let key = (expr, guard);
        if let Some(&index) = self.known.get(&key) {
            return Ok(index);
        }
        let exprs = std::slice::from_ref(&key.0);
        let kind = self.compiler.types.type_of(&key.0)?;
        self.inputs.0.push((
            self.compiler.compile(exprs, std::slice::from_ref(&kind))?,
            guard,
        ));
        self.compiler.types.of(SlotGroup::Input).push(kind);
        self.known.insert(key, self.inputs.0.len() - 1);
        Ok(self.inputs.0.len() - 1)
    }

    /// False only for what is known never to raise an error.
    fn can_fail(&self, expr: &Expr) -> Result<bool> {
        use Operator::{And, Divide, Minus, Multiply, Or, Plus};
        let type_of = |expr: &Expr| self.compiler.types.type_of(expr);
        expr.exists(|expr| {
            Ok(match expr {
                Expr::Column(_)
                | Expr::Literal(..)
                | Expr::Case(_)
                | Expr::Not(_)
                | Expr::TryCast(_) => false,
                Expr::IsNull(_) | Expr::IsNotNull(_) | Expr::IsTrue(_) | Expr::IsNotTrue(_) => {
                    false
                }
                Expr::Negative(value) => !type_of(value)?.is_floating(),
                Expr::Cast(cast) => {
                    !(cast.field.data_type().is_floating() && type_of(&cast.expr)?.is_numeric())
                }
                Expr::BinaryExpr(binary) => match (binary.op, type_of(&binary.right)?) {
                    (Plus | Minus | Multiply, kind) if kind.is_integer() => {
                        !type_of(&binary.left)?.is_integer()
                    }
                    (Plus | Minus | Multiply | Divide, kind) => !kind.is_floating(),
                    (op, _) => !(matches!(op, And | Or) || super::term::ordering(op).is_some()),
                },
                Expr::ScalarFunction(call) => {
                    ![core::greatest(), core::least(), math::exp(), math::ln()].contains(&call.func)
                }
                _ => true,
            })
        })
    }
}
