//! Workbooks, which these tests write themselves.

use super::{Folder, assert_has};

/// A zip archive whose files are stored as they are.
fn zip(files: &[(String, String)]) -> Vec<u8> {
    let (mut bytes, mut directory) = (Vec::new(), Vec::new());
    for (name, text) in files {
        let step = |crc: u32, _| (crc >> 1) ^ ((crc & 1) * 0xedb8_8320);
        let crc = !text
            .bytes()
            .fold(!0, |crc, byte| (0..8).fold(crc ^ u32::from(byte), step));
        let sizes =
            [crc, text.len() as u32, text.len() as u32, name.len() as u32].map(u32::to_le_bytes);
        let entry = [&[20, 0, 0, 0, 0, 0, 0, 0, 33, 0], sizes.as_flattened()].concat();
        let offset = (bytes.len() as u32).to_le_bytes();
        directory.extend(
            [
                &b"PK\x01\x02\x14\0"[..],
                &entry,
                &[0; 10],
                &offset,
                name.as_bytes(),
            ]
            .concat(),
        );
        bytes.extend([&b"PK\x03\x04"[..], &entry, name.as_bytes(), text.as_bytes()].concat());
    }
    let end = [
        0,
        0x1_0001 * files.len() as u32,
        directory.len() as u32,
        bytes.len() as u32,
    ]
    .map(u32::to_le_bytes);
    [
        &bytes,
        &directory,
        &b"PK\x05\x06"[..],
        end.as_flattened(),
        &[0; 2],
    ]
    .concat()
}

/// Sheets by name, with a line for each row and `|` between cells. `@45335` is a date, and `'5` is text.
/// A last line such as `=A2:A3 B2:B4` lists merged cells.
fn workbook(sheets: &[(&str, &str)]) -> Vec<u8> {
    const RELATIONS: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let cell = |row: usize, (column, text): (char, &str)| match (
        text.strip_prefix('@'),
        text.parse::<f64>(),
    ) {
        _ if text.is_empty() => String::new(),
        (Some(days), _) => format!("<c r=\"{column}{row}\" s=\"1\"><v>{days}</v></c>"),
        (_, Ok(_)) => format!("<c r=\"{column}{row}\"><v>{text}</v></c>"),
        _ => format!(
            "<c r=\"{column}{row}\" t=\"inlineStr\"><is><t>{}</t></is></c>",
            text.trim_start_matches('\'')
        ),
    };
    let (mut files, mut names, mut targets) = (Vec::new(), String::new(), String::new());
    for (number, (name, text)) in (1..).zip(sheets) {
        let (text, merged) = text.split_once("\n=").unwrap_or((text, ""));
        let merged = merged.split_whitespace();
        let merged = String::from_iter(merged.map(|cells| format!("<mergeCell ref=\"{cells}\"/>")));
        let rows = (1..).zip(text.lines()).map(|(row, line)| {
            let cells: String = ('A'..)
                .zip(line.split('|'))
                .map(|each| cell(row, each))
                .collect();
            format!("<row r=\"{row}\">{cells}</row>")
        });
        let sheet = format!(
            "<worksheet><sheetData>{}</sheetData><mergeCells>{merged}</mergeCells></worksheet>",
            String::from_iter(rows)
        );
        files.push((format!("xl/worksheets/sheet{number}.xml"), sheet));
        names += &format!("<sheet name=\"{name}\" sheetId=\"{number}\" r:id=\"r{number}\"/>");
        targets += &format!(
            "<Relationship Id=\"r{number}\" Type=\"{RELATIONS}/worksheet\" Target=\"worksheets/sheet{number}.xml\"/>"
        );
    }
    let root = format!(
        "<Relationship Id=\"r\" Type=\"{RELATIONS}/officeDocument\" Target=\"xl/workbook.xml\"/>"
    );
    files.extend([
        ("_rels/.rels", format!("<Relationships>{root}</Relationships>")),
        ("xl/workbook.xml", format!("<workbook xmlns:r=\"{RELATIONS}\"><sheets>{names}</sheets></workbook>")),
        ("xl/_rels/workbook.xml.rels", format!("<Relationships>{targets}</Relationships>")),
        ("xl/styles.xml", "<styleSheet><cellXfs><xf numFmtId=\"0\"/><xf numFmtId=\"14\"/></cellXfs></styleSheet>".into()),
    ].map(|(name, text)| (name.to_owned(), text)));
    zip(&files)
}

