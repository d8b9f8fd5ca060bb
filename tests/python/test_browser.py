import shutil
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


def test_the_report_searches_sorts_and_opens_a_gene(example, page):
    run("saseq quant -a genes.gtf -o sample reads.bam --bootstraps 10", example)
    run("saseq report sample", example)
    page.goto((example / "sample/report.html").as_uri())
    names = page.locator("#table tbody td:first-child")
    expect(names).to_have_text(["SWITCH", "MINUS", "LONE", "TWIN", "SILENT"])
    page.get_by_role("button", name="Gene").click()
    expect(names).to_have_text(["LONE", "MINUS", "SILENT", "SWITCH", "TWIN"])
    page.fill("#search", "wi")
    expect(names).to_have_text(["SWITCH", "TWIN"])
    names.first.click()
    expect(page.locator("#plot svg")).to_contain_text("SWITCH.4")
    page.keyboard.press("Escape")

    page.fill("#search", "silent")
    names.first.click()
    expect(page.locator("#plot pre")).to_have_text("saseq plot sample --gene='SILENT' -o gene.svg")
    page.get_by_role("button", name="Close").click()
    page.fill("#search", "")
    page.click("#worst")
    scores = [
        float(score)
        for score in page.locator("#table tbody td:nth-last-child(2)").all_inner_texts()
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
