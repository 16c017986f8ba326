//! What a declaration holds.

use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::Documentation;

use crate::functions::argument_type::ArgumentType;
use crate::kernels::{Call, Kernel};

pub(super) type MakeKernel = Box<dyn Fn(&Call) -> Result<Arc<dyn Kernel>> + Send + Sync>;
pub(super) type ResultType = Box<dyn Fn(&[DataType]) -> DataType + Send + Sync>;

/// A function in the making. By default it returns DOUBLE.
pub(in crate::functions) struct Declaration {
    pub(super) name: String,
    pub(super) parameters: Vec<Parameter>,
    pub(super) result: ResultType,
    pub(super) on_empty: Option<ScalarValue>,
    pub(super) reads_row_before: bool,
    pub(super) reads_null_rows: bool,
    pub(super) reads_own_row: bool,
    pub(super) reads_order_key: bool,
    pub(super) takes_decay: bool,
    pub(super) distinct: DistinctRows,
    pub(super) aliases: Vec<String>,
    pub(super) documentation: Documentation,
}

/// Who takes the repeated rows out of a frame, for a call with DISTINCT.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum DistinctRows {
    Refused,
    ByKernel,
    ByFilter,
}

#[derive(Clone, Debug)]
pub(super) struct Parameter {
    pub(super) name: String,
    pub(super) kind: ArgumentType,
    pub(super) optional: bool,
    /// What stands for it when it is skipped, in SQL.
    pub(super) default: Option<&'static str>,
    pub(super) constant: bool,
    pub(super) rule: Option<Rule>,
}

/// What a number must do, in words and as a test.
pub(super) type Rule = (&'static str, fn(Option<f64>) -> bool);

impl Declaration {
    /// How many arguments a call must have.
    pub(super) fn required(&self) -> usize {
        let last = self
            .parameters
            .iter()
            .rposition(|parameter| !parameter.optional);
        last.map_or(0, |last| last + 1)
    }
}
