//! The SQL face of a recipe.

use std::sync::Arc;

use arrow::array::new_empty_array;
use arrow::datatypes::DataType;
use datafusion::common::{Result, ScalarValue, plan_err};
use datafusion::logical_expr::{Signature, Volatility};

use super::compiled_recipe::CompiledRecipe;
use super::definition::widen::{plain, widen};
use super::kernel::SqlKernel;
use super::recipe::Recipe;
use crate::columns::null_safe_detour;
use crate::frames::Frames;
use crate::functions::Definition;
use crate::kernels::{Budget, Call, Kernel, Piece};

/// A recurrence written in SQL. Its name, parameters and recipe are all there is to it.
#[derive(Debug)]
pub(crate) struct SqlRecurrence {
    name: String,
    aliases: Vec<String>,
    signature: Signature,
    recipe: Recipe,
    /// A grouped query asks for a kernel for each group.
    compiled: Option<Arc<CompiledRecipe>>,
}

impl SqlRecurrence {
    pub fn new(name: String, parameters: Option<Vec<String>>, recipe: Recipe) -> Result<Self> {
        let volatility = if recipe.draws.is_empty() {
            Volatility::Immutable
        } else {
            Volatility::Volatile
        };
        let signature = Signature {
            parameter_names: parameters,
            ..Signature::user_defined(volatility)
        };
        // Without the values of its constants, a recipe that has some must wait for its call.
        let compiled = if recipe.has_constants() {
            None
        } else {
            Some(Arc::new(CompiledRecipe::new(&recipe, &[])?))
        };
        Ok(Self {
            name,
            aliases: Vec::new(),
            signature,
            recipe,
            compiled,
        })
    }

    /// DROP FUNCTION looks a name up as it is spelled, and removes the aliases of what it finds.
    pub fn spelled(mut self, spelling: String) -> Self {
        if spelling != self.name {
            self.aliases = vec![spelling, self.name.clone()];
        }
        self
    }

    #[cfg(feature = "distributed")]
    pub fn recipe(&self) -> &Recipe {
        &self.recipe
    }

    /// Whether a value of type `given` may be cast to the declared type `wanted`.
    pub fn accepts(wanted: &DataType, given: &DataType) -> bool {
        let given = plain(given);
        let drops_fraction = wanted.is_integer() && (given.is_floating() || given.is_decimal());
        let is_date = wanted.is_temporal() && given.is_string();
        is_date || widen(wanted, &given).is_some() && !drops_fraction
    }
}

impl Definition for SqlRecurrence {
    fn name(&self) -> &str {
        &self.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn coerce_types(&self, types: &[DataType]) -> Result<Vec<DataType>> {
        let wanted = &self.recipe.arguments;
        if types.len() != wanted.len()
            || !wanted
                .iter()
                .zip(types)
                .all(|(wanted, given)| Self::accepts(wanted, given))
        {
            let list = |types: &[DataType]| {
                types
                    .iter()
                    .map(ToString::to_string)
                    .collect::<Vec<_>>()
                    .join(", ")
            };
            return plan_err!(
                "{} takes ({}), but is given ({})",
                self.name,
                list(wanted),
                list(types)
            );
        }
        // The kernel finishes a cast that DataFusion could not make without losing NULLs.
        let safe = |(wanted, given): (&DataType, &DataType)| {
            null_safe_detour(given, wanted).unwrap_or_else(|| wanted.clone())
        };
        Ok(wanted.iter().zip(types).map(safe).collect())
    }

    fn return_type(&self, _types: &[DataType]) -> Result<DataType> {
        Ok(self.recipe.result.clone())
    }

    fn aliases(&self) -> &[String] {
        &self.aliases
    }

    fn on_empty(&self) -> Option<ScalarValue> {
        let call = Call::new(&self.name, &[], &[], self.recipe.result.clone());
        let kernel = SqlKernel::new(Arc::clone(self.compiled.as_ref()?), &call).ok()?;
        let args = self.recipe.arguments.iter().map(new_empty_array).collect();
        let (args, frames) = (kernel.prepare(args, None).ok()?, Frames::single(0..0));
        let result = kernel.evaluate(&Piece::new(&args, &frames, &Budget::default()));
        ScalarValue::try_from_array(&result.ok()?, 0).ok()
    }

    fn reads_row_before(&self) -> bool {
        self.recipe.initial.is_some() && !self.recipe.from_first_row
    }

    fn kernel(&self, call: &Call) -> Result<Arc<dyn Kernel>> {
        if call.ignore_nulls {
            return plan_err!(
                "{} does not take IGNORE NULLS; use FILTER (WHERE ... IS NOT NULL)",
                self.name
            );
        }
        let compiled = match &self.compiled {
            Some(compiled) => Arc::clone(compiled),
            None => Arc::new(CompiledRecipe::new(&self.recipe, &call.constants)?),
        };
        Ok(Arc::new(SqlKernel::new(compiled, call)?))
    }
}
