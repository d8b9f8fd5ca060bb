//! No row is lost in silence, and none ends up in another gene.

use std::time::Instant;

use super::*;

/// The models, which must be the same in every order of the rows.
fn models_in_any_order(rows: &[&str]) -> Vec<String> {
    let (expected, mut rows) = (models(rows), rows.to_vec());
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(5);
    for _ in 0..30 {
        rows.shuffle(&mut rng);
        assert_eq!(models(&rows), expected);
    }
    expected
}

#[test]
fn ncbis_placeholder_merges_no_genes() {
    let rows = [
        r#"c CDS 1001 2500 + gene_id "A"; transcript_id "unknown_transcript_1";"#,
        r#"c CDS 4001 5500 + gene_id "B"; transcript_id "unknown_transcript_1";"#,
        r#"c exon 101 170 + gene_id ""; transcript_id "unknown_transcript_1";"#,
        r#"c transcript 101 170 + gene_id ""; transcript_id "unknown_transcript_1";"#,
        r#"c exon 3001 3070 + gene_id ""; transcript_id "unknown_transcript_1";"#,
    ];
    let expected = [
        "c:101-170/c:101-170/c:101-170:unknown_transcript_1 c + 101-170",
        "A/A/A:unknown_transcript_1 c + 1001-2500",
        "c:3001-3070/c:3001-3070/c:3001-3070:unknown_transcript_1 c + 3001-3070",
        "B/B/B:unknown_transcript_1 c + 4001-5500",
    ];
    assert_eq!(models_in_any_order(&rows), expected);
    assert_eq!(codes(&file(&rows)), ["transcript_in_several_genes"]);
}

#[test]
fn one_id_in_two_genes_is_two_transcripts_unless_the_genes_are_copies() {
    let gtf = [
        r#"c transcript 1 90 + gene_id "A"; transcript_id "t";"#,
        r#"c transcript 501 590 + gene_id "B"; transcript_id "t";"#,
        r#"c exon 1 30 + transcript_id "t";"#,
        r#"c exon 501 530 + transcript_id "t";"#,
    ];
    let gff3 = [
        "c mRNA 1 90 + ID=t;Parent=A",
        "c mRNA 501 590 + ID=t;Parent=B",
        "c exon 1 30 + Parent=t",
        "c exon 501 530 + Parent=t",
    ];
    for rows in [gtf, gff3] {
        assert_eq!(
            models_in_any_order(&rows),
            ["A/A/A:t c + 1-30", "B/B/B:t c + 501-530"]
        );
    }
    let copies = [
        r#"X exon 1 9 + gene_id "g"; transcript_id "t"; gene_name "SHOX";"#,
        r#"Y exon 1 9 + gene_id "g_1"; transcript_id "t"; gene_name "SHOX";"#,
    ];
    assert_eq!(models(&copies), ["g/SHOX/t X + 1-9", "g_1/SHOX/t Y + 1-9"]);
}

#[test]
fn rows_that_follow_a_fasta_section_are_read() {
    let chromosome = "A".repeat(saseq_runtime::text::MAX_LINE_BYTES + 1);
    let rows = [
        "host exon 1 9 + Parent=H",
        "##FASTA",
        ">host",
        &chromosome,
        "##gff-version 3",
        "virus CDS 1 90 + Parent=V",
    ];
    assert_eq!(models(&rows), ["H/H/H host + 1-9", "V/V/V virus + 1-90"]);
}

#[test]
fn every_row_in_no_transcript_is_counted_and_a_lost_gene_is_named() {
    let host = file(&[
        "c region 1 9000 + ID=c",
        "c gene 1 90 + ID=g",
        "c exon 1 90 + Parent=g",
        "c intron 5 9 + Parent=g",
    ]);
    let (_, facts) = parse_with_facts(host.as_bytes()).unwrap();
    assert_eq!(
        facts.passed_over,
        [("intron".into(), 1), ("region".into(), 1)].into()
    );
    assert_eq!(facts.warnings, []);

    let lost = [
        "c gene 11 20 + ID=V",
        r#"c gene 501 590 + gene_id "V";"#,
        r#"c single 501 590 + gene_id "V"; transcript_id "V.1";"#,
        "c mRNA 501 590 + Name=V",
        "c CDS 501 590 + product=V",
        "c CDS 501 590 + Parent=g",
    ];
    for row in lost {
        let warnings = warnings(&(host.clone() + &file(&[row])));
        assert_eq!(warnings[0].code, "rows_passed_over", "{row}");
        assert!(warnings[0].message.contains(": line 5 ("), "{row}");
    }
}

#[test]
fn time_grows_in_step_with_the_rows_of_a_transcript() {
    let seconds = |exons: u32, kinds: &[&str]| {
        let mut text = String::new();
        for start in (0..exons).map(|exon| 1 + 300 * exon) {
            for kind in kinds {
                let ids = r#"gene_id "g"; transcript_id "t"; exon_number "1";"#;
                text += &file(&[&format!("1 {kind} {start} {} + {ids}", start + 80)]);
            }
        }
        let started = Instant::now();
        parse(text.as_bytes()).unwrap();
        started.elapsed().as_secs_f64()
    };
    for kinds in [&["exon"][..], &["exon", "CDS", "transcript"]] {
        // Sixteen times the rows would take 256 times as long if it were quadratic.
        let (exons, slack) = (if kinds.len() == 1 { 5000 } else { 1200 }, 0.5);
        assert!(seconds(16 * exons, kinds) < 64.0 * seconds(exons, kinds) + slack);
    }
}
