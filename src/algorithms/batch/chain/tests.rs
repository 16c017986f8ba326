//! The monograph's tables of chains.

use super::BinaryVariant::*;
use super::ChainMethod::*;
use super::method::*;
use super::*;

/// The number of steps, once it is sure that `chain` is a chain for `lengths`.
#[track_caller]
fn checked(chain: Result<Chain, ChainError>, lengths: &[usize]) -> usize {
    let chain = chain.unwrap();
    let entries = chain.entries();
    assert_eq!((entries[0], entries.len()), (1, chain.joins().len() + 1));
    for (entry, join) in (1..).zip(chain.joins()) {
        assert!(join.new < entry && join.old < entry, "{chain}");
        assert_eq!(
            entries[entry],
            entries[join.new] + entries[join.old],
            "{chain}"
        );
    }
    assert_eq!(Vec::from_iter(chain.lengths()), lengths, "{chain}");
    chain.joins().len()
}

fn steps(length: usize, method: ChainMethod) -> usize {
    checked(Chain::new(length, method), &[length])
}

/// For each width from 1, the first length up to 1,000 at which it is best, and how often it is.
fn best_widths(method: fn(usize, u32) -> Option<Chain>) -> Vec<(usize, usize)> {
    let best: Vec<_> = (1..=1000).map(|n| best_width(n, method).0).collect();
    let row = |width| {
        let first = best.iter().position(|&best| best == width)?;
        Some((
            first + 1,
            best.iter().filter(|&&best| best == width).count(),
        ))
    };
    (1..).map_while(row).collect()
}

#[test]
fn thurbers_best_widths() {
    assert_eq!(
        best_widths(thurber::chain),
        [(1, 379), (15, 416), (23, 198), (151, 7)]
    );
    assert_eq!(best_width(9_413_609, thurber::chain).0, 5);
}

#[test]
fn brauers_best_widths() {
    assert_eq!(
        best_widths(brauer::chain),
        [
            (1, 425),
            (15, 312),
            (30, 193),
            (83, 41),
            (120, 23),
            (632, 3),
            (480, 3)
        ]
    );
    for (length, width) in [
        (4832, 8),
        (5984, 9),
        (7680, 11),
        (30_720, 13),
        (2_013_265_920, 29),
    ] {
        assert_eq!(best_width(length, brauer::chain).0, width);
    }
}

#[test]
fn where_each_method_first_wins() {
    let first = |winner, loser| (1..).find(|&n| steps(n, winner) < steps(n, loser));
    assert_eq!(first(Brauer, Thurber), Some(349));
    assert_eq!(first(Thurber, Brauer), Some(23));
    assert_eq!(first(Optimal, Binary), Some(15));
    assert_eq!(first(Optimal, Brauer), Some(23));
    assert_eq!(first(Optimal, Thurber), Some(39));
}

#[test]
fn the_worked_examples() {
    for method in [Brauer, Thurber] {
        let chain = Chain::new(63, method).unwrap();
        assert_eq!(chain.to_string(), "[1, 2, 3, 6, 12, 15, 30, 60, 63]");
    }
    assert_eq!([Binary, Auto].map(|method| steps(63, method)), [10, 8]);
    let binary = Chain::binary(63, UpRight).unwrap();
    assert_eq!(binary.entries(), [1, 2, 3, 4, 7, 8, 15, 16, 31, 32, 63]);
    assert_eq!(
        [Binary, Brauer, Thurber].map(|method| steps((1 << 20) - 1, method)),
        [38, 28, 27]
    );
}

#[test]
fn the_binary_variants_differ_only_in_their_joins() {
    let joins = |variant| {
        let chain = Chain::binary(7, variant).unwrap();
        let sides = |join: &Join| (chain.entries[join.new], chain.entries[join.old]);
        (chain.joins.iter().map(sides).collect(), chain.depth())
    };
    assert_eq!(joins(UpLeft), (vec![(1, 1), (1, 2), (2, 2), (3, 4)], 3));
    assert_eq!(joins(UpRight), (vec![(1, 1), (2, 1), (2, 2), (4, 3)], 3));
    assert_eq!(joins(DownLeft), (vec![(1, 1), (2, 2), (4, 2), (6, 1)], 4));
    assert_eq!(joins(DownRight), (vec![(1, 1), (2, 2), (2, 4), (1, 6)], 4));

    for n in (1..=1000).chain([usize::MAX]) {
        let expected = (n.ilog2() + n.count_ones() - 1) as usize;
        assert_eq!(steps(n, Binary), expected);
        for variant in [UpLeft, UpRight, DownLeft, DownRight] {
            assert_eq!(checked(Chain::binary(n, variant), &[n]), expected);
        }
    }
}

