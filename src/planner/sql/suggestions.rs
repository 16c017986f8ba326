//! What to write in place of a function that does not exist.

use datafusion::common::{DataFusionError, Diagnostic, plan_datafusion_err};
use datafusion::execution::SessionState;

/// The names that other tools use, and our way to say each. A `{}` stands for the name.
const EQUIVALENTS: &[(&str, &str)] = &[
    (
        "ema ewm ewm_mean ewm_avg exp_mean exp_nanmean exponential_moving_average exponentialmovingaverage",
        "ewma(x, span => 20) OVER (ORDER BY t)",
    ),
    (
        "ewm_mean_by",
        "decayed_avg(x, t, INTERVAL '7 days') OVER (ORDER BY t)",
    ),
    (
        "ewm_std ewmstd",
        "ewm_stddev(x, span => 20) OVER (ORDER BY t)",
    ),
    (
        "sma ma mavg rolling",
        "avg(x) OVER (ORDER BY t ROWS 19 PRECEDING)",
    ),
    (
        "vwap wavg weighted_mean weighted_average avgweighted",
        "weighted_avg(price, volume)",
    ),
    ("twap time_weight", "time_weighted_avg(x, t)"),
    (
        "macd",
        "ewma(x, span => 12, adjust => false) OVER w - ewma(x, span => 26, adjust => false) OVER w",
    ),
    (
        "bbands bollinger",
        "avg(x) OVER w + 2 * stddev_pop(x) OVER w",
    ),
    ("zscore", "(x - avg(x) OVER w) / stddev(x) OVER w"),
    ("shift", "lag(x, 1) OVER (ORDER BY t)"),
    ("diff", "x - lag(x) OVER (ORDER BY t)"),
    ("pct_change", "x::DOUBLE / lag(x) OVER (ORDER BY t) - 1"),
    (
        "ffill forward_fill locf",
        "fill_forward(x) OVER (ORDER BY t)",
    ),
    (
        "bfill backward_fill",
        "fill_forward(x) OVER (ORDER BY t DESC)",
    ),
    ("interpolate interpolate_by", "fill(x) OVER (ORDER BY t)"),
    ("fillna fill_null", "coalesce(x, 0)"),
    ("isna isnull is_null", "x IS NULL"),
    ("clip", "least(greatest(x, low), high)"),
    ("if iif iff", "CASE WHEN condition THEN a ELSE b END"),
    ("len", "length(text)"),
    ("nunique n_unique count_distinct", "count(DISTINCT x)"),
    ("count_if countif", "count(*) FILTER (WHERE condition)"),
    ("list collect_list", "array_agg(x)"),
    ("group_concat listagg", "string_agg(x, ',')"),
    ("median_abs_deviation median_absolute_deviation", "mad(x)"),
    ("lstsq linregress polyfit linearreg", "ols(y, [x1, x2])"),
    ("strftime format_date", "to_char(ts, '%Y-%m-%d')"),
    (
        "strptime to_datetime",
        "to_timestamp(text, '%Y-%m-%d %H:%M')",
    ),
    (
        "epoch_ms",
        "to_timestamp_millis(n) for a timestamp, or extract(epoch FROM ts) * 1000 for a number",
    ),
    (
        "epoch_us",
        "to_timestamp_micros(n) for a timestamp, or extract(epoch FROM ts) * 1000000 for a number",
    ),
    (
        "epoch_ns",
        "to_timestamp_nanos(n) for a timestamp, or ts::TIMESTAMP::BIGINT for a number",
    ),
    (
        "epoch year quarter month week day hour minute second",
        "date_part('{}', ts), or extract({} FROM ts)",
    ),
    ("dayofweek weekday", "date_part('dow', ts)"),
    ("dayofyear", "date_part('doy', ts)"),
    ("date", "CAST(ts AS DATE)"),
    ("time_bucket resample", "date_bin(INTERVAL '1 hour', ts)"),
    ("date_diff datediff", "later - earlier"),
    ("date_add dateadd", "ts + INTERVAL '1 day'"),
];

