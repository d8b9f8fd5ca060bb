"""Runs the manual's examples as they are written."""

import re
import subprocess
from pathlib import Path

import duckdb
import pandas as pd
import pytest
from conftest import PROJECT, run


def blocks(page, language):
    found = re.findall(
        rf"```{language}\n(.*?)```", (PROJECT / "docs" / page).read_text(), re.DOTALL
    )
    assert found
    return found


def test_the_queries_on_the_tables_return_rows(example, monkeypatch):
    run("saseq quant -a genes.gtf -o sample reads.bam", example)
    monkeypatch.chdir(example)
    for query in blocks("tables.md", "sql"):
        assert duckdb.sql(query).fetchall(), query
    for script in blocks("tables.md", "python"):
        names = {}
        exec(script, names)
        assert names["result"].height > 0, script


def test_the_query_on_presence_finds_an_isoform_of_one_condition(example, monkeypatch):
    rows = ["sample,alignments,condition"]
    for name, profile in (("control", "SWITCH.1\t1\n"), ("treated", "SWITCH.1\t1\nSWITCH.2\t1\n")):
        (example / "profile").write_text(profile)
        run(f"saseq simulate -a genes.gtf --profile profile -n 5000 -o {name}", example)
        rows.append(f"{name},{name}/reads.bam,{name}")
    (example / "two.csv").write_text("\n".join(rows))
    run("saseq cohort -a genes.gtf -o cohort two.csv", example)
    monkeypatch.chdir(example)
    (query,) = blocks("joint.md", "sql")
    assert [row[1] for row in duckdb.sql(query).fetchall()] == ["SWITCH.2"]


def test_the_cohort_walk_ends_with_edger_finding_the_switch(example):
    subprocess.run(["bash", "-euc", "\n".join(blocks("cohorts.md", "sh"))], cwd=example, check=True)
    (example / "walk.R").write_text("\n".join(blocks("cohorts.md", "r")))
    run("Rscript walk.R", example)
    result = pd.read_csv(example / "edger.csv", index_col=0)
    assert {"SWITCH.1", "SWITCH.2"} < set(result.index[:3]) and result["FDR"].iloc[2] < 0.05
    assert result.loc["SWITCH.1", "logFC"] < -1 < 0.8 < result.loc["SWITCH.2", "logFC"]
    usage = pd.read_csv(example / "limma.csv").set_index("GeneID")["FDR"]
    assert usage["SWITCH"] < 0.01 and usage["MINUS"] > 0.05


def test_the_recipes_for_users_of_salmon_read_a_cohort(example):
    run("saseq cohort -a genes.gtf -o cohort study/sheet.csv", example)
    checks = """
        stopifnot(ncol(experiment) == 6, "SWITCH.2" %in% rownames(experiment))
        stopifnot(any(startsWith(switches$isoformFeatures$isoform_id, "TWIN.new-")))
    """
    (example / "salmon.R").write_text("\n".join([*blocks("salmon.md", "r"), checks]))
    run("Rscript salmon.R", example)


def test_the_tutorial_finds_the_switch_and_the_other_pages_go_on_from_it(example):
    script = "\n".join(blocks("tutorial.md", "sh"))
    done = subprocess.run(["bash", "-euc", script], cwd=example, capture_output=True, text=True)
    assert done.returncode == 0 and blocks("tutorial.md", "text")[0] in done.stderr, done.stderr
    for page in (PROJECT / "docs").glob("*.md"):
        # Those three have tests of their own.
        if "```sh" in page.read_text() and page.stem not in ("tutorial", "cohorts", "cli"):
            script = "\n".join(blocks(page.name, "sh"))
            subprocess.run(["bash", "-euc", script], cwd=example, check=True)
    example /= "results"
    result = pd.read_csv(example / "switches/gene_switches.tsv", sep="\t")
    called = result[result["q_value"] <= 0.05].sort_values("gene_id")
    (new,) = pd.read_parquet(example / "cohort/discovered.parquet")["transcript_id"]
    assert called[["gene_id", "gaining_transcript", "events"]].values.tolist() == [
        ["SWITCH", "SWITCH.2", "skipped_exon"],
        ["TWIN", new, "included_exon"],
    ]
    best = pd.read_csv(example / "events/events.tsv", sep="\t").query("gene_id == 'SWITCH'").iloc[0]
    assert [best["control_psi"], best["case_psi"]] == pytest.approx([0.7, 0.35], abs=0.03)


def test_the_readmes_example_ends_with_a_report(tmp_path, monkeypatch):
    monkeypatch.setenv("SASEQ", "saseq")
    run(f"{PROJECT}/docs/example/run", tmp_path)
    page = (tmp_path / "example-out/report.html").read_text()
    assert "SWITCH.2" in page and "TWIN.new-" in page


def test_shell_support_installs_in_a_fresh_home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    subprocess.run(["bash", "-euc", *blocks("cli.md", "sh")], check=True)
    assert "switches" in (tmp_path / ".local/share/man/man1/saseq.1").read_text()


# The arguments of catchSalmon in edgeR's newer source, around whichever version is installed.
NEWER_EDGER = """
catchSalmon <- function(parent.dir = ".", sample.dirs = NULL, DGEList = TRUE) {
  stopifnot(length(parent.dir) == 1, !DGEList)
  edgeR::catchSalmon(file.path(parent.dir, sample.dirs))
}
"""


@pytest.mark.parametrize("form,prelude", [("0{}", ""), ("+dox{}", NEWER_EDGER)])
def test_the_edger_recipe_suits_odd_names_and_both_forms_of_catchsalmon(
    example: Path, form: str, prelude: str
) -> None:
    sheet = "sample,alignments,condition\n"
    for number in range(4):
        run(f"saseq simulate -a genes.gtf -o r{number} -n 3000 --seed {number}", example)
        sheet += f"{form.format(number)},r{number}/reads.bam,{'xy'[number % 2]}\n"
    (example / "study/sheet.csv").write_text(sheet)
    run("saseq cohort -a genes.gtf -o cohort study/sheet.csv --bootstraps 5", example)
    (example / "walk.R").write_text("\n".join([prelude, blocks("cohorts.md", "r")[0]]))
    run("Rscript walk.R", example)
    assert len(pd.read_csv(example / "edger.csv")) > 0


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_every_link_in_the_manual_leads_to_a_file_and_a_heading():
    for page in [PROJECT / "README.md", *PROJECT.glob("docs/**/*.md")]:
        for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / file if file else page
            assert target.exists(), (page.name, file)
            assert not anchor or anchor in anchors(target), (page.name, file, anchor)
