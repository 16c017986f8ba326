//! Defines a recurrence in Rust, and calls it from SQL.
//!
//! `cargo run --example own_recurrence`

use windrow::algebra::{Number, VectorRecurrence};
use windrow::functions::Function;

/// A backlog: each day some work arrives, and as much is done as capacity allows.
///
/// `N` is one integer or a vector of them, so this one definition serves every algorithm.
#[derive(Clone)]
pub struct Backlog;

impl VectorRecurrence for Backlog {
    type Element = i64;
    type Row = [i64; 2];
    /// `[change, floor]` stands for `max(prev + change, floor)`.
    type Step = [i64; 2];
    type Output = [i64; 1];

    #[inline(always)]
    fn lift<N: Number<i64>>(&self, [arrivals, capacity]: [N; 2]) -> [N; 2] {
        [arrivals - capacity, N::splat(0)]
    }

    #[inline(always)]
    fn compose<N: Number<i64>>(&self, new: [N; 2], old: [N; 2]) -> [N; 2] {
        let ([change, floor], [old_change, old_floor]) = (new, old);
        [old_change + change, (old_floor + change).max(floor)]
    }

    /// The backlog after the frame's days, from none.
    #[inline(always)]
    fn finish<N: Number<i64>>(&self, [change, floor]: [N; 2], _days: N) -> [N; 1] {
        [change.max(floor)]
    }
}

#[tokio::main]
async fn main() -> datafusion::error::Result<()> {
    let ctx = windrow::context();
    Function::vectorized("backlog", &["arrivals", "capacity"], Backlog)?.register(&ctx);

    let sql = "SELECT day, orders,
                      backlog(orders, capacity => 10) OVER (ORDER BY day) AS in_all,
                      backlog(orders, capacity => 10) OVER (ORDER BY day ROWS 2 PRECEDING) AS from_3_days
               FROM (VALUES (1, 18), (2, 12), (3, 9), (4, 11), (5, 2)) AS t(day, orders)
               ORDER BY day";
    windrow::sql(&ctx, sql).await?.show().await
}
