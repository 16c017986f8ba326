//! The prompt, through a pseudo-terminal.

use rexpect::session::{PtySession, spawn_command};

use super::{Folder, assert_has};

struct Prompt(PtySession);

impl Prompt {
    fn open(folder: &Folder) -> Self {
        let mut prompt = Self(spawn_command(folder.command(), Some(60_000)).unwrap());
        prompt.until_ready();
        prompt
    }

    /// The output until the line editor has the terminal again, which it marks by asking for bracketed paste.
    fn until_ready(&mut self) -> String {
        self.expect("\x1b[?2004h")
    }

    /// What comes before `text`. The session hands over each byte as a character.
    #[track_caller]
    fn expect(&mut self, text: &str) -> String {
        let before = self.0.exp_string(text).unwrap();
        String::from_utf8_lossy(&before.chars().map(|c| c as u8).collect::<Vec<_>>()).into_owned()
    }

    fn press(&mut self, keys: &str) {
        self.0.send(keys).unwrap();
        self.0.flush().unwrap();
    }

    /// Types `keys` and Enter; returns the answer, without the echo.
    #[track_caller]
    fn enter(&mut self, keys: &str) -> String {
        self.press(&format!("{keys}\r"));
        self.expect("\x1b[?2004l");
        self.until_ready()
    }

    fn quit(mut self, keys: &str) {
        self.press(keys);
        self.0.exp_eof().unwrap();
        let status = self.0.process().wait().unwrap();
        assert!(
            matches!(status, rexpect::process::WaitStatus::Exited(_, 0)),
            "{status:?}"
        );
    }
}

#[test]
fn statements_span_lines_and_errors_keep_the_session() {
    let folder = Folder::new();
    let mut prompt = Prompt::open(&folder);
    prompt.enter("CREATE TABLE t AS\rSELECT 6 AS x, 'a;\rb' AS y\r;");
    assert_has(&prompt.enter("SELECT nope FROM t;"), &["Error:", "^^^^"]);
    assert_has(
        &prompt.enter("SELECT x * 7, y FROM t;"),
        &["42", "a;\\nb", "1 row"],
    );
    assert_has(
        &prompt.enter("INSERT INTO t VALUES (1, 'c');"),
        &["1 row affected"],
    );
    prompt.quit("\x04");
}

#[test]
fn history_outlives_the_session() {
    let folder = Folder::new();
    let mut prompt = Prompt::open(&folder);
    prompt.enter("SELECT 6\r* 7;");
    prompt.quit("\\q\r");
    #[cfg(target_os = "linux")]
    assert_has(&folder.read("data/windrow/history"), &["SELECT 6"]);
    let mut prompt = Prompt::open(&folder);
    assert_has(&prompt.enter("\x1b[A\x1b[A"), &["42"]);
    prompt.quit("exit\r");
}

#[test]
fn tab_completes_keywords_tables_columns_functions_files_and_commands() {
    let folder = Folder::with("measures.csv", "Wind Speed,humidity\n1,87\n");
    let mut prompt = Prompt::open(&folder);
    prompt.enter("\\form\t nd\t");
    prompt.enter("CREATE TABLE weather AS SELECT 9 AS temperature;");
    assert_has(
        &prompt.enter("sele\t factori\t(temper\t) AS x FROM wea\t;"),
        &["{\"x\":362880}"],
    );
    let back = "\x1b[D".repeat(" FROM 'measures.csv';".len());
    let keys = format!("SELECT  FROM 'mea\t';{back}humi\t");
    assert_has(
        &prompt.enter(&format!("{keys}\x05")),
        &["{\"humidity\":87}"],
    );
    prompt.quit("\x04");
}

#[test]
fn keywords_and_strings_are_colored() {
    let folder = Folder::new();
    let mut prompt = Prompt::open(&folder);
    prompt.press("select 'text'");
    prompt.expect("\x1b[1;34mselect\x1b[0m \x1b[32m'text'\x1b[0m");
    prompt.press("\x03");
    prompt.until_ready();
    prompt.quit("\x04");
}

#[test]
fn long_work_shows_progress_and_ctrl_c_cancels_it() {
    let folder = Folder::new();
    let mut prompt = Prompt::open(&folder);
    prompt.enter("CREATE TABLE kept AS SELECT 6 * 7 AS x;");
    let endless = "SELECT sum(value % 2) AS s FROM generate_series(1, 1000000000000)";
    for statement in [
        format!("{endless}; DROP TABLE kept;"),
        format!("CREATE TABLE t AS {endless};"),
    ] {
        prompt.press(&format!("{statement}\r"));
        prompt.expect("(Ctrl-C cancels)");
        prompt.press("\x03");
        assert_has(&prompt.until_ready(), &["Cancelled."]);
    }
    prompt.enter("\\format csv");
    prompt.press("SELECT * FROM generate_series(1, 1000000000000);\r");
    prompt.expect("\n100\r");
    prompt.press("\x03");
    prompt.expect("Cancelled.");
    prompt.until_ready();
    assert_has(&prompt.enter("SELECT x FROM kept;"), &["42"]);
    prompt.quit("\x04");
}

#[test]
fn commands_explore_the_demo() {
    let folder = Folder::new();
    let mut prompt = Prompt::open(&folder);
    assert_has(&prompt.enter("\\?"), &["\\plot", "\\demo", "\\timing"]);
    assert_has(&prompt.enter("\\demo"), &["prices", "trades"]);
    prompt.enter("\\timing");
    assert_has(
        &prompt.enter("SELECT * FROM prices;"),
        &["2023-01-01", "2024-12-30", "730 rows (40 shown)", "Elapsed"],
    );
    assert_has(&prompt.enter("\\d prices"), &["Date32"]);
    assert_has(
        &prompt.enter("\\plot"),
        &["┤", "2024-01", "price", "by day"],
    );
    prompt.quit("\x04");
}

#[test]
fn text_cannot_drive_the_terminal() {
    let folder = Folder::with("t.csv", "k,\x1b]0;x\x07\n\x1b]0;y\u{9b},1\n");
    let mut prompt = Prompt::open(&folder);
    for format in ["table", "csv", "tsv", "excel", "json", "plot", "svg"] {
        prompt.enter(&format!("\\format {format}"));
        for sql in ["SELECT * FROM 't.csv';", "SELECT nope FROM 't.csv';"] {
            let answer = prompt.enter(sql);
            assert!(
                answer.contains("]0;x")
                    && !answer.contains("\x1b]")
                    && !answer.contains(['\x07', '\u{9b}']),
                "{answer:?}"
            );
        }
    }
    prompt.quit("\x04");
}

#[test]
fn a_wide_table_fits_the_terminal() {
    let folder = Folder::new();
    let mut prompt = Prompt::open(&folder);
    let columns: Vec<_> = (0..30)
        .map(|n| format!("{} AS c{n}", 1_000_000 + n))
        .collect();
    assert_has(
        &prompt.enter(&format!("SELECT {};", columns.join(", "))),
        &["1000000", "1000029", "30 columns (7 shown)"],
    );
    prompt.quit("\x04");
}

#[test]
fn a_file_named_at_the_start_is_a_table() {
    let folder = Folder::with("prices.csv", "x\n6\n7\n");
    let mut command = folder.command();
    command.arg("prices.csv");
    let mut prompt = Prompt(spawn_command(command, Some(60_000)).unwrap());
    assert_has(&prompt.until_ready(), &["is the table prices"]);
    assert_has(&prompt.enter("SELECT sum(x) * 100 FROM prices;"), &["1300"]);
    prompt.quit("\x04");
}
