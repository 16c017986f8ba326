"""Jobs of several windows, as analysts write them."""

import numpy as np
import polars as pl
import talib

from job import BY_SYMBOL, Job, over, select

X = pl.col("x")
VOLATILITY = (X / X.shift() - 1).rolling_std(20, min_samples=2)
CHANGE = X.diff()


def volatility(by_symbol: bool) -> str:
    window = BY_SYMBOL if by_symbol else "OVER (ORDER BY ts)"
    returns = f"(SELECT *, x / lag(x) {window} - 1 AS r FROM t)"
    return select(f"stddev(r) {over(20, by_symbol=by_symbol)}", returns)


def smooth(values: pl.Expr, alpha: float) -> pl.Expr:
    return values.ewm_mean(alpha=alpha, adjust=False)


def ewma(value: str, alpha: float, by_symbol: bool = False) -> str:
    return f"ewma({value}, {alpha!r}, false) {over(by_symbol=by_symbol)}"


BAND = over(20, by_symbol=True)
MACD = f"{ewma('x', 2 / 13, True)} - {ewma('x', 2 / 27, True)}"
WITH_RETURNS = f"(SELECT *, x / lag(x) {BY_SYMBOL} - 1 AS r FROM t)"
RETURN, HIGH, LOW = pl.col("r"), pl.col("high"), pl.col("low")
GAIN, LOSS = (f"CASE WHEN {sign}d < 0 THEN 0 ELSE {sign}d END" for sign in ("", "-"))

JOBS = (
    Job("Volatility: `stddev` of returns, 20 rows", volatility(False), VOLATILITY),
    Job("Volatility by symbol", volatility(True), VOLATILITY.over("k"), table="symbols"),
    Job("Volatility by 50,000 long names", volatility(True), VOLATILITY.over("k"), table="sensors"),
    Job(
        "Returns, volatility and a signal by symbol",
        select(
            "CASE WHEN r > 2 * v THEN 1 WHEN r < -v THEN -1 ELSE 0 END",
            f"(SELECT *, stddev(r) {BAND} AS v FROM {WITH_RETURNS})",
        ),
        lambda t: (
            t.polars.lazy()
            .with_columns(r=(X / X.shift() - 1).over("k"))
            .with_columns(v=RETURN.rolling_std(20, min_samples=2).over("k"))
            .select(pl.when(RETURN > 2 * pl.col("v")).then(1).when(RETURN < -pl.col("v")).then(-1))
            .collect()
            .to_series()
        ),
        table="symbols",
    ),
    Job(
        "Root mean square, 20 rows",
        select(f"sqrt(avg(power(x, 2)) {over(20)})"),
        X.pow(2).rolling_mean(20, min_samples=1).sqrt(),
    ),
    Job(
        "Bollinger band by symbol",
        select(
            f"CASE WHEN row_number() {BY_SYMBOL} >= 20 THEN avg(x) {BAND} + 2 * stddev(x) {BAND} END"
        ),
        (X.rolling_mean(20) + 2 * X.rolling_std(20)).over("k"),
        table="symbols",
    ),
    Job(
        "MACD's signal by symbol",
        select(f"abs({ewma('macd', 0.2, True)})", f"(SELECT *, {MACD} AS macd FROM t)"),
        smooth(smooth(X, 2 / 13) - smooth(X, 2 / 27), 0.2).over("k").abs(),
        table="symbols",
        duckdb=False,
    ),
    Job(
        "MACD's signal",
        select(
            f"abs({ewma('macd', 0.2)})",
            f"(SELECT *, {ewma('x', 2 / 13)} - {ewma('x', 2 / 27)} AS macd FROM t)",
        ),
        smooth(smooth(X, 2 / 13) - smooth(X, 2 / 27), 0.2).abs(),
        {"TA-Lib": lambda t: np.abs(talib.MACD(t["x"])[1])},
        duckdb=False,
        tolerance=1e-3,
    ),
    Job(
        "Stochastic oscillator",
        select(
            f"avg(place) {over(3)}",
            f"(SELECT *, 100 * (x - min(low) {over(14)}) "
            f"/ (max(high) {over(14)} - min(low) {over(14)}) AS place FROM t)",
        ),
        (
            100 * (X - LOW.rolling_min(14)) / (HIGH.rolling_max(14) - LOW.rolling_min(14))
        ).rolling_mean(3),
        {"TA-Lib": lambda t: talib.STOCHF(t["high"], t["low"], t["x"], 14, 3)[1]},
        tolerance=1e-4,
    ),
    Job(
        "Mean true range from `lag` and `greatest`",
        select(
            f"avg(greatest(high - low, abs(high - last), abs(low - last))) {over(14)}",
            "(SELECT *, lag(x) OVER (ORDER BY ts) AS last FROM t)",
        ),
        pl.max_horizontal(
            HIGH - LOW, (HIGH - X.shift()).abs(), (LOW - X.shift()).abs()
        ).rolling_mean(14, min_samples=1),
        {"TA-Lib": lambda t: talib.SMA(talib.TRANGE(t["high"], t["low"], t["x"]), 14)},
        tolerance=1e-4,
    ),
    Job(
        "RSI from `lag` and two `ewma`s",
        select(
            f"100 - 100 / (1 + {ewma(GAIN, 1 / 14)} / {ewma(LOSS, 1 / 14)})",
            "(SELECT *, x - lag(x) OVER (ORDER BY ts) AS d FROM t)",
        ),
        100 - 100 / (1 + smooth(CHANGE.clip(0), 1 / 14) / smooth((-CHANGE).clip(0), 1 / 14)),
        duckdb=False,
    ),
    Job(
        "Z-score, 100 rows",
        select(f"abs(x - avg(x) {over(100)}) / stddev(x) {over(100)}"),
        (X - X.rolling_mean(100, min_samples=1)).abs() / X.rolling_std(100, min_samples=2),
    ),
    Job(
        "Drawdown by symbol",
        select(f"1 - x / max(x) {BY_SYMBOL}"),
        (1 - X / X.cum_max()).over("k"),
        table="symbols",
    ),
    Job(
        "Crossings of two means",
        select(
            "(above != lag(above) OVER (ORDER BY ts))::INT",
            f"(SELECT ts, avg(x) {over(20)} > avg(x) {over(50)} AS above FROM t)",
        ),
        (X.rolling_mean(20, min_samples=1) > X.rolling_mean(50, min_samples=1))
        .pipe(lambda above: above != above.shift())
        .cast(pl.Int64),
        tolerance=1e-3,
    ),
    Job(
        "Session numbers by symbol",
        select(
            f"sum((pause > INTERVAL '10 minutes')::INT) {over(by_symbol=True)}",
            f"(SELECT *, ts - lag(ts) {BY_SYMBOL} AS pause FROM t)",
        ),
        (pl.col("ts").diff() > pl.duration(minutes=10)).cast(pl.Int64).cum_sum().over("k"),
        table="symbols",
    ),
)
