//! The options of `COPY` as DuckDB and PostgreSQL write them: `COPY t TO 'out.csv' (HEADER, DELIMITER ';')`.

use std::borrow::Cow;

use datafusion::common::{Result, plan_err};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan, Tokenizer};

/// Each option's name there, and its key among DataFusion's `OPTIONS`.
const OPTIONS: [(&str, &str); 14] = [
    ("header", "has_header"),
    ("delimiter", "delimiter"),
    ("delim", "delimiter"),
    ("sep", "delimiter"),
    ("quote", "quote"),
    ("escape", "escape"),
    ("null", "null_value"),
    ("nullstr", "null_value"),
    ("dateformat", "date_format"),
    ("timestampformat", "timestamp_format"),
    ("compression", "compression"),
    ("codec", "compression"),
    ("row_group_size", "max_row_group_size"),
    ("force_quote", "quote_style"),
];

/// One statement, with such a list of options at its end put as DataFusion has them.
pub fn with_native_copy_options(sql: &str) -> Result<Cow<'_, str>> {
    let may_be_copy = sql
        .as_bytes()
        .windows(4)
        .any(|word| word.eq_ignore_ascii_case(b"copy"));
    let tokens = may_be_copy.then(|| Tokenizer::new(&GenericDialect, sql).tokenize_with_location());
    let Some(Ok(mut tokens)) = tokens else {
        return Ok(sql.into());
    };
    tokens.retain(|token| !matches!(token.token, Token::Whitespace(_) | Token::SemiColon));
    let is = |token: &TokenWithSpan, keyword| matches!(&token.token, Token::Word(word) if word.keyword == keyword);
    let is_target = |pair: &[TokenWithSpan]| {
        is(&pair[0], Keyword::TO) && matches!(pair[1].token, Token::SingleQuotedString(_))
    };
    let target = tokens.windows(2).rposition(is_target);
    let Some(target) = target.filter(|_| is(&tokens[0], Keyword::COPY)) else {
        return Ok(sql.into());
    };
    let after = &tokens[target + 2..];
    let list = Vec::from_iter(
        after
            .iter()
            .skip_while(|token| is(token, Keyword::WITH))
            .map(|token| &token.token),
    );
    let [Token::LParen, list @ .., Token::RParen] = &list[..] else {
        return Ok(sql.into());
    };
    let start = after[0].span.start;
    let line: usize = sql
        .split_inclusive('\n')
        .take(start.line as usize - 1)
        .map(str::len)
        .sum();
    let column: usize = sql[line..]
        .chars()
        .take(start.column as usize - 1)
        .map(char::len_utf8)
        .sum();
    Ok(format!("{} {}", &sql[..line + column], native_clauses(list)?).into())
}

fn native_clauses(list: &[&Token]) -> Result<String> {
    let mut depth = 0;
    let is_separator = |token: &&Token| {
        depth += i32::from(**token == Token::LParen) - i32::from(**token == Token::RParen);
        depth == 0 && **token == Token::Comma
    };
    let (mut clauses, mut options) = (String::new(), Vec::new());
    for option in list.split(is_separator) {
        let [Token::Word(name), value @ ..] = option else {
            return plan_err!(
                "the options of COPY are a name and a value each, as in (HEADER, DELIMITER ';')"
            );
        };
        let name = name.value.to_lowercase();
        let value = value.strip_prefix(&[&Token::Eq]).unwrap_or(value);
        let text = match value {
            [] => "true".to_owned(),
            [Token::SingleQuotedString(text)] => text.replace("\\t", "\t"),
            [Token::EscapedStringLiteral(text)] => text.clone(),
            tokens => tokens.iter().map(ToString::to_string).collect(),
        };
        let key = OPTIONS
            .iter()
            .find(|(own, _)| *own == name)
            .map(|(_, key)| *key);
        let (key, text) = match (key, name.as_str(), text.to_lowercase().as_str()) {
            (_, "format", format) if format.chars().all(char::is_alphabetic) => {
                clauses += &format!(" STORED AS {format}");
                continue;
            }
            (_, "partition_by", _) => {
                clauses += &format!(" PARTITIONED BY ({})", text.trim_matches(['(', ')']));
                continue;
            }
            (Some(key), "header", "1" | "on") => (key, "true".to_owned()),
            (Some(key), "header", "0" | "off") => (key, "false".to_owned()),
            (Some(key), "force_quote", "*") => (key, "always".to_owned()),
            (Some(key @ "compression"), _, "none") => (key, "uncompressed".to_owned()),
            (Some(key), ..) if name != "force_quote" => (key, text),
            _ => {
                let names = OPTIONS.map(|(name, _)| name.to_uppercase()).join(", ");
                return plan_err!(
                    "COPY has no option {} {text}: choose from FORMAT, PARTITION_BY, {names} *. DataFusion's own are written as OPTIONS ('format.delimiter' ';')",
                    name.to_uppercase()
                );
            }
        };
        options.push(format!("'format.{key}' '{}'", text.replace('\'', "''")));
    }
    if !options.is_empty() {
        clauses += &format!(" OPTIONS ({})", options.join(", "));
    }
    Ok(clauses)
}