#[test]
fn parallel_binary_has_the_least_depth() {
    for n in 1..=1100_usize {
        let depth = Chain::parallel_binary(n).unwrap().depth();
        assert_eq!(depth, n.next_power_of_two().ilog2() as usize, "n = {n}");
    }
}

#[test]
fn the_search_agrees_with_trying_every_chain() {
    fn try_all(entries: &mut Vec<usize>, fewest: &mut [usize]) {
        let (steps, last) = (entries.len() - 1, entries[entries.len() - 1]);
        fewest[last] = fewest[last].min(steps);
        let sums = entries
            .iter()
            .flat_map(|new| entries.iter().map(move |old| new + old));
        let sums = std::collections::BTreeSet::from_iter(sums.filter(|&sum| sum > last));
        for sum in sums.into_iter().filter(|_| steps < 8) {
            entries.push(sum);
            try_all(entries, fewest);
            entries.pop();
        }
    }
    // What 8 steps cannot reach takes at least 9.
    let mut fewest = [9; 257];
    try_all(&mut vec![1], &mut fewest);
    for (n, &fewest) in fewest.iter().enumerate().skip(1) {
        assert_eq!(steps(n, Optimal).min(9), fewest, "n = {n}");
    }
}

#[test]
fn the_search_finds_the_first_length_that_needs_each_number_of_steps() {
    let firsts = [
        1, 2, 3, 5, 7, 11, 19, 29, 47, 71, 127, 191, 379, 607, 1087, 1903,
    ];
    for (needed, first) in firsts.into_iter().enumerate() {
        assert_eq!(steps(first, Optimal), needed);
    }
    for n in 1..=1024 {
        assert!(n >= firsts[steps(n, Optimal)], "n = {n}");
    }
    assert_eq!(steps(Chain::OPTIMAL_LIMIT, Optimal), 11);
}

#[test]
fn auto_is_never_worse_than_a_digit_method_at_any_size() {
    let mut random = fastrand::Rng::with_seed(2);
    let any_size = (0..200).map(|_| (random.usize(..) >> random.u32(..usize::BITS)).max(1));
    for n in any_size.chain([usize::MAX, usize::MAX / 2 + 1]) {
        let [auto, brauer, thurber, binary] = [Auto, Brauer, Thurber, Binary].map(|m| steps(n, m));
        assert!(
            auto <= brauer.min(thurber) && brauer.max(thurber) <= binary,
            "n = {n}"
        );
    }
}

#[test]
fn auto_searches_short_lengths_and_the_odd_part_of_round_ones() {
    for n in [39, 382, 1000] {
        assert_eq!(steps(n, Auto), steps(n, Optimal));
        assert!(steps(n, Auto) < steps(n, Thurber));
    }
}

#[test]
fn several_lengths_never_cost_more_together_than_apart() {
    let mut random = fastrand::Rng::with_seed(3);
    for _ in 0..60 {
        let longest = random.choice([10, 300, 100_000, usize::MAX]).unwrap();
        let lengths: Vec<_> = (0..random.usize(1..6))
            .map(|_| random.usize(1..=longest))
            .collect();
        let yao = checked(Chain::yao(&lengths), &lengths);
        let ones: u32 = lengths.iter().map(|n| n.count_ones() - 1).sum();
        assert!(yao <= (longest.ilog2() + ones) as usize);
        for method in [Auto, Binary, Brauer, Thurber] {
            let together = checked(Chain::for_lengths(&lengths, method), &lengths);
            assert!(together <= lengths.iter().map(|&n| steps(n, method)).sum());
            assert!(method != Auto || together <= yao);
        }
    }
    let usual = [20, 50, 100, 200];
    assert_eq!(checked(Chain::for_lengths(&usual, Auto), &usual), 9);
    // One digit value at ten places: 27 doublings, 9 steps to add the places, 6 to take them 7 times.
    let ones = [(1 << 30) - 1];
    assert!(checked(Chain::yao(&ones), &ones) <= 27 + 9 + 6);
}

#[test]
fn bad_lengths_are_errors() {
    assert_eq!(Chain::new(0, Auto), Err(ChainError::ZeroLength));
    assert_eq!(Chain::binary(0, UpLeft), Err(ChainError::ZeroLength));
    assert_eq!(Chain::yao(&[3, 0]), Err(ChainError::ZeroLength));
    assert_eq!(Chain::for_lengths(&[], Auto), Err(ChainError::NoLengths));
    let error = Chain::new(2049, Optimal).unwrap_err();
    assert_eq!(Chain::for_lengths(&[3, 2049], Optimal), Err(error.clone()));
    assert!(
        error
            .to_string()
            .contains("limited to frames of 2048 rows, and this one has 2049")
    );
}
