"""Jobs of several windows, as analysts write them."""

import polars as pl

from job import Job, over, select

X = pl.col("x")
BY_SYMBOL = "OVER (PARTITION BY k ORDER BY ts)"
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
GAIN, LOSS = (f"CASE WHEN {sign}d < 0 THEN 0 ELSE {sign}d END" for sign in ("", "-"))

JOBS = (
    Job("Volatility: `stddev` of returns, 20 rows", volatility(False), VOLATILITY),
    Job("Volatility by symbol", volatility(True), VOLATILITY.over("k"), table="symbols"),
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
        "Return 5 rows ahead by symbol",
        select(f"lead(x, 5) {BY_SYMBOL} / x"),
        (X.shift(-5) / X).over("k"),
        table="symbols",
    ),
    Job(
        "`rank` by symbol",
        select(f"rank() {BY_SYMBOL}"),
        pl.col("ts").rank("min").over("k").cast(pl.Int64),
        table="symbols",
    ),
)
