import csv
import json
import re
import shutil
import subprocess
import zipfile
from xml.etree import ElementTree

import pytest
from conftest import run
from playwright.sync_api import expect, sync_playwright

MARKUP = "<img src=x onerror=alert(1)>&amp'"
GENE = "</script></text>" + MARKUP


@pytest.fixture
def page():
    """A page that fails its test on any console message, script error, dialog or request."""
    with sync_playwright() as playwright:
        quiet = [
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-sync",
            "--disable-quic",
        ]
        page = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=quiet
        ).new_page()
        events = []
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda happening: events.append(happening))
        page.on(
            "request", lambda request: request.is_navigation_request() or events.append(request.url)
        )
        yield page
        assert events == []


def make_study(folder, gene="SWITCH", conditions=("before", "after"), prefix="s"):
    """The cohort `out` and its switches `sw`: the gene goes from isoform 1 to isoform 2."""
    genes = folder / "genes.gtf"
    genes.write_text(genes.read_text().replace("SWITCH", gene))
    rows = ["sample,alignments,condition"]
    for seed in range(6):
        first, condition = (80, conditions[0]) if seed < 3 else (20, conditions[1])
        (folder / "profile.tsv").write_text(
            f"{gene}.1\t{first}\n{gene}.2\t{100 - first}\nMINUS.1\t30\nMINUS.2\t30\nLONE.1\t15\n"
        )
        options = f"-n 3000 --profile profile.tsv --seed {seed}"
        run(f"saseq simulate -a genes.gtf -o sim{seed} {options}", folder)
        rows.append(f"{prefix}{seed},sim{seed}/reads.bam,{condition}")
    (folder / "sheet.csv").write_text("\n".join(rows))
    run("saseq cohort -a genes.gtf -o out sheet.csv", folder)
    run(f'saseq switches out --control "{conditions[0]}" --case "{conditions[1]}" -o sw', folder)


def test_the_switches_report_answers_searches_sorts_and_opens_a_hit(example, page):
    make_study(example)
    page.goto((example / "sw/report.html").as_uri())
    expect(page.locator("#answer")).to_have_text("1 of 2 tested genes switches isoforms")
    names = page.locator(".table tbody td:first-child")
    expect(names).to_have_text(["SWITCH", "MINUS", "LONE", "TWIN", "SILENT"])
    for _ in range(2):
        page.get_by_role("button", name="q-value").click()
    expect(names).to_have_text(["MINUS", "SWITCH", "LONE", "TWIN", "SILENT"])
    page.get_by_role("button", name="Calls only").click()
    expect(names).to_have_text(["SWITCH"])
    page.get_by_role("button", name="Calls only").click()
    page.fill("#search", "switch skipped exon")
    names.first.click()
    expect(page.locator("#plot figcaption")).to_contain_text("Switches (q = ")
    page.keyboard.press("Escape")
    page.click("[data-row='1']")
    expect(page.locator("tr.chosen td").first).to_have_text("MINUS")
    page.keyboard.press("Space")
    expect(page.locator("#plot svg text").first).to_have_text("MINUS")
    page.keyboard.press("Escape")

    page.fill("#search", "lone")
    names.first.click()
    run(page.locator("#plot pre").inner_text() + " --full", example)
    assert "Not tested: one isoform" in (example / "gene.svg").read_text()


def test_the_events_report_opens_a_hit_and_keeps_markup_as_text(example, page):
    make_study(example, GENE, conditions=(MARKUP, "after"))
    run("saseq events out -o ev", example)
    page.goto((example / "ev/report.html").as_uri())
    expect(page.locator("#answer")).to_contain_text("in 1 gene, changes")
    page.get_by_role("button", name="Calls only").click()
    names = page.locator(".table tbody td:first-child")
    expect(names).to_have_text([GENE])
    names.first.click()
    expect(page.locator("#plot svg").first).to_contain_text("PSI in each sample")
    assert page.locator("img").count() == 0


