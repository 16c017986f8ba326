"""Functions of a row's place, and filling gaps from other rows."""

import polars as pl

from job import BY_SYMBOL, Job, over, select

X, TS = pl.col("x"), pl.col("ts")
TO_THE_END = "OVER (ORDER BY ts ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING)"


def by_symbol(title: str, value: str, polars: pl.Expr, tolerance: float = 1e-8) -> Job:
    title = f"{title} by symbol"
    return Job(title, select(value), polars.over("k"), table="symbols", tolerance=tolerance)


JOBS = (
    Job("Returns alone", select("x / lag(x) OVER (ORDER BY ts)"), X / X.shift()),
    by_symbol("Returns", f"x / lag(x) {BY_SYMBOL}", X / X.shift()),
    by_symbol("Return 5 rows ahead", f"lead(x, 5) {BY_SYMBOL} / x", X.shift(-5) / X),
    by_symbol("Growth since the first row", f"x / first_value(x) {BY_SYMBOL}", X / X.first()),
    by_symbol("`rank`", f"rank() {BY_SYMBOL}", TS.rank("min").cast(pl.Int64)),
    by_symbol(
        "`percent_rank`", f"percent_rank() {BY_SYMBOL}", (TS.rank("min") - 1) / (pl.len() - 1)
    ),
    # Polars has no `ntile`. This formula puts the rows that are left over in other buckets.
    by_symbol(
        "`ntile`", f"ntile(10) {BY_SYMBOL}", pl.int_range(pl.len()) * 10 // pl.len() + 1, 1e-3
    ),
    Job(
        "Forward fill, at most 3 rows",
        select(f"fill_forward(x) {over(4)}"),
        X.forward_fill(3),
        table="nulls",
        duckdb=select(f"last_value(x IGNORE NULLS) {over(4)}"),
    ),
    Job(
        "Backward fill",
        select(f"first_value(x) IGNORE NULLS {TO_THE_END}"),
        X.backward_fill(),
        table="nulls",
        duckdb=select(f"first_value(x IGNORE NULLS) {TO_THE_END}"),
    ),
    Job(
        "`fill`, by interpolation",
        select("fill(x) OVER (ORDER BY ts)"),
        X.interpolate_by("ts"),
        table="nulls",
        tolerance=1e-5,
    ),
)
