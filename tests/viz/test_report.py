import shutil
from collections import Counter
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest

from pitgraph import project, viz
from pitgraph.viz import page_scene
from pitgraph.viz.charts import grade_tonnage, schedule_charts
from pitgraph.viz.report import write_comparison

NAME = "=1+1</script><img src=x onerror=alert(1)><b>pit</b>"


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("no Chromium here; on Debian, install chromium")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(
            executable_path=program, args=["--use-angle=swiftshader", "--enable-unsafe-swiftshader"]
        )


@pytest.fixture
def open_page(browser):
    """Fails the test if the page logs an error, asks for anything or shows a dialog."""
    page, faults = browser.new_page(), []
    page.set_default_timeout(120_000)

    def opened(file):
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on(
            "request",
            lambda request: request.url.startswith(("data:", "blob:", file.as_uri())) or faults.append(request.url),
        )
        for event in ("pageerror", "dialog"):
            page.on(event, lambda each: faults.append(each))
        page.goto(file.as_uri())
        return page

    yield opened
    page.close()
    assert faults == []


def faces(page):
    return page.evaluate("document.getElementById('pit').data[0].i.length / 2")


def renamed(results):
    """With markup and a formula for the mine's name and for a destination's."""
    tables = {name: table.replace({"destination": {"dump": NAME}}) for name, table in results.tables.items()}
    tables["limits"] = tables["limits"].replace({"limit": {"mill": NAME}})
    layers = {**results.layers, "destinations": results.layers["destinations"].replace("dump", NAME)}
    summary = {**results.summary, "name": NAME, "destinations": {"mill": "plant", NAME: "dump"}, "notes": [NAME]}
    return replace(results, summary=summary, tables=tables, layers=layers)


def test_the_slider_changes_the_scene_offline_and_names_stay_text(results, open_page, tmp_path):
    viz.write_report(renamed(results), tmp_path / "report.html")
    page, pictures = open_page(tmp_path / "report.html"), []
    for period in (0, 3):
        page.locator("#period").fill(str(period))
        assert faces(page) == viz.pit_mesh(results, period).n_cells
        pictures.append(page.locator("#pit").screenshot())
    assert pictures[0] != pictures[1]
    page.locator("#scheme").select_option("Destination")
    page.locator("#bench").select_option(label="50 m")
    cells = page.evaluate(
        "document.getElementById('bench-plan').data[0].z.flat().filter(shade => shade !== null).length"
    )
    assert cells == (results.tables["block_schedule"]["z"] == 55).sum()
    assert page.locator("h1").inner_text() == NAME and NAME in page.locator("#legend").inner_text()
    assert NAME in page.locator(".legendtext").all_text_contents() and page.locator("img[src=x]").count() == 0
    assert f"${results.summary['npv'] / 1e6:.2f} M" in page.locator(".figures").inner_text()


def test_a_comparison_shows_each_plan(results, foreign, uncertain, open_page, tmp_path):
    plans = {"a": results, "b": foreign, "c": uncertain}
    table = pd.DataFrame(
        [{"scenario": name, **pd.Series(each.summary)[["npv", "co2e_t", "gap_money"]]} for name, each in plans.items()]
    )
    write_comparison(table, plans, tmp_path / "comparison.html")
    page = open_page(tmp_path / "comparison.html")
    page.locator("#period").fill("1")
    for name, each in plans.items():
        page.locator("#plan").select_option(name)
        assert faces(page) == viz.pit_mesh(each, 1).n_cells
    assert "violations" in page.locator("table").first.inner_text()


def test_the_page_fits_a_phone_and_paper(foreign, open_page, tmp_path):
    viz.write_report(foreign, tmp_path / "report.html")
    page, height = open_page(tmp_path / "report.html"), "document.getElementById('pit').layout.scene.camera.eye.z"
    kinds = Counter(each["kind"] for each in foreign.summary["violations"])
    assert all(f"{kind}: {count:,}" in page.locator(".failed").inner_text() for kind, count in kinds.items())
    assert {"N"} < set(page.locator("#pit .annotation-text").all_text_contents())
    wide = page.evaluate(height)
    page.set_viewport_size({"width": 390, "height": 800})
    page.wait_for_function(f"{height} > 1.2 * {wide}")
    page.set_viewport_size({"width": 1280, "height": 800})
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    assert {"mined_t", "discount_factor"} <= set(page.locator("th:visible").all_inner_texts())
    widths = page.locator("table:visible, .main-svg").evaluate_all("all => all.map(each => each.clientWidth)")
    assert max(widths) <= 680
    assert page.locator("#legend i").first.evaluate("each => getComputedStyle(each).printColorAdjust") == "exact"


def test_carbon_cost_can_colour_a_comparison_that_starts_with_no_price(results):
    free, taxed = (
        replace(
            results, tables={**results.tables, "block_schedule": blocks.assign(carbon_cost=price * blocks["co2e_t"])}
        )
        for price in (0, 30)
        for blocks in [results.tables["block_schedule"]]
    )
    for plans, is_offered in (([free, taxed], True), ([free, free], False)):
        titles = [each["title"] for each in page_scene.page_scenes(plans, "ab")["schemes"]]
        assert ("Carbon cost ($/t)" in titles) == is_offered


def charts_of(results):
    return {chart["title"]: chart for charts in schedule_charts(results).values() for chart in charts}


def test_charts_apply_to_their_plan_and_none_is_empty(results, uncertain, foreign):
    assert {"Profit so far, P10 to P90", "Areas by shovel", "Closing stock"} <= charts_of(uncertain).keys() - charts_of(
        results
    ).keys()
    for chart in (chart for each in (results, uncertain, foreign) for chart in charts_of(each).values()):
        assert any(value is not None for trace in chart["data"] for value in trace["y"]), chart["title"]
    sent = results.moves.groupby("destination")["tonnes"].sum()
    assert charts_of(results)["Strip ratio"]["data"][1]["y"][-1] == pytest.approx(sent["dump"] / sent["mill"], rel=1e-5)


def test_grade_and_tonnage_by_hand():
    cut_offs, tonnes, grades = grade_tonnage(np.array([4.0, 0, 1, 4]), np.array([1.0, 5, 3, 1]))
    assert [(tonnes[at], grades[at]) for at in (0, 10, 11)] == [(10, 1.1), (5, 2.2), (2, 4)] and cut_offs[10] == 1


def test_a_large_pit_is_thinned_to_fit_the_page(results, monkeypatch):
    monkeypatch.setattr(page_scene, "_MOST_FACES", 2000)
    scene = page_scene.page_scenes([results], ["a"])["plans"][0]
    assert scene["stride"] > 1 and 0 < len(scene["exposed"]) * 3 / 4 / 2 <= 2001


def test_exports_keep_names_as_text_and_read_back_whole(results, tmp_path):
    folder = project.write_results(renamed(results), tmp_path).folder
    book = openpyxl.load_workbook(folder / "periods.xlsx")
    cells = [cell for sheet in book for row in sheet for cell in row]
    assert NAME in [cell.value for cell in cells] and all(cell.data_type != "f" for cell in cells)
    pd.testing.assert_frame_equal(pd.read_excel(folder / "periods.xlsx", "periods"), results.periods, check_dtype=False)
    assert f"'{NAME}" in (folder / "moves.csv").read_text() and NAME in set(
        project.read_results(folder).moves["destination"]
    )
