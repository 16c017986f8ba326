"""The data that every engine gets."""

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import polars as pl

SYMBOLS = 500
SENSORS = 50_000


def write_tables(folder: Path, rows: int) -> None:
    """One Parquet file a table. Rows are 0.6 seconds apart on average."""
    rng = np.random.default_rng(1)
    times = np.cumsum(rng.integers(1, 1200, rows)).astype("datetime64[ms]")
    names = pl.Series([f"SYM{number}" for number in range(SYMBOLS)])
    plain = pl.DataFrame(
        {
            "ts": times,
            "x": rng.random(rows) + 0.5,
            "s": rng.random(rows) * 0.02 + 0.99,
            "n": rng.integers(0, 1000, rows),
        }
    )
    x = pl.col("x")
    tables = {
        "plain": plain.with_columns(high=x + 0.1, low=x - 0.1),
        "types": plain.select(
            "ts",
            f=x.cast(pl.Float32),
            # Small, since Polars adds them up in 32 bits.
            i=(pl.col("n") // 4 - 125).cast(pl.Int32),
            h=pl.col("n").cast(pl.Int16),
            u=pl.col("n").cast(pl.UInt64),
            d=x.cast(pl.Decimal(12, 2)),
            day=pl.col("n").cast(pl.Date),
        ),
        "nulls": plain.with_columns(x=pl.when(pl.Series(rng.random(rows) >= 0.1)).then("x")),
        "symbols": plain.with_columns(k=names.gather(rng.integers(0, SYMBOLS, rows))),
        "sensors": plain.select(
            "ts",
            "x",
            k=pl.format("site-7/sensor-{}", pl.Series(rng.integers(0, SENSORS, rows))),
        ),
        "tiny": plain.with_columns(k=np.arange(rows) // 10),
        "shuffled": plain.select("ts", "x").sample(fraction=1.0, shuffle=True, seed=1),
        "zoned": plain.with_columns(
            pl.col("ts").dt.replace_time_zone("UTC").dt.convert_time_zone("America/New_York")
        ),
    }
    for name, table in tables.items():
        table.write_parquet(folder / f"{name}.parquet", row_group_size=1 << 19)


class Table:
    """One table in the form that each library likes. Each is read when first used."""

    def __init__(self, file: Path) -> None:
        self.file = file
        self._arrays: dict[str, Any] = {}

    @cached_property
    def polars(self) -> pl.DataFrame:
        return pl.read_parquet(self.file).rechunk()

    @cached_property
    def pandas(self) -> Any:
        return pd.read_parquet(self.file)

    def __getitem__(self, column: str) -> Any:
        """A column as a NumPy array, with NaN for NULL."""
        if column not in self._arrays:
            self._arrays[column] = self.polars[column].to_numpy(writable=True)
        return self._arrays[column]
