"""The data and the queries that every engine gets."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import bottleneck as bn
import numpy as np
import pandas as pd
import polars as pl

LENGTHS = (20, 50, 100, 200)


def write_tables(folder: Path, rows: int) -> None:
    """One Parquet file a table. Rows are 0.6 seconds apart on average."""
    rng = np.random.default_rng(1)
    times = np.cumsum(rng.integers(1, 1200, rows)).astype("datetime64[ms]")
    plain = pl.DataFrame({"ts": times, "x": rng.random(rows) + 0.5})
    tables = {
        "plain": plain,
        "nulls": plain.with_columns(x=pl.when(pl.Series(rng.random(rows) >= 0.1)).then("x")),
        "keyed": plain.with_columns(k=rng.integers(0, 1000, rows)),
        "tiny": plain.with_columns(k=np.arange(rows) // 10),
        "shuffled": plain.sample(fraction=1.0, shuffle=True, seed=1),
    }
    for name, table in tables.items():
        table.write_parquet(folder / f"{name}.parquet", row_group_size=1 << 19)


@dataclass(frozen=True)
class Cell:
    """One calculation. Each form gives the moving values, which are then summed."""

    title: str
    table: str
    sql: str
    polars: pl.Expr
    pandas: Callable[[pd.DataFrame], Any] | None = None
    bottleneck: Callable[[Any], Any] | None = None
    #: Whether the engines read the file, and not a table in memory.
    from_file: bool = False
    #: Whether stock DataFusion and DuckDB have the function.
    standard: bool = True
    sort_first: bool = False


def rolling(title: str, function: str, length: int, table: str = "plain") -> Cell:
    """A function that all engines have, over a number of rows."""
    name = {"avg": "mean", "stddev": "std"}.get(function, function)
    options = {"ddof": 1} if name == "std" else {}
    least = 2 if name == "std" else 1
    return Cell(
        title,
        table,
        f"{function}(x) OVER (ROWS {length - 1} PRECEDING)",
        getattr(pl.col("x"), f"rolling_{name}")(length, min_samples=least),
        lambda t: getattr(t.x.rolling(length, min_periods=least), name)(),
        lambda x: getattr(bn, f"move_{name}")(x, length, min_count=least, **options),
    )


MEAN = pl.col("x").rolling_mean(100, min_samples=1)
BY_KEY = "avg(x) OVER (PARTITION BY k ORDER BY ts ROWS 99 PRECEDING)"


def mean_by_key(table: pd.DataFrame) -> Any:
    return table.groupby("k").x.rolling(100, min_periods=1).mean()


CELLS = (
    *(rolling(f"{name}, 100 rows", name, 100) for name in ("sum", "avg", "max", "stddev")),
    rolling("sum, 10,000 rows", "sum", 10_000),
    Cell(
        "avg, one minute",
        "plain",
        "avg(x) OVER (ORDER BY ts RANGE INTERVAL '1 minute' PRECEDING)",
        pl.col("x").rolling_mean_by("ts", "1m", closed="both"),
        lambda t: t.rolling("60s", on="ts", closed="both").x.mean(),
    ),
    Cell("avg, 1,000 interleaved keys", "keyed", BY_KEY, MEAN.over("k"), mean_by_key),
    Cell("avg, from Parquet", "plain", "avg(x) OVER (ROWS 99 PRECEDING)", MEAN, from_file=True),
    *(
        rolling(f"{name}, 10% NULLs", name, 100, "nulls")
        for name in ("sum", "avg", "max", "stddev")
    ),
    Cell("avg, a million tiny partitions", "tiny", BY_KEY, MEAN.over("k")),
    Cell(
        "avg, shuffled input",
        "shuffled",
        "avg(x) OVER (ORDER BY ts ROWS 99 PRECEDING)",
        MEAN,
        lambda t: t.sort_values("ts").x.rolling(100, min_periods=1).mean(),
        sort_first=True,
    ),
    Cell(
        "avg, four lengths at once",
        "plain",
        " + ".join(f"avg(x) OVER (ROWS {n - 1} PRECEDING)" for n in LENGTHS),
        pl.sum_horizontal(
            pl.col("x").rolling_mean(n, min_samples=1).alias(str(n)) for n in LENGTHS
        ),
        lambda t: sum(t.x.rolling(n, min_periods=1).mean() for n in LENGTHS),
        lambda x: sum(bn.move_mean(x, n, min_count=1) for n in LENGTHS),
    ),
    Cell(
        "EWMA, all earlier rows",
        "plain",
        "ewma(x, 0.1) OVER (ROWS UNBOUNDED PRECEDING)",
        pl.col("x").ewm_mean(alpha=0.1),
        lambda t: t.x.ewm(alpha=0.1).mean(),
        standard=False,
    ),
)
