//! Tables by name: those of a session, and those that one call brings along.

use std::sync::Arc;

use datafusion::catalog::{
    CatalogProvider, CatalogProviderList, MemoryCatalogProvider, MemoryCatalogProviderList,
    MemorySchemaProvider, SchemaProvider, TableProvider,
};
use datafusion::common::{Result, TableReference};
use datafusion::prelude::SessionContext;

pub type NamedTables = Vec<(String, Arc<dyn TableProvider>)>;

/// Replaces any table of that name. SQL folds a bare name to lower case, so `Prices` is also `prices`.
pub fn register(context: &SessionContext, tables: &NamedTables) -> Result<()> {
    let folded = tables
        .iter()
        .map(|(name, table)| (name.to_ascii_lowercase(), table));
    for (name, table) in folded.chain(tables.iter().map(|(name, table)| (name.clone(), table))) {
        let name = TableReference::bare(name);
        context.deregister_table(name.clone())?;
        context.register_table(name, Arc::clone(table))?;
    }
    Ok(())
}

/// A copy of the session that also has `tables`. Nothing that is done to the copy changes the session's
/// settings, functions or list of tables.
pub async fn with_tables(context: &SessionContext, tables: &NamedTables) -> Result<SessionContext> {
    let mut state = context.state();
    let (catalogs, copies) = (
        Arc::clone(state.catalog_list()),
        MemoryCatalogProviderList::new(),
    );
    for name in catalogs.catalog_names() {
        if let Some(catalog) = catalogs.catalog(&name) {
            copies.register_catalog(name, copy_of(catalog.as_ref()).await?);
        }
    }
    state.register_catalog_list(Arc::new(copies));
    let copy = SessionContext::new_with_state(state);
    register(&copy, tables)?;
    Ok(copy)
}

async fn copy_of(catalog: &dyn CatalogProvider) -> Result<Arc<dyn CatalogProvider>> {
    let copy = MemoryCatalogProvider::new();
    for name in catalog.schema_names() {
        let (Some(schema), tables) = (catalog.schema(&name), MemorySchemaProvider::new()) else {
            continue;
        };
        for name in schema.table_names() {
            if let Some(table) = schema.table(&name).await? {
                tables.register_table(name, table)?;
            }
        }
        copy.register_schema(&name, Arc::new(tables))?;
    }
    Ok(Arc::new(copy))
}
