//! Defines a recurrence in Rust, and calls it from SQL.
//!
//! `cargo run --example own_recurrence`

use windrow::Recurrence;
use windrow::functions::Function;

/// A backlog: each day some work arrives, and as much is done as capacity allows.
struct Backlog;

impl Recurrence for Backlog {
    type Row = (i64, i64);
    /// `(change, floor)` stands for `max(prev + change, floor)`.
    type Step = (i64, i64);
    type State = i64;

    fn lift(&self, (arrivals, capacity): Self::Row) -> Self::Step {
        (arrivals - capacity, 0)
    }
    fn compose(&self, new: &Self::Step, old: &Self::Step) -> Self::Step {
        (new.0 + old.0, self.apply(new, &old.1))
    }
    fn apply(&self, (change, floor): &Self::Step, prev: &i64) -> i64 {
        (prev + change).max(*floor)
    }
}

#[tokio::main]
async fn main() -> datafusion::error::Result<()> {
    let ctx = windrow::context();
    Function::new("backlog", &["arrivals", "capacity"], Backlog, 0)?.register(&ctx);

    let sql = "SELECT day, orders,
                      backlog(orders, capacity => 10) OVER (ORDER BY day) AS in_all,
                      backlog(orders, capacity => 10) OVER (ORDER BY day ROWS 2 PRECEDING) AS from_3_days
               FROM (VALUES (1, 18), (2, 12), (3, 9), (4, 11), (5, 2)) AS t(day, orders)
               ORDER BY day";
    ctx.sql(sql).await?.show().await
}
