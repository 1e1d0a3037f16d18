"""The report and the explorer in Chromium, at 1280 and 390 px and in print."""

import base64
import os
import re
import shutil
from pathlib import Path

import pytest

import simstudy
from report import studies

pytestmark = pytest.mark.skipif(
    not (shutil.which("chromium") or os.environ.get("SIMSTUDY_TEST_CHROMIUM")),
    reason="needs Chromium",
)


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def opened(browser):
    """Opens the report or the explorer of some results. No error and no request may follow."""
    problems, page = [], browser.new_page()
    page.on("pageerror", problems.append)
    page.on(
        "request",
        lambda each: each.url.startswith(("file:", "data:", "blob:")) or problems.append(each),
    )

    def show(results, width=1280, **options):
        page.set_viewport_size({"width": width, "height": 800})
        page.goto(simstudy.report(results, "page.html", **options).absolute().as_uri())
        if options:
            page.wait_for_selector(".legendtext")
        return page

    yield show
    page.close()
    assert problems == []


@pytest.fixture(scope="module")
def tests():
    return studies.of_tests()


@pytest.fixture(scope="module")
def more_tests():
    """Too many null scenarios for one figure."""
    return studies.of_tests((6, 8, 12, 20, 30, 40))


@pytest.fixture(scope="module")
def estimators():
    return studies.of_estimators()


def texts(page, selector):
    return page.locator(selector).all_text_contents()


def traces(page):
    return page.evaluate("() => byId('plot').data")


def points(page):
    return [y for trace in traces(page) for y in trace["y"] if y is not None]


@pytest.mark.slow
def test_the_report_opens_with_the_answer_and_hides_nothing(opened, more_tests):
    page, sizes = opened(more_tests), more_tests.sizes()
    answer = page.locator("section").first
    assert "Student misses its level" in answer.inner_text()
    assert "Of those that hold, Welch has the most power" in answer.inner_text()
    student = sizes.query("method == 'Student'")
    method, _, misses, _, worst, where = texts(answer.locator("tbody tr").first, "td")
    assert (method, int(misses)) == ("Student", (student["verdict"] == "liberal").sum())
    assert float(worst.split()[0]) == pytest.approx(student["rejection_rate"].max(), abs=0.005)
    assert "=0.25" in where

    pages = [
        re.search(r"(\d+) of (\d+)", each)
        for each in texts(page, "figcaption")
        if each.startswith("Sizes")
    ]
    assert [int(each[1]) for each in pages] == list(range(1, int(pages[0][2]) + 1))
    assert page.locator("#size tbody tr").count() == 48
    boxes = "[...document.querySelectorAll('.scroll')].filter(box => box.offsetHeight)"
    assert page.evaluate(f"() => {boxes}.every(box => box.scrollHeight <= box.clientHeight + 1)")

    page.set_viewport_size({"width": 390, "height": 800})
    assert page.evaluate("() => document.documentElement.scrollWidth") <= 390
    assert page.evaluate(
        "() => [...document.images].every(i => i.width >= i.naturalWidth - 1 && i.width > 200)"
    )
    table = page.locator("#answer .scroll")
    assert table.evaluate("box => (box.scrollLeft = 500, box.scrollLeft)") > 0
    assert 0 <= table.locator("td").first.bounding_box()["x"] < 20

    page.set_viewport_size({"width": 700, "height": 800})
    page.emulate_media(media="print")
    assert page.evaluate(f"() => {boxes}.every(box => box.scrollWidth <= 700)")
    assert page.evaluate("() => document.querySelector('details').offsetHeight") > 500


def test_the_report_judges_coverage_and_keeps_orange_for_what_misses(opened, estimators):
    page = opened(estimators)
    answer = page.locator("#answer").inner_text()
    assert f"mean holds its coverage. {studies.HOSTILE} misses its coverage" in answer
    assert page.locator("td.marked").count() > 0
    assert all("misses" in each for each in texts(page, "td.misses"))
    assert "`" not in page.locator("body").text_content()
    assert "test" not in texts(page, "th, td")

    page.set_viewport_size({"width": 700, "height": 800})
    page.emulate_media(media="print")
    lines_of_sample_sizes = """cells => cells.map(cell => {
        const range = document.createRange();
        range.selectNodeContents(cell);
        return range.getClientRects().length;
    })"""
    sample_sizes = page.locator("#estimators td:first-child")
    assert set(sample_sizes.evaluate_all(lines_of_sample_sizes)) == {1}
    assert page.evaluate("() => document.documentElement.scrollWidth") <= 700
    assert page.title() == "A study"
    assert page.locator("b").count() == 0
    sources = page.locator("img").evaluate_all("images => images.map(image => image.src)")
    assert all("†" in base64.b64decode(each.partition(",")[2]).decode() for each in sources)


