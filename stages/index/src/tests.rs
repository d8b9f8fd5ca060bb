use std::io::Cursor;

use rand::{RngExt, SeedableRng, seq::SliceRandom};
use rand_xoshiro::Xoshiro256PlusPlus;
use saseq_schemas::facts::Warning;

use super::*;

mod formats;
mod rows;

fn parse_with_facts(bytes: &[u8]) -> Result<(Index, IndexFacts)> {
    let path = Path::new("genes");
    let stream = Box::new(Cursor::new(bytes.to_vec()));
    read(Lines::new(stream, path, "an annotation")?, path)
}

fn parse(bytes: &[u8]) -> Result<Index> {
    parse_with_facts(bytes).map(|(index, _)| index)
}

fn warnings(text: &str) -> Vec<Warning> {
    let (_, facts) = parse_with_facts(text.as_bytes()).unwrap();
    facts.warnings
}

fn codes(text: &str) -> Vec<String> {
    warnings(text)
        .into_iter()
        .map(|warning| warning.code)
        .collect()
}

/// Rows of `contig type start end strand attributes`.
fn file(rows: &[&str]) -> String {
    let line = |row: &&str| match row.splitn(6, ' ').collect::<Vec<_>>()[..] {
        [contig, kind, start, end, strand, rest] => {
            format!("{contig}\tx\t{kind}\t{start}\t{end}\t.\t{strand}\t.\t{rest}\n")
        }
        _ => format!("{row}\n"),
    };
    rows.iter().map(line).collect()
}

/// Each isoform as `gene/name/transcript contig strand exons`, counting from 1 as the file does.
fn models(rows: &[&str]) -> Vec<String> {
    models_of(&file(rows))
}

fn models_of(text: &str) -> Vec<String> {
    let index = parse(text.as_bytes()).unwrap();
    let model = |isoform: &saseq_genes::index::Isoform| {
        let gene = &index.genes[isoform.gene];
        let exons: Vec<_> = isoform
            .exons
            .iter()
            .map(|exon| format!("{}-{}", exon.start + 1, exon.end))
            .collect();
        format!(
            "{}/{}/{} {} {} {}",
            gene.gene_id,
            gene.name,
            isoform.transcript_id,
            index.contigs[gene.contig],
            gene.strand.symbol(),
            exons.join(",")
        )
    };
    index.isoforms.iter().map(model).collect()
}

#[test]
fn gtf_attributes_are_read_as_people_write_them() {
    let rows = [
        r#"1 gene 1 90 + gene_id "g"; transcript_id ""; gene_name "A;B";"#,
        r#"1 exon 1 10 + gene_id "g"; transcript_id "t""#,
        r#"1 exon 21 30 + tag "a"; tag "b"; transcript_id t ; gene_id g;   "#,
        concat!(
            r#"1 exon 41 50 + note "transcript_id "no"; x=y"; gene_id "g";"#,
            r#"transcript_id "t"; transcript_id "t"; # a remark"#
        ),
    ];
    assert_eq!(models(&rows[..3]), ["g/A;B/t 1 + 1-10,21-30"]);
    assert_eq!(models(&rows), ["g/A;B/t 1 + 1-10,21-30,41-50"]);
}

#[test]
fn gff3_links_hold_in_any_order() {
    let rows = [
        "1 exon 1 10 - Parent=transcript:a,transcript:b",
        "1 exon 21 30 - ID=e; Parent=transcript:a",
        "1 mRNA 1 30 - ID=transcript:a;Parent=gene:g%2C1",
        "1 lnc_RNA 1 10 - ID=transcript:b;Parent=gene:g%2C1",
        "1 gene 1 30 - ID=gene:g%2C1;Name=A%3BB",
        "1 mRNA 101 150 + ID=orphan",
        "1 exon 101 150 + Parent=orphan",
        "##FASTA",
        ">1",
        "ACGT",
    ];
    assert_eq!(
        models(&rows),
        [
            "g,1/A;B/b 1 - 1-10",
            "g,1/A;B/a 1 - 1-10,21-30",
            "orphan/orphan/orphan 1 + 101-150"
        ]
    );
}

