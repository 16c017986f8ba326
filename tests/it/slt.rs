//! Runs `tests/slt/*.slt`, or those whose names contain `$SLT`.

use datafusion::error::DataFusionError;
use datafusion::prelude::SessionContext;
use sqllogictest::{AsyncDB, DBOutput, DefaultColumnType, Runner};

use crate::common::{cells, files, session};

struct Db(SessionContext);

#[async_trait::async_trait]
impl AsyncDB for Db {
    type Error = DataFusionError;
    type ColumnType = DefaultColumnType;

    async fn run(&mut self, sql: &str) -> Result<DBOutput<DefaultColumnType>, DataFusionError> {
        let frame = windrow::sql(&self.0, sql).await?;
        let types = vec![DefaultColumnType::Any; frame.schema().fields().len()];
        let mut rows = cells(&frame.collect().await?);
        for cell in rows.iter_mut().flatten().filter(|cell| cell.is_empty()) {
            *cell = "(empty)".into();
        }
        Ok(if types.is_empty() {
            DBOutput::StatementComplete(0)
        } else {
            DBOutput::Rows { types, rows }
        })
    }

    async fn shutdown(&mut self) {}
}

#[tokio::test(flavor = "multi_thread")]
async fn files_hold() {
    let only = std::env::var("SLT").unwrap_or_default();
    let mut failures = Vec::new();
    for file in files("tests/slt", "slt")
        .iter()
        .filter(|file| file.to_string_lossy().contains(&only))
    {
        let mut runner = Runner::new(|| async { Ok(Db(session(8192, 2))) });
        for record in sqllogictest::parse_file(file).unwrap() {
            if let Err(error) = runner.run_async(record).await {
                failures.push(error.display(false).to_string());
            }
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}
