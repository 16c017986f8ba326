//! Each function as a plain loop over one frame, written from its definition.

use super::Numbers;
use super::case::{Case, Row, one, values};

fn greatest(a: f64, b: f64) -> f64 {
    if a.is_nan() || b.is_nan() {
        f64::NAN
    } else {
        a.max(b)
    }
}

/// Runs `step` from `start` over the rows for which it gives a state. NULL if there are none.
fn fold(rows: &[Row], start: f64, step: impl Fn(f64, &Row) -> Option<f64>) -> Numbers {
    one(rows.iter().fold(None, |state, row| {
        step(state.unwrap_or(start), row).or(state)
    }))
}

fn from_null(rows: &[Row], step: impl Fn(Option<f64>, &Row) -> Option<f64>) -> Numbers {
    one(rows.iter().fold(None, step))
}

fn scaled(rows: &[Row], pick: fn(f64, f64) -> f64) -> Numbers {
    from_null(rows, |prev, row| {
        prev.map(|prev| prev * (2.0 * row.p))
            .into_iter()
            .chain(row.x)
            .reduce(pick)
    })
}

fn sums(values: &[f64]) -> impl Iterator<Item = f64> {
    (1..=values.len()).map(|end| values[..end].iter().sum())
}

fn drawdown(values: &[f64], fall: fn(f64, f64) -> f64) -> Numbers {
    let pairs =
        (0..values.len()).flat_map(|i| values[i..].iter().map(move |&later| (values[i], later)));
    one(pairs
        .map(|(earlier, later)| {
            if earlier <= later {
                0.0
            } else {
                fall(earlier, later)
            }
        })
        .reduce(greatest))
}

/// The count, and the mean second, third and fourth powers about the mean.
fn moments(rows: &[Row], least: usize) -> Option<[f64; 4]> {
    let (values, n) = (values(rows), values(rows).len() as f64);
    let mean = values.iter().sum::<f64>() / n;
    let [m2, m3, m4] =
        [2, 3, 4].map(|power| values.iter().map(|x| (x - mean).powi(power)).sum::<f64>() / n);
    (values.len() >= least && m2 != 0.0).then_some([n, m2, m3, m4])
}

/// Each value with its weight, where `decay` is what a row multiplies earlier weights by.
fn aged(rows: &[Row], decay: impl Fn(&Row) -> f64) -> Vec<(f64, f64)> {
    let last = rows.iter().rposition(|row| row.x.is_some()).unwrap_or(0);
    (0..rows.len())
        .filter_map(|i| Some((rows[i].x?, rows[i + 1..=last].iter().map(&decay).product())))
        .collect()
}

fn timed(rows: &[Row]) -> Vec<(f64, f64)> {
    rows.iter()
        .filter_map(|row| Some((row.x?, ((row.k - rows.last()?.k) as f64 / 2.5).exp2())))
        .collect()
}

fn total(weighted: &[(f64, f64)]) -> Option<f64> {
    weighted
        .iter()
        .map(|(x, weight)| x * weight)
        .reduce(|a, b| a + b)
}

fn mean(weighted: &[(f64, f64)]) -> Option<f64> {
    let weight: f64 = weighted.iter().map(|(_, weight)| weight).sum();
    Some(total(weighted)? / weight).filter(|_| weight != 0.0)
}

fn variance(weighted: &[(f64, f64)]) -> Option<f64> {
    let sum = |term: &dyn Fn(f64, f64) -> f64| {
        weighted
            .iter()
            .map(|&(x, weight)| term(x, weight))
            .sum::<f64>()
    };
    let (mean, weight) = (mean(weighted)?, sum(&|_, w| w));
    let freedom = weight - sum(&|_, w| w * w) / weight;
    (freedom > 0.0).then(|| sum(&|x, w| w * (x - mean).powi(2)) / freedom)
}

fn runs(rows: &[Row]) -> impl Iterator<Item = f64> {
    rows.split(|row| row.b != Some(true))
        .map(|run| run.len() as f64)
}

type Matrix = [[f64; 2]; 2];

fn times(a: Matrix, b: Matrix) -> Matrix {
    [0, 1].map(|i| [0, 1].map(|j| a[i][0] * b[0][j] + a[i][1] * b[1][j]))
}

fn hmm(rows: &[Row]) -> Numbers {
    let end = rows.iter().fold([0.2, 0.8], |[a, b], row| {
        let (a, b) = (a * 0.9 + b * row.p, a * 0.1 + b * (1.0 - row.p));
        let (a, b) = if row.x.is_some() {
            (a * row.p, b * 0.3)
        } else {
            (a, b)
        };
        [a / (a + b), b / (a + b)]
    });
    rows.first().map(|_| end.to_vec())
}

