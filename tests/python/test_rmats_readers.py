"""The programs that are built on rMATS read the tables of `events`."""

from conftest import run

# maser cannot be installed here. This is how it reads a table, and what it then relies on.
LIKE_MASER = """
table <- read.table("events/rmats/SE.MATS.JC.txt", header = TRUE, stringsAsFactors = FALSE)
counts <- strsplit(c(table$IJC_SAMPLE_1, table$SJC_SAMPLE_2, table$IncLevel1), ",")
stopifnot(all(lengths(counts) == 3), is.numeric(table$FDR), !anyDuplicated(table$ID))
cat(table$geneSymbol[table$FDR < 0.05 & table$IncLevelDifference < -0.1])
"""


def make_events(folder):
    run("saseq cohort -a genes.gtf -o cohort study/sheet.csv", folder)
    run("saseq events cohort --control control --case treated -o events", folder)


def test_r_reads_them_whatever_the_genes_are_called(example):
    genes = example / "genes.gtf"
    genes.write_text(genes.read_text().replace('"SWITCH"', '"5\'-NT#2"'))
    make_events(example)
    (example / "read.R").write_text(LIKE_MASER)
    assert run("Rscript read.R", example) == "5_-NT_2"


def test_rmats2sashimiplot_draws_the_skipped_exon(example):
    make_events(example)
    case, control = (
        ",".join(f"study/{condition}{number}.bam" for number in (1, 2, 3))
        for condition in ("treated", "control")
    )
    run(
        f"rmats2sashimiplot --b1 {case} --b2 {control} --l1 treated --l2 control "
        "--event-type SE -e events/rmats/SE.MATS.JC.txt -o sashimi",
        example,
    )
    assert list((example / "sashimi/Sashimi_plot").glob("*SWITCH*.pdf"))