def test_a_cohorts_report_separates_the_conditions_and_fits_a_phone(example, page):
    make_study(example)
    run("saseq report out --samples -o pages/cohort.html", example)
    page.set_viewport_size({"width": 360, "height": 700})
    for name in ("sw/report.html", "out/samples/s0/report.html", "pages/cohort.html"):
        page.goto((example / name).as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") == 360
    dots = page.locator(".card", has_text="Isoform usage").locator("circle").all()
    places = [float(dot.get_attribute("cx")) for dot in dots]
    assert max(places[:3]) + 200 < min(places[3:])
    assert len({dot.get_attribute("fill") for dot in dots}) == 2
    page.get_by_role("link", name="s4").click()
    expect(page.locator("h1")).to_have_text("s4")
    run("saseq report out", example)
    page.get_by_role("link", name="Back to all samples").click()
    expect(page.locator("h1")).to_have_text("out")


def test_markup_in_a_studys_names_stays_text(example, page):
    sample = MARKUP + "#?%"
    make_study(example, GENE, conditions=(MARKUP, GENE), prefix=sample)
    page.goto((example / "sw/report.html").as_uri())
    expect(page.locator("h1")).to_have_text(f"Isoform switches: {GENE} against {MARKUP}")
    first = page.locator(".table tbody td").first
    expect(first).to_have_text(GENE)
    first.click()
    expect(page.locator("#plot svg text").first).to_have_text(GENE)
    assert page.locator("img").count() == 0

    run("saseq report out --samples", example)
    page.goto((example / "out/report.html").as_uri())
    expect(page.locator("circle title").first).to_have_text(sample + "0")
    assert page.locator("img").count() == 0
    page.locator("td a").first.click()
    expect(page.locator("h1")).to_have_text(sample + "0")


def make_large_study(folder):
    """Three conditions, over 200 changed genes, and a sample that fails."""
    rows = []
    for gene in range(300):
        for isoform, exons in enumerate([(0, 1, 2), (0, 2)]):
            ids = f'gene_id "G{gene}"; transcript_id "G{gene}.{isoform}";'
            starts = [1001 + 9000 * gene + 2000 * exon for exon in exons]
            rows += [f"chr1\tx\texon\t{start}\t{start + 399}\t.\t+\t.\t{ids}\n" for start in starts]
    genes = "".join(rows).replace('"G0"', '"SEPT2"').replace('"G1"', '"=x"')
    (folder / "genes.gtf").write_text(genes)
    sheet = ["sample,alignments,condition", "lost,lost.bam,wt"]
    for number in range(9):
        condition = ["wt", "ko", "het"][number // 3]
        levels = [(3, 1) if gene % 2 == (condition == "ko") else (1, 3) for gene in range(300)]
        profile = [f"G{gene}.0\t{a}\nG{gene}.1\t{b}\n" for gene, (a, b) in enumerate(levels)]
        (folder / "profile.tsv").write_text("".join(profile))
        options = f"-n 60000 --profile profile.tsv --replicate {number} --variation 0.1"
        run(f"saseq simulate -a genes.gtf -o s{number} {options}", folder)
        sheet.append(f"s{number},s{number}/reads.bam,{condition}")
    (folder / "sheet.csv").write_text("\n".join(sheet))
    command = ["saseq", "study", "-a", "genes.gtf", "-o", "out", "sheet.csv"]
    assert subprocess.run(command, cwd=folder).returncode == 1


def test_a_studys_report_keeps_its_view_and_works_by_keyboard(example, page):
    make_large_study(example)
    address = (example / "out/report.html").as_uri()
    page.goto(address)
    expect(page.locator("h1")).to_have_text("ko, het against wt")
    expect(page.locator(".warnings")).to_contain_text("1 of 10 samples failed")
    expect(page.locator("#methods")).to_contain_text("saseq study -a genes.gtf")
    assert "`" not in page.locator("main").inner_text()

    events = page.locator("#events1-events")
    names = events.locator("tbody td:first-child")
    events.get_by_role("button", name="Change", exact=True).press("Enter")
    expect(events.get_by_role("button", name=re.compile("^Change"))).to_be_focused()
    events.get_by_role("button", name="Calls only").click()
    events.get_by_role("button", name="Show more").press("Enter")
    cells = events.locator("tbody td:nth-child(7)").all_inner_texts()
    changes = [int(cell.replace("\u2212", "-")) for cell in cells]
    assert len(changes) == 220 and min(changes) < 0 < max(changes)
    assert changes == sorted(changes, key=abs, reverse=True)
    first = names.first.inner_text()
    names.first.click()
    caption = page.locator("#plot figcaption").first
    expect(caption).to_contain_text(f"{cells[0]} points")
    expect(page.locator("#plot h3")).to_have_count(8)
    page.reload()
    expect(page.locator("#gene")).to_have_text(first)
    with page.expect_download() as download:
        page.locator("#plot").get_by_role("button", name="Download SVG").first.click()
    assert ElementTree.parse(download.value.path()).getroot().tag.endswith("svg")
    page.go_back()
    expect(page.locator("#view")).to_be_hidden()
    expect(names).to_have_count(220)

    page.fill("#search", "skipped g20")
    expect(names.first).to_have_text("G20")
    page.fill("#search", "nothing")
    expect(page.locator("#found")).to_have_text("Nothing in this report matches nothing")
    page.fill("#search", "g20")
    page.press("#search", "Enter")
    expect(page.locator("#gene")).to_have_text("G20")
    page.keyboard.press("Escape")
    expect(page).not_to_have_url(re.compile("gene="))
    page.fill("#search", "=x")
    with page.expect_download() as download:
        page.locator("#switches1").get_by_role("button", name="Download table").click()
    assert download.value.path().read_text().splitlines()[1].startswith("'=x\t")
    page.goto(f"{address}#gene=sept2")
    expect(page.locator("#gene")).to_have_text("SEPT2")
    page.set_viewport_size({"width": 390, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 390

    with zipfile.ZipFile(example / "out/results.xlsx") as book:
        tabs = [name for name in book.namelist() if name.startswith("xl/worksheets/sheet")]
        cells = book.read(tabs[0]).decode()
    assert len(tabs) == 9 and "<t>SEPT2</t>" in cells and "<t>=x</t>" in cells
    assert "<f>" not in cells


def test_the_report_of_a_cohort_with_no_conditions_shows_its_outlier(example, page):
    sheet = ["sample,alignments"]
    for number in range(12):
        profile = "SWITCH.1\t9\nMINUS.1\t9\nLONE.1\t9\nTWIN.1\t9\n"
        (example / "profile.tsv").write_text(profile + "SWITCH.2\t9\n" * (number == 5))
        options = f"-n 4000 --profile profile.tsv --replicate {number}"
        run(f"saseq simulate -a genes.gtf -o s{number} {options}", example)
        sheet.append(f"s{number},s{number}/reads.bam")
    (example / "sheet.csv").write_text("\n".join(sheet))
    run("saseq study -a genes.gtf -o out sheet.csv", example)
    page.goto((example / "out/report.html").as_uri())
    expect(page.locator(".best figcaption").first).to_contain_text("in s5, and 100% in the others")
    page.get_by_role("link", name="All about this gene").first.click()
    expect(page.locator("#plot svg").first).to_contain_text("SWITCH: skipped exon")


def test_multiqc_has_general_statistics_and_describes_the_tool(cohort, tmp_path):
    run(f"multiqc samples --outdir {tmp_path} --no-version-check --no-ai", cohort)
    lines = (tmp_path / "multiqc_data/multiqc_general_stats.txt").read_text().splitlines()
    table = {row["Sample"]: row for row in csv.DictReader(lines, delimiter="\t")}
    for sample in "ab":
        fates = json.loads((cohort / "samples" / sample / "summary.json").read_text())["fragments"]
        [assigned] = [value for key, value in table[sample].items() if key.endswith("assigned")]
        assert float(assigned) == pytest.approx(100 * fates["assigned"] / fates["total"])
    assert "quantifies transcript isoforms" in (tmp_path / "multiqc_report.html").read_text()


def test_the_report_searches_sorts_and_opens_a_gene(example, page):
    run("saseq quant -a genes.gtf -o sample reads.bam --bootstraps 10", example)
    run("saseq report sample", example)
    page.goto((example / "sample/report.html").as_uri())
    names = page.locator(".table tbody td:first-child")
    expect(names).to_have_text(["SWITCH", "MINUS", "LONE", "TWIN", "SILENT"])
    page.get_by_role("button", name="Gene", exact=True).click()
    expect(names).to_have_text(["LONE", "MINUS", "SILENT", "SWITCH", "TWIN"])
    page.fill("#search", "wi")
    expect(names).to_have_text(["SWITCH", "TWIN"])
    names.first.click()
    expect(page.locator("#plot svg")).to_contain_text("SWITCH.4")
    page.keyboard.press("Escape")

    page.fill("#search", "silent")
    names.first.click()
    command = "saseq plot sample --full --gene='SILENT' -o gene.svg"
    expect(page.locator("#plot pre")).to_have_text(command)
    page.get_by_role("button", name="Close").click()
    page.fill("#search", "")
    page.get_by_role("button", name="Worst fits").click()
    scores = [
        float(score)
        for score in page.locator(".table tbody td:nth-last-child(2)").all_inner_texts()
    ]
    assert len(scores) == 4 and scores == sorted(scores)


def test_markup_in_names_stays_text(example, page):
    genes = example / "genes.gtf"
    genes.write_text(genes.read_text().replace("SWITCH", GENE))
    (example / "sheet.csv").write_text(
        f"sample,alignments,condition,strandedness\n{MARKUP},reads.bam,{GENE},unstranded\n"
    )
    run("saseq cohort -a genes.gtf -o out sheet.csv", example)
    for line in (
        f'report "out/samples/{MARKUP}" -o sample.html',
        "report out",
        f'plot --gene "{GENE}" -o gene.svg out',
    ):
        run(f"saseq {line}", example)

    page.goto((example / "sample.html").as_uri())
    expect(page.locator("h1")).to_have_text(MARKUP)
    page.get_by_role("cell", name=GENE).click()
    expect(page.locator("#plot svg text").first).to_have_text(GENE)
    assert page.locator("img").count() == 0
    page.goto((example / "out/report.html").as_uri())
    expect(page.locator("td.text")).to_have_text([MARKUP, GENE, "unstranded"])

    svg = ElementTree.parse(example / "gene.svg")
    assert {element.tag.split("}")[1] for element in svg.iter()} == {
        "svg",
        "title",
        "rect",
        "text",
        "path",
    }
    assert list(svg.getroot().itertext()).count(GENE) == 3
