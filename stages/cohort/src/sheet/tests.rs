use saseq_runtime::encoding::named;

use super::*;

fn sheet_in(bytes: &[u8], label: &str) -> Result<Sheet> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("sheet");
    std::fs::write(&path, bytes).unwrap();
    let form = Form {
        encoding: named(label),
        tab: None,
    };
    read(&path, form, Some(folder.path()))
}

fn sheet(bytes: &[u8]) -> Result<Sheet> {
    sheet_in(bytes, "")
}

#[test]
fn every_way_of_saving_gives_the_same_entries() {
    let utf16: Vec<u8> =
        "\u{feff}sample\talignments\tcondition\r\né 1\ta.bam\tx\r\né 1\tb.bam\t\r\n"
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect();
    let spellings: [&[u8]; 7] = [
        "sample,alignments,condition\né\u{a0}1,a.bam,x\ne\u{301} 1,b.bam,x".as_bytes(),
        "sample,alignments,condition\né 1,a.bam,x\né 1,b.bam,x".as_bytes(),
        "\u{feff}\"Sample\", Condition ,fastq_1,genome_bam,,\r\n\"é 1\",x,,./a.bam,,\r\n\
             ,,,,,\r\né 1 ,x,, \"b.bam\",\"p,q\"\r\n"
            .as_bytes(),
        b"sep=;\rsample;alignments;condition\r\xe9 1;a.bam;x\r\xe9 1;b.bam;x\r",
        "# a note\n\nsample\talignments\tcondition\tstrandedness\né 1\ta.bam\tx\tAuto\n\
             # another\né 1\tb.bam\n"
            .as_bytes(),
        "Liver, May\n\nsample;alignments;condition\né 1;a.bam;x\né 1;b.bam;x".as_bytes(),
        &utf16,
    ];
    let expected = Entry {
        name: "é 1".into(),
        condition: "x".into(),
        alignments: vec!["a.bam".into(), "b.bam".into()],
        ..Entry::default()
    };
    for bytes in spellings {
        assert_eq!(
            sheet(bytes).unwrap().entries,
            std::slice::from_ref(&expected)
        );
    }
}

#[test]
fn all_problems_are_reported_at_once_with_their_lines() {
    let text = "sample,alignments,condition,strandedness\n../x,a.bam\n\nb,,c,backwards\n\
                B,b.bam\nd,d.bam,one,forward\nd,d.bam,two,reverse,extra\n";
    let error = sheet(text.as_bytes()).unwrap_err().to_string();
    let expected = [
        ":2: the sample name `../x` starts with a dot",
        ":2: a.bam is not there",
        ":4: the strandedness `backwards`",
        ":4: the row names no alignment file",
        ":5: `B` and `b` differ only in case",
        ":7: the row has more fields",
        ":7: `d` has the condition `two`",
        ":7: `d` has another strandedness",
        ":7: `d` lists d.bam twice",
    ];
    for problem in expected {
        assert!(error.contains(problem), "{problem} is not in {error}");
    }
}

#[test]
fn a_sheet_with_no_usable_shape_says_why() {
    let cases: [(&[u8], &str); 5] = [
        (b"", "is empty"),
        (
            b"name,bam\na,a.bam",
            "no column `sample`; the header has: name, bam",
        ),
        (b"sample,alignments\n", "no samples"),
        (
            b"sample,alignments\na,\"a.bam\nb,b.bam",
            ":2: a quotation mark",
        ),
        (b"PK\x03\x04....", "not an .xlsx workbook"),
    ];
    for (bytes, problem) in cases {
        assert!(
            sheet(bytes).unwrap_err().problem().contains(problem),
            "{problem}"
        );
    }
}

#[test]
fn excels_western_csv_needs_no_option() {
    for condition in ["5 µM", "naïve", "± dox", "37°C", "Müller’s"] {
        let text = format!(
            "sample,alignments,condition\r\na,a.bam,{condition}\r\nb,b.bam,{condition}\r\n"
        );
        let (bytes, ..) = named("cp1252").unwrap().encode(&text);
        assert_eq!(sheet(&bytes).unwrap().entries[1].condition, condition);
    }
}

#[test]
fn a_stated_code_page_is_obeyed() {
    let cases = [
        ("печень", "cp1251"),
        ("肝脏", "gbk"),
        ("간조직", "cp949"),
        ("表皮", "cp932"),
    ];
    for (name, label) in cases {
        let text = format!("sample,alignments\n{name}1,a.bam\n");
        let (bytes, ..) = named(label).unwrap().encode(&text);
        assert_eq!(
            sheet_in(&bytes, label).unwrap().entries[0].name,
            format!("{name}1")
        );
    }
}

#[test]
fn likely_mistakes_are_warned_of() {
    let cases: [(&[u8], &[&str]); 3] = [
        (b"condition\na,a.bam,+dox\nb,b.bam,-dox", &[]),
        (b"Treatment group\na,a.bam,x", &["no_condition"]),
        (b"batch\na,a.bam,x", &[]),
    ];
    for (rest, expected) in cases {
        let warnings = sheet(&[b"sample,alignments,", rest].concat())
            .unwrap()
            .warnings;
        let codes: Vec<&str> = warnings
            .iter()
            .map(|warning| warning.code.as_str())
            .collect();
        assert_eq!(codes, expected);
    }
}

const ONE_SHEET: &[u8] = include_bytes!("../../../../tests/fixtures/workbooks/one-sheet.xlsx");
const TWO_SHEETS: &[u8] = include_bytes!("../../../../tests/fixtures/workbooks/two-sheets.xlsx");

fn tab_of(bytes: &[u8], tab: Option<&str>) -> Result<Sheet> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("sheet");
    std::fs::write(&path, bytes).unwrap();
    read(
        &path,
        Form {
            encoding: None,
            tab,
        },
        None,
    )
}

/// The fixture has a tab of notes, a hidden old sheet, a title, a margin and a merged condition.
#[test]
fn a_workbook_reads_as_a_person_sees_it() {
    let entries = tab_of(ONE_SHEET, None).unwrap().entries;
    let labels = Vec::from_iter(
        entries
            .iter()
            .map(|entry| [&entry.name, &entry.condition, &entry.covariates["dose"]]),
    );
    assert_eq!(
        labels,
        [["1", "wt", "0.3"], ["2", "wt", "5"], ["03", "ko", "TRUE"]]
    );
    assert_eq!(entries[0].covariates["day"], "2026-03-01");
}

#[test]
fn a_workbook_that_is_unclear_says_why() {
    let cases: [(&[u8], Option<&str>, &str); 6] = [
        (TWO_SHEETS, None, "could be the sample sheet: Run 1, Old"),
        (TWO_SHEETS, Some("Run 2"), "its tabs are: Notes, Run 1, Old"),
        (
            TWO_SHEETS,
            Some("old"),
            ":2: a formula has never been calculated",
        ),
        (&ONE_SHEET[..2000], None, "CSV UTF-8"),
        (b"\xd0\xcf\x11\xe0", None, "old format"),
        (b"sample,alignments", Some("Old"), "has no tabs"),
    ];
    for (bytes, tab, cause) in cases {
        let error = tab_of(bytes, tab).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
    assert_eq!(tab_of(TWO_SHEETS, Some("Run 1")).unwrap().entries.len(), 3);
}
