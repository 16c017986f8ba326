//! Finds the files in a whole statement, and puts a table name in the place of each.

use std::collections::{HashMap, HashSet};
use std::ops::ControlFlow;

use datafusion::common::{DataFusionError, Result};
use datafusion::sql::parser::{CopyToSource, Statement};
use datafusion::sql::sqlparser::ast::{
    self, DescribeAlias, Ident, ObjectName, ObjectNamePart, TableFactor, VisitorMut,
};

use super::reference::{FileReference, IsTable, is_file, select_all, wrap_recurrence_input};
use super::syntax::{self, normalized};

/// The files in `statement`, each with the table name that now stands for it.
pub fn extract_files(
    statement: &mut Statement,
    is_table: IsTable,
) -> Result<Vec<(String, FileReference)>> {
    let mut names = TableNames(HashSet::new());
    let _ = syntax::visit(statement, &mut names);
    let mut extractor = FileExtractor {
        is_table,
        taken: names.0,
        aliases: HashMap::new(),
        head_rows: head_rows(statement),
        found: Vec::new(),
    };
    if let Statement::CopyTo(copy) = statement
        && let CopyToSource::Relation(name) = &copy.source
    {
        copy.source = CopyToSource::Query(select_all(name)?);
    }
    match syntax::visit(statement, &mut extractor) {
        ControlFlow::Break(error) => Err(error),
        ControlFlow::Continue(()) => Ok(extractor.found),
    }
}

/// `N`, if `statement` is just `SELECT * FROM something LIMIT N`.
fn head_rows(statement: &Statement) -> Option<usize> {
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
    // The query is compared as text, so that any other clause, now or in a later parser, fails the match.
    let limit = query
        .to_string()
        .strip_prefix(&format!("SELECT * FROM {table} LIMIT "))?
        .parse();
    limit.ok().filter(|_| is_plain)
}

/// The names and aliases of a statement's tables.
struct TableNames(HashSet<String>);

impl VisitorMut for TableNames {
    type Break = ();

    fn pre_visit_table_factor(&mut self, factor: &mut TableFactor) -> ControlFlow<()> {
        if let TableFactor::Table { name, .. } = factor {
            self.0.extend(
                name.0
                    .last()
                    .and_then(ObjectNamePart::as_ident)
                    .map(normalized),
            );
        }
        if let TableFactor::Table { alias, .. } | TableFactor::Derived { alias, .. } = factor {
            self.0
                .extend(alias.as_ref().map(|alias| normalized(&alias.name)));
        }
        ControlFlow::Continue(())
    }
}

struct FileExtractor<'a> {
    is_table: IsTable<'a>,
    /// The names that the statement itself uses, which no default alias may have.
    taken: HashSet<String>,
    /// The file that each default alias stands for.
    aliases: HashMap<String, String>,
    head_rows: Option<usize>,
    found: Vec<(String, FileReference)>,
}

impl FileExtractor<'_> {
    /// Records `reference`, and returns its table name.
    fn add(&mut self, mut reference: FileReference) -> String {
        reference.head_rows = self.head_rows;
        if let Some((name, _)) = self.found.iter().find(|(_, known)| *known == reference) {
            return name.clone();
        }
        let mut name = reference.pattern.clone();
        while (self.is_table)(&name) || self.found.iter().any(|(taken, _)| *taken == name) {
            name.push('+');
        }
        self.found.push((name.clone(), reference));
        name
    }

    fn replace_file(&mut self, factor: &mut TableFactor) -> Result<()> {
        wrap_recurrence_input(factor, self.is_table)?;
        if let Some(reference) = FileReference::of(factor, self.is_table)?
            && let TableFactor::Table {
                name, args, alias, ..
            } = factor
            && let [ObjectNamePart::Identifier(name)] = name.0.as_mut_slice()
        {
            if alias.is_none() {
                *alias = reference.default_alias().filter(|alias| {
                    let alias = &alias.name.value;
                    let owner = self.aliases.entry(alias.clone());
                    let owner = owner.or_insert_with(|| reference.pattern.clone());
                    *owner == reference.pattern && !self.taken.contains(alias)
                });
            }
            *name = Ident::with_quote_and_span('"', name.span, self.add(reference));
            *args = None;
        }
        Ok(())
    }

    /// DataFusion looks up the table of a DESCRIBE in its catalog, so a file is described as a query.
    fn describe_as_query(&self, statement: &mut ast::Statement) -> Result<()> {
        if let ast::Statement::ExplainTable {
            describe_alias: describe_alias @ (DescribeAlias::Describe | DescribeAlias::Desc),
            table_name: ObjectName(parts),
            ..
        } = statement
            && let [ObjectNamePart::Identifier(name)] = parts.as_slice()
            && is_file(name, self.is_table)
        {
            *statement = ast::Statement::Explain {
                describe_alias: *describe_alias,
                statement: Box::new(ast::Statement::Query(select_all(name)?)),
                analyze: false,
                verbose: false,
                query_plan: false,
                estimate: false,
                format: None,
                options: None,
            };
        }
        Ok(())
    }
}

impl VisitorMut for FileExtractor<'_> {
    type Break = DataFusionError;

    fn pre_visit_table_factor(&mut self, factor: &mut TableFactor) -> ControlFlow<DataFusionError> {
        self.replace_file(factor)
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
        self.describe_as_query(statement)
            .map_or_else(ControlFlow::Break, ControlFlow::Continue)
    }
}
