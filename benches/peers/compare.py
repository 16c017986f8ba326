"""Runs Windrow and its peers on the same data, checks that they agree, and writes the results."""

import argparse
import math
import statistics
import tempfile
from importlib.metadata import version
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import polars as pl

from cells import CELLS, rolling, write_tables
from engines import Bottleneck, DuckDb, Engine, Pandas, Polars, Shell

DOCS = Path(__file__).resolve().parents[2] / "docs"
START, END = "<!-- peers -->\n", "<!-- /peers -->\n"

#: For each cell, the ns a row of each engine that can run it.
Times = dict[str, dict[str, float]]


def measure(engines: dict[str, Engine], folder: Path, rows: int, only: str) -> Times:
    write_tables(folder, rows)
    times: Times = {}
    for cell in (cell for cell in CELLS if only in cell.title):
        file = folder / f"{cell.table}.parquet"
        runs = {name: run for name, engine in engines.items() if (run := engine.time(cell, file))}
        for name, run in runs.items():
            if not math.isclose(run.answer, runs["Windrow"].answer, rel_tol=1e-8):
                raise SystemExit(f"{cell.title}: {name} disagrees: {runs}")
        times[cell.title] = {name: run.seconds * 1e9 / rows for name, run in runs.items()}
        print(
            cell.title, {name: round(ns, 1) for name, ns in times[cell.title].items()}, flush=True
        )
    return times


def spike_errors(engines: dict[str, Engine], folder: Path) -> Times:
    """The worst relative error over frames of 100, on values near 1 with rare spikes of 1e15."""
    rng = np.random.default_rng(2)
    x = np.where(rng.random(20_000) < 0.001, 1e15, rng.random(20_000) + 0.5)
    file = folder / "spikes.parquet"
    pl.DataFrame({"x": x}).write_parquet(file)
    frames = [x[end - 100 : end].tolist() for end in range(100, len(x) + 1)]
    errors: Times = {}
    # Both round an exact result once.
    for function, exactly in (("sum", math.fsum), ("stddev", statistics.stdev)):
        exact = np.array([exactly(frame) for frame in frames])
        cell = rolling(function, function, 100)
        errors[f"{function}, worst relative error after spikes"] = {
            name: float(np.nanmax(np.abs(engine.values(cell, file)[99:] / exact - 1)))
            for name, engine in engines.items()
        }
    return errors


def table(names: list[str], times: Times, errors: Times) -> str:
    lines = [f"| Cell | {' | '.join(names)} | Lead |", "|---|" + "--:|" * (len(names) + 1)]
    for title, row in times.items():
        cells = [f"{row[n]:,.{int(row[n] < 100)}f}" if n in row else "" for n in names]
        lead = min(ns for name, ns in row.items() if name != "Windrow") / row["Windrow"]
        lines.append(f"| {title} | {' | '.join(cells)} | {lead:.1f} |")
    lines += [f"| {t} | {' | '.join(f'{r[n]:.0e}' for n in names)} | |" for t, r in errors.items()]
    versions = ", ".join(
        f"{n} {version(n.lower())}" for n in names if n not in ("Windrow", "Stock")
    )
    return "\n".join(lines) + f"\n\n{versions}.\n"


def chart(names: list[str], times: Times, file: Path) -> None:
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "peers"})
    figure, axes = plt.subplots(figsize=(8, 6), layout="constrained")
    for name, marker in zip(names, "Dosv^P", strict=True):
        places = [(row[name], index) for index, row in enumerate(times.values()) if name in row]
        axes.scatter(*zip(*places, strict=True), label=name, marker=marker, zorder=2)
    axes.set_yticks(range(len(times)), list(times))
    axes.set(xscale="log", xlabel="ns a row (less is faster)")
    axes.invert_yaxis()
    axes.grid(alpha=0.3)
    figure.legend(loc="outside upper center", ncols=len(names))
    figure.savefig(file, metadata={"Date": None})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shell", type=Path, required=True, help="the windrow program")
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--only", default="", help="run just the cells with this in their title")
    parser.add_argument("--write", action="store_true", help="update the table and chart in docs")
    arguments = parser.parse_args()
    engines: dict[str, Engine] = {
        "Windrow": Shell(arguments.shell, stock=False),
        "Stock": Shell(arguments.shell, stock=True),
        "DuckDB": DuckDb(),
        "pandas": Pandas(),
        "Polars": Polars(),
        "bottleneck": Bottleneck(),
    }
    with tempfile.TemporaryDirectory() as folder:
        times = measure(engines, Path(folder), arguments.rows, arguments.only)
        text = table(list(engines), times, spike_errors(engines, Path(folder)))
    print(text)
    if arguments.write:
        page = DOCS / "performance.md"
        before, rest = page.read_text().split(START)
        page.write_text(before + START + text + END + rest.split(END)[1])
        chart(list(engines), times, DOCS / "peers.svg")


if __name__ == "__main__":
    main()
