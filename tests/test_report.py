"""The report in a real browser, and the plots."""

import re
import shutil

import matplotlib
import numpy as np
import pandas as pd
import pytest
from front_support import AWKWARD_NAMES, awkward_model, model_of

from faigp_deap import FaiGPRegressor, fit_dynamics
from faigp_deap.report.account import r2_text
from faigp_deap.report.rounding import error_text

PHONE = {"width": 360, "height": 700}
DOSE = pd.DataFrame({"dose": np.linspace(0.5, 6, 12)})  # simulated, and too narrow to show which curve saturates
RATE = pd.Series(9 * DOSE.dose / (2.5 + DOSE.dose) + np.random.default_rng(0).normal(0, 0.15, 12), name="rate")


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


@pytest.fixture
def opened(browser):
    """Opens a report offline, and fails the test if it asks for the network or logs an error."""
    contexts, events = [], []

    def open_report(path, **options):
        contexts.append(browser.new_context(offline=True, **options))
        page = contexts[-1].new_page()
        page.on("request", lambda request: request.url.startswith("file:") or events.append(request.url))
        for event in ("dialog", "console", "pageerror"):
            page.on(event, lambda what: events.append(what))
        page.goto(path.as_uri())
        return page

    yield open_report
    for context in contexts:
        context.close()
    assert events == []


@pytest.fixture(scope="module")
def saturation(tmp_path_factory):
    model = FaiGPRegressor(generations=3, random_state=0).fit(DOSE, RATE)
    model.report(path := tmp_path_factory.mktemp("report") / "report.html", DOSE, RATE)
    return model, path


def view(page):
    return page.locator("article:visible")


def shown_formula(page):
    return view(page).locator("pre[data-text=text]").text_content().partition(" = ")[2]


def chart(page, title):
    return view(page).locator(f"figure:has(h3:text-is('{title}'))")


def drawn(figure, selector):
    """A path's points in the units of the data, as they are read off the axes' own ticks."""

    def points(text):
        return np.array(re.findall(r"([-\d.]+) ([-\d.]+)", text), float)

    frame, labels = figure.locator(".frame").get_attribute("d"), figure.locator("text").all_text_contents()[:-2]
    across, down = (points(" ".join(re.findall(rf"M([-\d. ]+){stroke}", frame))) for stroke in "vh")
    numbers = [float(label.replace("−", "-")) for label in labels]
    scales = np.polyfit(across[:, 0], numbers[: len(across)], 1), np.polyfit(down[:, 1], numbers[len(across) :], 1)
    return map(np.polyval, scales, points(figure.locator(selector).last.get_attribute("d")).T)


def test_the_formula_is_typeset(opened, tmp_path):
    model, table, y = model_of(["1.234567891e-7*x0^1.5/(0.70123456789 + x0) - 2/3", "x0"])
    model.report(path := tmp_path / "report.html", table, y)
    formula = view(opened(path)).locator(".formula")
    above, below = (part.bounding_box() for part in formula.locator("mfrac").first.locator("> mrow").all())
    assert above["y"] + above["height"] <= below["y"]
    assert formula.text_content() == "y=1.23457×10−7u1.5u+0.701235−23"


def test_a_click_shows_a_member_with_its_constants_band_and_residuals(opened, saturation):
    model, path = saturation
    page = opened(path)
    assert shown_formula(page) == str(model.formula_) and model.choice_ > 0
    for place in (0, len(model.pareto_front_) - 1, model.choice_):
        page.locator("aside tbody").nth(place).click()
        member = model.choose(place)
        assert shown_formula(page) == str(member.formula_)
        assert view(page).locator(".banner").count() == (place != model.choice_)
        assert all(error_text(each.error) in view(page).inner_text() for each in member.constants_.values())
        dose, residuals = drawn(chart(page, "Residuals"), "path.dot")
        expected = RATE - member.predict(DOSE)
        assert dose == pytest.approx(DOSE.dose, abs=0.01)
        assert residuals == pytest.approx(expected, abs=0.01 * np.ptp(expected))
        dose, edges = drawn(chart(page, "Fit"), "path[opacity]")
        assert np.abs(edges - member.predict_interval({"dose": dose})).min(axis=0).max() < 0.05


def test_a_named_rival_and_a_point_of_the_front_can_be_picked(opened, saturation):
    model, path = saturation
    page, rival = opened(path), model.rivals_[-1]
    page.locator("aside label", has_text=re.compile(f"{rival.known_model}$")).click()
    assert shown_formula(page) == str(rival.formula) and rival.template in view(page).inner_text()
    chart(page, "Front").locator("circle").first.click()
    assert shown_formula(page) == str(model.pareto_front_[0].formula)
    page.get_by_role("button", name="Back to the chosen one").click()
    assert shown_formula(page) == str(model.formula_)


def test_the_curve_goes_on_beyond_the_data_beside_its_rivals(opened, saturation):
    model, path = saturation
    figure = chart(opened(path), "Beyond the data")
    dose, rate = drawn(figure, "path.solid")
    assert dose.max() == pytest.approx(11.5, abs=0.02) and dose.min() > -0.02
    assert rate[dose > 1] == pytest.approx(model.predict({"dose": dose[dose > 1]}), abs=0.03)
    assert figure.locator("path.dashed").count() > 0


