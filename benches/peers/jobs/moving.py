"""One function over a moving frame, on many types, lengths and layouts."""

from dataclasses import replace
from typing import Any

import bottleneck as bn
import numba
import numbagg
import numpy as np
import polars as pl
import talib
from scipy import ndimage

from job import Job, Peer, over, select

LENGTHS = (20, 50, 100, 200)
POLARS_NAMES = {"avg": "mean", "stddev": "std"}


def rolling(function: str, length: int, column: str = "x", table: str = "plain") -> Job:
    """A function that all engines have, over a number of rows."""
    name = POLARS_NAMES.get(function, function)
    options = {"ddof": 1} if name == "std" else {}
    least = 2 if name == "std" else 1
    moving = getattr(bn, f"move_{name}")
    peers: dict[str, Peer] = {
        "pandas": lambda t: getattr(t.pandas[column].rolling(length, min_periods=least), name)(),
        "bottleneck": lambda t: moving(t[column], length, min_count=least, **options),
    }
    return Job(
        f"`{function}`, {length:,} rows",
        select(f"{function}({column}) {over(length)}"),
        getattr(pl.col(column), f"rolling_{name}")(length, min_samples=least),
        peers,
        table,
    )


def with_peers(job: Job, **peers: Peer) -> Job:
    named = {name.replace("_", "-"): peer for name, peer in peers.items()}
    return replace(job, peers={**job.peers, **named}, tolerance=1e-3)


def of_type(function: str, kind: str, column: str, table: str = "types") -> Job:
    job = rolling(function, 100, column, table)
    if kind in ("SMALLINT", "BIGINT UNSIGNED"):
        # bottleneck has no compiled loop for these, and takes microseconds a row.
        job = replace(job, peers={"pandas": job.peers["pandas"]})
    return replace(job, title=f"`{function}` of {kind}, 100 rows", tolerance=1e-4)


def with_nulls(function: str) -> Job:
    return replace(rolling(function, 100, table="nulls"), title=f"`{function}`, 10% NULLs")


def in_time(function: str, span: str, interval: str, period: str, table: str = "plain") -> Job:
    name = POLARS_NAMES.get(function, function)
    return Job(
        f"`{function}`, {span}",
        select(f"{function}(x) OVER (ORDER BY ts RANGE INTERVAL '{interval}' PRECEDING)"),
        getattr(pl.col("x"), f"rolling_{name}_by")("ts", period, closed="both"),
        table=table,
        duckdb=False,
    )


@numba.njit
def two_pointer_mean(x: Any, times: Any, span: int) -> Any:
    """The usual loop, which subtracts the rows that leave."""
    out, start, total = np.empty_like(x), 0, 0.0
    for row in range(len(x)):
        total += x[row]
        while times[start] < times[row] - span:
            total, start = total - x[start], start + 1
        out[row] = total / (row - start + 1)
    return out


MEAN = pl.col("x").rolling_mean(100, min_samples=1)
AVG = rolling("avg", 100)
BY_KEY = select(f"avg(x) {over(100, by_symbol=True)}")

