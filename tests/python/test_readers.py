import io
import json
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest
import pytximport
from conftest import run

SAMPLES = ["a", "b"]


def matrix(cohort, name):
    return pd.read_csv(cohort / f"{name}.tsv", sep="\t", index_col=0)


def replicates(cohort, sample):
    long = pd.read_parquet(cohort / "samples" / sample / "bootstraps.parquet")
    wide = long.pivot(index="transcript_id", columns="replicate", values="fragments")
    return (
        wide.reindex(index=matrix(cohort, "transcript_counts").index, columns=range(20))
        .fillna(0)
        .to_numpy(float)
    )


def from_r(cohort, script):
    (cohort / "script.R").write_text(
        f"write.table(local({{ {script} }}), row.names = FALSE, col.names = FALSE)"
    )
    lines = run("Rscript script.R", cohort).splitlines()
    return np.loadtxt(
        io.StringIO("\n".join(line for line in lines if not line.startswith("Reading")))
    )


def test_tximport_reads_counts_bootstraps_and_genes(cohort):
    read = "tximport::tximport(c('samples/a/quant.sf', 'samples/b/quant.sf'), type = 'salmon', "
    seen = from_r(
        cohort, f"x <- {read} txOut = TRUE); cbind(x$counts, x$abundance, x$length, x$infReps[[2]])"
    )
    expected = [matrix(cohort, f"transcript_{name}") for name in ("counts", "tpm", "length")]
    np.testing.assert_allclose(seen, np.hstack([*expected, replicates(cohort, "b")]), atol=1e-5)
    genes = from_r(cohort, f"{read} tx2gene = read.delim('tx2gene.tsv'))$counts")
    np.testing.assert_allclose(genes, matrix(cohort, "gene_counts").sort_index(), atol=1e-4)


def test_tximport_leaves_the_counts_of_long_reads_as_they_are(example):
    run("saseq simulate -a genes.gtf -o made -n 2000 --long-reads", example)
    run("saseq quant -a genes.gtf -o long made/reads.bam", example)
    seen = from_r(
        example,
        "x <- tximport::tximport('long/quant.sf', type = 'salmon', txOut = TRUE,"
        "countsFromAbundance = 'scaledTPM'); cbind(x$counts, x$length)",
    )
    reads = pd.read_parquet(example / "long/transcripts.parquet")["fragments"]
    np.testing.assert_allclose(seen[:, 0], reads, atol=1e-3)
    assert (seen[:, 1] == 1).all()


def test_edger_reads_counts_and_finds_overdispersion_where_isoforms_overlap(cohort):
    seen = from_r(
        cohort,
        "x <- edgeR::catchSalmon(c('samples/a', 'samples/b'));"
        "cbind(x$counts, x$annotation$Overdispersion)",
    )
    counts = matrix(cohort, "transcript_counts")
    np.testing.assert_allclose(seen[:, :2], counts, atol=1e-5)
    overdispersion = pd.Series(seen[:, 2], counts.index)
    # Twenty replicates give any one isoform's value only to about a third.
    assert overdispersion.filter(like="SWITCH").median() > 2 > overdispersion["LONE.1"]


def test_pytximport_reads_counts_and_bootstraps(cohort):
    files = [cohort / "samples" / sample / "quant.sf" for sample in SAMPLES]
    mapping = pd.read_csv(cohort / "tx2gene.tsv", sep="\t")
    options = dict(
        output_type="xarray",
        ignore_transcript_version=False,
        ignore_after_bar=False,
        inferential_replicates=True,
    )
    seen = pytximport.tximport(files, "salmon", mapping, **options)
    genes = list(seen["gene_id"].values)
    np.testing.assert_allclose(seen["counts"], matrix(cohort, "gene_counts").loc[genes], atol=1e-4)
    by_gene = pd.DataFrame(replicates(cohort, "a")).groupby(mapping["gene_id"]).sum().loc[genes]
    np.testing.assert_allclose(seen["inferential_replicates"].values[:, :, 0], by_gene, atol=1e-3)


