//! Recurrences beside what the embedding program has set up.

use std::sync::Arc;

use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::execution::context::{FunctionFactory, RegisterFunction};
use datafusion::logical_expr::{CreateFunction, ScalarUDF};
use datafusion::prelude::SessionContext;

use crate::common::{cells, run};

/// Makes every function another name for `abs`.
#[derive(Debug)]
struct Own;

#[async_trait::async_trait]
impl FunctionFactory for Own {
    async fn create(&self, _: &SessionState, _: CreateFunction) -> Result<RegisterFunction> {
        let abs = ScalarUDF::clone(&datafusion::functions::math::abs());
        Ok(RegisterFunction::Scalar(abs.with_aliases(["own"]).into()))
    }
}

#[tokio::test]
async fn an_earlier_factory_keeps_working() {
    let ctx = SessionContext::new().with_function_factory(Arc::new(Own));
    windrow::register(&ctx).unwrap();
    windrow::register(&ctx).unwrap();
    run(&ctx, "CREATE FUNCTION own(DOUBLE) RETURNS DOUBLE RETURN $1").await;
    run(&ctx, "CREATE FUNCTION digits(x BIGINT) LANGUAGE recurrence AS $$ step => 10 * prev + x, initial => 0 $$").await;
    let sql = "SELECT digits(own(-value) ORDER BY value) FROM generate_series(1, 4)";
    assert_eq!(cells(&run(&ctx, sql).await), [["1234"]]);
}

#[tokio::test]
async fn a_file_is_found_by_name_on_a_runtime_of_one_thread() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("digits.csv");
    std::fs::write(&file, "x\n3\n1\n2\n").unwrap();
    let ctx = windrow::context().enable_url_table();
    let sql = format!(
        "SELECT result FROM WINDOWED_RECURRENCE('{}', step => 10 * prev + x, initial => 0)",
        file.display()
    );
    assert_eq!(cells(&run(&ctx, &sql).await).concat(), ["3", "31", "312"]);
}
