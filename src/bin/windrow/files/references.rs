//! Finds the files that a statement names, and puts table names in their place.

use std::collections::{HashMap, HashSet};
use std::ops::ControlFlow;
use std::path::Path;

use datafusion::common::{DataFusionError, Result, TableReference};
use datafusion::prelude::SessionContext;
use datafusion::sql::parser::{CopyToSource, Statement};
use datafusion::sql::sqlparser::ast::{
    self, Expr, FunctionArg, FunctionArgExpr, Ident, ObjectName, ObjectNamePart, TableAlias,
    TableFactor, Value, VisitorMut,
};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::parser::Parser;

use super::call::{reader_call, reader_format};
use super::paths::{Ending, FileFormat};
use crate::syntax::{self, normal};

/// `'file'`, or `read_csv('file', name => value, ...)` and its kin.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Reference {
    pub pattern: String,
    pub format: Option<FileFormat>,
    /// Names and values, as text. A list gives one entry for each element.
    pub options: Vec<(String, String)>,
    /// The number of rows, if the statement only shows that many from the top.
    pub peek: Option<usize>,
}

/// The files in `statement`, each with the table name that now stands for it.
pub fn extract(
    statement: &mut Statement,
    context: &SessionContext,
) -> Result<Vec<(String, Reference)>> {
    let mut names = Names(HashSet::new());
    let _ = syntax::visit(statement, &mut names);
    let mut finder = Finder {
        context,
        taken: names.0,
        stems: HashMap::new(),
        peek: peek(statement),
        found: Vec::new(),
    };
    if let Statement::CopyTo(copy) = statement
        && let CopyToSource::Relation(name) = &copy.source
    {
        copy.source = CopyToSource::Query(select_all(name)?);
    }
    match syntax::visit(statement, &mut finder) {
        ControlFlow::Break(error) => Err(error),
        ControlFlow::Continue(()) => Ok(finder.found),
    }
}

/// `N`, if `statement` is just `SELECT * FROM something LIMIT N`.
fn peek(statement: &Statement) -> Option<usize> {
    let Statement::Statement(statement) = statement else {
        return None;
    };
    let ast::Statement::Query(query) = statement.as_ref() else {
        return None;
    };
    let table = &query.body.as_select()?.from.first()?.relation;
    let TableFactor::Table { name, args, .. } = table else {
        return None;
    };
    let is_plain = args.is_none() || name.to_string().eq_ignore_ascii_case("read_csv");
    // Comparing text leaves no clause to overlook.
    let limit = query
        .to_string()
        .strip_prefix(&format!("SELECT * FROM {table} LIMIT "))?
        .parse();
    limit.ok().filter(|_| is_plain)
}

/// The names and aliases of a statement's tables.
struct Names(HashSet<String>);

impl VisitorMut for Names {
    type Break = ();

    fn pre_visit_table_factor(&mut self, factor: &mut TableFactor) -> ControlFlow<()> {
        if let TableFactor::Table { name, .. } = factor {
            self.0
                .extend(name.0.last().and_then(ObjectNamePart::as_ident).map(normal));
        }
        if let TableFactor::Table { alias, .. } | TableFactor::Derived { alias, .. } = factor {
            self.0
                .extend(alias.as_ref().map(|alias| normal(&alias.name)));
        }
        ControlFlow::Continue(())
    }
}

struct Finder<'a> {
    context: &'a SessionContext,
    taken: HashSet<String>,
    /// The file that each default alias stands for.
    stems: HashMap<String, String>,
    peek: Option<usize>,
    found: Vec<(String, Reference)>,
}