/// Aggregates under the names that follow `rolling_` and the like, or stand alone.
const AGGREGATES: &[(&str, &str)] = &[
    ("mean avg average", "avg(x)"),
    ("std stdev sd stddev", "stddev(x)"),
    ("var variance", "var_samp(x)"),
    ("cov covar", "covar_samp(x, y)"),
    ("corr correl", "corr(x, y)"),
    ("skew", "skewness(x)"),
    ("kurt kurtosis", "kurtosis(x)"),
    ("prod product", "product(x)"),
    ("quantile percentile", "quantile_cont(x, 0.9)"),
    ("rank", "rank(ORDER BY x)"),
    ("argmax idxmax max_by", "arg_max(t, x)"),
    ("argmin idxmin min_by", "arg_min(t, x)"),
    ("sum min max count median mad mode sem", "{}(x)"),
];

/// The beginnings of names for an aggregate over a window, and that window.
const WINDOWS: &[(&str, &str)] = &[
    (
        "rolling_ moving_ move_ roll_ roll",
        "(ORDER BY t ROWS 19 PRECEDING)",
    ),
    (
        "expanding_ running_ cumulative_ cum_ cum",
        "(ORDER BY t ROWS UNBOUNDED PRECEDING)",
    ),
];

fn look_up(table: &[(&str, &str)], name: &str) -> Option<String> {
    let (_, advice) = table
        .iter()
        .find(|(names, _)| names.split(' ').any(|known| known == name))?;
    Some(advice.replace("{}", name))
}

fn equivalent(name: &str) -> Option<String> {
    let over = |(starts, window): &(&str, &str)| {
        let rest = starts
            .split(' ')
            .find_map(|start| name.strip_prefix(start))?;
        Some(
            match rest
                .strip_suffix("_by")
                .and_then(|rest| look_up(AGGREGATES, rest))
            {
                Some(call) => format!("{call} OVER (ORDER BY t RANGE INTERVAL '7 days' PRECEDING)"),
                None => format!("{} OVER {window}", look_up(AGGREGATES, rest)?),
            },
        )
    };
    (WINDOWS.iter().find_map(over))
        .or_else(|| look_up(EQUIVALENTS, name.trim_start_matches("move_")))
        .or_else(|| look_up(AGGREGATES, name))
}

/// Whether `name` could be a slip for `known`.
fn is_close(name: &str, known: &str) -> bool {
    let slips = match name.len().min(known.len()) {
        ..3 => 0,
        3..8 => 1,
        _ => 2,
    };
    name != known
        && strsim::damerau_levenshtein(&name.replace('_', ""), &known.replace('_', "")) <= slips
}

/// DataFusion's error for an unknown function suggests the nearest name, however far. This puts our
/// equivalent in its place, or else the nearest name if that is close.
pub(crate) fn with_suggestion(error: DataFusionError, state: &SessionState) -> DataFusionError {
    let first = error.iter().next().unwrap_or(&error);
    let message = first.find_root().message();
    let Some((name, _)) = message
        .strip_prefix("Invalid function '")
        .and_then(|rest| rest.split_once("'.\n"))
    else {
        drop(message);
        return error;
    };
    let lower = name.to_lowercase();
    let closest = || {
        let known = (state.scalar_functions().keys())
            .chain(state.aggregate_functions().keys())
            .chain(state.window_functions().keys());
        let close =
            known.filter(|known| is_close(name, known) || name != lower && lower == **known);
        close.min_by_key(|known| (strsim::damerau_levenshtein(&lower, known), *known))
    };
    let advice = equivalent(&lower)
        .map(|advice| format!("\nWrite {advice}"))
        .or_else(|| closest().map(|known| format!("\nDid you mean '{known}'?")));
    let (fault, span) = (
        format!("Invalid function '{name}'"),
        first.diagnostic().and_then(|found| found.span),
    );
    let advised = plan_datafusion_err!("{fault}.{}", advice.unwrap_or_default());
    in_context_of(first, advised).with_diagnostic(Diagnostic::new_error(fault, span))
}

/// `cause`, with what `error` says about where it happened.
fn in_context_of(error: &DataFusionError, cause: DataFusionError) -> DataFusionError {
    match error {
        DataFusionError::Context(place, inner) => in_context_of(inner, cause).context(place),
        DataFusionError::Diagnostic(_, inner) => in_context_of(inner, cause),
        _ => cause,
    }
}
