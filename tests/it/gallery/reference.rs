//! The function reference is made from the text beside the code, and from running its examples.

use std::fmt::Write;

use crate::common::printed_by_shell;

const PATH: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/functions.md");

const OPENING: &str = "\
<!-- Generated from src/functions/gallery. To update: UPDATE_DOCS=1 cargo test --test it reference -->

# Functions

These are the functions that Windrow adds to [DataFusion's](builtins.md). Call one with a window, as in
`ewma(price, span => 20) OVER (ORDER BY day)`. It sees the rows of its frame, oldest first.
";

const RULES: &str = "\
In the formulas, `prev` is the state so far. Unless its entry says otherwise, a function

- takes any `ROWS`, `RANGE` or `GROUPS` frame, and `FILTER`;
- is also an ordered aggregate: `f(x ORDER BY t) ... GROUP BY k`;
- skips NULL values, and gives NULL when it has nothing to work on;
- takes NaN and infinity as values, with NaN the greatest;
- returns DOUBLE.

Any argument can be passed by name, and optional ones before it can then be skipped: `fill_forward(x, shift => 1)`.
To read a field of a result, put the call in parentheses: `(ols(y, [a, b]) OVER (ORDER BY t))['r2']`.
";

const CLOSING: &str = "
## Notes

- Windrow combines a frame's rows in groups, so a result can differ from that of a row-by-row loop in its last digits. It can differ
  by more where the calculation is unstable, as when a `scale` above 1 acts on terms that cancel.
- Quantiles, `mad`, `mode`, `entropy` and `sem` take `DISTINCT`.
- Quantiles, `mad`, `mode`, `entropy`, `fill` and the ranks hold all rows of a frame in memory, even on a frame from
  `UNBOUNDED PRECEDING`. So do `rsi` and `atr`, unless that frame ends at `CURRENT ROW`.
- In Rust, `windrow::functions` has an expression builder for each function, and `Function::new` makes a function of
  [your own recurrence](../examples/own_recurrence.rs). Skipped arguments, `span =>` and the like, and `rank(ORDER BY x)` need
  [`windrow::sql`](embedding.md) in place of `ctx.sql`.
";

#[test]
fn the_reference_is_current() {
    let mut sections: Vec<(&str, Vec<String>, String)> = Vec::new();
    let mut examples = Vec::new();
    for function in windrow::functions::all() {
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
            example.contains(&format!("{}(", name.trim_start_matches("frame_"))),
            "the example of {name} does not call it"
        );
        write!(
            text,
            "\n{example}\n\n```text\n<result of {}>\n```\n",
            examples.len()
        )
        .unwrap();
        examples.push(
            example
                .trim_start_matches("```sql")
                .trim_end_matches("```")
                .to_owned(),
        );
    }
    let mut page = format!("{OPENING}\n| Family | Functions |\n|---|---|\n");
    for (label, links, _) in &sections {
        writeln!(page, "| {label} | {} |", links.join(", ")).unwrap();
    }
    write!(page, "\n{RULES}").unwrap();
    for (label, _, text) in &sections {
        write!(page, "\n## {label}\n{text}").unwrap();
    }
    page.push_str(CLOSING);
    for (number, table) in printed_by_shell(&examples).unwrap().iter().enumerate() {
        page = page.replace(&format!("<result of {number}>"), table);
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
