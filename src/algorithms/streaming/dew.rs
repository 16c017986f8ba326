//! DEW, the double-ended window.
//!
//! - **Needs:** a fixed frame length.
//! - **Time:** at most 3 composes for any row.
//! - **Space:** one step for each row of the frame. It allocates nothing after the first half
//!   frame, or at all after [`Dew::try_reserve`].
//! - **Source:** the monograph, "The Double-Ended Window (DEW) Algorithm".
//!
//! A cursor sweeps to and fro over half a frame of cells. Each sweep grows a run of rows at both
//! ends, by the new row and by the row that the last sweep left in the cell, and leaves that run in
//! the cell. The next cell still holds a run of the last sweep: exactly the rest of the frame.

use std::collections::TryReserveError;
use std::num::NonZeroUsize;

use super::FixedWindow;
use super::traits::compose_onto;
use crate::Recurrence;

/// How the sweeps of [`Dew`] begin.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum DewVariant {
    /// An outward sweep grows from one row. It never takes more composes than `Variant2`.
    #[default]
    Variant1,
    /// An outward sweep grows from two rows.
    Variant2,
}

/// The [`FixedWindow`] with the least work for its worst row.
///
/// ```
/// use std::num::NonZeroUsize;
/// use windrow::algorithms::{Dew, FixedWindow};
/// # struct Sum;
/// # impl windrow::Recurrence for Sum {
/// #     type Row = i64;
/// #     type Step = i64;
/// #     type State = i64;
/// #     fn lift(&self, row: i64) -> i64 { row }
/// #     fn compose(&self, new: &i64, old: &i64) -> i64 { new + old }
/// #     fn apply(&self, step: &i64, prev: &i64) -> i64 { step + prev }
/// # }
///
/// let mut window = Dew::new(Sum, NonZeroUsize::new(3).unwrap());
/// assert_eq!([1, 2, 3, 4, 5].map(|row| window.push(row)), [1, 3, 6, 9, 12]);
/// ```
#[derive(Clone, Debug)]
pub struct Dew<R: Recurrence> {
    recurrence: R,
    /// Filled by the first sweep.
    cells: Vec<DewCell<R::Step>>,
    /// The position of the last cell, once there.
    last: usize,
    /// Whether the cursor spends two rows on the first cell, and on the last.
    lingers: [bool; 2],
    /// Whether it has spent the first of those two.
    lingering: bool,
    cursor: usize,
    /// 1 or -1.
    direction: isize,
    /// The next position that is not the common case, so that one comparison finds them all.
    sentinel: usize,
}

#[derive(Clone, Debug)]
struct DewCell<S> {
    row: S,
    run: S,
}

impl<R: Recurrence> Dew<R> {
    /// Frames of `length` rows.
    pub fn new(recurrence: R, length: NonZeroUsize) -> Self {
        Self::with_variant(recurrence, length, DewVariant::default())
    }

    /// Frames of `length` rows, by the variant given.
    pub fn with_variant(recurrence: R, length: NonZeroUsize, variant: DewVariant) -> Self {
        let length = length.get();
        let odd = length % 2 == 1;
        // A round trip takes `length` rows.
        let (last, lingers) = match variant {
            _ if length == 1 => (0, [false, false]),
            DewVariant::Variant1 => (length / 2, [false, odd]),
            DewVariant::Variant2 => ((length - 1) / 2, [true, !odd]),
        };
        Self {
            recurrence,
            cells: Vec::new(),
            last,
            lingers,
            lingering: false,
            cursor: 0,
            direction: 1,
            sentinel: 0,
        }
    }

    /// Takes all the memory that a full frame needs now, so that no `push` allocates.
    pub fn try_reserve(&mut self) -> Result<(), TryReserveError> {
        self.cells
            .try_reserve_exact(self.last + 1 - self.cells.len())
    }

    /// The bytes held for steps, not counting any that the steps themselves point to.
    pub fn allocated_bytes(&self) -> usize {
        self.cells.capacity() * size_of::<DewCell<R::Step>>()
    }

    /// Grows the run of the cell behind the cursor at both ends.
    #[inline(always)]
    fn widen(&mut self, row: R::Step) {
        let behind = &self.cells[self.cursor.wrapping_add_signed(-self.direction)];
        let older = (self.recurrence).compose(&behind.run, &self.cells[self.cursor].row);
        let run = self.recurrence.compose(&row, &older);
        self.cells[self.cursor] = DewCell { row, run };
    }

    /// Moves on, and gives the frame of the cell that was left.
    #[inline(always)]
    fn advance(&mut self) -> R::Step {
        let new = &self.cells[self.cursor].run;
        self.cursor = self.cursor.wrapping_add_signed(self.direction);
        self.recurrence.compose(new, &self.cells[self.cursor].run)
    }

    /// The first sweep, which finds no earlier rows.
    fn fill(&mut self, row: R::Step) -> R::Step {
        if self.cursor == self.last && !self.lingers[1] {
            let run = row.clone();
            self.cells.push(DewCell { row, run });
            return self.turn();
        }
        let behind = self.cells.last().map(|cell| &cell.run);
        let frame = compose_onto(&self.recurrence, &row, behind);
        let run = frame.clone();
        self.cells.push(DewCell { row, run });
        if self.cursor == self.last {
            self.lingering = true;
        } else {
            self.cursor += 1;
            self.sentinel = self.cursor;
        }
        frame
    }

    /// A row at the first or the last cell, where one run ends and the next begins.
    fn at_end(&mut self, row: R::Step) -> R::Step {
        let lingers = self.lingers[usize::from(self.cursor > 0)];
        if lingers && !self.lingering {
            self.lingering = true;
            self.widen(row);
            return self.cells[self.cursor].run.clone();
        }
        let cell = &mut self.cells[self.cursor];
        cell.run = compose_onto(&self.recurrence, &row, lingers.then_some(&cell.row));
        cell.row = row;
        self.turn()
    }

    fn turn(&mut self) -> R::Step {
        if self.last == 0 {
            return self.cells[0].run.clone();
        }
        self.lingering = false;
        (self.direction, self.sentinel) = match self.cursor {
            0 => (1, self.last),
            _ => (-1, 0),
        };
        self.advance()
    }
}

impl<R: Recurrence> FixedWindow for Dew<R> {
    type Step = R::Step;

    #[inline]
    fn push(&mut self, step: R::Step) -> R::Step {
        if self.cursor != self.sentinel {
            self.widen(step);
            self.advance()
        } else if self.cursor == self.cells.len() {
            self.fill(step)
        } else {
            self.at_end(step)
        }
    }
}
