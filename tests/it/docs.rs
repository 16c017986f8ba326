//! Runs the `sql` blocks of the README and of each page in `docs/`, in one shell a page. A `text`
//! block right after one is what its last statement must print. A block fenced as `sql shell` needs
//! the reader's own files, and is not run.

use crate::common::{files, path, printed_by_shell};

#[test]
fn examples_print_what_they_say() {
    let (mut failures, mut checked) = (Vec::new(), 0);
    for page in files("docs", "md").into_iter().chain([path("README.md")]) {
        // That page is made by running its examples, in `gallery::reference`.
        if page.ends_with("functions.md") {
            continue;
        }
        let text = std::fs::read_to_string(&page).unwrap_or_default();
        let parts: Vec<_> = text.split("```").collect();
        let example = |index: usize| {
            let next = parts
                .get(index + 2)
                .filter(|_| parts[index + 1].trim().is_empty());
            Some((
                parts[index].strip_prefix("sql\n")?,
                next.and_then(|block| block.strip_prefix("text\n")),
            ))
        };
        let (scripts, tables): (Vec<_>, Vec<_>) =
            (1..parts.len()).step_by(2).filter_map(example).unzip();
        let printed = match printed_by_shell(&scripts) {
            Ok(printed) => printed,
            Err(error) => {
                failures.push(format!("{}: {error}", page.display()));
                continue;
            }
        };
        assert_eq!(printed.len(), scripts.len());
        for ((sql, table), printed) in scripts.iter().zip(tables).zip(printed) {
            let Some(table) = table else { continue };
            checked += 1;
            if printed != table.trim() && !printed.ends_with(&format!("\n{}", table.trim())) {
                failures.push(format!("{}:\n{sql}prints\n{printed}", page.display()));
            }
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n\n"));
    assert!(checked > 0, "no example was found");
}
