//! The ways in which SQL names a file: `'file'`, and `read_csv('file', ...)` and its kin.

use std::path::Path;

use datafusion::common::{Result, plan_err};
use datafusion::sql::sqlparser::ast::{
    self, Expr, FunctionArg, FunctionArgExpr, Ident, ObjectNamePart, TableAlias, TableFactor, Value,
};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::parser::Parser;

use super::conventions::{FileEnding, FileFormat};
use super::syntax::normalized;

/// Tells whether the session has a table of some name. Such a table hides the file of that name.
pub type IsTable<'a> = &'a dyn Fn(&str) -> bool;

/// Files as a query names them, with the options for reading them.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct FileReference {
    /// A file, a folder or a glob.
    pub pattern: String,
    /// The format, if a function such as `read_csv` names it.
    pub format: Option<FileFormat>,
    /// Whether it is a call of `follow`.
    pub is_feed: bool,
    /// Names and values, as text. A list gives one entry for each element, and `types => {id: 'INT'}` the entry `types.id`.
    pub options: Vec<(String, String)>,
    /// `n`, if the whole statement is `SELECT * FROM 'file' LIMIT n`.
    pub head_rows: Option<usize>,
}

impl FileReference {
    /// The files that an item of a FROM clause names, if it names any.
    pub fn of(factor: &TableFactor, is_table: IsTable) -> Result<Option<Self>> {
        let TableFactor::Table { name, args, .. } = factor else {
            return Ok(None);
        };
        let [ObjectNamePart::Identifier(name)] = name.0.as_slice() else {
            return Ok(None);
        };
        let Some(call) = args else {
            let pattern = is_file(name, is_table).then(|| name.value.clone());
            return Ok(pattern.map(|pattern| Self {
                pattern,
                ..Self::default()
            }));
        };
        let function = normalized(name);
        let call = |format| reader_call(&function, format, &call.args);
        reader_format(&function).map(call).transpose()
    }

    /// The file's name up to its first dot. With it, `prices.price` names a column of
    /// `'data/prices.csv'`, and no path shows in the names of a result's columns.
    pub fn default_alias(&self) -> Option<TableAlias> {
        let file = Path::new(&self.pattern).file_name()?.to_string_lossy();
        let stem = file.split('.').next().filter(|stem| !stem.is_empty())?;
        Some(TableAlias {
            explicit: true,
            name: Ident::with_quote('"', stem.to_lowercase()),
            columns: Vec::new(),
            at: None,
        })
    }
}

/// A name in single quotes is a file. So is a name in double quotes that has a known ending.
pub fn is_file(name: &Ident, is_table: IsTable) -> bool {
    let looks_like_one = match name.quote_style {
        Some('\'') => true,
        Some(_) => FileEnding::of(Path::new(&name.value)).format.is_some(),
        None => false,
    };
    looks_like_one && !is_table(&name.value)
}

/// Rewrites `WINDOWED_RECURRENCE('file', ...)` so that its input is `(SELECT * FROM 'file')`.
pub fn wrap_recurrence_input(factor: &mut TableFactor, is_table: IsTable) -> Result<()> {
    if let TableFactor::Table {
        name,
        args: Some(call),
        ..
    } = factor
        && let [ObjectNamePart::Identifier(name)] = name.0.as_slice()
        && normalized(name) == "windowed_recurrence"
        && let Some(FunctionArg::Unnamed(FunctionArgExpr::Expr(input))) = call.args.first_mut()
    {
        let names_a_file = match &*input {
            Expr::Value(value) => match &value.value {
                Value::SingleQuotedString(name) => !is_table(name),
                _ => false,
            },
            Expr::Identifier(name) => is_file(name, is_table),
            Expr::Function(call) => reader_format(&call.name.to_string().to_lowercase()).is_some(),
            _ => false,
        };
        if names_a_file {
            *input = Expr::Subquery(select_all(input)?);
        }
    }
    Ok(())
}

/// The query `SELECT * FROM table`.
pub fn select_all(table: &dyn std::fmt::Display) -> Result<Box<ast::Query>> {
    let sql = format!("SELECT * FROM {table}");
    Ok(Parser::new(&GenericDialect)
        .try_with_sql(&sql)?
        .parse_query()?)
}

fn reader_format(function: &str) -> Option<FileFormat> {
    match function {
        "read_csv" | "follow" => Some(FileFormat::Csv),
        "read_parquet" => Some(FileFormat::Parquet),
        "read_json" => Some(FileFormat::Json),
        "read_xlsx" => Some(FileFormat::Workbook),
        _ => None,
    }
}

fn reader_call(function: &str, format: FileFormat, args: &[FunctionArg]) -> Result<FileReference> {
    let pattern = match args.first() {
        Some(FunctionArg::Unnamed(FunctionArgExpr::Expr(file))) => constant(file),
        _ => None,
    };
    let Some(pattern) = pattern else {
        return plan_err!("{function} takes a file name in quotes first");
    };
    let mut options = Vec::new();
    for arg in &args[1..] {
        let (name, value) = match arg {
            _ if format == FileFormat::Parquet => return plan_err!("{function} takes no options"),
            FunctionArg::Named {
                name,
                arg: FunctionArgExpr::Expr(value),
                ..
            } => (name.value.clone(), value),
            FunctionArg::Unnamed(FunctionArgExpr::Expr(Expr::BinaryOp {
                left,
                op: ast::BinaryOperator::Eq,
                right,
            })) => (left.to_string(), right.as_ref()),
            _ => return plan_err!("{function} takes options as name => value, not {arg}"),
        };
        let name = name.to_lowercase();
        let entries = match value {
            Expr::Array(list) => list
                .elem
                .iter()
                .map(|value| (name.clone(), value))
                .collect(),
            Expr::Dictionary(fields) => Vec::from_iter(
                fields
                    .iter()
                    .map(|field| (format!("{name}.{}", field.key.value), field.value.as_ref())),
            ),
            one => vec![(name.clone(), one)],
        };
        for (key, value) in entries {
            let Some(value) = constant(value) else {
                return plan_err!("the option {name} takes a constant, not {value}");
            };
            options.push((key, value));
        }
    }
    Ok(FileReference {
        pattern,
        format: Some(format),
        is_feed: function == "follow",
        options,
        head_rows: None,
    })
}

fn constant(expr: &Expr) -> Option<String> {
    match expr {
        Expr::Value(value) => Some(
            value
                .value
                .clone()
                .into_string()
                .unwrap_or_else(|| value.to_string()),
        ),
        Expr::Identifier(name) => Some(name.value.clone()),
        Expr::UnaryOp {
            op: sign @ (ast::UnaryOperator::Minus | ast::UnaryOperator::Plus),
            expr,
        } => Some(format!("{sign}{}", constant(expr)?)),
        Expr::Interval(interval) => Some(match &interval.leading_field {
            Some(unit) => format!("{} {unit}", constant(&interval.value)?),
            None => constant(&interval.value)?,
        }),
        _ => None,
    }
}