fn kalman(rows: &[Row], transition: f64, observation: f64) -> Numbers {
    let (mut mean, mut variance) = (1.0, 3.0);
    for row in rows {
        (mean, variance) = (
            transition * mean,
            transition * transition * variance + row.p,
        );
        if let Some(y) = row.x {
            let gain = variance * observation / (observation * observation * variance + 2.0);
            (mean, variance) = (
                mean + gain * (y - observation * mean),
                (1.0 - gain * observation) * variance,
            );
        }
    }
    rows.first().map(|_| vec![mean, variance])
}

/// A level and its trend. `x` observes the level, and `s` the sum of the two.
fn trend(rows: &[Row]) -> Numbers {
    let (mut m, mut v) = ([1.0, 0.0], [[3.0, 1.0], [1.0, 2.0]]);
    for row in rows {
        m[0] += m[1];
        v = times(times([[1.0, 1.0], [0.0, 1.0]], v), [[1.0, 0.0], [1.0, 1.0]]);
        v = [[v[0][0] + row.p, v[0][1]], [v[1][0], v[1][1] + 0.1]];
        for (y, h) in [(row.x, 0.0), (row.s, 1.0)] {
            let Some(y) = y else { continue };
            let cross = v.map(|line| line[0] + h * line[1]);
            let (spread, surprise) = (cross[0] + h * cross[1] + 2.0, y - m[0] - h * m[1]);
            m = [0, 1].map(|i| m[i] + cross[i] * surprise / spread);
            v = [0, 1].map(|i| [0, 1].map(|j| v[i][j] - cross[i] * cross[j] / spread));
        }
    }
    rows.first().map(|_| [m, v[0], v[1]].concat())
}

