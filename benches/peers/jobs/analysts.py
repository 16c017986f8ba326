"""Order statistics and technical indicators."""

import bottleneck as bn
import polars as pl
from scipy import ndimage

from job import Job, over, select


def median(length: int) -> Job:
    return Job(
        f"`median`, {length:,} rows",
        select(f"median(x) {over(length)}"),
        pl.col("x").rolling_median(length, min_samples=1),
        {
            "bottleneck": lambda t: bn.move_median(t["x"], length, min_count=1),
            "SciPy": lambda t: ndimage.median_filter(t["x"], length, origin=length // 2),
        },
        duckdb=False,
        tolerance=1e-3,
    )


JOBS = (*(median(length) for length in (5, 101, 10_001)),)
