//! Exponentiation over whole columns, of any type that can compose and shift.
//!
//! - **Needs:** a fixed frame length.
//! - **Time:** one column compose for each step of the chain: about `log2(n)`.
//! - **Space:** the columns that a later step still reads: two or three for a binary chain.
//! - **Source:** the monograph, "Pseudo-Code for the Vector Algorithms".

use super::Chain;

/// Columns of steps that can be shifted and composed as wholes.
///
/// [`Slices`](super::Slices) implements it for any recurrence.
pub trait Columns {
    /// A step for each row. It is cloned only where a step of the chain has nothing to compose.
    type Column: Clone;
    /// Why a compose can fail.
    type Error;

    /// The number of rows in `column`.
    fn rows(&self, column: &Self::Column) -> usize;

    /// Composes `new` with `old` moved down by `shift` rows.
    ///
    /// Row `t` of the result is `compose(new[t], old[t - shift])`. Its first `shift` rows are those
    /// of `new`. The two columns are equally long, and `0 < shift < rows`.
    fn compose_shifted(
        &self,
        new: &Self::Column,
        old: &Self::Column,
        shift: usize,
    ) -> Result<Self::Column, Self::Error>;
}

/// [`Columns`] whose steps can also be run on a column of states.
pub trait ApplyColumns: Columns {
    /// A state for each row.
    type States;

    /// Runs each frame on the state that stands before its first row.
    ///
    /// Row `t` of the result is `apply(frames[t], starts[t.saturating_sub(shift)])`. `shift` is one
    /// less than the frame length: it may be 0, or more than the number of rows.
    fn apply_shifted(
        &self,
        frames: &Self::Column,
        starts: &Self::States,
        shift: usize,
    ) -> Result<Self::States, Self::Error>;
}

/// The composed frame of [`Chain::length`] rows that ends at each row.
///
/// Frames near the start hold just the rows there are. Every full frame is bracketed alike.
pub fn window_compose<C: Columns>(
    columns: &C,
    steps: C::Column,
    chain: &Chain,
) -> Result<C::Column, C::Error> {
    Ok(powers(columns, steps, chain, &[chain.longest()])?.swap_remove(0))
}

/// As [`window_compose`], with a column for each of [`Chain::lengths`].
pub fn window_compose_many<C: Columns>(
    columns: &C,
    steps: C::Column,
    chain: &Chain,
) -> Result<Vec<C::Column>, C::Error> {
    powers(columns, steps, chain, chain.targets())
}

/// The state after each frame. A frame that begins at row `t` starts from `starts[t]`.
pub fn window_apply<C: ApplyColumns>(
    columns: &C,
    steps: C::Column,
    starts: &C::States,
    chain: &Chain,
) -> Result<C::States, C::Error> {
    let frames = window_compose(columns, steps, chain)?;
    columns.apply_shifted(&frames, starts, chain.length() - 1)
}

/// As [`window_apply`], with a column for each of [`Chain::lengths`].
pub fn window_apply_many<C: ApplyColumns>(
    columns: &C,
    steps: C::Column,
    starts: &C::States,
    chain: &Chain,
) -> Result<Vec<C::States>, C::Error> {
    let frames = window_compose_many(columns, steps, chain)?;
    (frames.into_iter().zip(chain.lengths()))
        .map(|(frames, length)| columns.apply_shifted(&frames, starts, length - 1))
        .collect()
}

/// All rows up to each row, composed, in `ceil(log2(rows))` column composes.
///
/// The last row is the reduction of the whole column.
pub fn prefix_compose<C: Columns>(columns: &C, steps: C::Column) -> Result<C::Column, C::Error> {
    double_to_prefix(columns, steps, 1)
}

/// [`window_compose_many`] and [`prefix_compose`] together.
///
/// The prefixes carry on from the longest frame, at `ceil(log2(rows / length))` more composes.
#[expect(clippy::type_complexity, reason = "an alias would hide a plain pair")]
pub fn window_and_prefix_compose<C: Columns>(
    columns: &C,
    steps: C::Column,
    chain: &Chain,
) -> Result<(Vec<C::Column>, C::Column), C::Error> {
    let wanted = [chain.targets(), &[chain.longest()]].concat();
    let mut frames = powers(columns, steps, chain, &wanted)?;
    let longest = frames.swap_remove(wanted.len() - 1);
    Ok((frames, double_to_prefix(columns, longest, chain.length())?))
}

fn double_to_prefix<C: Columns>(
    columns: &C,
    mut frames: C::Column,
    mut length: usize,
) -> Result<C::Column, C::Error> {
    while length < columns.rows(&frames) {
        frames = columns.compose_shifted(&frames, &frames, length)?;
        length = length.saturating_mul(2);
    }
    Ok(frames)
}

/// The columns of the `wanted` entries of the chain.
fn powers<C: Columns>(
    columns: &C,
    steps: C::Column,
    chain: &Chain,
    wanted: &[usize],
) -> Result<Vec<C::Column>, C::Error> {
    let rows = columns.rows(&steps);
    let (entries, joins) = (chain.entries(), chain.joins());

    let mut reads = vec![0; entries.len()];
    for &entry in wanted {
        reads[entry] += 1;
    }
    for (step, join) in joins.iter().enumerate().rev() {
        if reads[step + 1] > 0 {
            reads[join.new] += 1;
            reads[join.old] += usize::from(entries[join.new] < rows);
        }
    }

    let mut live = Live {
        powers: vec![Some(steps)],
        reads,
    };
    for (step, join) in joins.iter().enumerate() {
        let shift = entries[join.new];
        let power = if live.reads[step + 1] == 0 {
            None
        } else if shift >= rows {
            Some(live.take(join.new))
        } else {
            let power = columns.compose_shifted(live.get(join.new), live.get(join.old), shift)?;
            live.release(join.new);
            live.release(join.old);
            Some(power)
        };
        live.powers.push(power);
    }
    Ok(wanted.iter().map(|&entry| live.take(entry)).collect())
}

/// The powers made so far. Each is dropped when its count of reads to come reaches 0.
struct Live<T> {
    powers: Vec<Option<T>>,
    reads: Vec<usize>,
}

impl<T: Clone> Live<T> {
    fn get(&self, entry: usize) -> &T {
        let power = self.powers[entry].as_ref();
        power.expect("a power is kept until its last read")
    }

    /// Counts one read, and gives the power up if that was the last.
    fn release(&mut self, entry: usize) -> Option<T> {
        self.reads[entry] -= 1;
        self.powers[entry].take_if(|_| self.reads[entry] == 0)
    }

    fn take(&mut self, entry: usize) -> T {
        self.release(entry)
            .unwrap_or_else(|| self.get(entry).clone())
    }
}
