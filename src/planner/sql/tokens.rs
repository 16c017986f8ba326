//! Parsing, with the tokens of the window language put into forms that the parser takes.
//!
//! Every token keeps its place in the user's text, so errors point there.

use std::collections::BTreeMap;

use datafusion::common::config::ConfigOptions;
use datafusion::common::{Result, plan_datafusion_err};
use datafusion::sql::parser::{DFParserBuilder, Statement};
use datafusion::sql::sqlparser::ast::WindowSpec;
use datafusion::sql::sqlparser::dialect::{GenericDialect, dialect_from_str};
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::parser::{Parser, ParserError};
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan, Tokenizer, Word};

use crate::frames::Exclusion;

/// The parser has no place for EXCLUDE. So it follows this in the name of the window's base.
const EXCLUDE: &str = "\0EXCLUDE ";

pub(crate) fn parse(text: &str, options: &ConfigOptions) -> Result<Vec<Statement>> {
    let options = &options.sql_parser;
    let dialect = dialect_from_str(options.dialect)
        .ok_or_else(|| plan_datafusion_err!("there is no SQL dialect {}", options.dialect))?;
    let tokens = Tokenizer::new(&*dialect, text).tokenize_with_location();
    let parser = DFParserBuilder::new(rewritten(tokens.map_err(ParserError::from)?))
        .with_dialect(&*dialect)
        .with_recursion_limit(options.recursion_limit.get());
    Ok(parser.build()?.parse_statements()?.into())
}

/// Parses what would stand between the parentheses after OVER.
pub(super) fn parse_window(text: &str) -> Result<WindowSpec, ParserError> {
    let mut tokens =
        Vec::from([Token::make_keyword("OVER"), Token::LParen].map(TokenWithSpan::wrap));
    tokens.extend(Tokenizer::new(&GenericDialect, text).tokenize_with_location()?);
    tokens.push(TokenWithSpan::wrap(Token::RParen));
    let tokens = rewritten(tokens).split_off(2);
    let mut parser = Parser::new(&GenericDialect).with_tokens_with_locations(tokens);
    let window = parser.parse_window_spec()?;
    parser.expect_token(&Token::EOF).map(|_| window)
}

/// Takes a window's EXCLUDE clause from where it was put for the parser.
pub(super) fn take_exclusion(window: &mut WindowSpec) -> Option<Exclusion> {
    let name = window.window_name.as_mut()?;
    let (base, words) = name.value.split_once(EXCLUDE)?;
    let exclusion = Exclusion::named(words);
    name.value.truncate(base.len());
    window.window_name.take_if(|name| name.value.is_empty());
    exclusion
}

#[derive(Clone, Copy, PartialEq)]
enum Parentheses {
    AfterOver,
    /// Those of `name AS (...)` in a WINDOW clause.
    Definition,
    /// With the place of the ORDER BY between them, if there is one.
    Other(Option<usize>),
}

fn rewritten(tokens: Vec<TokenWithSpan>) -> Vec<TokenWithSpan> {
    let is_space = |index: &usize| matches!(tokens[*index].token, Token::Whitespace(_));
    let mut editor = TokenEditor {
        tokens: &tokens,
        indexes: (0..tokens.len()).filter(|index| !is_space(index)).collect(),
        edits: BTreeMap::new(),
    };
    editor.scan();
    let mut edits = editor.edits;
    let mut result = Vec::with_capacity(tokens.len());
    for (index, token) in tokens.into_iter().enumerate() {
        match edits.remove(&index) {
            Some(new) => result.extend(
                new.into_iter()
                    .map(|new| TokenWithSpan::new(new, token.span)),
            ),
            None => result.push(token),
        }
    }
    result
}

/// A *place* counts the tokens that are not white space. One before the first wraps around.
struct TokenEditor<'a> {
    tokens: &'a [TokenWithSpan],
    /// The index of the token in each place.
    indexes: Vec<usize>,
    /// What replaces the token at an index.
    edits: BTreeMap<usize, Vec<Token>>,
}

