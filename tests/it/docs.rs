//! Runs the `sql` blocks of the README and of each page in `docs/`, in one session a page. A `text`
//! block right after one is what its last statement must print. A block fenced as `sql shell` needs
//! the shell and the reader's own files, and is not run.

use datafusion::arrow::util::pretty::pretty_format_batches;

use crate::common::{files, path, session};

#[tokio::test(flavor = "multi_thread")]
async fn examples_print_what_they_say() {
    let (mut failures, mut checked) = (Vec::new(), 0);
    for page in files("docs", "md").into_iter().chain([path("README.md")]) {
        // That page is made by running its examples, in `gallery::reference`.
        if page.ends_with("functions.md") {
            continue;
        }
        let text = std::fs::read_to_string(&page).unwrap_or_default();
        let parts: Vec<_> = text.split("```").collect();
        let ctx = session(8192, 2);
        for (index, part) in parts.iter().enumerate().skip(1).step_by(2) {
            let Some(sql) = part.strip_prefix("sql\n") else {
                continue;
            };
            let printed = async {
                let mut batches = Vec::new();
                for statement in windrow::parse_sql(&ctx, sql)? {
                    let plan = windrow::statement_to_plan(&ctx, statement).await?;
                    batches = ctx.execute_logical_plan(plan).await?.collect().await?;
                }
                datafusion::error::Result::<_>::Ok(pretty_format_batches(&batches)?.to_string())
            };
            let next = parts
                .get(index + 2)
                .filter(|_| parts[index + 1].trim().is_empty());
            let expected = next.and_then(|block| block.strip_prefix("text\n"));
            checked += usize::from(expected.is_some());
            match printed.await {
                Ok(printed)
                    if expected.is_none_or(|expected| expected.trim() == printed.trim()) => {}
                Ok(printed) => {
                    failures.push(format!("{}:\n{sql}prints\n{printed}", page.display()))
                }
                Err(error) => failures.push(format!("{}:\n{sql}fails: {error}", page.display())),
            }
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n\n"));
    assert!(checked > 0, "no example was found");
}
