//! The methods that declare a function, from its name to its kernel.

use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::{DocSection, Documentation, Signature, Volatility};

use super::declared::Declared;
use super::parts::{Declaration, DistinctRows, Parameter};
use crate::functions::Function;
use crate::functions::argument_type::ArgumentType;
use crate::kernels::{Call, Kernel};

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
            reads_own_row: false,
            reads_order_key: false,
            takes_decay: false,
            distinct: DistinctRows::Refused,
            aliases: Vec::new(),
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
            default: None,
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

    /// The argument just declared is optional, and has others after it. `default` is the SQL that
    /// stands for it when those are named.
    pub fn skippable(self, default: &'static str) -> Self {
        self.optional()
            .last(|parameter| parameter.default = Some(default))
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

    /// The result depends on the row that it is for, and not on the frame alone.
    pub fn reads_own_row(self) -> Self {
        Self {
            reads_own_row: true,
            ..self
        }
    }

    /// The second argument is by default the window's order key.
    pub fn reads_order_key(self) -> Self {
        Self {
            reads_order_key: true,
            ..self
        }
    }

    /// `span`, `half_life` or `com` can be named in place of the argument `alpha`.
    pub fn takes_decay(self) -> Self {
        Self {
            takes_decay: true,
            ..self
        }
    }

    /// It takes DISTINCT, which its kernel heeds.
    pub fn distinct_by_kernel(self) -> Self {
        Self {
            distinct: DistinctRows::ByKernel,
            ..self
        }
    }

    /// It takes DISTINCT, and its kernel is shown no repeated row.
    pub fn distinct_by_filter(self) -> Self {
        Self {
            distinct: DistinctRows::ByFilter,
            ..self
        }
    }

    pub fn aliases<const N: usize>(self, aliases: [&str; N]) -> Self {
        Self {
            aliases: aliases.map(str::to_owned).into(),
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
}
