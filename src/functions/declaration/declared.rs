//! A declared function: it checks its arguments, and builds its kernel.

use std::sync::Arc;

use arrow::array::{Array, AsArray};
use arrow::datatypes::{DataType, Float64Type};
use datafusion::common::{Result, ScalarValue, plan_err};
use datafusion::logical_expr::{Documentation, Signature};

use super::parts::{Declaration, DistinctRows, MakeKernel, Parameter};
use crate::columns::cast_to;
use crate::functions::Definition;
use crate::functions::argument_type::ArgumentType;
use crate::kernels::distinct_rows::{distinct_rows_kernel, without_distinct};
use crate::kernels::{Call, Kernel, refuse, with_prepare};

pub(super) struct Declared {
    pub declaration: Declaration,
    pub signature: Signature,
    pub kernel: MakeKernel,
}

impl std::fmt::Debug for Declared {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.name())
    }
}

impl Definition for Declared {
    fn name(&self) -> &str {
        &self.declaration.name
    }

    fn aliases(&self) -> &[String] {
        &self.declaration.aliases
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn coerce_types(&self, types: &[DataType]) -> Result<Vec<DataType>> {
        let Declaration {
            name,
            parameters,
            documentation,
            ..
        } = &self.declaration;
        if !(self.declaration.required()..=parameters.len()).contains(&types.len()) {
            let (syntax, count) = (&documentation.syntax_example, types.len());
            return plan_err!(
                "{syntax} cannot take {count} argument{}",
                if count == 1 { "" } else { "s" }
            );
        }
        let coerce = |(parameter, given): (&Parameter, &DataType)| match parameter
            .kind
            .coerce(given, types.len())
        {
            Ok(coerced) => Ok(coerced),
            Err(wanted) => plan_err!("{name}: {} must be {wanted}, not {given}", parameter.name),
        };
        parameters.iter().zip(types).map(coerce).collect()
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        Ok((self.declaration.result)(&self.coerce_types(types)?))
    }

    fn documentation(&self) -> Option<&Documentation> {
        Some(&self.declaration.documentation).filter(|docs| !docs.description.is_empty())
    }

    fn on_empty(&self) -> Option<ScalarValue> {
        self.declaration.on_empty.clone()
    }

    fn reads_row_before(&self) -> bool {
        self.declaration.reads_row_before
    }

    fn reads_own_row(&self) -> bool {
        self.declaration.reads_own_row
    }

    fn reads_order_key(&self) -> bool {
        self.declaration.reads_order_key
    }

    fn takes_distinct(&self) -> bool {
        self.declaration.distinct != DistinctRows::Refused
    }

    fn takes_decay(&self) -> bool {
        self.declaration.takes_decay
    }

    fn default_of(&self, name: &str) -> Option<&'static str> {
        let mut parameters = self.declaration.parameters.iter();
        parameters.find(|parameter| parameter.name == name)?.default
    }

    fn kernel(&self, call: &Call) -> Result<Arc<dyn Kernel>> {
        let Declaration {
            name, parameters, ..
        } = &self.declaration;
        if call.ignore_nulls && self.declaration.reads_null_rows {
            return plan_err!(
                "{name} does not take IGNORE NULLS: its NULL rows have an effect. Leave rows out with FILTER or WHERE"
            );
        }
        let coerced = self.coerce_types(&call.types)?;
        if !coerced
            .iter()
            .zip(&call.types)
            .all(|(coerced, given)| coerced.equals_datatype(given))
        {
            return plan_err!(
                "{name}: the arguments were not cast from {:?} to {coerced:?}",
                call.types
            );
        }
        // Constants are checked now, and columns as their rows come.
        let mut rules = Vec::new();
        for (index, (parameter, constant)) in parameters.iter().zip(&call.constants).enumerate() {
            match (constant, parameter.rule) {
                (None, _) if parameter.constant => {
                    return plan_err!("{name}: {} must be a constant", parameter.name);
                }
                (None, Some(rule)) => rules.push((index, parameter.name.clone(), rule)),
                (Some(ScalarValue::Float64(value)), Some((rule, test))) if !test(*value) => {
                    return refuse(name, &parameter.name, rule, shown(*value));
                }
                _ => {}
            }
        }
        let kernel = match self.declaration.distinct {
            DistinctRows::ByFilter if call.distinct => {
                distinct_rows_kernel((self.kernel)(&without_distinct(call))?, call)?
            }
            _ => (self.kernel)(call)?,
        };
        let (kernel, name) = (with_text_as_views(kernel, parameters), name.clone());
        if rules.is_empty() {
            return Ok(kernel);
        }
        Ok(with_prepare(kernel, move |args, filter| {
            for (index, argument, (rule, test)) in &rules {
                let Some(column) = args[*index].as_primitive_opt::<Float64Type>() else {
                    continue;
                };
                for row in 0..column.len() {
                    let value = column.is_valid(row).then(|| column.value(row));
                    if !test(value) && filter.is_none_or(|filter| filter.is_valid(row)) {
                        return refuse(&name, argument, rule, shown(value));
                    }
                }
            }
            Ok(args)
        }))
    }
}

/// `kernel`, with each [`ArgumentType::Text`] cast to `Utf8View` for it.
fn with_text_as_views(kernel: Arc<dyn Kernel>, parameters: &[Parameter]) -> Arc<dyn Kernel> {
    let is_text = |parameter: &Parameter| parameter.kind == ArgumentType::Text;
    let texts: Vec<_> = parameters.iter().map(is_text).collect();
    if !texts.contains(&true) {
        return kernel;
    }
    with_prepare(kernel, move |mut args, _| {
        for (arg, _) in args.iter_mut().zip(&texts).filter(|(_, is_text)| **is_text) {
            *arg = cast_to(arg, &DataType::Utf8View)?;
        }
        Ok(args)
    })
}

/// A number as a message shows it.
pub(in crate::functions) fn shown(value: Option<f64>) -> String {
    value.map_or("NULL".to_owned(), |value| {
        format!("{value:?}").trim_end_matches(".0").to_owned()
    })
}