def test_duckdb_and_polars_read_every_table_alike(cohort):
    run("saseq events . -o events", cohort)
    files = [
        *cohort.glob("events/*.parquet"),
        *cohort.glob("*.parquet"),
        *cohort.glob("index/*.parquet"),
        *cohort.glob("samples/a/*.parquet"),
    ]
    assert len(files) == 35
    for file in files:
        rows = duckdb.read_parquet(str(file)).fetchall()
        assert rows == pl.read_parquet(file).rows(), file.name
        # These samples have no multi-mapped fragment.
        assert rows or file.stem in {"link_shares", "discovered", "added_isoforms"}, file.name
    long = pl.read_parquet(cohort / "cohort_transcripts.parquet").pivot(
        "sample", index="transcript_id", values="proportion"
    )
    np.testing.assert_allclose(
        long.select(SAMPLES), matrix(cohort, "transcript_proportion"), atol=1e-6
    )


def test_multiqc_shows_fates_strand_and_lengths(cohort):
    run(
        "multiqc samples --outdir multiqc --no-version-check --no-ai --data-format json --force",
        cohort,
    )
    plots = json.loads((cohort / "multiqc/multiqc_data/multiqc_data.json").read_text())[
        "report_plot_data"
    ]
    summary = json.loads((cohort / "samples/a/summary.json").read_text())

    def bar(plot, name):
        dataset = plots[plot]["datasets"][0]
        assert sorted(dataset["samples"]) == SAMPLES
        return next(category for category in dataset["cats"] if category["name"] == name)["data"][
            dataset["samples"].index("a")
        ]

    assert bar("saseq_fates_plot", "Assigned") == round(summary["fragments"]["assigned"])
    assert bar("saseq_strand_plot", "Antisense") == round(summary["strand_evidence"]["antisense"])
    pairs = next(
        line for line in plots["saseq_lengths_plot"]["datasets"][0]["lines"] if line["name"] == "a"
    )["pairs"]
    lengths = [float(length) for length, _ in pairs]
    assert lengths == sorted(lengths)
    assert np.average(lengths, weights=[count for _, count in pairs]) + 4.5 == pytest.approx(
        summary["mean_fragment_length"], abs=8
    )


def test_a_table_rewritten_by_another_program_is_refused_by_name(example):
    run("saseq quant -a genes.gtf -o out reads.bam", example)
    pl.read_parquet(example / "out/coverage.parquet").write_parquet(
        example / "out/coverage.parquet"
    )
    with pytest.raises(
        AssertionError, match="coverage.parquet: is a Parquet file that saseq did not write"
    ):
        run("saseq filter -i out/index out", example)


def test_a_single_end_sample_does_not_stop_multiqc(example: Path) -> None:
    run("saseq simulate -a genes.gtf -o single -n 500 --single-end", example)
    run("saseq quant -a genes.gtf -o runs/single single/reads.bam", example)
    run("saseq quant -a genes.gtf -o runs/paired reads.bam", example)
    run("multiqc runs --no-version-check --no-ai", example)
    assert "single" in (example / "multiqc_data/multiqc_saseq_fates_plot.txt").read_text()


def test_tximport_reads_an_id_that_starts_with_a_quote(example: Path) -> None:
    genes = example / "genes.gtf"
    genes.write_text(genes.read_text().replace('"SWITCH.1"', '""SWITCH.1"'))
    (example / "sheet.csv").write_text("sample,alignments\na,reads.bam\n")
    run("saseq cohort -a genes.gtf -o . sheet.csv", example)
    read = "tximport::tximport('samples/a/quant.sf', 'salmon', tx2gene = read.delim('tx2gene.tsv'))"
    assert '"SWITCH.1' in matrix(example, "transcript_counts").index
    expected = matrix(example, "gene_counts").sort_index()["a"]
    np.testing.assert_allclose(from_r(example, f"{read}$counts"), expected, atol=1e-4)
