//! Declares a function once, for its signature, its checks and its documentation.

use std::sync::Arc;

use arrow::array::{Array, AsArray};
use arrow::datatypes::{DataType, Float64Type};
use datafusion::common::{Result, ScalarValue, plan_err};
use datafusion::logical_expr::{DocSection, Documentation, Signature, Volatility};

use super::argument_type::ArgumentType;
use super::{Definition, Function};
use crate::columns::cast_to;
use crate::kernels::{Call, Kernel, refuse, with_prepare};

type MakeKernel = Box<dyn Fn(&Call) -> Result<Arc<dyn Kernel>> + Send + Sync>;
type ResultType = Box<dyn Fn(&[DataType]) -> DataType + Send + Sync>;

/// A function in the making. By default it returns DOUBLE.
pub(super) struct Declaration {
    name: String,
    parameters: Vec<Parameter>,
    result: ResultType,
    on_empty: Option<ScalarValue>,
    reads_row_before: bool,
    reads_null_rows: bool,
    documentation: Documentation,
}

#[derive(Clone, Debug)]
struct Parameter {
    name: String,
    kind: ArgumentType,
    optional: bool,
    constant: bool,
    rule: Option<Rule>,
}

/// What a number must do, in words and as a test.
type Rule = (&'static str, fn(Option<f64>) -> bool);

impl Declaration {
    /// `section` is a heading of the function reference.
    pub fn new(name: &str, section: &'static str, description: &str) -> Self {
        let section = DocSection {
            label: section,
            ..DocSection::default()
        };
        Self {
            name: name.to_owned(),
            parameters: Vec::new(),
            result: Box::new(|_| DataType::Float64),
            on_empty: None,
            reads_row_before: false,
            reads_null_rows: false,
            documentation: Documentation::builder(section, description, "").build(),
        }
    }

    pub fn argument(mut self, name: &str, kind: ArgumentType, description: &str) -> Self {
        let arguments = self.documentation.arguments.get_or_insert_default();
        arguments.push((name.to_owned(), description.to_owned()));
        self.parameters.push(Parameter {
            name: name.to_owned(),
            kind,
            optional: false,
            constant: false,
            rule: None,
        });
        self
    }

    fn last(mut self, change: impl FnOnce(&mut Parameter)) -> Self {
        self.parameters.last_mut().map(change);
        self
    }

    /// The argument just declared may be left out.
    pub fn optional(self) -> Self {
        self.last(|parameter| parameter.optional = true)
    }

    /// The argument just declared must be a constant.
    pub fn constant(self) -> Self {
        self.last(|parameter| parameter.constant = true)
    }

    /// The number just declared must pass `test`. `rule` goes on from "must", as in "be positive".
    pub fn must(self, rule: &'static str, test: fn(Option<f64>) -> bool) -> Self {
        self.last(|parameter| parameter.rule = Some((rule, test)))
    }

    /// The type of the result, from those of the arguments after coercion.
    pub fn returns(self, result: impl Fn(&[DataType]) -> DataType + Send + Sync + 'static) -> Self {
        Self {
            result: Box::new(result),
            ..self
        }
    }

    /// The result of an empty frame, if it is not NULL. DataFusion's operator does not ask the kernel.
    pub fn on_empty(self, value: impl Into<ScalarValue>) -> Self {
        Self {
            on_empty: Some(value.into()),
            ..self
        }
    }

    /// A row has an effect even where its first argument is NULL, so IGNORE NULLS is refused.
    pub fn reads_null_rows(self) -> Self {
        Self {
            reads_null_rows: true,
            ..self
        }
    }

    pub fn reads_row_before(self) -> Self {
        Self {
            reads_row_before: true,
            ..self
        }
    }

    /// One query that needs no table. The function reference shows it with its result.
    pub fn example(mut self, sql: &str) -> Self {
        self.documentation.sql_example = Some(format!("```sql\n{sql};\n```"));
        self
    }

    /// An example that shows `call` beside `columns`, over `frame`. `rows` is a list of tuples, and
    /// the first column orders them.
    pub fn example_over(self, call: &str, frame: &str, columns: &str, rows: &str) -> Self {
        let key = columns.split(',').next().unwrap_or(columns);
        let window = format!("ORDER BY {key} {frame}");
        self.example(&format!(
            "SELECT *, {call} OVER ({}) AS result\nFROM (VALUES {rows}) AS t({columns})\nORDER BY {key}",
            window.trim_end()
        ))
    }

    pub fn kernel(
        mut self,
        kernel: impl Fn(&Call) -> Result<Arc<dyn Kernel>> + Send + Sync + 'static,
    ) -> Function {
        let names: Vec<_> = self
            .parameters
            .iter()
            .map(|parameter| parameter.name.clone())
            .collect();
        let (required, optional) = names.split_at(self.required());
        let rest: String = optional.iter().map(|name| format!(" [, {name}")).collect();
        self.documentation.syntax_example = format!(
            "{}({}{rest}{})",
            self.name,
            required.join(", "),
            "]".repeat(optional.len())
        );
        let signature = Signature {
            parameter_names: Some(names),
            ..Signature::user_defined(Volatility::Immutable)
        };
        Function::of(Declared {
            declaration: self,
            signature,
            kernel: Box::new(kernel),
        })
    }

    fn required(&self) -> usize {
        self.parameters
            .iter()
            .take_while(|parameter| !parameter.optional)
            .count()
    }
}

struct Declared {
    declaration: Declaration,
    signature: Signature,
    kernel: MakeKernel,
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
        let (kernel, name) = (
            with_text_as_views((self.kernel)(call)?, parameters),
            name.clone(),
        );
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

fn shown(value: Option<f64>) -> String {
    value.map_or("NULL".to_owned(), |value| {
        format!("{value:?}").trim_end_matches(".0").to_owned()
    })
}