impl TokenEditor<'_> {
    fn at(&self, place: usize) -> &Token {
        (self.indexes.get(place)).map_or(&Token::EOF, |&index| &self.tokens[index].token)
    }

    fn is(&self, place: usize, keywords: &[&str]) -> bool {
        matches!(self.at(place), Token::Word(word) if word.quote_style.is_none()
            && keywords.iter().any(|keyword| word.value.eq_ignore_ascii_case(keyword)))
    }

    fn is_order_by(&self, place: usize) -> bool {
        self.is(place, &["ORDER"]) && self.is(place + 1, &["BY"])
    }

    fn replace(&mut self, place: usize, tokens: impl IntoIterator<Item = Token>) {
        self.edits
            .insert(self.indexes[place], tokens.into_iter().collect());
    }

    fn scan(&mut self) {
        use Parentheses::*;
        // The places of the parentheses that are open, and of the end of the last definition.
        let (mut open, mut defined) = (Vec::new(), None);
        for place in 0..self.indexes.len() {
            let back = |count| place.wrapping_sub(count);
            let starts_definition = self.is(back(1), &["AS"])
                && (self.is(back(3), &["WINDOW"])
                    || *self.at(back(3)) == Token::Comma && defined == Some(back(4)));
            match self.at(place) {
                Token::LParen if starts_definition => open.push((place, Definition)),
                _ if starts_definition => defined = Some(place),
                Token::LParen if self.is(back(1), &["OVER"]) => open.push((place, AfterOver)),
                Token::LParen => open.push((place, Other(None))),
                Token::RParen => match open.pop() {
                    Some((first, Other(Some(order)))) => self.mend_arguments(first, order, place),
                    Some((_, Other(None))) | None => {}
                    Some((first, kind)) => {
                        self.mend_window(first + 1, place);
                        defined = Some(place).filter(|_| kind == Definition).or(defined);
                    }
                },
                Token::SingleQuotedString(_)
                    if matches!(open.last(), Some((_, AfterOver | Definition))) =>
                {
                    self.mend_offset(place);
                }
                _ if self.is_order_by(place) => {
                    if let Some((_, Other(order))) = open.last_mut() {
                        *order = Some(place);
                    }
                }
                _ => {}
            }
        }
    }

    /// For the window at the places `first..end`: moves its EXCLUDE into the name of its base, and
    /// lets that name be a keyword.
    fn mend_window(&mut self, first: usize, end: usize) {
        let exclusion = (first..end).rev().take(3).find_map(|place| {
            let words = Vec::from_iter((place + 1..end).map(|place| self.at(place).to_string()));
            Exclusion::named(&words.join(" "))
                .filter(|_| self.is(place, &["EXCLUDE"]))
                .zip(Some(place))
        });
        let clauses = ["PARTITION", "ORDER", "ROWS", "RANGE", "GROUPS", "EXCLUDE"];
        let is_name =
            !self.is(first, &clauses) && (first + 1 == end || self.is(first + 1, &clauses));
        let (mut name, place) = match (self.at(first), exclusion) {
            (Token::Word(word), _) if is_name => (word.clone(), first),
            (_, Some(_)) => (
                Word {
                    value: String::new(),
                    quote_style: None,
                    keyword: Keyword::NoKeyword,
                },
                first - 1,
            ),
            (_, None) => return,
        };
        name.keyword = Keyword::NoKeyword;
        if let Some((exclusion, from)) = exclusion {
            name.value += &format!("{EXCLUDE}{exclusion}");
            (from..end).for_each(|place| self.replace(place, []));
        }
        let parenthesis = (place < first).then_some(Token::LParen);
        self.replace(place, parenthesis.into_iter().chain([Token::Word(name)]));
    }

    /// The parser takes an offset that starts with a string for an interval, and stops after it.
    fn mend_offset(&mut self, place: usize) {
        let has_unit = matches!(self.at(place + 1), Token::Word(_))
            && !self.is(place + 1, &["PRECEDING", "FOLLOWING"]);
        if self.is(place - 1, &["ROWS", "RANGE", "GROUPS", "BETWEEN", "AND"]) && !has_unit {
            self.replace(
                place,
                [Token::LParen, self.at(place).clone(), Token::RParen],
            );
        }
    }

    /// For parentheses with an ORDER BY. The parser wants an argument before it, so `*` stands in
    /// for none. It also wants IGNORE NULLS before it.
    fn mend_arguments(&mut self, open: usize, order: usize, close: usize) {
        let name = open.wrapping_sub(1);
        if order == open + 1
            && matches!(self.at(name), Token::Word(_))
            && !self.is(name, &["GROUP"])
        {
            self.replace(open, [Token::LParen, Token::Mul]);
        }
        if self.is(close - 2, &["IGNORE", "RESPECT"]) && self.is(close - 1, &["NULLS"]) {
            self.replace(
                order,
                [close - 2, close - 1, order].map(|place| self.at(place).clone()),
            );
            self.replace(close - 2, []);
            self.replace(close - 1, []);
        }
    }
}
