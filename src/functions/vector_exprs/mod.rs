//! Stand-ins for the slowest of DataFusion's expressions that surround a window: CASE over numbers,
//! comparisons of doubles, `greatest`, `least`, squares, roots, casts to wider numbers, and the sum of a
//! column. They give the same values in vector instructions, but for the last digits of a sum of doubles.

mod arithmetic;
mod comparison;
mod eager_case;
mod operand;
mod total;
mod widening;

use std::sync::{Arc, LazyLock};

use arrow::datatypes::{FieldRef, Schema};
use datafusion::common::Result;
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::logical_expr::ScalarUDF;
use datafusion::physical_expr::utils::collect_columns;
use datafusion::physical_expr::{PhysicalExpr, ScalarFunctionExpr};

pub(crate) use total::{TOTAL, faster_total};

type Expr = Arc<dyn PhysicalExpr>;

/// The functions that stand in. They are registered only so that a worker can find them.
pub(crate) fn all() -> impl Iterator<Item = &'static Arc<ScalarUDF>> {
    let comparisons = comparison::FUNCTIONS.iter().map(|(_, function)| function);
    let casts = widening::FUNCTIONS.iter().map(|(_, function)| function);
    comparisons
        .chain(casts)
        .chain(&*arithmetic::FUNCTIONS)
        .chain([&*eager_case::CHOOSE])
}

/// `expr`, with a stand-in for each part that allows one.
pub(crate) fn with_stand_ins(expr: Expr, schema: &Schema) -> Result<Transformed<Expr>> {
    expr.transform_up(|expr| {
        let kinds = [
            arithmetic::stand_in,
            comparison::stand_in,
            eager_case::stand_in,
            widening::stand_in,
        ];
        let new = kinds
            .into_iter()
            .find_map(|stand_in| stand_in(&expr, schema));
        // A stand-in gives a column, and some functions, such as `date_bin`, need a constant.
        let new = new.filter(|_| !collect_columns(&expr).is_empty());
        new.map_or(Ok(Transformed::no(expr)), |new| new.map(Transformed::yes))
    })
}

fn call(function: &Arc<ScalarUDF>, args: Vec<Expr>, result: FieldRef) -> Expr {
    static OPTIONS: LazyLock<Arc<ConfigOptions>> = LazyLock::new(Arc::default);
    let (name, options) = (function.name(), Arc::clone(&OPTIONS));
    Arc::new(ScalarFunctionExpr::new(
        name,
        Arc::clone(function),
        args,
        result,
        options,
    ))
}