def test_the_keyboard_picks_and_copies(opened, saturation):
    model, path = saturation
    page = opened(path, permissions=["clipboard-read", "clipboard-write"])

    def tab_to(selector, key="Tab"):
        for _ in range(20):
            page.keyboard.press(key)
            if page.evaluate("selector => document.activeElement.matches(selector)", selector):
                return
        pytest.fail(f"the keyboard never reaches {selector}")

    tab_to("input")
    page.keyboard.press("ArrowUp")
    member = model.choose(model.choice_ - 1)
    copied = {language: member.export(language) for language in ("spreadsheet", "c", "python", "sympy", "latex")}
    for name, text in {"method": view(page).locator(".method p").inner_text(), **copied}.items():
        tab_to(f"[data-copies={name}]", "Shift+Tab")
        page.keyboard.press("Enter")
        view(page).locator(f"[data-copies={name}].done").wait_for()
        assert page.evaluate("navigator.clipboard.readText()") == text


def test_without_the_clipboard_the_code_is_selected(opened, saturation):
    model, path = saturation
    page = opened(path)
    page.evaluate("delete Navigator.prototype.clipboard")
    page.get_by_role("button", name="Copy as LaTeX").click()
    assert page.evaluate("getSelection().toString()") == model.export("latex")


def test_without_a_script_the_answer_shows_and_no_dead_control_does(opened, saturation):
    model, path = saturation
    page = opened(path, java_script_enabled=False)
    assert shown_formula(page) == str(model.formula_) and view(page).locator("figure:visible").count() == 4
    assert page.locator("button:visible, input:visible, select:visible").count() == 0
    assert page.locator("aside tbody:visible").count() >= len(model.pareto_front_)


def test_print_has_the_view_and_the_list_but_no_controls(opened, saturation):
    page = opened(saturation[1])
    page.emulate_media(media="print")
    assert page.locator("button:visible, input:visible, select:visible").count() == 0
    assert view(page).locator(".method").is_visible() and page.locator("aside").is_visible()


def test_a_phone_has_a_menu_and_needs_no_sideways_scrolling(opened, saturation):
    model, path = saturation
    page = opened(path, viewport=PHONE)
    page.get_by_label("Showing").select_option(index=0)
    assert shown_formula(page) == str(model.pareto_front_[0].formula)
    page.locator("aside tbody").last.click()
    assert 0 <= view(page).locator(".formula").bounding_box()["y"] < PHONE["height"]
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]


def test_names_stay_text(opened, tmp_path):
    model, table, y = awkward_model()
    model.report(path := tmp_path / "report.html", table, y)
    page = opened(path, viewport=PHONE)
    assert page.locator("script").count() == 1 and y.name in page.title()
    names = {name.replace("\n", " ") for name in AWKWARD_NAMES} - {"x0"}
    assert names <= set(view(page).locator(".formula mi").all_text_contents())
    assert view(page).locator("pre[data-text=python]").text_content() == model.export("python")
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
    page.get_by_label("Showing").select_option(index=1)
    assert AWKWARD_NAMES[13] in chart(page, "Fit").locator("text").all_text_contents()


def test_a_member_is_drawn_over_columns_that_the_chosen_formula_does_not_read(opened, tmp_path):
    model, table, y = model_of(["x0^2", "2*x1"])
    model.report(path := tmp_path / "report.html", table, y)
    page = opened(path)
    page.locator("aside tbody").last.click()
    v, residuals = drawn(chart(page, "Residuals"), "path.dot")
    assert v == pytest.approx(table.v, abs=0.01) and residuals == pytest.approx(y - 2 * table.v, abs=0.02)
    model.report(path, table[["u"]], y)
    page.reload()
    page.locator("aside tbody").last.click()
    assert "have no usable v" in view(page).inner_text() and chart(page, "Fit").count() == 0


def test_each_output_has_a_list_of_its_own(opened, tmp_path):
    outputs = pd.DataFrame({"rate": RATE, "half": RATE / 2})
    model = FaiGPRegressor(generations=1, random_state=0).fit(DOSE, outputs)
    model.report(path := tmp_path / "report.html", DOSE, outputs)
    page = opened(path)
    page.locator("aside").last.locator("tbody").first.click()
    shown = view(page).locator("pre[data-text=text]").all_text_contents()
    assert shown == [f"rate = {model.formula_[0]}", f"half = {model.pareto_front_[1][0].formula}"]
    assert page.locator(".whole pre[data-text=python]").text_content() == model.export("python")


def test_a_system_is_followed_beyond_its_samples_and_its_rivals_can_be_picked(opened, tmp_path):
    t = np.linspace(0, 5, 20)
    x = 50 / (1 + 24 * np.exp(-0.9 * t)) * np.random.default_rng(0).normal(1, 0.03, len(t))  # simulated
    system = fit_dynamics(t, {"x": x}, generations=2, random_state=0)
    system.report(path := tmp_path / "report.html", t, {"x": x})
    page = opened(path)
    times, states = drawn(chart(page, "Beyond the data: x"), "path.solid")
    assert times[-1] == pytest.approx(10, abs=0.02)
    assert states[-1] == pytest.approx(system.simulate(system.starts_[0][1], [0, 10])[-1, 0], rel=0.01)
    page.locator("aside tbody").last.click()
    assert shown_formula(page) == str(system.rivals_[-1].formulas[0])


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
