"""The report in a real browser with no network."""

import re
import shutil
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import femsweep

pytestmark = pytest.mark.needs("chromium", "playwright")
NASTY = '<img src=x onerror="document.title=1"></script><b>&amp;'
FORMULA = "GAs = G*t*(c1*h + c2*b + c3*t)"


@contextmanager
def opened(file, width=1280):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page, problems = browser.new_context(offline=True, viewport={"width": width, "height": 900}).new_page(), []
        page.on("console", lambda message: message.type == "error" and problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("request", lambda request: re.match("file|blob|data", request.url) or problems.append(request.url))
        page.goto(Path(file).resolve().as_uri())
        page.wait_for_selector("body[data-ready]", timeout=90_000)
        yield page
        assert problems == [] and page.evaluate("document.documentElement.scrollWidth") <= width
        browser.close()


def plotted(page, plot="#plot"):
    return page.eval_on_selector(plot, "plot => plot.data.map(trace => ({x: trace.x, y: trace.y, name: trace.name}))")


def test_the_controls_give_the_stores_numbers(cli):
    grid = {"h": [100, 150, 200], "b": [50, 80], "t": [4, 6.3, 8]}
    store = femsweep.run({"model": "section", "shape": "box", "grid": grid, "fit": {"formula": FORMULA}}, "s.zarr")
    fit = femsweep.fit(store, FORMULA)
    assert cli("report", "s.zarr").returncode == 0
    with opened("s.html") as page:
        page.select_option("#output", "J"), page.select_option("#x", "t"), page.select_option("#second", "b")
        page.select_option("#slice select[name=h]", "200")
        for trace, b in zip(plotted(page), grid["b"], strict=True):
            assert trace["x"] == grid["t"] and trace["y"] == pytest.approx(store.J.sel(h=200, b=b).values, rel=1e-6)
        dot = page.locator("#plot .scatterlayer .point").last.bounding_box()
        page.mouse.move(dot["x"] + 3, dot["y"] + 3), page.mouse.move(dot["x"] + 4, dot["y"] + 4)
        page.wait_for_selector("#plot .hovertext")
        assert "b = 80t = 8" in page.text_content("#plot .hovertext") and "A 4224 mm2" in page.text_content("#case")
        page.select_option("#view", "map")
        assert sorted(set(plotted(page)[0]["y"])) == grid["b"]

        own = page.locator("details.judged").first
        assert abs(plotted(page, "details.judged .plot")[2]["y"][0]) == pytest.approx(100 * fit.max_error, rel=1e-5)
        assert f"h={fit.worst_case['h']:g}, b={fit.worst_case['b']:g}" in own.locator(".worst").text_content()
        for name, value in {"G": 8e4, "h": 120, "b": 60, "t": 5}.items():
            own.locator(f"input[name={name}]").fill(str(value))
        assert float(own.locator("output").text_content()[6:]) == pytest.approx(fit(G=8e4, h=120, b=60, t=5), rel=1e-5)
        assert own.locator(".outside").text_content() == ""
        own.locator("input[name=h]").fill("500")
        assert "Out of range: it needs h 100 to 200" in own.locator(".outside").text_content()
        page.locator("details.judged summary").nth(1).click()
        page.wait_for_selector("details.judged >> nth=1 >> .point")


def test_a_label_has_the_unit_in_which_formulas_take_it(cli):
    Path("t.csv").write_text("h,b,span [m]\n100,50,2\n200,50,4\n300,50,6\n")
    study = {"model": "section", "shape": "rectangle", "cases": "t.csv", "fit": {"formula": "A = c1*b*span"}}
    femsweep.run(study, "s.zarr", workers=1)
    assert cli("report", "s.zarr").returncode == 0
    with opened("s.html") as page:
        page.select_option("#x", "span")
        assert plotted(page)[0]["x"] == [2000, 4000, 6000] and "span 2000 mm" in page.text_content("#case")
        own = page.locator("details.judged").first
        assert "span (mm)" in own.locator(".inputs").text_content()
        assert own.locator("input[name=span]").input_value() == "4000"
        assert own.locator("output").text_content() == "A = 10000"


def test_users_text_stays_text_on_a_phone(cli):
    rows = [{"name": NASTY + str(t), "d": 10, "t": t} for t in (1, 6, 2)]
    femsweep.run({"model": "section", "shape": "tube", "name": NASTY, "description": NASTY, "cases": rows}, "s.zarr")
    assert cli("report", "s.zarr").returncode == 0
    with opened("s.html", width=390) as page:
        page.select_option("#x", "name"), page.select_option("#second", "name")
        assert page.text_content("h1") == NASTY and NASTY in page.text_content("#case")
        assert page.locator("#plot .xtick").first.text_content() == NASTY + "1" and not page.locator("img").count()


def test_the_report_of_a_million_cases_is_small_and_has_whole_slices(cli):
    """All are one solve, since they differ only in size, E and V."""
    grid = {name: np.linspace(1, 2, 100) for name in ("d", "E", "V")}
    femsweep.run({"model": "section", "shape": "circle", "grid": grid}, "s.zarr", workers=1, progress=False)
    assert cli("report", "s.zarr").returncode == 0 and Path("s.html").stat().st_size < 10e6
    with opened("s.html") as page:
        page.select_option("#output", "A"), page.select_option("#second", "")
        (trace,) = plotted(page)
        assert len(trace["x"]) > 15 and trace["y"] == pytest.approx(np.pi / 4 * np.array(trace["x"]) ** 2, rel=1e-5)


def test_static_figures_and_notebook_tables(cli):
    study = {"model": "section", "shape": "tube", "fixed": {"d": 10}, "grid": {"t": [1, 2, 3]}}
    store = femsweep.run(study, "s.zarr")
    assert cli("report", "s.zarr", "--figures", "f", "--only", "J", "--only", "tube-stress").returncode == 0
    assert sorted(file.name for file in Path("f").iterdir()) == ["J.pdf", "error-tube-stress.pdf"]
    assert "1 if t &lt; 2" in femsweep.fit(store, "A = c1*t*(1 if t < 2 else 0.9)")._repr_html_()
    assert "warping constant" in femsweep.solve("section", "circle", d=2)._repr_html_()
