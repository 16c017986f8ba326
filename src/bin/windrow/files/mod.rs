//! Files as tables.

mod call;
mod csv;
mod listing;
mod paths;
mod references;

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::catalog::TableProvider;
use datafusion::common::{Result, ScalarValue, TableReference, plan_err};
use datafusion::prelude::{SessionContext, ident, lit};
use datafusion::sql::parser::Statement;

pub use csv::{header, read_csv_help};
use paths::InputFile;
pub use paths::{Ending, FileFormat, expand_home, url};
use references::Reference;

/// Above this many bytes, a look at the first rows does not wait for the rest to be checked.
const LARGE: u64 = 1 << 24;

/// Opens the files that statements name, and remembers what it learned about them.
pub struct Files {
    threads: usize,
    known: Vec<Known>,
    columns_seen: BTreeSet<String>,
}

/// A table that stands as long as its files are unchanged.
struct Known {
    reference: Reference,
    files: Vec<InputFile>,
    table: Arc<dyn TableProvider>,
}

/// Keeps files registered as tables while a statement is planned. The plan holds them after that.
pub struct Attached {
    context: SessionContext,
    tables: Vec<(TableReference, Arc<dyn TableProvider>)>,
}

impl Attached {
    /// Turns the columns that have no values into doubles; returns whether there were any.
    pub fn make_empty_columns_numbers(&self) -> Result<bool> {
        let mut any = false;
        for (name, table) in &self.tables {
            let schema = table.schema();
            if schema
                .fields()
                .iter()
                .any(|field| field.data_type().is_null())
            {
                let columns = schema.fields().iter().map(|field| match field.data_type() {
                    DataType::Null => lit(ScalarValue::Float64(None)).alias(field.name()),
                    _ => ident(field.name()),
                });
                let view = self
                    .context
                    .read_table(Arc::clone(table))?
                    .select(columns)?
                    .into_view();
                self.context.deregister_table(name.clone())?;
                self.context.register_table(name.clone(), view)?;
                any = true;
            }
        }
        Ok(any)
    }
}

impl Drop for Attached {
    fn drop(&mut self) {
        for (name, _) in self.tables.drain(..) {
            let _ = self.context.deregister_table(name);
        }
    }
}

impl Files {
    pub fn new(threads: usize) -> Self {
        Self {
            threads,
            known: Vec::new(),
            columns_seen: BTreeSet::new(),
        }
    }

    /// The columns of every file read so far.
    pub fn columns_seen(&self) -> &BTreeSet<String> {
        &self.columns_seen
    }

    /// Turns each file that `statement` names into a table of `context`.
    pub async fn attach(
        &mut self,
        statement: &mut Statement,
        context: &SessionContext,
    ) -> Result<Attached> {
        let mut attached = Attached {
            context: context.clone(),
            tables: Vec::new(),
        };
        for (name, reference) in references::extract(statement, context)? {
            let table = self.open(reference, context).await?;
            let schema = table.schema();
            self.columns_seen
                .extend(schema.fields().iter().map(|field| field.name().clone()));
            let name = TableReference::bare(name);
            context.register_table(name.clone(), Arc::clone(&table))?;
            attached.tables.push((name, table));
        }
        Ok(attached)
    }

    async fn open(
        &mut self,
        mut reference: Reference,
        context: &SessionContext,
    ) -> Result<Arc<dyn TableProvider>> {
        let files = paths::list(&reference.pattern)?;
        if files.iter().map(|file| file.size).sum::<u64>() <= LARGE {
            reference.peek = None;
        }
        self.known
            .retain(|known| known.reference != reference || known.files == files);
        if let Some(known) = self.known.iter().find(|known| known.reference == reference) {
            return Ok(Arc::clone(&known.table));
        }
        let format = match reference.format {
            Some(format) => format,
            None => files[0].format()?,
        };
        if reference.format.is_none() {
            for file in &files[1..] {
                if file.format()?.name() != format.name() {
                    return plan_err!(
                        "'{}' and '{}' are not in the same format",
                        files[0].name,
                        file.name
                    );
                }
            }
        }
        let table = if let Some(folder) = paths::partitioned_folder(&reference.pattern, &files) {
            listing::open_partitioned(&folder, &files[0], format, &context.state()).await?
        } else if let FileFormat::Csv | FileFormat::Tsv = format {
            csv::open(&files, &reference, self.threads)?
        } else {
            listing::open(&files, format, &context.state()).await?
        };
        self.known.push(Known {
            reference,
            files,
            table: Arc::clone(&table),
        });
        Ok(table)
    }
}

/// Numbers the names that repeat an earlier one: `x`, `x_2`.
pub fn distinct_names(names: impl IntoIterator<Item = String>) -> Vec<String> {
    let mut names: Vec<_> = names.into_iter().collect();
    let mut taken: HashSet<_> = names.iter().cloned().collect();
    let mut seen = HashSet::new();
    for name in names
        .iter_mut()
        .filter(|name| !seen.insert(name.to_string()))
    {
        let mut numbered = (2u64..).map(|number| format!("{name}_{number}"));
        *name = numbered
            .find(|candidate| taken.insert(candidate.clone()))
            .unwrap_or_default();
    }
    names
}
