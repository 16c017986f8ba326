//! Exponentiation and the scans, against the rows that each frame should hold.

use std::rc::Rc;

use super::*;

/// Every kind of chain for `length`, and each flipped.
fn chains(length: usize) -> Vec<Chain> {
    use {BinaryVariant::*, ChainMethod::*};
    let methods = [Auto, Binary, Brauer, Thurber].map(|method| Chain::new(length, method));
    let binaries = [UpLeft, DownLeft].map(|variant| Chain::binary(length, variant));
    let all = methods
        .into_iter()
        .chain(binaries)
        .chain([Chain::yao(&[length])]);
    let mut chains = Vec::new();
    for chain in all.map(Result::unwrap) {
        if !chains.contains(&chain) {
            chains.extend([chain.clone().flipped(), chain]);
        }
    }
    chains
}

fn steps<W: Witness>(witness: &W, rows: usize) -> Vec<W::Step> {
    (0..rows).map(|row| witness.lift(row)).collect()
}

#[track_caller]
fn assert_frames<W: Witness>(witness: &W, frames: &[W::Step], rows: usize, length: usize) {
    assert_eq!(frames.len(), rows);
    let context = format!("length {length}");
    for (row, found) in frames.iter().enumerate() {
        witness.assert_holds(found, frame(row, length), &context);
    }
}

/// Cuts `steps` into pieces of 0 to `longest` rows.
fn pieces<S>(mut steps: &[S], longest: usize) -> impl Iterator<Item = &[S]> {
    let mut random = fastrand::Rng::with_seed(longest as u64);
    std::iter::from_fn(move || {
        let rows = random.usize(..=longest).min(steps.len());
        (!steps.is_empty()).then(|| steps.split_off(..rows).unwrap())
    })
}

#[test]
fn every_chain_gives_the_frames_and_brackets_full_ones_alike() {
    for length in (1..=40).chain([63, usize::MAX]) {
        for chain in chains(length) {
            for rows in [0, 1, 7, 70] {
                let witness = &Neighbours::default();
                let Ok(frames) = window_compose(&Slices(witness), steps(witness, rows), &chain);
                assert_frames(witness, &frames, rows, length);
            }
            let Ok(frames) = window_compose(&Slices(Brackets), steps(&Brackets, 70), &chain);
            assert_frames(&Brackets, &frames, 70, length);
            let full = frames.get(length - 1..).unwrap_or_default();
            assert!(
                full.iter().all(|frame| frame.shape == full[0].shape),
                "{chain}"
            );
        }
    }
}

#[test]
fn a_stream_is_bracketed_as_the_whole_column_however_it_is_cut() {
    let steps = steps(&Brackets, 200);
    for length in [1, 2, 3, 7, 23, 70, 151, usize::MAX] {
        for chain in chains(length) {
            let Ok(expected) = window_compose(&Slices(Brackets), steps.clone(), &chain);
            for (tile, longest) in [(1, 1), (2, 3), (4, 50), (64, 1000)] {
                let mut stream = Exponentiation::with_tile(Brackets, &chain, tile);
                let mut found = Vec::new();
                pieces(&steps, longest).for_each(|piece| stream.push(piece, &mut found));
                assert!(found == expected, "{chain}, tiles of {tile}");
            }
        }
    }
}

#[test]
fn a_stream_composes_nothing_twice_and_can_start_again() {
    let witness = &Neighbours::default();
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..40 {
        let length = random.usize(1..400);
        for chain in chains(length) {
            let mut stream = Exponentiation::with_tile(witness, &chain, 1 << random.u32(..3));
            for rows in [random.usize(..900), random.usize(..900)] {
                let mut found = Vec::new();
                let steps = steps(witness, rows);
                pieces(&steps, 9).for_each(|piece| stream.push(piece, &mut found));
                assert!(
                    found
                        .into_iter()
                        .eq((0..rows).map(|row| frame(row, length)))
                );
                let shifts = chain.joins().iter().map(|join| chain.entries()[join.new]);
                let needed: usize = shifts.map(|shift| rows.saturating_sub(shift)).sum();
                assert_eq!(witness.composes.take(), needed, "{chain}");
                stream.reset();
            }
        }
    }
}

#[test]
fn a_stream_holds_a_small_multiple_of_its_frame_or_of_its_rows() {
    let witness = &Neighbours::default();
    let steps = steps(witness, 20_000);
    for length in [500, 1000, 2047, 1_000_000_007, usize::MAX] {
        let chain = Chain::new(length, ChainMethod::Auto).unwrap();
        let mut stream = Exponentiation::with_tile(witness, &chain, 4);
        assert_eq!(stream.allocated_bytes(), 0);
        stream.push(&steps, &mut Vec::new());
        let held = stream.allocated_bytes() / size_of::<Range<usize>>();
        // Until the frame is full, each short entry that the last steps read keeps every row.
        let bound = if length > steps.len() {
            16 * steps.len()
        } else {
            4 * length
        };
        assert!(held <= bound, "{chain} holds {held}");
    }
}

