//! The recipes of `sql/gallery`, and the page that leads to them.

use std::collections::BTreeSet;
use std::fs::read_to_string;
use std::path::Path;
use std::process::Command;

use crate::common::{files, path};

/// What the shell prints for `recipe`, after running `setup`.
fn printed(setup: &str, recipe: &Path) -> String {
    let run = Command::new(env!("CARGO_BIN_EXE_windrow"))
        .args(["--format", "csv", "-c", setup, "-f"])
        .arg(recipe)
        .output()
        .unwrap();
    let errors = String::from_utf8_lossy(&run.stderr);
    assert!(run.status.success(), "{}: {errors}", recipe.display());
    String::from_utf8(run.stdout).unwrap()
}

/// The naive algorithm composes in another order or not at all, so it also tests each recipe's law.
#[test]
fn recipes_print_their_results() {
    for recipe in files("sql/gallery", "sql") {
        let (name, text) = (recipe.display(), read_to_string(&recipe).unwrap());
        let Some((_, result)) = text.split_once("-- Result, as CSV:") else {
            panic!("{name} states no result");
        };
        let lines = result.trim().lines();
        let expected: Vec<_> = lines.map(|line| line.trim_start_matches("-- ")).collect();
        for algorithm in ["auto", "naive"] {
            let printed = printed(&format!("SET windrow.algorithm = '{algorithm}'"), &recipe);
            let lines: Vec<_> = printed.lines().collect();
            assert_eq!(lines, expected, "{name} by {algorithm}");
        }
    }
}

fn page() -> String {
    read_to_string(path("docs/gallery.md")).unwrap()
}

fn links(text: &str) -> impl Iterator<Item = &str> {
    let starts = text.split("](").skip(1);
    starts.map(|rest| rest.split_once(')').unwrap().0)
}

#[test]
fn every_example_leads_somewhere() {
    let mut examples = BTreeSet::new();
    let page = page();
    let (_, table) = page.split_once("## The monograph's examples").unwrap();
    for row in table.lines().filter(|line| line.starts_with("| ")) {
        let cells: Vec<_> = row.split('|').collect();
        if links(cells[3]).next().is_some() {
            let numbers = cells[1].split([',', ' ']).filter(|word| !word.is_empty());
            examples.extend(numbers.map(|number| number.parse::<u32>().unwrap()));
        }
    }
    assert_eq!(examples, (1..=52).collect());
}

#[test]
fn every_link_exists() {
    for link in links(&page()) {
        let (file, heading) = link.split_once('#').unwrap_or((link, ""));
        let target = read_to_string(path("docs").join(file));
        let target = target.unwrap_or_else(|error| panic!("{link}: {error}"));
        let mut headings = target.lines().filter_map(|line| line.strip_prefix("### "));
        assert!(
            heading.is_empty() || headings.any(|found| found == heading),
            "{link}: no such heading"
        );
    }
}

#[test]
fn every_recipe_is_listed() {
    let page = page();
    let listed: BTreeSet<_> = links(&page)
        .filter_map(|link| link.strip_prefix("../sql/gallery/"))
        .collect();
    let recipes = files("sql/gallery", "sql");
    let names = recipes.iter().filter_map(|file| file.file_name()?.to_str());
    assert_eq!(listed, names.collect());
}
