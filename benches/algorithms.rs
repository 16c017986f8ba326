//! Prints the tables of `docs/algorithms.md`, and checks the answers of all that it times.
//!
//! ```sh
//! cargo bench --no-default-features --bench algorithms
//! ```

use std::fmt::Debug;
use std::hint::black_box;
use std::num::NonZeroUsize;
use std::time::{Duration, Instant};

use windrow::Recurrence;
use windrow::algebra::{ExactInverse, Selection};
use windrow::algorithms::{
    Chain, ChainMethod, Daba, DabaLite, Ddaba, DdabaLite, Dew, Exponentiation, FixedTwoStacks,
    FixedWindow, PrefixDifference, SlickDeque, Sliding, SubtractOnEvict, TwoStacks, reduce,
};

const LENGTH: NonZeroUsize = NonZeroUsize::new(1000).unwrap();
const ROWS: usize = if cfg!(debug_assertions) {
    5000
} else {
    200_000
};
const RUNS: usize = if cfg!(debug_assertions) { 1 } else { 9 };
const BATCH: usize = 8192;

/// An associative operation as a recurrence, and the rows to run it on.
struct Operation<T, F> {
    compose: F,
    rows: Vec<T>,
}

impl<T: Clone, F: Fn(&T, &T) -> T> Recurrence for Operation<T, F> {
    type Row = T;
    type Step = T;
    type State = T;

    fn lift(&self, row: T) -> T {
        row
    }

    #[inline(always)]
    fn compose(&self, new: &T, old: &T) -> T {
        (self.compose)(new, old)
    }

    fn apply(&self, step: &T, prev: &T) -> T {
        (self.compose)(step, prev)
    }
}

/// Used with the wrapping sum only.
impl<F: Fn(&u64, &u64) -> u64> ExactInverse for Operation<u64, F> {
    fn remove_old(&self, total: &u64, old: &u64) -> u64 {
        total.wrapping_sub(*old)
    }
}

/// Used with the maximum only.
impl<F: Fn(&u64, &u64) -> u64> Selection for Operation<u64, F> {
    fn keeps_new(&self, new: &u64, old: &u64) -> bool {
        (self.compose)(new, old) == *new
    }
}

impl<T: Clone + PartialEq + Debug, F: Fn(&T, &T) -> T> Operation<T, F> {
    fn new(compose: F, mut row: impl FnMut(&mut fastrand::Rng) -> T) -> Self {
        let mut random = fastrand::Rng::with_seed(1);
        let rows = (0..ROWS).map(|_| row(&mut random)).collect();
        Self { compose, rows }
    }

    /// Compares a spread of the frames with composing them row by row.
    fn verify(&self, frames: &[T], length: usize) {
        assert_eq!(frames.len(), ROWS);
        for row in (0..ROWS).step_by(997) {
            let frame = &self.rows[(row + 1).saturating_sub(length)..=row];
            assert_eq!(
                Some(&frames[row]),
                reduce(self, frame).as_ref(),
                "row {row}"
            );
        }
    }

    /// Two cells: nanoseconds a row, and nanoseconds for the slowest row.
    fn stream<W: FixedWindow<Step = T>>(&self, new_window: impl Fn() -> W) -> String {
        let mut frames = self.rows.clone();
        let total = fastest(|| {
            let mut window = new_window();
            for (frame, step) in frames.iter_mut().zip(&self.rows) {
                *frame = window.push(step.clone());
            }
        });
        self.verify(&frames, LENGTH.get());

        // A row does the same work in every run, so its fastest run is free of interruptions.
        let mut latencies = vec![Duration::MAX; ROWS.min(20 * LENGTH.get())];
        for _ in 0..RUNS {
            let mut window = new_window();
            for (latency, step) in latencies.iter_mut().zip(&self.rows) {
                let start = Instant::now();
                black_box(black_box(&mut window).push(step.clone()));
                *latency = start.elapsed().min(*latency);
            }
        }
        let settled = latencies.iter().skip(2 * LENGTH.get());
        let worst = settled.max().unwrap().as_nanos();
        format!("{:.1} | {worst}", per_row(total))
    }

    /// Nanoseconds a row for all of `lengths` along one chain.
    fn vector(&self, lengths: &[usize]) -> f64 {
        let chain = Chain::for_lengths(lengths, ChainMethod::Auto).unwrap();
        let mut outs = Vec::new();
        let total = fastest(|| {
            let mut window = Exponentiation::new(self, &chain);
            outs.iter_mut().for_each(Vec::clear);
            for batch in self.rows.chunks(BATCH) {
                window.push_many(batch, &mut outs);
            }
        });
        for (frames, &length) in outs.iter().zip(lengths) {
            self.verify(frames, length);
        }
        per_row(total)
    }

