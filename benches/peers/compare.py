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

import engines
from job import Job
from jobs import KINDS
from jobs.moving import rolling
from tables import Table, write_tables

DOCS = Path(__file__).resolve().parents[2] / "docs"
START, END = "<!-- peers -->\n", "<!-- /peers -->\n"
#: These have a column each. Of the other libraries, the table shows the fastest.
COLUMNS = ("Windrow", "Polars", "DuckDB", "pandas")
PEERS = ("Polars", "DuckDB", "pandas", "bottleneck", "TA-Lib", "numba", "numbagg", "SciPy", "NumPy")

#: A figure for each engine that can run a job.
Figures = dict[str, float]


def measure(shell: Path, job: Job, table: Table, rows: int, skipped: list[str]) -> Figures:
    """The ns a row of each engine."""
    runs = {"Windrow": engines.time_windrow(shell, job, table)}
    if job.duckdb and "DuckDB" not in skipped:
        runs["DuckDB"] = engines.time_duckdb(job, table)
    for name, peer in engines.libraries(job).items():
        if name not in skipped:
            runs[name] = engines.time_peer(peer, table)
    for name, run in runs.items():
        if not math.isclose(run.answer, runs["Windrow"].answer, rel_tol=job.tolerance):
            raise SystemExit(f"{job.title}: {name} disagrees: {runs}")
    times = {name: run.seconds * 1e9 / rows for name, run in runs.items()}
    print(job.title, {name: round(ns, 1) for name, ns in times.items()}, flush=True)
    return times


def spike_errors(shell: Path, folder: Path) -> dict[str, Figures]:
    """The worst relative error over frames of 100, on values near 1 with rare spikes of 1e15."""
    rng = np.random.default_rng(2)
    x = np.where(rng.random(20_000) < 0.001, 1e15, rng.random(20_000) + 0.5)
    table = Table(folder / "spikes.parquet")
    pl.DataFrame({"ts": np.arange(len(x)), "x": x}).write_parquet(table.file)
    frames = [x[end - 100 : end].tolist() for end in range(100, len(x) + 1)]
    errors = {}
    # Both round an exact result once.
    for function, exactly in (("sum", math.fsum), ("stddev", statistics.stdev)):
        job, exact = rolling(function, 100), np.array([exactly(frame) for frame in frames])
        values = {
            "Windrow": engines.windrow_values(shell, job, table),
            "DuckDB": engines.duckdb_values(job, table),
            **{n: engines.peer_values(peer, table) for n, peer in engines.libraries(job).items()},
        }
        errors[f"`{function}`"] = {
            name: float(np.nanmax(np.abs(found[99:] / exact - 1))) for name, found in values.items()
        }
    return errors


def lead(times: Figures) -> float:
    others = [ns for name, ns in times.items() if name != "Windrow"]
    return min(others, default=math.nan) / times["Windrow"]


def line(title: str, figures: Figures, form: str, last: str = "") -> str:
    def shown(figure: float) -> str:
        return f"{figure:{form if figure < 100 or 'e' in form else ',.0f'}}"

    cells = [shown(figures[name]) if name in figures else "" for name in COLUMNS]
    others = [(figure, name) for name, figure in figures.items() if name not in COLUMNS]
    cells.append(f"{min(others)[1]} {shown(min(others)[0])}" if others else "")
    return f"| {title} | {' | '.join(cells)} | {last} |"


def page(times: dict[str, dict[str, Figures]], errors: dict[str, Figures]) -> str:
    lines = [f"| Job | {' | '.join(COLUMNS)} | Best other | Lead |", "|---|" + "--:|" * 6]
    for kind, jobs in times.items():
        lines.append(f"| **{kind}** |" + " |" * 6)
        lines += [line(title, row, ".1f", f"{lead(row):.1f}") for title, row in jobs.items()]
    lines.append("| **Worst relative error after spikes** |" + " |" * 6)
    lines += [line(title, row, ".0e") for title, row in errors.items()]
    lines += ["", f"{', '.join(f'{name} {version(name)}' for name in PEERS)}."]
    rows = {title: row for jobs in times.values() for title, row in jobs.items()}
    lost = {title: row for title, row in rows.items() if lead(row) < 1}
    lines += [
        "",
        "### The jobs that it loses",
        "",
        f"These are {len(lost)} of the {len(rows)}.",
        "",
    ]
    lines += ["| Job | To | Lead |", "|---|---|--:|"]
    for title, row in lost.items():
        lines.append(f"| {title} | {min(row, key=row.__getitem__)} | {lead(row):.2f} |")
    return "\n".join(lines) + "\n"


def chart(times: dict[str, Figures], file: Path) -> None:
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "peers"})
    figure, axes = plt.subplots(figsize=(8, 4), layout="constrained")
    for name, marker in zip(COLUMNS[:3], "Dos", strict=True):
        places = [(row[name], index) for index, row in enumerate(times.values()) if name in row]
        axes.scatter(*zip(*places, strict=True), label=name, marker=marker, zorder=2)
    axes.set_yticks(range(len(times)), [title.replace("`", "") for title in times])
    axes.set(xscale="log", xlabel="ns a row (less is faster)")
    axes.invert_yaxis()
    axes.grid(alpha=0.3)
    figure.legend(loc="outside upper center", ncols=3)
    figure.savefig(file, metadata={"Date": None})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shell", type=Path, required=True, help="the windrow program")
    parser.add_argument("--rows", type=int, default=5_000_000)
    parser.add_argument("--only", nargs="+", default=[""], help="words of a job's title or kind")
    parser.add_argument("--skip", nargs="+", default=[], choices=PEERS, help="peers to leave out")
    parser.add_argument("--write", action="store_true", help="update the table and chart in docs")
    arguments = parser.parse_args()
    times: dict[str, dict[str, Figures]] = {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_tables(folder, arguments.rows)
        tables = {file.stem: Table(file) for file in folder.iterdir()}
        for kind, job in ((kind, job) for kind, jobs in KINDS.items() for job in jobs):
            if any(words in f"{kind}: {job.title}" for words in arguments.only):
                times.setdefault(kind, {})[job.title] = measure(
                    arguments.shell, job, tables[job.table], arguments.rows, arguments.skip
                )
        text = page(times, spike_errors(arguments.shell, folder))
    print(text)
    if arguments.write:
        file = DOCS / "performance.md"
        before, rest = file.read_text().split(START)
        file.write_text(before + START + text + END + rest.split(END)[1])
        chart(times["Whole jobs"], DOCS / "peers.svg")


if __name__ == "__main__":
    main()
