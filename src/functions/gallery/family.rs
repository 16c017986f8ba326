//! The functions that one file declares.

use std::sync::LazyLock;

use datafusion::logical_expr::Expr;

use crate::functions::Function;

/// Functions that are declared once, when first used.
pub(super) struct FunctionFamily(LazyLock<Vec<Function>>);

impl FunctionFamily {
    pub const fn new(declare: fn() -> Vec<Function>) -> Self {
        Self(LazyLock::new(declare))
    }

    pub fn functions(&self) -> &[Function] {
        &self.0
    }

    pub fn named(&self, name: &str) -> &Function {
        let function = self.0.iter().find(|function| function.name() == name);
        function.expect("each builder names a function of its family")
    }

    /// A window expression that calls the function `name` of this family.
    pub fn call(&self, name: &str, args: impl IntoIterator<Item = Expr>) -> Expr {
        self.named(name).call(args.into_iter().collect())
    }
}