#[rustfmt::skip]
pub fn cases() -> Vec<Case> {
    let wild = |call, run| Case { call, run, wild: true, composes: true };
    let tame = |call, run| Case { call, run, wild: false, composes: true };
    vec![
        wild("product(x)", |f, _| fold(f, 1.0, |prev, r| Some(prev * r.x?))),
        wild("linear_recurrence(x, s)", |f, _| fold(f, 0.0, |prev, r| Some(r.x.unwrap_or(0.0) + r.s.unwrap_or(1.0) * prev))),
        wild("linear_recurrence(initial => 3, scale => s, x => p)", |f, _| fold(f, 3.0, |prev, r| Some(r.p + r.s.unwrap_or(1.0) * prev))),
        wild("scaled_lag(x, s)", |f, before| fold(f, before?.x?, |prev, r| Some(prev * r.s.unwrap_or(1.0)))),
        wild("fill_forward(x)", |f, _| from_null(f, |prev, r| r.x.or(prev))),
        wild("fill_forward(x, s, p)", |f, _| from_null(f, |prev, r| r.x.or_else(|| Some(r.p + r.s.unwrap_or(1.0) * prev?)))),
        wild("weighted_avg(x, s)", |f, _| one(mean(&f.iter().filter_map(|r| r.x.zip(r.s)).collect::<Vec<_>>()))),
        wild("skewness(x)", |f, _| one(moments(f, 3).map(|[n, m2, m3, _]| (n * (n - 1.0)).sqrt() / (n - 2.0) * m3 / m2.powf(1.5)))),
        wild("kurtosis(x)", |f, _| one(moments(f, 4).map(|[n, m2, _, m4]| {
            (n - 1.0) / ((n - 2.0) * (n - 3.0)) * ((n + 1.0) * (m4 / (m2 * m2) - 3.0) + 6.0)
        }))),
        wild("ewma(x, 0.25)", |f, _| one(mean(&aged(f, |_| 0.75)))),
        wild("ewma(x, 0.25) IGNORE NULLS", |f, _| one(mean(&aged(f, |r| r.x.map_or(1.0, |_| 0.75))))),
        wild("ewma(x, p)", |f, _| one(mean(&aged(f, |r| 1.0 - r.p)))),
        wild("ewma(x, p, adjust => false)", |f, _| from_null(f, |prev, r| {
            r.x.map(|x| prev.map_or(x, |prev| r.p * x + (1.0 - r.p) * prev)).or(prev)
        })),
        wild("ewm_var(x, 0.25)", |f, _| one(variance(&aged(f, |_| 0.75)))),
        wild("ewm_stddev(x, 0.5) IGNORE NULLS", |f, _| one(variance(&aged(f, |r| r.x.map_or(1.0, |_| 0.5))).map(f64::sqrt))),
        wild("decayed_sum(x, k, 2.5)", |f, _| one(total(&timed(f)))),
        wild("decayed_avg(x, to_timestamp(k + 1700000000), INTERVAL '2.5 seconds')", |f, _| one(mean(&timed(f)))),
        wild("scaled_max(x, 2 * p)", |f, _| scaled(f, greatest)),
        wild("scaled_min(x, 2 * p)", |f, _| scaled(f, f64::min)),
        wild("max_prefix_sum(x)", |f, _| one(sums(&values(f)).reduce(greatest))),
        wild("min_prefix_sum(x)", |f, _| one(sums(&values(f)).reduce(f64::min))),
        wild("max_subarray_sum(x)", |f, _| {
            let x = values(f);
            one((0..x.len()).map(|start| sums(&x[start..]).fold(0.0, greatest)).reduce(greatest))
        }),
        wild("max_drawdown(x)", |f, _| drawdown(&values(f), |earlier, later| earlier - later)),
        wild("max_drawdown_ratio(abs(x) + 1)", |f, _| {
            drawdown(&values(f).iter().map(|x| x.abs() + 1.0).collect::<Vec<_>>(), |earlier, later| 1.0 - later / earlier)
        }),
        wild("cusum(x)", |f, _| fold(f, 0.0, |prev, r| Some(greatest(0.0, prev + r.x?)))),
        wild("cusum(x, s)", |f, _| fold(f, 0.0, |prev, r| Some(greatest(0.0, prev + r.x? - r.s.unwrap_or(0.0))))),
        wild("clamped_sum(x, CASE WHEN b THEN -p END, CASE WHEN k % 3 > 0 THEN 2 END)", |f, _| fold(f, 0.0, |prev, r| {
            let sum = if r.b == Some(true) { greatest(-r.p, prev + r.x?) } else { prev + r.x? };
            Some(if r.k % 3 > 0 { sum.min(2.0) } else { sum })
        })),
        wild("segmented_sum(x, b)", |f, _| fold(f, 0.0, |prev, r| Some(r.x.unwrap_or(0.0) + if r.b == Some(true) { 0.0 } else { prev }))),
        tame("run_length(b)", |f, _| one(runs(f).last())),
        tame("longest_run(b)", |f, _| one(runs(f).reduce(f64::max))),
        tame("state_machine(CASE WHEN b THEN [2, 3, 1] WHEN NOT b THEN [2, 1, 3] END, 2)", |f, _| {
            fold(f, 2.0, |prev, r| Some(if r.b? { [2.0, 3.0, 1.0] } else { [2.0, 1.0, 3.0] }[prev as usize - 1]))
        }),
        tame("state_machine(CASE WHEN b THEN range(20, 0, -1) ELSE array_append(range(2, 21), 1) END, 18)", |f, _| {
            fold(f, 18.0, |prev, r| Some(if r.b == Some(true) { 21.0 - prev } else { prev % 20.0 + 1.0 }))
        }),
        wild("continued_fraction(abs(x))", |f, _| fold(f, f64::INFINITY, |prev, r| Some(r.x?.abs() + 1.0 / prev))),
        tame("linear_fractional(abs(x), p, abs(s), 1, 2)", |f, _| {
            fold(f, 2.0, |prev, r| Some((r.x?.abs() * prev + r.p) / (r.s?.abs() * prev + 1.0)))
        }),
        tame("matrix_product(CASE WHEN x IS NOT NULL THEN [[p, x / 4], [0.5, -p]] END)", |f, _| {
            f.iter().filter_map(|r| Some([[r.p, r.x? / 4.0], [0.5, -r.p]])).reduce(|old, new| times(new, old)).map(|m| m.concat())
        }),
        tame("hmm_filter(CASE WHEN x IS NOT NULL THEN [p, 0.3] END, [[0.9, 0.1], [p, 1 - p]], [0.2, 0.8])", |f, _| hmm(f)),
        tame("kalman_filter(x, p, 2, 1, 3)", |f, _| kalman(f, 1.0, 1.0)),
        tame("kalman_filter(x, p, 2, 1, 3, -0.9, 1.5)", |f, _| kalman(f, -0.9, 1.5)),
        tame("kalman_filter(x, p, 2, [1], 3, -0.9, 1.5)", |f, _| kalman(f, -0.9, 1.5)),
        tame("kalman_filter([x, s], [[p, 0], [0, 0.1]], 2, [1, 0], [[3, 1], [1, 2]], [[1, 1], [0, 1]], [[1, 0], [1, 1]])", |f, _| trend(f)),
    ]
}
