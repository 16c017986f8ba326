"""Recurrences written in SQL, beside the same loops compiled by numba."""

from typing import Any

import numba
import numpy as np

from job import Job, Peer, over, select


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


def cusum(x: Any) -> Any:
    out, excess = np.empty_like(x), 0.0
    for row in range(len(x)):
        excess = max(0.0, excess + (x[row] - 1.0))
        out[row] = excess
    return out


def dead_band(x: Any) -> Any:
    out, held = np.empty_like(x), 0.0
    for row in range(len(x)):
        held = held if x[row] - 0.2 <= held <= x[row] + 0.2 else x[row]
        out[row] = held
    return out


def rounded_balance(x: Any) -> Any:
    out, balance = np.empty_like(x), 0.0
    for row in range(len(x)):
        balance = round(0.9 * balance + x[row], 2)
        out[row] = balance
    return out


def packing(sizes: Any) -> Any:
    out, load = np.empty_like(sizes), 0
    for row in range(len(sizes)):
        load = sizes[row] if load + sizes[row] > 5000 else load + sizes[row]
        out[row] = load
    return out


def visit_starts(times: Any) -> Any:
    out, start = np.empty(len(times), np.bool_), times[0]
    for row in range(len(times)):
        start = times[row] if times[row] - start > 5000 else start
        out[row] = start == times[row]
    return out


def position(x: Any) -> Any:
    out, is_long = np.empty(len(x), np.bool_), False
    for row in range(len(x)):
        is_long = x[row] >= 0.8 if is_long else x[row] > 1.2
        out[row] = is_long
    return out


def egarch(r: Any) -> Any:
    out, level = np.empty_like(r), 0.0
    for row in range(len(r)):
        level = 0.9 * level + 0.1 * abs(r[row]) / np.sqrt(np.exp(level))
        out[row] = level
    return out


def peak_in_time(x: Any, s: Any, times: Any, span: int) -> Any:
    out, parts = np.empty_like(x), 100
    for part in numba.prange(parts):
        first = int(part) * len(x) // parts
        start = np.searchsorted(times, times[first] - span)
        for end in range(first, (int(part) + 1) * len(x) // parts):
            while times[start] < times[end] - span:
                start += 1
            value, highest = 0.0, 0.0
            for row in range(start, end + 1):
                value = x[row] + s[row] * value
                highest = max(highest, value)
            out[end] = highest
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


def numbers(column: Any) -> Any:
    """Times as counts of their unit, and any other column as it is."""
    return column.view(np.int64) if column.dtype.kind == "M" else column


def compiled(loop: Any, *columns: str, length: int | None = None) -> dict[str, Peer]:
    """Loops over frames of a `length` run on all cores."""
    fast = numba.njit(loop, parallel=length is not None)
    constants = [] if length is None else [length]
    return {"numba": lambda t: fast(*(numbers(t[column]) for column in columns), *constants)}


def recurrence(title: str, arguments: str, peers: dict[str, Peer], value: str = "result") -> Job:
    sql = select(value, f"WINDOWED_RECURRENCE(t, order_by => ts, {arguments})")
    return Job(title, sql, peers=peers, duckdb=False)


GARCH = "step => 1e-6 + 0.1 * x * x + 0.85 * prev, initial => 0.0"
LEVEL = "0.3 * x + 0.7 * (prev.level + prev.trend)"
PEAK = (
    "initial => {value: 0.0, peak: 0.0}, finish => state.peak, "
    "step => {value: x + s * prev.value, peak: greatest(prev.peak, x + s * prev.value)}"
)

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
    Job("`cusum`", select(f"cusum(x, 1.0) {over()}"), peers=compiled(cusum, "x"), duckdb=False),
    recurrence(
        "A dead band, with BETWEEN",
        "step => CASE WHEN prev BETWEEN x - 0.2 AND x + 0.2 THEN prev ELSE x END, initial => 0.0",
        compiled(dead_band, "x"),
    ),
    recurrence(
        "A balance rounded to cents",
        "step => round(0.9 * prev + x, 2), initial => 0.0",
        compiled(rounded_balance, "x"),
    ),
    recurrence(
        "Packing integers into loads",
        "step => CASE WHEN prev + n > 5000 THEN n ELSE prev + n END, initial => 0",
        compiled(packing, "n"),
    ),
    recurrence(
        "Visits of five seconds, with a timestamp as the state",
        "step => CASE WHEN ts - prev > INTERVAL '5 seconds' THEN ts ELSE prev END, first => ts",
        compiled(visit_starts, "ts"),
        "(result = ts)::INT",
    ),
    recurrence(
        "A position, with a text as the state",
        "step => CASE WHEN prev = 'flat' AND x > 1.2 THEN 'long' "
        "WHEN prev = 'long' AND x < 0.8 THEN 'flat' ELSE prev END, initial => 'flat'",
        compiled(position, "x"),
        "(result = 'long')::INT",
    ),
    recurrence(
        "EGARCH, with `exp`",
        "step => 0.9 * prev + 0.1 * abs(x) / sqrt(exp(prev)), initial => 0.0",
        compiled(egarch, "x"),
    ),
    *(
        recurrence(
            f"The peak of a linear recurrence, {length} rows",
            f"preceding => {length - 1}, {PEAK}",
            compiled(peak, "x", "s", length=length),
        )
        for length in (20, 100)
    ),
    recurrence(
        "The peak of a linear recurrence, one minute",
        f"preceding => INTERVAL '1 minute', {PEAK}",
        compiled(peak_in_time, "x", "s", "ts", length=60_000),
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
