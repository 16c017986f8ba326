//! The function reference is made from the text beside the code, and from running its examples.

use std::fmt::Write;

use arrow::util::display::FormatOptions;
use arrow::util::pretty::pretty_format_batches_with_options;

use super::query;

const PATH: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/functions.md");

const OPENING: &str = "\
<!-- Generated from src/functions/gallery. To update: UPDATE_DOCS=1 cargo test --test it reference -->

# Functions

Each function sees the rows of its frame, oldest first. In the formulas, `prev` is the state so far.
Unless its entry says otherwise, a function

- takes any `ROWS`, `RANGE` or `GROUPS` frame, and `FILTER`;
- is also an ordered aggregate: `f(x ORDER BY t) ... GROUP BY k`;
- skips NULL values, and gives NULL when it has nothing to work on;
- takes NaN and infinity as values, with NaN the greatest;
- returns DOUBLE.

Arguments may be passed by name, as in `ewma(x, alpha => 0.1)`. To pass an optional one, pass those before it too.
To read a field of a result, put the call in parentheses: `(kalman_filter(...) OVER (ORDER BY t))['mean']`.
In Rust, `windrow::functions` has an expression builder for each function, and `Function::new` makes a function of
[your own recurrence](../examples/own_recurrence.rs).

Steps are composed before they are applied, so a result can differ from that of a row-by-row loop in its last digits.
It can differ by more where the recurrence is unstable, as when a `scale` above 1 acts on terms that cancel.
";

#[tokio::test]
async fn the_reference_is_current() {
    let (ctx, functions) = (windrow::context(), windrow::functions::all());
    let mut sections: Vec<(&str, Vec<String>, String)> = Vec::new();
    for function in functions {
        let (name, udf) = (function.name(), function.window_udf());
        let docs = udf
            .documentation()
            .unwrap_or_else(|| panic!("{name} has no documentation"));
        let label = docs.doc_section.label;
        if sections.iter().all(|section| section.0 != label) {
            sections.push((label, Vec::new(), String::new()));
        }
        let (_, links, text) = sections
            .iter_mut()
            .find(|section| section.0 == label)
            .unwrap();
        links.push(format!("[`{name}`](#{name})"));
        write!(
            text,
            "\n### {name}\n\n`{}`\n\n{}\n\n",
            docs.syntax_example, docs.description
        )
        .unwrap();
        for (argument, meaning) in docs.arguments.iter().flatten() {
            writeln!(text, "- `{argument}`: {meaning}").unwrap();
        }
        let example = docs
            .sql_example
            .as_ref()
            .unwrap_or_else(|| panic!("{name} has no example"));
        assert!(
            example.contains(&format!("{name}(")),
            "the example of {name} does not call it"
        );
        let result = query(
            &ctx,
            example.trim_start_matches("```sql").trim_end_matches("```"),
        )
        .await;
        let table =
            pretty_format_batches_with_options(&[result], &FormatOptions::new().with_null("NULL"))
                .unwrap();
        write!(text, "\n{example}\n\n```text\n{table}\n```\n").unwrap();
    }
    let mut page = format!("{OPENING}\n| Family | Functions |\n|---|---|\n");
    for (label, links, _) in &sections {
        writeln!(page, "| {label} | {} |", links.join(", ")).unwrap();
    }
    for (label, _, text) in &sections {
        write!(page, "\n## {label}\n{text}").unwrap();
    }
    if std::env::var_os("UPDATE_DOCS").is_some() {
        std::fs::write(PATH, &page).unwrap();
    }
    let current = std::fs::read_to_string(PATH)
        .unwrap()
        .lines()
        .eq(page.lines());
    assert!(
        current,
        "docs/functions.md is stale: run this test with UPDATE_DOCS=1, and read the change"
    );
}
