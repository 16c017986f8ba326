//! Linear regression on several columns.

use nalgebra::DVector;

use crate::Recurrence;

/// The count of some rows, their means, and the sums of products of their distances from the means.
/// The columns are the regressors, and last `y`.
///
/// As in a [`Spread`](super::Spread), each mean is measured from one of the values. So a large
/// offset costs no digits, and a constant column has sums of exactly 0.
#[derive(Clone, Debug)]
pub(crate) struct CoMoments {
    count: f64,
    columns: usize,
    /// For each column, one of its values and the mean less that value. Then the lower triangle of
    /// the sums of products, row by row.
    words: Vec<f64>,
}

/// A least-squares fit.
#[derive(Debug)]
pub(crate) struct Fit {
    pub intercept: f64,
    pub coefficients: DVector<f64>,
    /// `None` if `y` is constant.
    pub r2: Option<f64>,
}

impl Default for Fit {
    fn default() -> Self {
        Self {
            intercept: 0.0,
            coefficients: DVector::zeros(0),
            r2: None,
        }
    }
}

/// The place of an entry of a lower triangle.
fn at(row: usize, column: usize) -> usize {
    row * (row + 1) / 2 + column
}

impl CoMoments {
    /// How many doubles it takes for so many regressors.
    pub fn words(regressors: usize) -> usize {
        2 * (regressors + 1) + at(regressors + 1, 0)
    }

    /// One row. Each regressor is given as the sum of two doubles.
    pub fn of(regressors: impl ExactSizeIterator<Item = [f64; 2]>, y: f64) -> Self {
        let (columns, size) = (regressors.len() + 1, Self::words(regressors.len()));
        let mut words = Vec::with_capacity(size);
        words.extend(regressors.chain([[y, 0.0]]).flatten());
        words.resize(size, 0.0);
        Self {
            count: 1.0,
            columns,
            words,
        }
    }

    pub fn regressors(&self) -> usize {
        self.columns - 1
    }

    fn mean(&self, column: usize) -> f64 {
        self.words[2 * column] + self.words[2 * column + 1]
    }

    /// The fit, if it is unique. It is all NaN if any value is not finite.
    pub fn fit(&self) -> Option<Fit> {
        let (y, sums) = (self.regressors(), &self.words[2 * self.columns..]);
        if self.count <= y as f64 {
            return None;
        }
        if !self.words.iter().all(|word| word.is_finite()) {
            return Some(Fit {
                intercept: f64::NAN,
                coefficients: DVector::repeat(y, f64::NAN),
                r2: Some(f64::NAN),
            });
        }
        // Cholesky's factor of the sums. Its last row is `y` in terms of the orthogonalized regressors.
        let mut factor = sums.to_vec();
        for row in 0..=y {
            for column in 0..=row.min(y - 1) {
                let earlier =
                    (0..column).map(|other| factor[at(row, other)] * factor[at(column, other)]);
                let rest = sums[at(row, column)] - earlier.sum::<f64>();
                factor[at(row, column)] = match column < row {
                    true => rest / factor[at(column, column)],
                    false if rest > self.noise(row, sums[at(row, row)]) => rest.sqrt(),
                    false => return None,
                };
            }
        }
        let explained: f64 = (0..y).map(|column| factor[at(y, column)].powi(2)).sum();
        let mut coefficients = DVector::zeros(y);
        for row in (0..y).rev() {
            let later: f64 = (row + 1..y)
                .map(|other| factor[at(other, row)] * coefficients[other])
                .sum();
            coefficients[row] = (factor[at(y, row)] - later) / factor[at(row, row)];
        }
        let at_means: f64 = (0..y)
            .map(|column| coefficients[column] * self.mean(column))
            .sum();
        Some(Fit {
            intercept: self.mean(y) - at_means,
            coefficients,
            r2: (sums[at(y, y)] > 0.0).then(|| (explained / sums[at(y, y)]).min(1.0)),
        })
    }

    /// How much of a regressor's sum of `squares` may be due to rounding, here or in its values. If
    /// the regressors before it explain all the rest, the fit is not unique.
    fn noise(&self, column: usize, squares: f64) -> f64 {
        let in_values = self.count * (f64::EPSILON * self.mean(column)).powi(2);
        1e-12 * squares + in_values.min(1e-6 * squares)
    }
}

/// Joins the [`CoMoments`] of rows that have the same number of columns.
#[derive(Clone, Copy, Debug)]
pub(crate) struct LeastSquares;

impl Recurrence for LeastSquares {
    type Row = CoMoments;
    type Step = CoMoments;
    type State = Option<CoMoments>;

    fn lift(&self, row: CoMoments) -> CoMoments {
        row
    }

    fn compose(&self, new: &CoMoments, old: &CoMoments) -> CoMoments {
        let mut both = old.clone();
        both.count += new.count;
        let share = new.count / both.count;
        let gap = |column: usize| {
            let [anchor, offset] = [2 * column, 2 * column + 1];
            (new.words[anchor] - old.words[anchor]) + (new.words[offset] - old.words[offset])
        };
        let mut entry = 2 * old.columns;
        for row in 0..old.columns {
            let shift = gap(row) * share;
            both.words[2 * row + 1] += shift;
            for column in 0..=row {
                both.words[entry] += new.words[entry] + shift * old.count * gap(column);
                entry += 1;
            }
        }
        both
    }

    fn apply(&self, step: &CoMoments, prev: &Self::State) -> Self::State {
        Some(
            prev.as_ref()
                .map_or_else(|| step.clone(), |prev| self.compose(step, prev)),
        )
    }
}