    /// The cells of each algorithm that serves every recurrence.
    fn general(&self) -> [(&str, String); 7] {
        let n = LENGTH;
        [
            (
                "FixedTwoStacks",
                self.stream(|| FixedTwoStacks::new(self, n)),
            ),
            (
                "TwoStacks",
                self.stream(|| Sliding::new(TwoStacks::new(self), n)),
            ),
            ("Dew", self.stream(|| Dew::new(self, n))),
            ("DdabaLite", self.stream(|| DdabaLite::new(self, n))),
            ("Ddaba", self.stream(|| Ddaba::new(self, n))),
            (
                "DabaLite",
                self.stream(|| Sliding::new(DabaLite::new(self), n)),
            ),
            ("Daba", self.stream(|| Sliding::new(Daba::new(self), n))),
        ]
    }
}

type Matrix = [[f64; 4]; 4];

#[inline(always)]
fn multiply(new: &Matrix, old: &Matrix) -> Matrix {
    let mut product = [[0.0; 4]; 4];
    for (sums, factors) in product.iter_mut().zip(new) {
        for (factor, row) in factors.iter().zip(old) {
            for (sum, value) in sums.iter_mut().zip(row) {
                *sum += factor * value;
            }
        }
    }
    product
}

/// Products of these do not commute, and are exact at any length.
fn signed_permutation(random: &mut fastrand::Rng) -> Matrix {
    let mut matrix = [[0.0; 4]; 4];
    for (at, row) in matrix.iter_mut().enumerate() {
        row[at] = if random.bool() { 1.0 } else { -1.0 };
    }
    random.shuffle(&mut matrix);
    matrix
}

fn fastest(mut work: impl FnMut()) -> Duration {
    let run = |_| {
        let start = Instant::now();
        work();
        start.elapsed()
    };
    (0..RUNS).map(run).min().unwrap()
}

fn per_row(total: Duration) -> f64 {
    total.as_nanos() as f64 / ROWS as f64
}

fn main() {
    let sum = &Operation::new(
        |new: &u64, old| new.wrapping_add(*old),
        |random| random.u64(..),
    );
    let max = &Operation::new(|new: &u64, old| *new.max(old), |random| random.u64(..));
    let product = &Operation::new(multiply, signed_permutation);

    println!(
        "| Frames of {LENGTH} rows | Cheap, ns a row | Cheap, worst ns | Costly, ns a row | Costly, worst ns |"
    );
    println!("|---|--:|--:|--:|--:|");
    for ((name, cheap), (_, costly)) in sum.general().into_iter().zip(product.general()) {
        println!("| `{name}` | {cheap} | {costly} |");
    }
    let cells = sum.stream(|| Sliding::new(SubtractOnEvict::new(sum), LENGTH));
    println!("| `SubtractOnEvict` | {cells} | | |");
    let cells = sum.stream(|| Sliding::new(PrefixDifference::new(sum), LENGTH));
    println!("| `PrefixDifference` | {cells} | | |");
    let cells = max.stream(|| Sliding::new(SlickDeque::new(max), LENGTH));
    println!("| `SlickDeque` (max) | {cells} | | |");

    println!("\n| `Exponentiation`, frame length | Steps | Cheap, ns a row | Costly, ns a row |");
    println!("|---|--:|--:|--:|");
    let several = [20, 50, 100, 200];
    let row = |label: &str, chains: &[&[usize]]| {
        let (mut steps, mut cheap, mut costly) = (0, 0.0, 0.0);
        for lengths in chains {
            steps += Chain::for_lengths(lengths, ChainMethod::Auto)
                .unwrap()
                .joins()
                .len();
            cheap += sum.vector(lengths);
            costly += product.vector(lengths);
        }
        println!("| {label} | {steps} | {cheap:.1} | {costly:.1} |");
    };
    for length in [10, 100, 1000, 10_000] {
        row(&length.to_string(), &[&[length]]);
    }
    row(
        "20, 50, 100 and 200, apart",
        &Vec::from_iter(several.chunks(1)),
    );
    row("20, 50, 100 and 200, on one chain", &[&several]);

    println!("\n| Planning | Slowest length | ms |\n|---|--:|--:|");
    for method in [ChainMethod::Auto, ChainMethod::Optimal] {
        let huge = (method == ChainMethod::Auto).then_some(usize::MAX);
        let plan = |length| {
            (
                fastest(|| drop(black_box(Chain::new(length, method).unwrap()))),
                length,
            )
        };
        let (time, length) = (1..=Chain::OPTIMAL_LIMIT)
            .chain(huge)
            .map(plan)
            .max()
            .unwrap();
        println!(
            "| `{method:?}` | {length} | {:.2} |",
            time.as_secs_f64() * 1e3
        );
    }
}
