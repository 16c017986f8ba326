"""Functions over all rows so far."""

import numbagg
import numpy as np
import polars as pl
import talib

from job import Job, over, select

X = pl.col("x")

JOBS = (
    Job(
        "`ewma`, not adjusted",
        select(f"ewma(x, 0.1, false) {over()}"),
        X.ewm_mean(alpha=0.1, adjust=False),
        {"TA-Lib": lambda t: talib.EMA(t["x"], 19)},
        duckdb=False,
        tolerance=1e-3,
    ),
    Job(
        "`ewma`",
        select(f"ewma(x, 0.1) {over()}"),
        X.ewm_mean(alpha=0.1),
        {
            "pandas": lambda t: t.pandas.x.ewm(alpha=0.1).mean(),
            "numbagg": lambda t: numbagg.move_exp_nanmean(t["x"], alpha=0.1),
        },
        duckdb=False,
    ),
    Job(
        "`ewma`, 10% NULLs",
        select(f"ewma(x, 0.1) {over()}"),
        X.ewm_mean(alpha=0.1).forward_fill(),
        {"numbagg": lambda t: numbagg.move_exp_nanmean(t["x"], alpha=0.1)},
        table="nulls",
        duckdb=False,
    ),
    Job(
        "`ewma` by symbol",
        select(f"ewma(x, 0.1) {over(by_symbol=True)}"),
        X.ewm_mean(alpha=0.1).over("k"),
        table="symbols",
        duckdb=False,
    ),
    Job(
        "`ewm_stddev`",
        select(f"ewm_stddev(x, 0.1) {over()}"),
        X.ewm_std(alpha=0.1),
        {"numbagg": lambda t: numbagg.move_exp_nanstd(t["x"], alpha=0.1)},
        duckdb=False,
        tolerance=1e-4,
    ),
    Job(
        "Running `sum`",
        select(f"sum(x) {over()}"),
        X.cum_sum(),
        {"NumPy": lambda t: np.cumsum(t["x"])},
    ),
    Job("Running `sum` on the default frame", select("sum(x) OVER (ORDER BY ts)"), X.cum_sum()),
    Job("Running `sum` of BIGINT", select(f"sum(n) {over()}"), pl.col("n").cum_sum()),
    Job(
        "Running `sum`, 10% NULLs",
        select(f"sum(x) {over()}"),
        X.fill_null(0).cum_sum(),
        table="nulls",
    ),
    Job(
        "Running `count`, 10% NULLs",
        select(f"count(x) {over()}"),
        X.cum_count().cast(pl.Int64),
        table="nulls",
    ),
    Job(
        "Running `sum` of DECIMAL", select(f"sum(d) {over()}"), pl.col("d").cum_sum(), table="types"
    ),
    Job(
        "Running `avg` of the rows before",
        select("avg(x) OVER (ORDER BY ts ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING)"),
        (X.cum_sum() / X.cum_count()).shift(),
    ),
    Job(
        "`sum` from each row to the last",
        select("sum(x) OVER (ORDER BY ts ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING)"),
        X.cum_sum(reverse=True),
    ),
    Job("Running `product`", select(f"product(s) {over()}"), pl.col("s").cum_prod(), duckdb=False),
    Job("Running `max`", select(f"max(x) {over()}"), X.cum_max()),
    Job(
        "Running `stddev`",
        select(f"stddev(x) {over()}"),
        peers={"pandas": lambda t: t.pandas.x.expanding().std()},
    ),
    Job(
        "`fill_forward`",
        select(f"fill_forward(x) {over()}"),
        X.forward_fill(),
        {"numbagg": lambda t: numbagg.ffill(t["x"])},
        table="nulls",
        duckdb=select(f"last_value(x IGNORE NULLS) {over()}"),
    ),
)
