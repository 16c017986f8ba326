//! Makes a case from a seed.

mod expressions;
mod queries;
mod settings;
mod tables;

use fastrand::Rng;

use super::case::Case;
use super::query::Direction;

pub fn case(seed: u64, workers: &[String]) -> Case {
    let rng = &mut Rng::with_seed(seed);
    let rows = match rng.u8(..40) {
        0 => rng.usize(10_000..40_000),
        1..8 => rng.usize(1000..2500),
        8..12 => rng.usize(..12),
        _ => rng.usize(20..300),
    };
    let tables = vec![tables::table(rng, rows), tables::table(rng, rows)];
    let settings = settings::settings(rng, rows, workers);
    let has_windows = !one_in(rng, 6);
    let mut generator = queries::Generator::new(rng.fork(), &tables, has_windows);
    loop {
        let depth = if rows < 10_000 {
            rng.usize(1..=4)
        } else {
            rng.usize(1..=2)
        };
        let case = Case {
            tables: tables.clone(),
            query: generator.query(depth).0,
            settings: settings.clone(),
        };
        let may_be_empty = one_in(rng, 10);
        if case.query.calls().is_empty() != has_windows
            && case
                .expected()
                .is_some_and(|result| may_be_empty || !result.rows.is_empty())
        {
            return case;
        }
    }
}

fn one_in(rng: &mut Rng, times: u32) -> bool {
    rng.u32(..times) == 0
}

fn pick<T: Clone>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())].clone()
}

fn direction(rng: &mut Rng) -> Direction {
    let descending = one_in(rng, 4);
    Direction {
        descending,
        nulls_first: descending != one_in(rng, 5),
    }
}
