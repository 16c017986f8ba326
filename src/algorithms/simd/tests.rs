//! The vector algorithms against their scalar forms, bit for bit and with either instruction set.

use super::passes::Passes;
use super::tile::TileSize;
use super::*;
use crate::Recurrence;
use crate::algebra::number::portably;
use crate::algebra::vector::Array;
use crate::algebra::{Element, Number, Scalarized, Skipping, VectorRecurrence, Words};
use crate::algorithms::{Chain, ChainMethod, Slices, blocked_two_stacks, window_compose_many};
use crate::recurrences as shipped;

struct TestTile<E> {
    columns: Vec<Vec<E>>,
    present: Option<Vec<E>>,
}

impl<E> Tile<E> for TestTile<E> {
    fn column(&self, input: usize) -> &[E] {
        &self.columns[input]
    }

    fn present(&self) -> Option<&[E]> {
        self.present.as_deref()
    }

    fn upcoming(&self, _: usize) -> &[E] {
        &[]
    }
}

/// Uses every operation, and tells each order and bracketing of its rows from the others.
struct Scramble<E>(E);

impl<E: Element> VectorRecurrence for Scramble<E> {
    type Element = E;
    type Row = [E; 2];
    type Step = [E; 2];
    type Output = [E; 2];

    fn lift<N: Number<E>>(&self, [x, y]: [N; 2]) -> [N; 2] {
        [x / y + x.abs().sqrt(), -y]
    }

    fn compose<N: Number<E>>(&self, new: [N; 2], old: [N; 2]) -> [N; 2] {
        let mask = new[0].less_than(old[1]) | !(new[1].equals(old[1]) & old[0].equals(old[0]));
        let bound = N::select(mask, new[1].max(old[0]), new[0].min(old[1]));
        [new[0] * N::splat(self.0) - old[0], bound]
    }

    fn finish<N: Number<E>>(&self, [first, second]: [N; 2], count: N) -> [N; 2] {
        [first, second + count]
    }

    fn is_null<N: Number<E>>(&self, [first, second]: [N; 2], _: N) -> Option<N::Mask> {
        Some(first.less_than(second))
    }
}

type Draw<E> = fn(&mut fastrand::Rng) -> E;

/// Every tenth row is missing if `skips`, and so is a stretch of 30.
fn random_tile<F: VectorRecurrence>(
    rows: usize,
    skips: bool,
    draw: Draw<F::Element>,
) -> (TestTile<F::Element>, Vec<Option<F::Row>>) {
    let rng = &mut fastrand::Rng::with_seed(rows as u64);
    let column = |_| (0..rows).map(|_| draw(rng)).collect();
    let columns: Vec<Vec<_>> = (0..F::Row::LEN).map(column).collect();
    let kept = |row| !skips || rng.u8(..10) > 0 && !(40..70).contains(&row);
    let kept: Vec<bool> = (0..rows).map(kept).collect();
    let row = |row: usize| kept[row].then(|| F::Row::from_fn(|input| columns[input][row]));
    let listed = (0..rows).map(row).collect();
    let flag = |&kept| count_as(usize::from(kept));
    let present = skips.then(|| kept.iter().map(flag).collect());
    (TestTile { columns, present }, listed)
}

fn count_as<E: Element>(count: usize) -> E {
    E::from_count(count)
}

/// Compares `found` with the `composed` frames of `length` rows that end at each of `rows`.
fn assert_same<F: VectorRecurrence>(
    function: &Scalarized<F>,
    (rows, lead, length): (&[Option<F::Row>], usize, usize),
    composed: &[Option<F::Step>],
    found: &TileResults<F::Element>,
) {
    for (frame, end) in (lead..rows.len()).enumerate() {
        let count = rows[end + 1 - length..=end].iter().flatten().count();
        let expected = composed[end].and_then(|step| function.finish(&step, count));
        let is_null = found.nulls().is_some_and(|nulls| nulls[frame]);
        let found = (!is_null).then(|| F::Output::from_fn(|output| found.column(output)[frame]));
        // The text tells the zeros apart, and takes all NaNs for one.
        assert_eq!(
            format!("{found:?}"),
            format!("{expected:?}"),
            "frame {frame} of {length} rows"
        );
    }
}

