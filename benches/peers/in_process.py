"""The Python package against Polars, from a Polars frame to a Polars frame in one process."""

import argparse
import statistics
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import polars as pl
import windrow
from polars.testing import assert_frame_equal

from job import over, select
from jobs.whole import VOLATILITY, volatility
from tables import SYMBOLS

JOBS = {
    "`stddev`, 100 rows": (
        select(f"stddev(x) {over(100)}"),
        pl.col("x").rolling_std(100, min_samples=2),
    ),
    "Volatility by symbol": (volatility(by_symbol=True), VOLATILITY.over("k")),
}


def ticks(rows: int) -> pl.DataFrame:
    rng = np.random.default_rng(1)
    names = pl.Series([f"SYM{number}" for number in range(SYMBOLS)])
    return pl.DataFrame(
        {
            "ts": np.cumsum(rng.integers(1, 1200, rows)).astype("datetime64[ms]"),
            "k": names.gather(rng.integers(0, SYMBOLS, rows)),
            "x": rng.random(rows) + 0.5,
        }
    )


def median_ms(run: Callable[[], pl.DataFrame], runs: int) -> float:
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        run()
        times.append(time.perf_counter() - start)
    return 1000 * statistics.median(times)


def with_windrow(query: str, frame: pl.DataFrame) -> pl.DataFrame:
    return windrow.sql(query, t=frame).to_polars()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    print("| From Python, in ms | Rows | Windrow | Polars | Lead |\n|---|--:|--:|--:|--:|")
    for rows, runs in ((parser.parse_args().rows, 5), (1000, 200)):
        frame = ticks(rows)
        for title, (query, expression) in JOBS.items():
            calls = partial(with_windrow, query, frame), partial(frame.select, y=expression)
            assert_frame_equal(calls[0](), calls[1](), rel_tol=1e-6)
            ours, theirs = (median_ms(call, runs) for call in calls)
            cells = " | ".join(f"{float(f'{ms:.3g}'):,g}" for ms in (ours, theirs))
            print(f"| {title} | {rows:,} | {cells} | {theirs / ours:.1f} |")


if __name__ == "__main__":
    main()
