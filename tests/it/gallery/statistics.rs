//! More plain loops: order statistics, regression, weighted means and market indicators.

use super::Numbers;
use super::case::{Case, Row, one, values};

/// In order, with every NaN last.
fn sorted(mut values: Vec<f64>) -> Vec<f64> {
    values.sort_by(|a, b| (a.partial_cmp(b)).unwrap_or(a.is_nan().cmp(&b.is_nan())));
    values
}

fn is_same(a: f64, b: f64) -> bool {
    a == b || a.is_nan() && b.is_nan()
}

fn distinct(values: Vec<f64>) -> Vec<f64> {
    let mut values = sorted(values);
    values.dedup_by(|a, b| is_same(*a, *b));
    values
}

/// The first of `sorted` with at least `eighths / 8` of them up to it.
fn discrete(sorted: &[f64], eighths: usize) -> Option<f64> {
    let rank = (0..sorted.len()).find(|rank| 8 * (rank + 1) >= eighths * sorted.len());
    Some(sorted[rank?])
}

fn continuous(sorted: &[f64], share: f64) -> Option<f64> {
    let place = share * sorted.len().checked_sub(1)? as f64;
    let (low, high) = (sorted[place as usize], sorted[place.ceil() as usize]);
    Some(match place.fract() {
        0.0 => low,
        fraction => low * (1.0 - fraction) + high * fraction,
    })
}

fn mad(values: Vec<f64>) -> Numbers {
    let median = continuous(&sorted(values.clone()), 0.5)?;
    one(continuous(
        &sorted(values.iter().map(|x| (x - median).abs()).collect()),
        0.5,
    ))
}

fn count(values: &[f64], value: f64) -> usize {
    values
        .iter()
        .filter(|&&other| is_same(other, value))
        .count()
}

fn mode(values: &[f64]) -> Numbers {
    one(values
        .iter()
        .copied()
        .rev()
        .max_by_key(|&x| count(values, x)))
}

fn entropy(values: &[f64]) -> Numbers {
    let shares = distinct(values.to_vec())
        .into_iter()
        .map(|x| count(values, x) as f64 / values.len() as f64);
    one(Some(shares.map(|share| -share * share.log2()).sum()))
}

fn sem(values: &[f64]) -> Numbers {
    let n = values.len() as f64;
    let mean = values.iter().sum::<f64>() / n;
    one((n > 0.0).then(|| (values.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / n / n).sqrt()))
}

fn wma(rows: impl Iterator<Item = Option<f64>>) -> Numbers {
    let terms = (1..)
        .zip(rows)
        .filter_map(|(weight, x)| Some((x? * f64::from(weight), f64::from(weight))));
    one(terms
        .reduce(|a, b| (a.0 + b.0, a.1 + b.1))
        .map(|(sum, weight)| sum / weight))
}

fn time_weighted(rows: &[Row]) -> Numbers {
    let points = Vec::from_iter(rows.iter().filter_map(|row| Some((row.x?, row.k))));
    let held = points
        .windows(2)
        .map(|pair| (pair[0].0, pair[0].1.abs_diff(pair[1].1) as f64));
    let (area, time) = held
        .filter(|(_, time)| *time > 0.0)
        .fold((0.0, 0.0), |sums, (x, time)| {
            (sums.0 + x * time, sums.1 + time)
        });
    one(if time > 0.0 {
        Some(area / time)
    } else {
        points.last().map(|point| point.0)
    })
}

/// The bias-corrected covariances `[xx, xs, ss]`, where `decay` is what a row multiplies earlier
/// weights by.
fn aged_covariances(rows: &[Row], decay: impl Fn(&Row) -> f64) -> Option<[f64; 3]> {
    let last = rows.iter().rposition(|row| row.x.and(row.s).is_some())?;
    let pair = |i: usize| {
        Some((
            [rows[i].x?, rows[i].s?],
            rows[i + 1..=last].iter().map(&decay).product::<f64>(),
        ))
    };
    let pairs = Vec::from_iter((0..=last).filter_map(pair));
    // The covariance is half the weighted mean of the products of differences, over all couples.
    let (mut sums, mut couples) = ([0.0; 3], 0.0);
    for (i, (a, a_weight)) in pairs.iter().enumerate() {
        for (b, b_weight) in &pairs[..i] {
            let (x, s, weight) = (a[0] - b[0], a[1] - b[1], a_weight * b_weight);
            sums = [
                sums[0] + weight * x * x,
                sums[1] + weight * x * s,
                sums[2] + weight * s * s,
            ];
            couples += 2.0 * weight;
        }
    }
    // A series with an infinity has no spread.
    let [x, s] = [0, 1].map(|side| pairs.iter().map(|(pair, _)| pair[side] * 0.0).sum::<f64>());
    (couples > 0.0).then(|| {
        [
            sums[0] / couples + x,
            sums[1] / couples + x + s,
            sums[2] / couples + s,
        ]
    })
}