fn check<F: VectorRecurrence>(function: F, draw: Draw<F::Element>) {
    let function = Scalarized(function);
    let skipping = Skipping(&function);
    let lift = |rows: &[Option<F::Row>]| Vec::from_iter(rows.iter().map(|&row| skipping.lift(row)));
    let room = |size: TileSize| TileResults::new(F::Output::LEN, size.capacity);
    for (skips, portable) in [(false, false), (true, false), (false, true), (true, true)] {
        for length in [1, 2, 3, 7, 24] {
            let mut blocked = SimdTwoStacks::new(&function.0, length);
            let size = blocked.tile_size();
            let frames = 90usize.next_multiple_of(size.granule);
            let (tile, rows) = random_tile::<F>(size.lead + frames, skips, draw);
            let mut found = [room(size)];
            match portable {
                true => portably(blocked.work(&tile, frames, &mut found)),
                false => blocked.run(&tile, frames, &mut found),
            }
            let composed = blocked_two_stacks(&skipping, &lift(&rows), length.try_into().unwrap());
            assert_same(&function, (&rows, size.lead, length), &composed, &found[0]);
        }
        for lengths in [&[1][..], &[2], &[3], &[23], &[100], &[7, 20, 7, 50]] {
            let chain = Chain::for_lengths(lengths, ChainMethod::Auto).unwrap();
            let chain = if portable { chain.flipped() } else { chain };
            let mut powers = SimdExponentiation::new(&function.0, &chain);
            let (size, frames) = (powers.tile_size(), 88);
            let (tile, rows) = random_tile::<F>(size.lead + frames, skips, draw);
            let mut found = Vec::from_iter(lengths.iter().map(|_| room(size)));
            match portable {
                true => portably(powers.work(&tile, frames, &mut found)),
                false => powers.run(&tile, frames, &mut found),
            }
            let Ok(composed) = window_compose_many(&Slices(&skipping), lift(&rows), &chain);
            for ((&length, composed), found) in lengths.iter().zip(&composed).zip(&found) {
                assert_same(&function, (&rows, size.lead, length), composed, found);
            }
        }
    }
}

/// Mostly ordinary values. The NaN has a payload, which must not mark anything.
fn double(rng: &mut fastrand::Rng) -> f64 {
    let nan = f64::from_bits(0x7FFC_0000_0000_0001);
    let odd = [
        nan,
        f64::INFINITY,
        f64::NEG_INFINITY,
        1e300,
        0.0,
        -0.0,
        -0.0,
    ];
    *odd.get(rng.usize(..400))
        .unwrap_or(&(rng.f64() * 4.0 - 2.0))
}

#[test]
fn every_element_type_has_the_bits_of_its_scalar_form() {
    check(Scramble(0.75), double);
    check(Scramble(0.75), |rng| double(rng) as f32);
    check(Scramble(3i64), |rng| rng.i64(..) >> rng.u8(..64));
}

#[test]
fn an_identity_changes_no_bit() {
    check(shipped::FloatSum { mean: true }, double);
    check(shipped::FloatSum { mean: false }, |_| -0.0);
    check(shipped::WeightedAverage, double);
    check(shipped::FiniteExtremum::<true>, double);
    check(shipped::WordExtremum::<true> { of_doubles: true }, |rng| {
        double(rng).to_bits() as i64
    });
    check(
        shipped::WordExtremum::<false> { of_doubles: false },
        |rng| rng.i64(..),
    );
    check(shipped::CheckedSum::new(200), |rng| {
        rng.i64(..) >> rng.u8(7..60)
    });
    check(shipped::FiniteEwma::new(0.5), |rng| f64::from(rng.u8(..3)));
    check(shipped::SegmentedSum, |rng| f64::from(rng.u8(..9) / 8));
}

#[test]
fn a_reduction_takes_every_row_once() {
    let sum = shipped::CheckedSum::new(1000);
    let mut reduction = SimdReduction::new(&sum);
    for (rows, skips) in [(0, false), (5, true), (8, false), (203, true), (203, false)] {
        let (mut columns, mut expected) = ([Vec::new()], None);
        for rows in [rows / 8 * 8, rows] {
            let (tile, rows) =
                random_tile::<shipped::CheckedSum>(rows, skips, |rng| rng.i64(0..99));
            reduction.push(&tile, rows.len());
            for [x] in rows.into_iter().flatten() {
                *expected.get_or_insert(0) += x;
            }
        }
        assert_eq!(
            reduction.finish(&mut columns).then(|| columns[0][0]),
            expected
        );
    }
}

#[test]
fn fusing_halves_the_passes_and_buffers_are_reused() {
    let count = |length, fuse| {
        let passes = Passes::new(&Chain::new(length, ChainMethod::Binary).unwrap(), fuse);
        (passes.passes.len(), passes.buffers)
    };
    assert_eq!([count(3, false), count(3, true)], [(2, 3), (1, 2)]);
    assert_eq!([count(256, false), count(256, true)], [(8, 2), (4, 2)]);
}
