import shutil

import matplotlib
import numpy as np
import pytest
from front_support import AWKWARD_NAMES, awkward_model, model_of

from faigp_deap.report.summary import r2_text


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    with api.sync_playwright() as playwright:
        try:
            chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        except api.Error:
            pytest.skip("Chromium is not installed")
        yield chromium
        chromium.close()


def opened(browser, path):
    page, events = browser.new_context(offline=True).new_page(), []
    page.on("request", lambda request: request.url.startswith(("file:", "data:")) or events.append(request.url))
    for event in ("dialog", "console", "pageerror"):
        page.on(event, lambda what: events.append(what))
    page.goto(path.as_uri())
    assert events == []
    return page


def test_report_is_typeset_offline(browser, tmp_path):
    model, table, y = model_of(["1.234567891e-7*x0^1.5/(0.70123456789 + x0) - 2/3", "x0"])
    model.report(path := tmp_path / "report.html", table, y)
    page = opened(browser, path)
    above, below = (part.bounding_box() for part in page.locator("#formula mfrac").first.locator("> mrow").all())
    assert above["y"] + above["height"] <= below["y"]
    assert page.locator("#formula").text_content() == "y=1.23457×10−7u1.5u+0.701235−23"
    assert page.evaluate("document.images[0].naturalWidth") > 500
    assert page.locator("tr.chosen").count() == 1 and "standard error" in page.inner_text("body")


def test_names_stay_text(browser, tmp_path):
    model, table, y = awkward_model()
    model.report(path := tmp_path / "report.html", table, y)
    page = opened(browser, path)
    assert page.locator("script").count() == 0 and y.name in page.title()
    assert set(AWKWARD_NAMES) - {"x0"} <= set(page.locator("#formula mi").all_text_contents())


def test_plots_show_the_data_and_its_residuals():
    matplotlib.use("agg")
    model, table, y = model_of(["x0^2", "x0"], names=["$x^$", "v"])
    figure = model.plot(table, y)
    figure.canvas.draw()
    fit, residuals, front = figure.axes
    assert fit.get_xlabel() == "$x^$" and np.array_equal(fit.lines[0].get_ydata(), y)
    assert np.array_equal(residuals.lines[0].get_ydata(), y - model.predict(table))
    assert list(front.lines[0].get_xdata()) == [member.size for member in model.pareto_front_]
    matplotlib.pyplot.close(figure)


def test_a_rounding_error_gives_r2_no_sign():
    assert [r2_text(r2) for r2 in (-2e-16, -0.25)] == ["0.0000", "-0.2500"]
