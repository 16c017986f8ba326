"""Each engine behind one call: the best time for a cell, and its answer."""

import math
import re
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import pandas as pd
import polars as pl

from cells import Cell

#: An engine is run again, up to this many times, until it has had about a second.
RUNS = 25


@dataclass(frozen=True)
class Timed:
    seconds: float
    answer: float


def best(run: Callable[[], Any]) -> Timed:
    times: list[float] = []
    while len(times) < RUNS and sum(times) < 1.0:
        start = time.perf_counter()
        answer = float(run())
        times.append(time.perf_counter() - start)
    return Timed(min(times), answer)


def statements(cell: Cell, file: Path, total: bool) -> tuple[str, str]:
    """The statement that loads the table, and the query."""
    source = f"'{file}'" if cell.from_file else "t"
    load = "SELECT 1" if cell.from_file else f"CREATE TABLE t AS SELECT * FROM '{file}'"
    values = f"SELECT {cell.sql} AS y FROM {source}"
    return load, f"SELECT sum(y) FROM ({values})" if total else values


@dataclass(frozen=True)
class Shell:
    """Windrow's shell; with `stock`, leaving the window to DataFusion."""

    program: Path
    stock: bool

    def run(self, commands: list[str]) -> subprocess.CompletedProcess[str]:
        arguments = [str(self.program), "--format", "csv", "--timing"]
        for command in [f"SET windrow.enabled = {not self.stock}", *commands]:
            arguments += ["-c", command]
        return subprocess.run(arguments, capture_output=True, text=True, check=True)

    def time(self, cell: Cell, file: Path) -> Timed | None:
        if self.stock and not cell.standard:
            return None
        load, query = statements(cell, file, total=True)
        runs = 1 if self.stock else RUNS
        done = self.run([load] + [query] * runs)
        times = re.findall(r"Elapsed ([0-9.]+) seconds", done.stderr)[-runs:]
        # As in `best`, only runs that begin within the first second count.
        seconds = [float(text) for text in times]
        counted = [s for index, s in enumerate(seconds) if sum(seconds[:index]) < 1.0]
        return Timed(min(counted), float(done.stdout.split()[-1]))

    def values(self, cell: Cell, file: Path) -> Any:
        lines = self.run(list(statements(cell, file, total=False))).stdout.splitlines()
        return np.array([float(line.strip('"') or math.nan) for line in lines[1:]])


class DuckDb:
    def time(self, cell: Cell, file: Path) -> Timed | None:
        if not cell.standard:
            return None
        load, query = statements(cell, file, total=True)
        with duckdb.connect() as db:
            db.execute("SET enable_progress_bar = false").execute(load)
            return best(lambda: db.execute(query).fetchall()[0][0])

    def values(self, cell: Cell, file: Path) -> Any:
        load, query = statements(cell, file, total=False)
        with duckdb.connect() as db:
            return db.execute(load).execute(query).df().y.to_numpy()


class Polars:
    def time(self, cell: Cell, file: Path) -> Timed | None:
        table = pl.scan_parquet(file) if cell.from_file else pl.read_parquet(file).rechunk().lazy()
        table = table.sort("ts") if cell.sort_first else table
        return best(lambda: table.select(cell.polars.sum()).collect().item())

    def values(self, cell: Cell, file: Path) -> Any:
        return pl.read_parquet(file).select(cell.polars).to_series().to_numpy()


class Pandas:
    def time(self, cell: Cell, file: Path) -> Timed | None:
        table, moving = pd.read_parquet(file), cell.pandas
        return best(lambda: moving(table).sum()) if moving else None

    def values(self, cell: Cell, file: Path) -> Any:
        return cell.pandas(pd.read_parquet(file)).to_numpy() if cell.pandas else None


class Bottleneck:
    def time(self, cell: Cell, file: Path) -> Timed | None:
        x, moving = pl.read_parquet(file)["x"].to_numpy(), cell.bottleneck
        if moving is None:
            return None
        # Only the first few frames can be NaN, so the rest get the faster plain sum.
        return best(lambda: np.nansum((y := moving(x))[:100]) + y[100:].sum())

    def values(self, cell: Cell, file: Path) -> Any:
        return cell.bottleneck(pl.read_parquet(file)["x"].to_numpy()) if cell.bottleneck else None


Engine = Shell | DuckDb | Polars | Pandas | Bottleneck
