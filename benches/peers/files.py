"""From a file of text to Parquet with a window by key: the shell, DuckDB and Polars."""

import argparse
import gzip
import math
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import duckdb
import polars as pl

from tables import write_tables

WINDOW = "avg(x) OVER (PARTITION BY k ORDER BY ts ROWS 99 PRECEDING)"
RUNS = 3


def write_files(folder: Path, rows: int) -> dict[str, tuple[Path, str, pl.LazyFrame]]:
    """Each form's file, with DuckDB's and Polars' way to read it. Both are told its dialect."""
    write_tables(folder, rows)
    table = pl.read_parquet(folder / "symbols.parquet")
    table = table.select("ts", "k", (pl.col("x") * 100).round(4), "n")
    semicolons, plain = folder / "semicolons.csv", folder / "plain.csv"
    packed, lines = folder / "plain.csv.gz", folder / "lines.jsonl"
    table.write_csv(semicolons, separator=";", decimal_comma=True)
    table.write_csv(plain)
    table.write_ndjson(lines)
    with plain.open("rb") as source, gzip.open(packed, "wb", compresslevel=6) as target:
        shutil.copyfileobj(source, target)
    return {
        "CSV, semicolons and decimal commas": (
            semicolons,
            f"read_csv('{semicolons}', delim = ';', decimal_separator = ',')",
            pl.scan_csv(semicolons, separator=";", decimal_comma=True, try_parse_dates=True),
        ),
        "CSV, gzip": (packed, f"'{packed}'", pl.scan_csv(packed, try_parse_dates=True)),
        "CSV, plain": (plain, f"'{plain}'", pl.scan_csv(plain, try_parse_dates=True)),
        "JSON Lines": (lines, f"'{lines}'", pl.scan_ndjson(lines, schema=table.schema)),
    }


def best(run: Callable[[], object]) -> float:
    times = []
    for _ in range(RUNS):
        start = time.perf_counter()
        run()
        times.append(time.perf_counter() - start)
    return min(times)


def measure(shell: Path, file: Path, source: str, scan: pl.LazyFrame) -> dict[str, float]:
    """The seconds of each engine. The shell is a new process each time, so it remembers nothing."""
    out = file.with_name("out.parquet")

    def copy(table: str) -> str:
        return f"COPY (SELECT *, {WINDOW} AS y FROM {table}) TO '{out}'"

    mean = pl.col("x").rolling_mean(100, min_samples=1).over("k")
    engines: dict[str, Callable[[], object]] = {
        "Windrow": lambda: subprocess.run([shell, "-c", copy(f"'{file}'")], check=True),
        "Polars": lambda: scan.with_columns(y=mean).sink_parquet(out),
        "DuckDB": lambda: duckdb.execute("SET enable_progress_bar = false").execute(copy(source)),
    }
    seconds, sums = {}, {}
    for name, run in engines.items():
        seconds[name] = best(run)
        sums[name] = pl.scan_parquet(out).select(pl.col("y").sum()).collect().item()
        if not math.isclose(sums[name], sums["Windrow"], rel_tol=1e-8):
            raise SystemExit(f"{file.name}: {name} disagrees: {sums}")
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shell", type=Path, required=True, help="the windrow program")
    parser.add_argument("--rows", type=int, default=5_000_000)
    parser.add_argument("--only", default="", help="run just the forms with this in their title")
    arguments = parser.parse_args()
    print("| To Parquet, in ns a row, from | Windrow | Polars | DuckDB |\n|---|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        for title, form in write_files(Path(folder), arguments.rows).items():
            if arguments.only in title:
                times = measure(arguments.shell, *form).values()
                cells = " | ".join(f"{seconds * 1e9 / arguments.rows:,.0f}" for seconds in times)
                print(f"| {title} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
