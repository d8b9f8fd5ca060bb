import duckdb
import pytest
from conftest import PROJECT, run

DATA = PROJECT.parent / "shared/data"
CASES = [
    (PROJECT / "docs/example/genes.gtf", PROJECT / "docs/example/reads.bam"),
    (DATA / "sirv/C.gtf", DATA / "sirv/E0_1.bam"),
    (DATA / "real/airway/genes.gtf", DATA / "real/airway/SRR1039508_subset.bam"),
    (DATA / "real/fly/genes.gtf", DATA / "real/fly/paired.bam"),
    (DATA / "real/fly/genes.gtf", DATA / "real/fly/single.bam"),
    (DATA / "real/tophat/genes.gtf", DATA / "real/tophat/reads.bam"),
]
every_file = pytest.mark.parametrize(
    "annotation,reads", CASES, ids=[reads.parent.name + "/" + reads.name for _, reads in CASES]
)


@pytest.fixture(autouse=True)
def skip_without_data(reads):
    if not reads.exists():
        pytest.skip("needs ../shared/data")


@every_file
def test_unaugmented_coverage_is_samtools_depth(annotation, reads, tmp_path):
    # TopHat flags some aligned mates as unmapped. samtools then counts their overlap twice.
    flags = "0xb0c" if reads.parent.name == "tophat" else "0xb04"
    run(f"samtools view -b -F {flags} -e [NH]==1 -o unique.bam {reads}", tmp_path)
    depths = (
        line.split("\t")
        for line in run("samtools depth -s -J -g DUP unique.bam", tmp_path).splitlines()
    )
    theirs = {(contig, int(position) - 1): int(depth) for contig, position, depth in depths}
    run(f"saseq quant -a {annotation} -o out unique.bam --no-augment --strand unstranded", tmp_path)

    def query(sql):
        return duckdb.sql(sql.replace("OUT", str(tmp_path / "out"))).fetchall()

    runs = query("select gene, start, \"end\", forward + reverse from 'OUT/coverage.parquet'")
    ours = {
        (gene, base): depth
        for gene, start, end, depth in runs
        for base in range(start, end)
        if depth
    }
    exons = query("""select gene, contig, e.start, e."end" from 'OUT/index/exons.parquet' e
        join 'OUT/index/isoforms.parquet' using (isoform)
        join 'OUT/index/gene_models.parquet' using (gene)""")
    expected = {
        (gene, base): theirs.get((contig, base))
        for gene, contig, start, end in exons
        for base in range(start, end)
    }
    assert len(ours) > 5000 and ours == {place: depth for place, depth in expected.items() if depth}
    assert query("select sum(sum) from 'OUT/signal.parquet'") == [(sum(ours.values()),)]


@every_file
def test_every_order_and_format_that_samtools_writes_gives_the_same_numbers(
    annotation, reads, tmp_path
):
    run(f"saseq quant -a {annotation} -o bam {reads}", tmp_path)
    ways = [
        "sort -n",
        "view -h -O sam",
        "view -O cram,no_ref=1",
        "view -O cram,no_ref=1,version=3.1,archive",
        "sort -t AS -u",
    ]
    for way in ways:
        run(f"samtools {way} -o converted {reads}", tmp_path)
        run("saseq quant -i bam/index -o out converted --force", tmp_path)
        assert (tmp_path / "out/quant.sf").read_text() == (tmp_path / "bam/quant.sf").read_text(), (
            way
        )