#[test]
fn exon_rows_decide_span_and_strand_and_are_joined_where_they_meet() {
    let ids = r#"gene_id "g"; transcript_id "t";"#;
    let rows = [
        "transcript 1 999 +",
        "exon 11 20 -",
        "exon 21 30 -",
        "exon 25 40 ?",
        "exon 61 70 -",
        "exon 61 70 -",
        "CDS 81 90 -",
    ];
    let rows = rows.map(|row| format!("1 {row} {ids}"));
    assert_eq!(
        models(&rows.each_ref().map(String::as_str)),
        ["g/g/t 1 - 11-40,61-70"]
    );
    assert_eq!(
        models(&[
            &format!("1 exon 1 9 . {ids}"),
            &format!("1 exon 21 29 ? {ids}")
        ]),
        ["g/g/t 1 . 1-9,21-29"]
    );
}

#[test]
fn coding_rows_stand_in_for_missing_exons() {
    let ids = r#"gene_id "g"; transcript_id "t";"#;
    let rows =
        ["CDS 1 9 +", "CDS 21 29 +", "stop_codon 30 32 +"].map(|row| format!("1 {row} {ids}"));
    assert_eq!(
        models(&rows.each_ref().map(String::as_str)),
        ["g/g/t 1 + 1-9,21-32"]
    );
    assert_eq!(
        models(&["1 CDS 5 94 - ID=P_1;gene=dnaA"]),
        ["P_1/dnaA/P_1 1 - 5-94"]
    );
}

