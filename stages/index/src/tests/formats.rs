//! What each format says of a transcript.

use saseq_genes::span::Span;

use super::*;

const BED: &str = "c\t1999\t5900\tT\t0\t-\t2100\t5500\t0\t2\t601,900,\t0,3001,\n";
const GENE_PRED: &str = "T\tc\t-\t1999\t5900\t2100\t5500\t2\t1999,5000,\t2600,5900,";

#[test]
fn one_line_formats_give_the_exons_and_the_cds() {
    let cases = [
        (format!("track name=x\n{BED}"), "T"),
        (BED.replace('\t', " "), "T"),
        (GENE_PRED.to_owned(), "T"),
        (format!("585\t{GENE_PRED}"), "T"),
        (format!("{GENE_PRED}\tP12345\tuc001"), "T"),
        (format!("G\t{GENE_PRED}"), "G"),
        (format!("7157\t{GENE_PRED}"), "7157"),
        (format!("{GENE_PRED}\t0\tG\tcmpl\tcmpl\t0,1,"), "G"),
        (format!("585\t{GENE_PRED}\t0\tG\tcmpl\tcmpl\t0,1,"), "G"),
    ];
    for (text, gene) in cases {
        assert_eq!(
            models_of(&text),
            [format!("{gene}/{gene}/T c - 2000-2600,5001-5900")]
        );
        assert_eq!(
            parse(text.as_bytes()).unwrap().isoforms[0].cds,
            Some(Span::new(2100, 5500))
        );
        assert_eq!(codes(&text) == ["transcript_without_gene"], gene == "T");
    }
    let noncoding = BED.replace("2100\t5500", "5900\t5900");
    assert_eq!(parse(noncoding.as_bytes()).unwrap().isoforms[0].cds, None);
}

#[test]
fn a_wrong_line_of_those_formats_is_named_for_what_it_is() {
    let cases = [
        (
            "c\t1999\t5900\tT\t0\t+".to_owned(),
            "BED with fewer than 12",
        ),
        (
            BED.replace("\t2\t", "\t3\t"),
            "of BED, 3 exons are announced",
        ),
        (BED.replace("3001", "5000"), "outside its transcript"),
        (GENE_PRED.replace("2600", "x"), "of genePred, `x` is not"),
    ];
    for (text, cause) in cases {
        let error = parse(text.as_bytes()).unwrap_err();
        assert!(error.problem().contains(cause), "{error}");
    }
}

#[test]
fn name_biotype_and_cds_are_kept_and_are_no_part_of_the_id() {
    let ids = r#"gene_id "g"; transcript_id "t";"#;
    let exons = [
        format!("1 exon 1 30 + {ids}"),
        format!("1 exon 61 90 + {ids}"),
    ];
    let gtf = file(&[
        &exons[0],
        &exons[1],
        &format!(r#"1 CDS 11 30 + {ids} transcript_name "A-201"; transcript_type "coding";"#),
        &format!("1 CDS 61 70 + {ids}"),
        &format!("1 stop_codon 71 73 + {ids}"),
    ]);
    let gff3 = file(&[
        "1 gene 1 90 + ID=g;gene_biotype=coding",
        "1 mRNA 1 90 + ID=t;Parent=g;Name=A-201",
        "1 exon 1 30 + Parent=t",
        "1 exon 61 90 + Parent=t",
        "1 CDS 11 30 + Parent=t",
        "1 CDS 61 73 + Parent=t",
    ]);
    let bare = parse(file(&[&exons[0], &exons[1]]).as_bytes()).unwrap();
    for text in [gtf, gff3] {
        let index = parse(text.as_bytes()).unwrap();
        let isoform = &index.isoforms[0];
        assert_eq!(isoform.name.as_deref(), Some("A-201"));
        assert_eq!(isoform.biotype.as_deref(), Some("coding"));
        assert_eq!(isoform.cds, Some(Span::new(10, 73)));
        assert_eq!(index.id, bare.id);
    }
}

#[test]
fn quotes_within_a_value_hide_no_attribute() {
    let ids = r#"gene_id "g"; transcript_id "t";"#;
    let notes = [
        r#"note "the \"foo\" protein";"#,
        r#"note "the "foo" protein";"#,
        r#"note "the "foo" and "bar" 2 protein";"#,
        r#"note ""foo" protein";"#,
        r#"note "called "foo"";"#,
        r#"note "5" end";"#,
        r#"note "an "odd one";"#,
        r#"note "C:\";"#,
        r#"note "a \"b\"; gene_id \"no\"";"#,
        r#"note "no semicolon""#,
    ];
    for note in notes {
        for attributes in [format!("{note} {ids}"), format!("{ids} {note}")] {
            let row = format!("1 exon 1 9 + {attributes}");
            assert_eq!(models(&[&row]), ["g/g/t 1 + 1-9"], "{attributes}");
        }
    }
    let saved_by_excel = r#"1 exon 1 9 + "gene_id ""g""; transcript_id ""t"";""#;
    assert_eq!(models(&[saved_by_excel]), ["g/g/t 1 + 1-9"]);
}

#[test]
fn gff3_may_escape_a_contig_and_give_types_by_accession() {
    let rows = [
        "a%7Cb SO:0000704 1 90 + ID=g",
        "a%7Cb SO:0000234 1 90 + ID=t;Parent=g",
        "a|b SO:0000316 1 30 + Parent=t",
        "a%7Cb SO:0000316 61 90 + Parent=t",
    ];
    assert_eq!(models(&rows), ["g/g/t a|b + 1-30,61-90"]);
}

#[test]
fn a_gene_past_the_end_of_a_circle_goes_on_at_its_start() {
    let rows = [
        "p region 1 1000 + ID=p;Is_circular=true",
        "p CDS 901 1200 + ID=over",
        "p CDS 1301 1400 + ID=beyond",
    ];
    let expected = [
        "over/over/over p + 1-200",
        "over/over/over p + 901-1000",
        "beyond/beyond/beyond p + 301-400",
    ];
    assert_eq!(models(&rows), expected);
    assert!(codes(&file(&rows)).is_empty());
}
