//! A function's one definition, and the handle through which it is registered and called.

use std::any::Any;
use std::fmt::Debug;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::common::{Result, ScalarValue, not_impl_err, plan_err};
use datafusion::logical_expr::{Documentation, Signature};

use crate::kernels::{Call, Kernel};

/// The SQL face of a recurrence.
pub(crate) trait Definition: Any + Debug + Send + Sync {
    fn name(&self) -> &str;

    fn aliases(&self) -> &[String] {
        &[]
    }

    fn signature(&self) -> &Signature;

    /// For a user-defined signature: the types to which the arguments are cast.
    fn coerce_types(&self, _types: &[DataType]) -> Result<Vec<DataType>> {
        not_impl_err!("{} has a fixed signature", self.name())
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType>;

    fn documentation(&self) -> Option<&Documentation> {
        None
    }

    /// The result of an empty frame, if it is not NULL.
    fn on_empty(&self) -> Option<ScalarValue> {
        None
    }

    /// If so, it is a window function only, and takes no FILTER.
    fn reads_row_before(&self) -> bool {
        false
    }

    /// Whether its result depends on the row that it is for. If so, it too is a window function
    /// only, and takes no FILTER.
    fn reads_own_row(&self) -> bool {
        false
    }

    /// Whether a call with one argument gets the window's order key as its second.
    fn reads_order_key(&self) -> bool {
        false
    }

    fn takes_distinct(&self) -> bool {
        false
    }

    /// Whether `span`, `half_life` or `com` can be named in place of its `alpha`.
    fn takes_decay(&self) -> bool {
        false
    }

    /// The SQL for an optional argument that is skipped while a later one is named.
    fn default_of(&self, _parameter: &str) -> Option<&'static str> {
        None
    }

    fn kernel(&self, call: &Call) -> Result<Arc<dyn Kernel>>;
}

/// A recurrence that SQL can call: over a window and, in most cases, as an ordered aggregate.
#[derive(Clone, Debug)]
pub struct Function(pub(crate) Arc<dyn Definition>);

impl Function {
    pub(crate) fn of(definition: impl Definition) -> Self {
        Self(Arc::new(definition))
    }

    pub(crate) fn kernel(&self, call: &Call) -> Result<Arc<dyn Kernel>> {
        if call.distinct && !self.0.takes_distinct() {
            return plan_err!("{} does not take DISTINCT", self.name());
        }
        if call.filtered && self.0.reads_row_before() {
            return plan_err!(
                "{} reads the row before its frame, so it takes no FILTER",
                self.name()
            );
        }
        if (call.filtered || call.ignore_nulls) && self.0.reads_own_row() {
            return plan_err!(
                "{} takes no FILTER or IGNORE NULLS; leave rows out with WHERE",
                self.name()
            );
        }
        self.0.kernel(call)
    }

    /// Its name in SQL.
    pub fn name(&self) -> &str {
        self.0.name()
    }
}

/// Two handles are equal when they share one definition.
impl PartialEq for Function {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for Function {}

impl Hash for Function {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name().hash(state);
    }
}