#[test]
fn one_id_at_several_places_is_never_one_spliced_model() {
    let places = |rows: &[&str]| {
        let rows: Vec<_> = rows
            .iter()
            .map(|row| format!(r#"{row} gene_id "g"; transcript_id "t";"#))
            .collect();
        models(&rows.iter().map(String::as_str).collect::<Vec<_>>())
            .iter()
            .map(|model| model[6..].to_owned())
            .collect::<Vec<_>>()
    };
    assert_eq!(
        places(&["X exon 1 9 +", "Y exon 21 29 +"]),
        ["X + 1-9", "Y + 21-29"]
    );
    assert_eq!(
        places(&["1 exon 1 9 +", "1 exon 21 29 -"]),
        ["1 + 1-9", "1 - 21-29"]
    );
    assert_eq!(
        places(&["1 exon 1 9 +", "1 exon 5000001 5000020 +"]),
        ["1 + 1-9", "1 + 5000001-5000020"]
    );
    assert_eq!(
        places(&[
            "1 transcript 1 9 +",
            "1 exon 1 9 +",
            "1 transcript 91 95 +",
            "1 exon 91 95 +"
        ]),
        ["1 + 1-9", "1 + 91-95"]
    );
    let tandem = [
        "1 exon 1 9 +",
        "1 exon 51 70 +",
        "1 exon 30001 30009 +",
        "1 exon 30051 30070 +",
    ];
    assert_eq!(
        places(&tandem),
        ["1 + 1-9,51-70", "1 + 30001-30009,30051-30070"]
    );
}

#[test]
fn errors_name_the_line_and_the_cause() {
    let good = file(&[
        "# a comment",
        r#"1 exon 1 9 + gene_id "g"; transcript_id "t";"#,
    ]);
    let cases = [
        (
            file(&[r#"1 exon 9100 9020 + gene_id "g"; transcript_id "t";"#]),
            "exon starts at 9100, after its end at 9020",
        ),
        (
            r#"1 x exon 1 9 . + . gene_id "g"; transcript_id "t";"#.to_owned(),
            "spaces where tabs belong",
        ),
        (
            file(&[r#"1 exon 0 9 + gene_id "g"; transcript_id "t";"#]),
            "positions count from 1",
        ),
        (
            file(&[r#"1 exon 1 9 + gene_id "g"; transcript_id "t"#]),
            "never closed",
        ),
        (file(&[r#"1 exon 1 9 + gene_id "g";"#]), "no transcript_id"),
        (file(&["1 exon 1 9 + Parent=a%09b"]), "control character"),
        ("1\tx\texon\t1".to_owned(), "found 4"),
    ];
    for (line, cause) in cases {
        let error = parse((good.clone() + &line).as_bytes()).unwrap_err();
        assert!(
            error.problem().starts_with("genes:3: ") && error.problem().contains(cause),
            "{error}"
        );
    }
}

/// One random annotation, as GTF rows and as GFF3 rows.
fn random_rows(rng: &mut Xoshiro256PlusPlus) -> [Vec<String>; 2] {
    let (mut gtf, mut gff3) = (Vec::new(), Vec::new());
    for gene in 0..rng.random_range(1..5) {
        let (contig, strand) = (
            rng.random_range(1..3),
            ["+", "-", "."][rng.random_range(0..3)],
        );
        let row = |kind, start: u32, end: u32, rest: String| {
            format!("{contig}\tx\t{kind}\t{start}\t{end}\t.\t{strand}\t.\t{rest}")
        };
        gff3.push(row("gene", 1, 9000, format!("ID=g{gene};Name=é%3B{gene}")));
        for transcript in 0..rng.random_range(1..4) {
            gff3.push(row(
                "mRNA",
                1,
                9000,
                format!("ID=t{gene}.{transcript};Parent=g{gene}"),
            ));
            let mut end = rng.random_range(0..3000);
            for _ in 0..rng.random_range(1..6) {
                let start = end + rng.random_range(1..300);
                end = start + rng.random_range(0..300);
                let ids = format!(r#"gene_id "g{gene}"; transcript_id "t{gene}.{transcript}";"#);
                gtf.push(row(
                    "exon",
                    start,
                    end,
                    format!(r#"{ids} gene_name "é;{gene}";"#),
                ));
                gff3.push(row(
                    "exon",
                    start,
                    end,
                    format!("Parent=t{gene}.{transcript}"),
                ));
            }
        }
    }
    [gtf, gff3]
}

#[test]
fn no_format_order_encoding_or_clutter_changes_the_index() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(3);
    for case in 0..400 {
        let spellings = random_rows(&mut rng);
        let clean = parse(spellings[0].join("\n").as_bytes()).unwrap();
        let mut rows = spellings[case % 2].clone();
        rows.extend(["", "# a comment", "track name=x", "   "].map(String::from));
        rows.push(rows[0].clone() + "  ");
        rows.shuffle(&mut rng);
        let text = rows.join(["\n", "\r\n", "\r"][case % 3]);
        let bytes = match rng.random_range(0..4) {
            0 => format!("\u{feff}{text}").into_bytes(),
            1 => format!("\u{feff}{text}")
                .encode_utf16()
                .flat_map(u16::to_be_bytes)
                .collect(),
            2 => text.chars().map(|letter| letter as u8).collect(),
            _ => text.into_bytes(),
        };
        assert_eq!(parse(&bytes).unwrap(), clean, "case {case}");
    }
}

#[test]
fn damaged_text_gives_an_error_or_sound_models() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(4);
    let mut refused = 0;
    for case in 0..3000 {
        let mut bytes = random_rows(&mut rng)[case % 2].join("\n").into_bytes();
        for _ in 0..3 {
            let place = rng.random_range(0..bytes.len());
            bytes[place] = b"\t\n\";=,% 09-\xff\0"[rng.random_range(0..13)];
        }
        match parse(&bytes) {
            Ok(index) => assert!(index.isoforms.iter().all(|isoform| isoform.length() > 0
                && isoform.introns().all(|intron| !intron.is_empty()))),
            Err(error) => refused += usize::from(error.problem().starts_with("genes")),
        }
    }
    assert!(refused > 500);
}