JOBS = (
    with_peers(rolling("sum", 100), TA_Lib=lambda t: talib.SUM(t["x"], 100)),
    with_peers(
        AVG,
        TA_Lib=lambda t: talib.SMA(t["x"], 100),
        numbagg=lambda t: numbagg.move_mean(t["x"], window=100, min_count=1),
    ),
    replace(AVG, title="`avg`, 100 rows, as a table's first query", checks_order=True),
    replace(AVG, title="`avg`, 100 rows, stored in a table", keeps_result=True),
    with_peers(
        rolling("max", 100),
        SciPy=lambda t: ndimage.maximum_filter1d(t["x"], 100, origin=49),
    ),
    rolling("stddev", 100),
    rolling("sum", 3),
    rolling("sum", 10_000),
    rolling("sum", 100_000),
    rolling("min", 10),
    rolling("min", 10_000),
    Job(
        "`corr`, 100 rows",
        select(f"corr(x, s) {over(100)}"),
        peers={
            "TA-Lib": lambda t: talib.CORREL(t["x"], t["s"], 100),
            "numbagg": lambda t: numbagg.move_corr(t["x"], t["s"], window=100, min_count=2),
        },
        # DuckDB gives NaN for the first row.
        duckdb=select(f"nullif(corr(x, s) {over(100)}, 'NaN')"),
        # The sum of the correlations is near 0, and the first 99 of them count.
        tolerance=0.1,
    ),
    Job(
        "`covar_samp`, 100 rows",
        select(f"abs(covar_samp(x, s) {over(100)})"),
        pl.rolling_cov("x", "s", window_size=100, min_samples=2).abs(),
        {"numbagg": lambda t: abs(numbagg.move_cov(t["x"], t["s"], window=100, min_count=2))},
        tolerance=1e-4,
    ),
    Job(
        "`count` with a FILTER, 100 rows",
        select(f"count(*) FILTER (WHERE x > 1) {over(100)}"),
        (pl.col("x") > 1).cast(pl.Int64).rolling_sum(100, min_samples=1),
    ),
    *(with_nulls(name) for name in ("avg", "max", "stddev")),
    of_type("sum", "BIGINT", "n", "plain"),
    of_type("max", "BIGINT", "n", "plain"),
    of_type("stddev", "BIGINT", "n", "plain"),
    of_type("sum", "INTEGER", "i"),
    of_type("min", "INTEGER", "i"),
    of_type("max", "FLOAT", "f"),
    of_type("avg", "FLOAT", "f"),
    of_type("max", "SMALLINT", "h"),
    of_type("sum", "BIGINT UNSIGNED", "u"),
    Job(
        "`sum` of DECIMAL, 100 rows",
        select(f"sum(d) {over(100)}"),
        # Polars has no moving sum of decimals.
        pl.col("d").cast(pl.Float64).rolling_sum(100, min_samples=1),
        table="types",
    ),
    Job(
        "`max` of DATE, 100 rows",
        select(f"(max(day) {over(100)})::INT"),
        pl.col("day").rolling_max(100, min_samples=1).cast(pl.Int64),
        table="types",
        duckdb=False,
    ),
    with_peers(
        in_time("avg", "one minute", "1 minute", "1m"),
        numba=lambda t: two_pointer_mean(t["x"], t["ts"].view(np.int64), 60_000),
    ),
    in_time("stddev", "one hour", "1 hour", "1h"),
    in_time("max", "one week", "7 days", "7d"),
    in_time("avg", "one month", "1 month", "1mo"),
    in_time("avg", "one day in a time zone", "1 day", "1d", "zoned"),
    Job("`avg` by symbol", BY_KEY, MEAN.over("k"), table="symbols"),
    Job("`avg`, partitions of 10 rows", BY_KEY, MEAN.over("k"), table="tiny"),
    Job(
        "`avg`, input in reverse order",
        select("avg(x) OVER (ORDER BY ts DESC ROWS 99 PRECEDING)"),
        pl.col("x").reverse().rolling_mean(100, min_samples=1),
    ),
    Job(
        "`avg`, shuffled input",
        AVG.sql,
        lambda t: t.polars.sort("ts").select(MEAN).to_series(),
        table="shuffled",
    ),
    Job(
        "`avg`, from Parquet, in the file's order",
        select("avg(x) OVER (ROWS 99 PRECEDING)"),
        lambda t: pl.scan_parquet(t.file).select(MEAN).collect().to_series(),
        from_file=True,
    ),
    Job(
        "`avg`, from Parquet, ordered by time",
        AVG.sql,
        lambda t: pl.scan_parquet(t.file).sort("ts").select(MEAN).collect().to_series(),
        from_file=True,
    ),
    Job(
        "`avg`, four lengths at once",
        select(" + ".join(f"avg(x) {over(length)}" for length in LENGTHS)),
        pl.sum_horizontal(
            pl.col("x").rolling_mean(n, min_samples=1).alias(str(n)) for n in LENGTHS
        ),
        {"bottleneck": lambda t: sum(bn.move_mean(t["x"], n, min_count=1) for n in LENGTHS)},
    ),
)
