"""Order statistics and technical indicators."""

import bottleneck as bn
import numbagg
import polars as pl
import talib
from scipy import ndimage

from job import Job, over, select

X = pl.col("x")
MINUTE = "OVER (ORDER BY ts RANGE INTERVAL '1 minute' PRECEDING)"


def median(length: int) -> Job:
    return Job(
        f"`median`, {length:,} rows",
        select(f"median(x) {over(length)}"),
        X.rolling_median(length, min_samples=1),
        {
            "bottleneck": lambda t: bn.move_median(t["x"], length, min_count=1),
            "SciPy": lambda t: ndimage.median_filter(t["x"], length, origin=length // 2),
        },
        duckdb=False,
        tolerance=1e-3,
    )


def rank(length: int) -> Job:
    """bottleneck scales a rank to [-1, 1], which is undone for frames that are full."""
    return Job(
        f"`rank(ORDER BY x)`, {length:,} rows",
        select(f"rank(ORDER BY x) {over(length)}"),
        X.rolling_rank(length, method="min", min_samples=1).cast(pl.Int64),
        {"bottleneck": lambda t: (bn.move_rank(t["x"], length) + 1) * ((length - 1) / 2) + 1},
        tolerance=1e-3,
    )


JOBS = (
    *(median(length) for length in (5, 21, 101, 10_001)),
    Job(
        "`median` of BIGINT, 100 rows",
        select(f"median(n) {over(100)}"),
        pl.col("n").rolling_median(100, min_samples=1),
        {"bottleneck": lambda t: bn.move_median(t["n"], 100, min_count=1)},
        duckdb=False,
    ),
    Job(
        "`median` with NULLs, 100 rows",
        select(f"median(x) {over(100)}"),
        X.rolling_median(100, min_samples=1),
        {"bottleneck": lambda t: bn.move_median(t["x"], 100, min_count=1)},
        table="nulls",
        duckdb=False,
    ),
    Job(
        "`median`, one minute",
        select(f"median(x) {MINUTE}"),
        X.rolling_median_by("ts", "1m", closed="both"),
        duckdb=False,
    ),
    Job(
        "`quantile_disc`, 100 rows",
        select(f"quantile_disc(x, 0.9) {over(100)}"),
        X.rolling_quantile(0.9, "lower", 100, min_samples=1),
        tolerance=1e-5,
    ),
    *(rank(length) for length in (20, 1000)),
    Job("`mad`, 21 rows", select(f"mad(x) {over(21)}")),
    Job("`mode`, 100 rows", select(f"mode(n % 20) {over(100)}"), tolerance=0.05),
    Job(
        "`rsi`",
        select(f"rsi(x, 14) {over()}"),
        peers={"TA-Lib": lambda t: talib.RSI(t["x"], 14)},
        duckdb=False,
    ),
    Job(
        "`atr`",
        select(f"atr(high, low, x, 14) {over()}"),
        peers={"TA-Lib": lambda t: talib.ATR(t["high"], t["low"], t["x"], 14)},
        duckdb=False,
    ),
    Job(
        "`wma`, 20 rows",
        select(f"wma(x) {over(20)}"),
        peers={"TA-Lib": lambda t: talib.WMA(t["x"], 20)},
        duckdb=False,
        tolerance=1e-4,
    ),
    Job(
        "`ewm_cov`",
        select(f"ewm_cov(x, high, 0.1) {over()}"),
        peers={
            "pandas": lambda t: t.pandas.x.ewm(alpha=0.1).cov(t.pandas.high),
            "numbagg": lambda t: numbagg.move_exp_nancov(t["x"], t["high"], alpha=0.1),
        },
        duckdb=False,
        tolerance=1e-6,
    ),
)