#[test]
fn several_lengths_come_from_one_chain() {
    fn check<W: Witness>(witness: &W, chain: &Chain) {
        let (columns, steps) = (Slices(witness), steps(witness, 120));
        let Ok(whole) = window_compose_many(&columns, steps.clone(), chain);
        assert_eq!(whole.len(), chain.lengths().len());
        for (frames, length) in whole.iter().zip(chain.lengths()) {
            assert_frames(witness, frames, 120, length);
        }

        let mut stream = Exponentiation::with_tile(witness, chain, 2);
        let mut streamed = Vec::new();
        pieces(&steps, 9).for_each(|piece| stream.push_many(piece, &mut streamed));
        assert!(streamed == whole);

        let Ok(longest) = window_compose(&columns, steps.clone(), chain);
        assert_frames(witness, &longest, 120, chain.lengths().max().unwrap());
        let Ok((frames, prefixes)) = window_and_prefix_compose(&columns, steps, chain);
        assert!(frames == whole);
        assert_frames(witness, &prefixes, 120, usize::MAX);
    }
    for lengths in [&[20, 50, 100, 200][..], &[9, 1, 9, 4], &[usize::MAX, 3, 77]] {
        for chain in [
            Chain::for_lengths(lengths, ChainMethod::Auto),
            Chain::yao(lengths),
        ] {
            let chain = chain.unwrap();
            check(&Neighbours::default(), &chain);
            check(&Brackets, &chain.flipped());
        }
    }
}

#[test]
fn each_frame_starts_from_the_state_before_its_first_row() {
    let (columns, steps) = (Slices(Brackets), steps(&Brackets, 20));
    let chain = Chain::for_lengths(&[1, 6, 30], ChainMethod::Auto).unwrap();
    let starts: Vec<_> = (100..120).map(|mark| vec![mark]).collect();
    let expected = |length, starts: &[Vec<usize>]| -> Vec<_> {
        let run = |rows: Range<usize>| {
            let start = starts[rows.start % starts.len()].clone();
            naive_apply(&Brackets, &steps[rows], start)
        };
        (0..20).map(|row| run(frame(row, length))).collect()
    };
    let Ok(found) = window_apply_many(&columns, steps.clone(), &starts, &chain);
    assert_eq!(found, [1, 6, 30].map(|length| expected(length, &starts)));
    assert_eq!(found[1][7], [102, 2, 3, 4, 5, 6, 7]);

    let chain = Chain::new(6, ChainMethod::Auto).unwrap();
    let Ok(found) = window_apply(&columns, steps.clone(), &starts[..1].to_vec(), &chain);
    assert_eq!(found, expected(6, &starts[..1]));
}

/// Columns that are only tokens, to count composes and live columns. Fails once `budget` is spent.
struct Tokens {
    token: Rc<()>,
    most_live: Cell<usize>,
    budget: Cell<usize>,
}

impl Tokens {
    fn new(budget: usize) -> Self {
        Self {
            token: Rc::new(()),
            most_live: Cell::new(0),
            budget: Cell::new(budget),
        }
    }
}

impl Columns for Tokens {
    type Column = Rc<()>;
    type Error = &'static str;

    fn rows(&self, _: &Rc<()>) -> usize {
        1000
    }

    fn compose_shifted(
        &self,
        new: &Rc<()>,
        _: &Rc<()>,
        shift: usize,
    ) -> Result<Rc<()>, Self::Error> {
        assert!(0 < shift && shift < 1000);
        self.budget
            .set(self.budget.get().checked_sub(1).ok_or("spent")?);
        self.most_live
            .update(|most| most.max(Rc::strong_count(new)));
        Ok(new.clone())
    }
}

#[test]
fn powers_are_freed_after_their_last_read_and_errors_pass_through() {
    for (length, composes, live) in [(512, 9, 2), (511, 16, 3)] {
        let chain = Chain::new(length, ChainMethod::Binary).unwrap();
        let tokens = Tokens::new(composes);
        window_compose(&tokens, tokens.token.clone(), &chain).unwrap();
        assert_eq!((tokens.most_live.get(), tokens.budget.get()), (live, 0));
        let tokens = Tokens::new(composes - 1);
        assert_eq!(
            window_compose(&tokens, tokens.token.clone(), &chain),
            Err("spent")
        );
    }
}

#[test]
fn prefixes_carry_on_from_the_longest_frame() {
    let chain = Chain::new(100, ChainMethod::Auto).unwrap();
    let tokens = Tokens::new(8 + 4);
    window_and_prefix_compose(&tokens, tokens.token.clone(), &chain).unwrap();
    assert_eq!(tokens.budget.get(), 0);
}

#[test]
fn scans_reach_the_ends_in_any_pieces() {
    fn check<W: Witness>(witness: &W, rows: usize, cut: usize) {
        let mut prefixes = steps(witness, rows);
        let (older, newer) = prefixes.split_at_mut(cut);
        prefix_scan(witness, None, older);
        prefix_scan(witness, older.last(), newer);
        assert_frames(witness, &prefixes, rows, usize::MAX);
        assert!(reduce(witness, &steps(witness, rows)).as_ref() == prefixes.last());
        let Ok(prefixes) = prefix_compose(&Slices(witness), steps(witness, rows));
        assert_frames(witness, &prefixes, rows, usize::MAX);

        let mut suffixes = steps(witness, rows);
        let (older, newer) = suffixes.split_at_mut(cut);
        suffix_scan(witness, None, newer);
        suffix_scan(witness, newer.first(), older);
        for (row, suffix) in suffixes.iter().enumerate() {
            witness.assert_holds(suffix, row..rows, "suffix");
        }
    }
    for (rows, cut) in (0..10).flat_map(|rows| (0..=rows).map(move |cut| (rows, cut))) {
        check(&Neighbours::default(), rows, cut);
        check(&Brackets, rows, cut);
    }
}
