import shutil

import pytest

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed"),
]

FIGURES = {
    "organ": {
        "cumulative-transplants-by-period",
        "queue-by-period",
        "waits",
        "share-transplanted-by-blood",
        "share-transplanted-by-pra",
        "share-transplanted-by-region",
        "sizes",
    },
    "sweep": {"sweep-transplants-1", "sweep-transplants-2", "sweep-transplants-difference-2"},
    "residency": {"shortfall", "ranks", "share-posts-filled-by-region", "waits"},
    "reproduction": {"lung-static"},
}


@pytest.fixture(scope="module")
def browser():
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=["--no-sandbox"])


@pytest.mark.parametrize("kind", FIGURES)
def test_a_report_opens_offline_and_fits_a_telephone(kind, request, browser, awkward):
    report = request.getfixturevalue(kind).folder / "report.html"
    page = browser.new_page(viewport={"width": 400, "height": 800}, offline=True)
    complaints, requests = [], []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda what: complaints.append(what))
    page.on("request", lambda sent: requests.append(sent.url))
    page.goto(report.as_uri())
    for summary in page.locator("summary").all():
        summary.click()

    drawn = page.eval_on_selector_all(
        "figure", "all => all.map(f => [f.id, f.querySelector('img').naturalWidth])"
    )
    assert {f"figure-{name}" for name in FIGURES[kind]} <= {name for name, _ in drawn}
    assert all(width > 0 for _, width in drawn)
    assert page.locator("img").count() == len(drawn)
    assert page.locator("script").count() == 0
    assert not complaints
    assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]
    assert page.evaluate("document.documentElement.scrollWidth") <= 400
    assert report.stat().st_size < 3_000_000
    assert "graftsim" in (footer := page.inner_text("footer")) and "seed 1" in footer
    if kind == "organ":
        assert set(awkward) <= set(page.locator("td").all_inner_texts())


@pytest.mark.parametrize("kind", ["residency", "sweep"])
def test_in_print_every_table_shows_and_fits_the_paper(kind, request, browser):
    page = browser.new_page(viewport={"width": 680, "height": 1000})  # A4 within its margins
    page.goto((request.getfixturevalue(kind).folder / "report.html").as_uri())
    page.emulate_media(media="print")
    tables = page.eval_on_selector_all(
        "table", "all => all.map(t => [t.checkVisibility(), t.offsetWidth])"
    )
    assert page.locator("details table").count() > 0
    assert all(visible and width <= 680 for visible, width in tables)
