//! Keeping DataFusion from seeing a deep nest of CASEs at once.
//!
//! Finding the type of such a nest, and building its physical expression, each take DataFusion
//! time that doubles with every level. So it is shown one layer at a time.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{DFSchema, Result};
use datafusion::logical_expr::{
    ColumnarValue, Expr, ExprSchemable, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature,
    Volatility,
};

use super::program::Program;
use super::recipe::{Slot, SlotGroup, SlotTypes};

/// Whether `expr` is, or will become, a CASE that has a meaning outside its parent.
pub(super) fn is_layer(expr: &Expr) -> bool {
    let branches = match expr {
        Expr::ScalarFunction(call) => call.func.short_circuits(),
        _ => matches!(expr, Expr::Case(_)),
    };
    branches
        && matches!(
            expr.exists(|part| Ok(matches!(part, Expr::LambdaVariable(_)))),
            Ok(false)
        )
}

impl SlotTypes {
    /// Rewrites each layer, innermost first, with columns in place of the layers inside it. Also
    /// gives the type of the result.
    #[recursive::recursive]
    pub fn rewrite(
        &self,
        expr: Expr,
        rewrite: &dyn Fn(Expr, DFSchema) -> Result<Expr>,
    ) -> Result<(Expr, DataType)> {
        let (mut layers, mut types) = (Vec::new(), self.clone());
        let outer = expr.map_children(|child| {
            child.transform_down(|part| {
                if !is_layer(&part) {
                    return Ok(Transformed::no(part));
                }
                let (layer, kind) = self.rewrite(part, rewrite)?;
                layers.push(layer);
                types.of(SlotGroup::Layer).push(kind);
                Ok(Transformed::new(
                    Slot(SlotGroup::Layer, layers.len() - 1).expr(),
                    true,
                    TreeNodeRecursion::Jump,
                ))
            })
        })?;
        let (_, schema) = types.schema(std::slice::from_ref(&outer.data))?;
        let outer = rewrite(outer.data, schema.clone())?;
        let kind = outer.get_type(&schema)?;
        let whole = outer.transform_up(|part| match Slot::of(&part) {
            Some(Slot(SlotGroup::Layer, index)) => Ok(Transformed::yes(layers[index].clone())),
            _ => Ok(Transformed::no(part)),
        })?;
        Ok((whole.data, kind))
    }

    pub fn type_of(&self, expr: &Expr) -> Result<DataType> {
        Ok(self.rewrite(expr.clone(), &|expr, _| Ok(expr))?.1)
    }
}

/// A compiled layer, as a function of the columns that it reads.
#[derive(Debug)]
pub(super) struct CompiledLayer {
    program: Arc<Program>,
    kind: DataType,
    signature: Signature,
}

impl CompiledLayer {
    pub fn call(program: Program, kind: DataType) -> Expr {
        let args: Vec<_> = program.slots.iter().map(|slot| slot.expr()).collect();
        let signature = match args.len() {
            0 => Signature::nullary(Volatility::Volatile),
            count => Signature::any(count, Volatility::Volatile),
        };
        ScalarUDF::new_from_impl(Self {
            program: program.into(),
            kind,
            signature,
        })
        .call(args)
    }
}

impl ScalarUDFImpl for CompiledLayer {
    fn name(&self) -> &str {
        "case"
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(self.kind.clone())
    }

    #[recursive::recursive]
    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let columns = call
            .args
            .into_iter()
            .map(|arg| arg.into_array(call.number_rows))
            .collect::<Result<_>>()?;
        Ok(self
            .program
            .evaluate(columns, call.number_rows)?
            .0
            .remove(0)
            .into())
    }
}

impl PartialEq for CompiledLayer {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.program, &other.program)
    }
}

impl Eq for CompiledLayer {}

impl Hash for CompiledLayer {
    fn hash<H: Hasher>(&self, state: &mut H) {
        Arc::as_ptr(&self.program).hash(state);
    }
}
