//! Seeded random scripts for the shell's statement splitter, which is compiled in here from the
//! binary's sources. `WINDROW_FUZZ_SECONDS` makes the test run that long.

#[allow(dead_code)]
#[path = "../../../src/bin/windrow/script.rs"]
mod script;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::tokenizer::{Token, Tokenizer};
use fastrand::Rng;

fn for_seeds(quick: u64, case: impl Fn(&mut Rng)) {
    let seconds =
        std::env::var("WINDROW_FUZZ_SECONDS").map_or(0, |seconds| seconds.parse().unwrap());
    let end = Instant::now() + Duration::from_secs(seconds);
    for seed in (0..).take_while(|&seed| seed < quick || Instant::now() < end) {
        let outcome = catch_unwind(AssertUnwindSafe(|| case(&mut Rng::with_seed(seed))));
        assert!(outcome.is_ok(), "seed {seed} failed");
    }
}

fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())]
}

#[test]
fn the_splitter_agrees_with_the_sql_tokenizer() {
    let parts = [
        ";", ";", "'", "''", "\"", "`", " $$", " $t$", " --", " /*", "*/ ", "\n", "\r\n", " ",
        " a ", " é ", " 1.5 ", " E'\\'' ", "(", " \\",
    ];
    for_seeds(20_000, |rng| {
        let text: String = (0..rng.usize(..14)).map(|_| pick(rng, &parts)).collect();
        let lexemes: Vec<_> = script::lexemes(&text).collect();
        assert_eq!(
            lexemes
                .iter()
                .map(|(_, range)| &text[range.clone()])
                .collect::<String>(),
            text
        );
        if lexemes
            .iter()
            .any(|(lexeme, _)| *lexeme == script::Lexeme::Command)
        {
            return;
        }
        let Ok(mut tokens) = Tokenizer::new(&GenericDialect, &text).tokenize() else {
            return;
        };
        let pieces = script::split(&text);
        tokens.retain(|token| !matches!(token, Token::Whitespace(_)));
        let expected: Vec<_> = tokens
            .split(|token| *token == Token::SemiColon)
            .filter(|tokens| !tokens.is_empty())
            .collect();
        let ranges = pieces
            .complete
            .into_iter()
            .chain(pieces.unfinished.map(|start| start..text.len()));
        let statement = |range| {
            let mut tokens = Tokenizer::new(&GenericDialect, &text[range])
                .tokenize()
                .unwrap();
            tokens.retain(|token| !matches!(token, Token::Whitespace(_)));
            tokens
        };
        assert_eq!(
            ranges.map(statement).collect::<Vec<_>>(),
            expected,
            "{text:?}"
        );
    });
}
