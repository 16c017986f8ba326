//! Adds Windrow to a session of your own, and uses it from SQL and from the DataFrame API.

use windrow::datafusion::common::ScalarValue;
use windrow::datafusion::error::Result;
use windrow::datafusion::logical_expr::{
    ExprFunctionExt, WindowFrame, WindowFrameBound, WindowFrameUnits,
};
use windrow::datafusion::prelude::{SessionContext, col};

#[tokio::main]
async fn main() -> Result<()> {
    let ctx = SessionContext::new();
    windrow::register(&ctx)?;
    windrow::sql(&ctx, "CREATE TABLE returns (day INT, growth DOUBLE) AS VALUES (1, 1.5), (2, 1e300), (3, 0.5), (4, 2), (5, 1.25)")
        .await?;

    // The spike is forgotten once it has left the frame.
    let sql = "SELECT day, avg(growth) OVER (ORDER BY day ROWS 1 PRECEDING) AS mean FROM returns";
    windrow::sql(&ctx, sql).await?.show().await?;

    let two_days = WindowFrame::new_bounds(
        WindowFrameUnits::Rows,
        WindowFrameBound::Preceding(ScalarValue::from(1u64)),
        WindowFrameBound::CurrentRow,
    );
    let compounded = windrow::functions::product(col("growth"))
        .order_by(vec![col("day").sort(true, false)])
        .window_frame(two_days)
        .build()?;
    let returns = ctx.table("returns").await?;
    returns
        .select(vec![col("day"), compounded.alias("compounded")])?
        .show()
        .await
}