/// `x` on `s` and `p`, by Cramer's rule. The sums are exact.
fn regression(rows: &[Row]) -> Numbers {
    let points = Vec::from_iter(rows.iter().filter_map(|row| Some([row.s?, row.p, row.x?])));
    let (n, sum) = (points.len() as f64, |i: usize| {
        points.iter().map(|point| point[i]).sum::<f64>()
    });
    let c = |i: usize, j: usize| {
        n * points.iter().map(|point| point[i] * point[j]).sum::<f64>() - sum(i) * sum(j)
    };
    let determinant =
        Some(c(0, 0) * c(1, 1) - c(0, 1) * c(0, 1)).filter(|&determinant| determinant != 0.0)?;
    let a = (c(0, 2) * c(1, 1) - c(1, 2) * c(0, 1)) / determinant;
    let b = (c(1, 2) * c(0, 0) - c(0, 2) * c(0, 1)) / determinant;
    let r2 = if c(2, 2) == 0.0 {
        super::NULL_ENTRY
    } else {
        (a * c(0, 2) + b * c(1, 2)) / c(2, 2)
    };
    Some(vec![(sum(2) - a * sum(0) - b * sum(1)) / n, a, b, r2])
}

fn wilder(moves: impl Iterator<Item = f64>, period: usize) -> Option<f64> {
    let (moves, n) = (Vec::from_iter(moves), period as f64);
    let (first, rest) = moves.split_at_checked(period)?;
    Some(
        rest.iter()
            .fold(first.iter().sum::<f64>() / n, |mean, next| {
                (mean * (n - 1.0) + next) / n
            }),
    )
}

fn rsi(prices: &[f64], period: usize) -> Numbers {
    let side = |sign: f64| {
        let changes = prices.windows(2).map(|pair| sign * (pair[1] - pair[0]));
        wilder(
            changes.map(|change| if change < 0.0 { 0.0 } else { change }),
            period,
        )
    };
    let (gain, loss) = (side(1.0)?, side(-1.0)?);
    one(Some(if gain + loss == 0.0 {
        50.0
    } else {
        100.0 * gain / (gain + loss)
    }))
}

fn atr(rows: &[Row], period: usize) -> Numbers {
    let bars = Vec::from_iter(
        rows.iter()
            .filter_map(|row| Some([row.x? + row.p, row.x?, row.s?])),
    );
    let ranges = bars
        .windows(2)
        .map(|pair| pair[1][0].max(pair[0][2]) - pair[1][1].min(pair[0][2]));
    one(wilder(ranges, period))
}

#[rustfmt::skip]
pub fn cases() -> Vec<Case> {
    let wild = |call, run| Case { call, run, wild: true, composes: true };
    let tame = |call, run| Case { wild: false, ..wild(call, run) };
    let own = |case: Case| Case { composes: false, ..case };
    vec![
        own(wild("quantile_disc(x, 0.5)", |f, _| one(discrete(&sorted(values(f)), 4)))),
        own(wild("quantile_disc(x, 0.25, true)", |f, _| one(discrete(&Vec::from_iter(sorted(values(f)).into_iter().rev()), 2)))),
        own(wild("quantile_disc(DISTINCT x, 0.625)", |f, _| one(discrete(&distinct(values(f)), 5)))),
        own(wild("quantile_disc(x, [1, 0, 0.375])", |f, _| [8, 0, 3].map(|p| discrete(&sorted(values(f)), p)).into_iter().collect())),
        own(wild("quantile_cont_list(x, [0.5, 0.125])", |f, _| [0.5, 0.125].map(|p| continuous(&sorted(values(f)), p)).into_iter().collect())),
        own(wild("mad(x)", |f, _| mad(values(f)))),
        own(wild("mad(DISTINCT x)", |f, _| mad(distinct(values(f))))),
        own(wild("mode(x)", |f, _| mode(&values(f)))),
        own(tame("mode(x::VARCHAR || '0')", |f, _| mode(&values(f)))),
        own(wild("entropy(x)", |f, _| entropy(&values(f)))),
        own(wild("rsi(x, 2)", |f, _| rsi(&values(f), 2))),
        own(tame("rsi(x, 1)", |f, _| rsi(&values(f), 1))),
        own(tame("atr(x + p, x, s, 3)", |f, _| atr(f, 3))),
        wild("sem(x)", |f, _| sem(&values(f))),
        wild("wma(x)", |f, _| wma(f.iter().map(|r| r.x))),
        wild("wma(x) IGNORE NULLS", |f, _| wma(values(f).into_iter().map(Some))),
        wild("time_weighted_avg(x, k / 4.0)", |f, _| time_weighted(f)),
        wild("time_weighted_avg(x, to_timestamp_nanos(k + 1700000000000000000))", |f, _| time_weighted(f)),
        wild("ewm_cov(x, s, 0.25)", |f, _| one(aged_covariances(f, |_| 0.75).map(|[_, xs, _]| xs))),
        tame("ewm_cov(x, s, p)", |f, _| one(aged_covariances(f, |r| 1.0 - r.p).map(|[_, xs, _]| xs))),
        wild("ewm_cov(x, s, 0.5) IGNORE NULLS", |f, _| {
            one(aged_covariances(f, |r| r.x.and(r.s).map_or(1.0, |_| 0.5)).map(|[_, xs, _]| xs))
        }),
        wild("ewm_corr(x, s, 0.25)", |f, _| {
            let [xx, xs, ss] = aged_covariances(f, |_| 0.75)?;
            one((xx != 0.0 && ss != 0.0).then(|| xs / (xx * ss).sqrt()))
        }),
        tame("ols(x, [s, p])", |f, _| regression(f)),
    ]
}