impl Finder<'_> {
    fn is_table(&self, name: &str) -> bool {
        self.context
            .table_exist(TableReference::bare(name))
            .unwrap_or(false)
    }

    /// A name in single quotes is a file, and one in double quotes if it ends like one. A table of that name wins.
    fn is_file(&self, name: &Ident) -> bool {
        let looks_like_one = match name.quote_style {
            Some('\'') => true,
            Some(_) => Ending::of(Path::new(&name.value)).format.is_some(),
            None => false,
        };
        looks_like_one && !self.is_table(&name.value)
    }

    /// Records `reference`, and returns its table name.
    fn add(&mut self, mut reference: Reference) -> String {
        reference.peek = self.peek;
        if let Some((name, _)) = self.found.iter().find(|(_, known)| *known == reference) {
            return name.clone();
        }
        let mut name = reference.pattern.clone();
        while self.is_table(&name) || self.found.iter().any(|(taken, _)| *taken == name) {
            name.push('+');
        }
        self.found.push((name.clone(), reference));
        name
    }

    fn table_factor(&mut self, factor: &mut TableFactor) -> Result<()> {
        let TableFactor::Table {
            name, args, alias, ..
        } = factor
        else {
            return Ok(());
        };
        let [ObjectNamePart::Identifier(name)] = name.0.as_mut_slice() else {
            return Ok(());
        };
        let reference = match (normal(name).as_str(), &mut *args) {
            (_, None) if self.is_file(name) => named(&name.value),
            ("windowed_recurrence", Some(call)) => return self.recurrence_input(&mut call.args),
            (function, Some(call)) if let Some(format) = reader_format(function) => {
                reader_call(function, format, &call.args)?
            }
            _ => return Ok(()),
        };
        // `prices.price` then names a column of 'data/prices.csv', and no path shows in the result's names.
        let file = Path::new(&reference.pattern)
            .file_name()
            .unwrap_or_default()
            .to_string_lossy();
        let stem = file.split('.').next().unwrap_or_default().to_lowercase();
        if alias.is_none()
            && !stem.is_empty()
            && !self.taken.contains(&stem)
            && *self
                .stems
                .entry(stem.clone())
                .or_insert_with(|| reference.pattern.clone())
                == reference.pattern
        {
            *alias = Some(TableAlias {
                explicit: true,
                name: Ident::with_quote('"', stem),
                columns: Vec::new(),
                at: None,
            });
        }
        *name = Ident::with_quote_and_span('"', name.span, self.add(reference));
        *args = None;
        Ok(())
    }

    /// Wraps a file that is the input of `WINDOWED_RECURRENCE` in a subquery, which is visited next.
    fn recurrence_input(&self, args: &mut [FunctionArg]) -> Result<()> {
        let Some(FunctionArg::Unnamed(FunctionArgExpr::Expr(input))) = args.first_mut() else {
            return Ok(());
        };
        let is_file = match &*input {
            Expr::Value(value) => match &value.value {
                Value::SingleQuotedString(name) => !self.is_table(name),
                _ => false,
            },
            Expr::Identifier(name) => self.is_file(name),
            Expr::Function(call) => reader_format(&call.name.to_string().to_lowercase()).is_some(),
            _ => false,
        };
        if is_file {
            *input = Expr::Subquery(select_all(input)?);
        }
        Ok(())
    }

    fn relation(&mut self, name: &mut ObjectName) {
        if let [ObjectNamePart::Identifier(name)] = name.0.as_mut_slice()
            && self.is_file(name)
        {
            name.value = self.add(named(&name.value));
        }
    }
}

impl VisitorMut for Finder<'_> {
    type Break = DataFusionError;

    fn pre_visit_table_factor(&mut self, factor: &mut TableFactor) -> ControlFlow<DataFusionError> {
        self.table_factor(factor)
            .map_or_else(ControlFlow::Break, ControlFlow::Continue)
    }

    /// `FROM 'file'` alone means every column, where DataFusion would give none.
    fn pre_visit_select(&mut self, select: &mut ast::Select) -> ControlFlow<DataFusionError> {
        if select.flavor == ast::SelectFlavor::FromFirstNoSelect {
            select.projection = vec![ast::SelectItem::Wildcard(Default::default())];
            select.flavor = ast::SelectFlavor::Standard;
        }
        ControlFlow::Continue(())
    }

    fn pre_visit_statement(
        &mut self,
        statement: &mut ast::Statement,
    ) -> ControlFlow<DataFusionError> {
        if let ast::Statement::ExplainTable { table_name, .. } = statement {
            self.relation(table_name);
        }
        ControlFlow::Continue(())
    }
}

fn select_all(table: &dyn std::fmt::Display) -> Result<Box<ast::Query>> {
    Ok(Parser::new(&GenericDialect)
        .try_with_sql(&format!("SELECT * FROM {table}"))?
        .parse_query()?)
}

fn named(pattern: &str) -> Reference {
    Reference {
        pattern: pattern.to_owned(),
        ..Reference::default()
    }
}