const CLEAN: &str = "day,item,amount\n2024-02-13,\"a,b\",1.234\n2024-02-14,c,\n2024-03-01,d,10.0\n";
const SHEET: &str = "day|item|amount\n@45335|a,b|1.234\n@45336|c|\n@45352|d|10";

#[test]
fn titles_margins_and_cells_as_text() {
    let indented = SHEET.replace('\n', "\n||");
    for sheet in [
        SHEET.to_owned(),
        format!("\n\n||{indented}"),
        format!("Sales report\nPrinted|@45400\n\n||{indented}"),
        SHEET
            .replace("@45335", "13.02.2024")
            .replace("|10", "|'10")
            .replace("c|", "c|n/a\n"),
        SHEET.replace("amount", "amount\n||EUR"),
    ] {
        assert_eq!(
            Folder::with("b.xlsx", workbook(&[("Data", &sheet)])).csv("FROM 'b.xlsx'"),
            CLEAN,
            "{sheet}"
        );
    }
}

#[test]
fn a_cell_that_is_merged_down_is_in_each_of_its_rows() {
    let sheet =
        "Prices\n\nsymbol|day|x\nA|1|1\n|2|2\nB|1|10\n|2|\n|3|30\n|4|40\n=A1:C2 A4:A5 A6:A8";
    assert_eq!(
        Folder::with("b.xlsx", workbook(&[("Data", sheet)])).csv("FROM 'b.xlsx'"),
        "symbol,day,x\nA,1,1\nA,2,2\nB,1,10\nB,2,\nB,3,30\n,4,40\n"
    );
}

#[test]
fn a_sheet_is_picked_by_name_and_errors_name_the_row() {
    let folder = Folder::with(
        "b.xlsx",
        workbook(&[("First", "\n\nx\n5\n10\noff"), ("Data", SHEET)]),
    );
    assert_eq!(
        folder.csv("FROM read_xlsx('b.xlsx', sheet => 'data')"),
        CLEAN
    );
    assert_has(
        &folder.error("SELECT max(x) FROM 'b.xlsx'"),
        &["'off' on line 6", "read_xlsx('b.xlsx', null => 'off')"],
    );
    assert_has(
        &folder.error("FROM read_xlsx('b.xlsx', sheet => 'x')"),
        &["no sheet x", "First, Data"],
    );
}

#[test]
fn a_damaged_workbook_is_read_or_refused_by_name() {
    let (rng, folder) = (&mut fastrand::Rng::with_seed(1), Folder::new());
    let mut sql = String::new();
    for index in 0..60 {
        let mut bytes = workbook(&[(
            "Data",
            &SHEET.replace("@45336", ["@-5", "@1e300", "@0.5", "@60"][index % 4]),
        )]);
        let at = rng.usize(4..bytes.len());
        match index % 3 {
            0 => bytes.truncate(at),
            1 => bytes[at] = rng.u8(..),
            _ => {}
        }
        folder.write(&format!("{index}.xlsx"), bytes);
        sql += &format!("SELECT count(*) AS n FROM '{index}.xlsx';");
    }
    let run = folder.run(&["--keep-going", "--format", "csv", "-c", &sql]);
    let refused = run
        .err
        .lines()
        .filter(|line| line.starts_with("Error: '"))
        .count();
    assert_eq!(run.out.matches("n\n3\n").count() + refused, 60, "{run:?}");
}