def test_the_report_of_a_family(opened):
    fwer, fdr = texts(opened(studies.of_a_family()), "#answer .lead")
    assert "BH misses its level for the FWER" in fwer
    assert "BH has the most power" in fdr


@pytest.mark.slow
def test_the_explorer_opens_on_every_cell_and_its_table_sorts_by_keyboard(opened, tests):
    page = opened(tests, interactive=True)
    assert sorted(points(page)) == pytest.approx(sorted(tests.summary["rejection_rate"]))
    page.get_by_role("button", name="verdict").focus()
    page.keyboard.press("Enter")
    page.keyboard.press("Enter")
    assert texts(page.locator("tbody tr").first, "td")[-2:] == ["0", "liberal"]
    assert page.locator("tr.misses").count() == (tests.sizes()["verdict"] == "liberal").sum()
    page.get_by_role("button", name="Next rows").click()
    assert page.locator("tbody tr").count() == 40


@pytest.mark.slow
@pytest.mark.parametrize("width", [1280, 390])
def test_long_names_do_not_overprint_and_a_factor_has_one_place(opened, tests, width):
    page = opened(tests, width, interactive=True)
    page.select_option("#columns", studies.LONG)
    boxes = [
        each.bounding_box()
        for each in page.locator(".annotation-text, .infolayer [class*=title] text, .legend").all()
    ]
    assert len(boxes) > 8
    for number, one in enumerate(boxes):
        for other in boxes[:number]:
            sides = ("x", "width"), ("y", "height")
            assert any(
                one[a] + one[b] <= other[a] + 1 or other[a] + other[b] <= one[a] + 1
                for a, b in sides
            )
    assert page.evaluate("() => document.documentElement.scrollWidth") <= width
    page.select_option("#x", studies.LONG)
    assert page.input_value("#columns") == "n"


@pytest.mark.slow
def test_the_view_lives_in_the_address_and_a_method_keeps_its_look(opened, estimators):
    page = opened(estimators, interactive=True)

    def looks():
        return {
            each["name"]: (each["line"]["color"], each["marker"]["symbol"][0].removesuffix("-open"))
            for each in traces(page)
        }

    bias, before = points(page), looks()
    assert len({*before.values()}) == 2
    assert traces(page)[0]["x"][0] != traces(page)[1]["x"][0]
    page.select_option("#measure", "coverage")
    page.get_by_label("mean", exact=True).uncheck()
    for _ in range(2):
        assert looks().items() < before.items()
        assert "".join(texts(page, ".legendtext")).replace(" ", "") == studies.HOSTILE.replace(
            " ", ""
        )
        assert sorted(points(page)) == pytest.approx(
            sorted(
                estimators.measures.query("measure == 'coverage' and method != 'mean'")["estimate"]
            )
        )
        page.reload()
        page.wait_for_selector(".legendtext")
    assert page.locator("img, b").count() == 0

    with page.expect_download() as saved:
        page.get_by_role("button", name="SVG").click()
    figure = Path(saved.value.path()).read_text("utf-8")
    assert all(
        words in figure
        for words in ("<svg", "coverage against n", "confidence 0.95", "Only method")
    )

    page.go_back()
    page.go_back()
    page.wait_for_function("() => byId('measure').value === 'bias'")
    assert points(page) == bias
    for value in ("1", "2"):
        page.get_by_label(value, exact=True).uncheck()
    assert "No cell has these values" in page.inner_text("#status")
    assert not page.is_visible("#plot")


@pytest.mark.slow
def test_a_region_opens_as_a_scatter_of_all_its_cells(opened):
    results = studies.of_a_region()
    page = opened(results, interactive=True)
    assert len(points(page)) == 128
    assert {each["mode"] for each in traces(page)} == {"markers"}
    page.locator("input[name='to.n']").fill("20")
    page.keyboard.press("Enter")
    assert len(points(page)) == (results.summary["generator.n"] <= 20).sum()
    assert "Only n from" in page.get_attribute("#plot", "aria-label")
    assert len(results.plot("power").axes) == 3


def test_pages_share_their_scale_and_wild_intervals_flatten_no_zip_plot(more_tests, estimators):
    for kind in ("sizes", "lollipop"):
        first, second = (more_tests.plot(kind, page=page).axes[0].get_xlim() for page in (1, 2))
        assert first == second
    assert all(axes.get_xlim()[1] < 5 for axes in estimators.plot("zip").axes)
