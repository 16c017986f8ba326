"""Recurrences written in SQL, beside the same loops compiled by numba."""

from typing import Any

import numba
import numpy as np

from job import Job, Peer


def garch(r: Any) -> Any:
    out, variance = np.empty_like(r), 0.0
    for row in range(len(r)):
        variance = 1e-6 + 0.1 * r[row] * r[row] + 0.85 * variance
        out[row] = variance
    return out


def garch_by_key(r: Any, keys: Any) -> Any:
    out, variances = np.empty_like(r), np.zeros(keys.max() + 1)
    for row in range(len(r)):
        variances[keys[row]] = 1e-6 + 0.1 * r[row] * r[row] + 0.85 * variances[keys[row]]
        out[row] = variances[keys[row]]
    return out


def holt(x: Any) -> Any:
    out, level, trend = np.empty_like(x), 0.0, 0.0
    for row in range(len(x)):
        new = 0.3 * x[row] + 0.7 * (level + trend)
        level, trend = new, 0.1 * (new - level) + 0.9 * trend
        out[row] = level + trend
    return out


def trailing_stop(x: Any) -> Any:
    out, stop = np.empty_like(x), 0.0
    for row in range(len(x)):
        stop = max(stop, x[row] - 0.5) if x[row] > stop else x[row] - 0.5
        out[row] = stop
    return out


def peak(x: Any, s: Any, length: int) -> Any:
    out = np.empty_like(x)
    for end in numba.prange(len(x)):
        value, highest = 0.0, 0.0
        for row in range(max(0, int(end) + 1 - length), end + 1):
            value = x[row] + s[row] * value
            highest = max(highest, value)
        out[end] = highest
    return out


def linear(x: Any, s: Any, length: int) -> Any:
    out = np.empty_like(x)
    for end in numba.prange(len(x)):
        value = 0.0
        for row in range(max(0, int(end) + 1 - length), end + 1):
            value = x[row] + s[row] * value
        out[end] = value
    return out


def compiled(loop: Any, *columns: str, length: int | None = None) -> dict[str, Peer]:
    """Loops over frames of a `length` run on all cores."""
    fast = numba.njit(loop, parallel=length is not None)
    constants = [] if length is None else [length]
    return {"numba": lambda t: fast(*(t[column] for column in columns), *constants)}


def recurrence(title: str, arguments: str, peers: dict[str, Peer]) -> Job:
    sql = f"SELECT result AS y FROM WINDOWED_RECURRENCE(t, order_by => ts, {arguments})"
    return Job(title, sql, peers=peers, duckdb=False)


GARCH = "step => 1e-6 + 0.1 * x * x + 0.85 * prev, initial => 0.0"
LEVEL = "0.3 * x + 0.7 * (prev.level + prev.trend)"

JOBS = (
    recurrence("GARCH", GARCH, compiled(garch, "x")),
    recurrence(
        "GARCH by 1,000 integer keys",
        f"partition_by => n, {GARCH}",
        compiled(garch_by_key, "x", "n"),
    ),
    recurrence(
        "Holt's trend",
        f"step => {{level: {LEVEL}, trend: 0.1 * ({LEVEL} - prev.level) + 0.9 * prev.trend}}, "
        "initial => {level: 0.0, trend: 0.0}, finish => state.level + state.trend",
        compiled(holt, "x"),
    ),
    recurrence(
        "A trailing stop",
        "step => CASE WHEN x > prev THEN greatest(prev, x - 0.5) ELSE x - 0.5 END, initial => 0.0",
        compiled(trailing_stop, "x"),
    ),
    recurrence(
        "The peak of a linear recurrence, 20 rows",
        "preceding => 19, initial => {value: 0.0, peak: 0.0}, finish => state.peak, "
        "step => {value: x + s * prev.value, peak: greatest(prev.peak, x + s * prev.value)}",
        compiled(peak, "x", "s", length=20),
    ),
    *(
        recurrence(
            f"A linear recurrence, {length} rows",
            f"preceding => {length - 1}, step => x + s * prev, initial => 0.0",
            compiled(linear, "x", "s", length=length),
        )
        for length in (10, 100)
    ),
)
