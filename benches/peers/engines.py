"""Each engine behind one call: the best time for a job, and its answer."""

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
import polars as pl

from job import Job, Peer
from tables import Table

#: An engine is run again, up to so many times, until it has had so many seconds.
RUNS, SECONDS = 20, 0.4


@dataclass(frozen=True)
class Timed:
    seconds: float
    answer: float


def best(run: Callable[[], Any]) -> Timed:
    times: list[float] = []
    while len(times) < RUNS and sum(times) < SECONDS:
        start = time.perf_counter()
        answer = float(run())
        times.append(time.perf_counter() - start)
    return Timed(min(times), answer)


def load(job: Job, table: Table) -> str:
    return f"CREATE {'VIEW' if job.from_file else 'TABLE'} t AS SELECT * FROM '{table.file}'"


def statements(job: Job, sql: str) -> list[str]:
    """What a SQL engine is timed on. The last gives the answer."""
    if job.keeps_result:
        return [f"CREATE OR REPLACE TABLE kept AS {sql}", "SELECT sum(y) FROM kept"]
    return [f"SELECT sum(y) FROM ({sql})"]


def run_shell(program: Path, commands: list[str]) -> subprocess.CompletedProcess[str]:
    arguments = [str(program), "--format", "csv", "--timing"]
    arguments += [part for command in commands for part in ("-c", command)]
    done = subprocess.run(arguments, capture_output=True, text=True, check=False)
    if done.returncode:
        raise SystemExit(f"{commands[-1]}\n{done.stderr}")
    return done


def time_windrow(program: Path, job: Job, table: Table) -> Timed:
    timed = statements(job, job.sql)
    setup = [load(job, table), f"SET windrow.remember_order = {not job.checks_order}"]
    done = run_shell(program, [*setup, *timed * RUNS])
    times = re.findall(r"Elapsed ([0-9.]+) seconds", done.stderr)[-RUNS * len(timed) :]
    seconds = np.array(times, dtype=float).reshape(RUNS, -1).sum(axis=1)
    # As in `best`, only runs that begin in time count.
    counted = seconds[seconds.cumsum() - seconds < SECONDS]
    return Timed(float(counted.min()), float(done.stdout.split()[-1]))


def windrow_values(program: Path, job: Job, table: Table) -> Any:
    lines = run_shell(program, [load(job, table), job.sql]).stdout.splitlines()
    return np.array([float(line.strip('"') or math.nan) for line in lines[1:]])


def time_duckdb(job: Job, table: Table) -> Timed:
    timed = statements(job, job.duckdb if isinstance(job.duckdb, str) else job.sql)
    with duckdb.connect() as db:
        db.execute("SET enable_progress_bar = false").execute(load(job, table))
        return best(lambda: db.execute("; ".join(timed)).fetchall()[0][0])


def duckdb_values(job: Job, table: Table) -> Any:
    with duckdb.connect() as db:
        return db.execute(load(job, table)).execute(job.sql).df().y.to_numpy()


def total(values: Any) -> Any:
    """The sum of what a library gave, without its missing values."""
    if not isinstance(values, np.ndarray):
        return values.sum()
    # Only the first frames can be NaN, so the rest get the faster plain sum.
    head, rest = np.split(values, [20_000])
    return np.nansum(head, dtype=np.float64) + rest.sum()


def time_peer(peer: pl.Expr | Peer, table: Table) -> Timed:
    def run() -> Any:
        if isinstance(peer, pl.Expr):
            return table.polars.lazy().select(peer.sum()).collect().item()
        return total(peer(table))

    # The first run reads the table, and compiles what must be compiled.
    run()
    return best(run)


def peer_values(peer: pl.Expr | Peer, table: Table) -> Any:
    values = table.polars.select(peer).to_series() if isinstance(peer, pl.Expr) else peer(table)
    return np.asarray(values)


def libraries(job: Job) -> dict[str, pl.Expr | Peer]:
    return {**({} if job.polars is None else {"Polars": job.polars}), **job.peers}
