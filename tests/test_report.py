"""The report in a real browser, and the plots."""

import re
import shutil

import matplotlib
import numpy as np
import pandas as pd
import pytest
from front_support import AWKWARD_NAMES, awkward_model, model_of

from faigp_deap import DefaultPreset, FaiGPClassifier, FaiGPRegressor, Program, fit_dynamics, fit_formula
from faigp_deap.cli.app import main
from faigp_deap.report.account import r2_text
from faigp_deap.report.rounding import error_text

PHONE = {"width": 360, "height": 700}
LAPTOP = {"width": 1366, "height": 650}
A4_TEXT_WIDTH = 672  # in pixels: 210 mm without the style sheet's two margins of 16 mm
SMALL = DefaultPreset(islands=1, population_size=20, known_models=())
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


def entry(scope, place):
    return scope.locator(f"tbody[data-opens='{place}']")


def shown_formula(page):
    return view(page).locator("pre[data-text=text]").text_content().partition(" = ")[2]


def chart(page, title):
    return view(page).locator(f"figure:has(h3:text-is('{title}'))")


def drawn(figure, selector):
    """A path's points in the units of the data, as they are read off the axes' own ticks."""

    def points(text):
        return np.array(re.findall(r"([-\d.]+) ([-\d.]+)", text), float)

    frame, labels = figure.locator(".frame").get_attribute("d"), figure.locator("text").all_text_contents()
    across, down = (points(" ".join(re.findall(rf"M([-\d. ]+){stroke}", frame))) for stroke in "vh")
    numbers = [float(label.replace("−", "-")) for label in labels[: len(across) + len(down)]]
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
        entry(page, place).click()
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

    def tab_to(selector):
        for _ in range(20):
            page.keyboard.press("Tab")
            if page.evaluate("selector => document.activeElement.matches(selector)", selector):
                return
        pytest.fail(f"the keyboard never reaches {selector}")

    tab_to("input")
    assert page.evaluate("scrollY") == 0
    page.keyboard.press("ArrowUp")  # from the first entry to the last, which is the longest formula far behind
    member = model.choose(int(page.locator("aside input").last.get_attribute("value")))
    copied = {language: member.export(language) for language in ("latex", "sympy", "python", "c", "spreadsheet")}
    for name, text in {**copied, "method": view(page).locator(".method p").inner_text()}.items():
        tab_to(f"[data-copies={name}]")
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
    page.get_by_label("Showing").select_option("0")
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
    page.get_by_label("Showing").select_option("1")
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
    model = FaiGPRegressor(SMALL, generations=1, random_state=0).fit(DOSE, outputs)
    model.report(path := tmp_path / "report.html", DOSE, outputs)
    page = opened(path)
    assert page.locator(".whole pre[data-text=python]").text_content() == model.export("python")
    entry(page.locator("aside").last, 0).click()
    shown = view(page).locator("pre[data-text=text]").all_text_contents()
    assert shown == [f"rate = {model.formula_[0]}", f"half = {model.pareto_front_[1][0].formula}"]
    assert page.locator(".several .equation").all_text_contents() == view(page).locator(".formula").all_text_contents()
    assert page.locator(".whole button:visible").count() == 0 and "--member" in page.locator(".whole").inner_text()
    page.get_by_role("button", name="Back to the chosen one").click()
    assert page.locator(".whole button:visible").count() and "--member" not in page.locator(".whole").inner_text()


@pytest.fixture(scope="module")
def growth(tmp_path_factory):
    t = np.linspace(0, 5, 20)
    x = 50 / (1 + 24 * np.exp(-0.9 * t)) * np.random.default_rng(0).normal(1, 0.03, len(t))  # simulated
    system = fit_dynamics(t, {"x": x}, generations=2, random_state=0)
    system.report(path := tmp_path_factory.mktemp("report") / "report.html", t, {"x": x})
    return system, path


def test_a_system_is_followed_beyond_its_samples_and_its_rivals_can_be_picked(opened, growth):
    system, path = growth
    page = opened(path)
    times, states = drawn(chart(page, "Beyond the data: x"), "path.solid")
    assert times[-1] == pytest.approx(10, abs=0.02)
    assert states[-1] == pytest.approx(system.simulate(system.starts_[0][1], [0, 10])[-1, 0], rel=0.01)
    page.locator("aside tbody").last.click()
    assert shown_formula(page) == str(system.rivals_[-1].formulas[0])
    assert 0.95 < float(re.search(r"R² = ([\d.]+) for x", view(page).inner_text())[1]) < 1
    assert view(page).get_by_role("columnheader", name="standard error").count() == 1


def test_the_commands_report_on_a_system_names_its_time_its_trajectories_and_itself(opened, tmp_path):
    rows = [
        f"{flask},{hour},{start * np.exp(-hour / 4)}" for flask, start in {"u": 3, "v": 7}.items() for hour in range(9)
    ]
    (file := tmp_path / "decay.csv").write_text("\n".join(["flask,hour,x", *rows]))
    flags = ["--trajectory", "flask", "--generations", "1", "--report", str(path := tmp_path / "report.html")]
    assert main(["dynamics", str(file), *flags]) == 0
    page = opened(path)
    assert chart(page, "Fit: x").locator(".keys span").all_inner_texts() == ["flask u", "flask v"]
    assert "hour" in chart(page, "Fit: x").locator("text").all_text_contents()
    assert "--trajectory flask --generations 1" in page.inner_text("footer")


def test_close_rivals_stand_beside_the_answer_and_its_errors_on_the_first_screen(opened, saturation):
    model, path = saturation
    page = opened(path, viewport=LAPTOP)
    names = [each.split()[-1] for each in page.locator("aside label").all_inner_texts()]
    scores = page.locator("aside tr td:nth-child(4)").all_inner_texts()
    close = names.index(model.rivals_[-1].known_model)
    assert scores[0] == "chosen" and sorted(map(float, scores[1 : close + 1])) == list(
        map(float, scores[1 : close + 1])
    )
    for part in (
        entry(page, page.locator("aside input").nth(1).get_attribute("value")),
        view(page).locator("table").first,
    ):
        assert part.bounding_box()["y"] + part.bounding_box()["height"] < LAPTOP["height"]
    view(page).locator(".notes a", has_text=re.compile(f"^{model.rivals_[-1].known_model}$")).click()
    assert shown_formula(page) == str(model.rivals_[-1].formula)
    page = opened(path, viewport=PHONE)
    assert view(page).locator(".rivals").bounding_box()["y"] < chart(page, "Fit").bounding_box()["y"]


@pytest.mark.parametrize("viewport", [LAPTOP, PHONE])
def test_the_list_agrees_with_the_view_after_going_back(opened, saturation, tmp_path, viewport):
    page = opened(saturation[1], viewport=viewport)
    entry(page, 0).click()
    (other := tmp_path / "other.html").write_text("<p>Another page")
    page.goto(other.as_uri())
    page.go_back()
    shown = page.evaluate("[...document.querySelectorAll('article')].findIndex((view) => !view.hidden)")
    assert page.locator("input:checked").input_value() == page.locator("select").input_value() == str(shown)


def test_a_classifiers_code_and_accuracy_follow_the_pick(opened, tmp_path):
    dose = {"dose": np.linspace(0, 6, 40)}
    responds = dose["dose"] + np.random.default_rng(0).logistic(0, 0.5, 40) > 3  # simulated
    model = FaiGPClassifier(SMALL, generations=1, random_state=0).fit(dose, responds)
    model.report(path := tmp_path / "report.html", dose, responds)
    page = opened(path)
    assert "accuracy" in page.inner_text("main")
    entry(page, 0).click()
    assert view(page).locator("pre[data-text=python]").text_content() == model.choose(0).export("python")
    assert "accuracy" not in page.inner_text("main") and page.locator(".exports:visible").count() == 1


def test_each_input_has_its_effect_with_the_rows_and_its_residuals(opened, tmp_path):
    model, table, y = model_of(["x0^2 + 2*x1 + 1/x2 + sin(x3) + sqrt(x4)"], names=[*"abcde", "spare"])
    model.report(path := tmp_path / "report.html", table, y)
    page = opened(path)
    residuals = y - model.predict(table)
    for name in "abcde":
        alone = table.assign(**table.drop(columns=name).median())
        x, heights = drawn(chart(page, f"Effect: {name}"), "path.dot")
        assert x == pytest.approx(table[name], abs=0.01)
        assert heights == pytest.approx(model.predict(alone) + residuals, abs=0.01)
        x, heights = drawn(chart(page, f"Residuals: {name}"), "path.dot")
        assert x == pytest.approx(table[name], abs=0.01) and heights == pytest.approx(residuals, abs=0.001)
    x, heights = drawn(chart(page, "spare"), "path.dot")
    assert x == pytest.approx(table.spare, abs=0.02) and heights == pytest.approx(residuals, abs=0.001)
    assert f"spare\t0.5 to {table.spare.max():.6g}\tno" in view(page).inner_text()


@pytest.fixture(scope="module")
def plates(tmp_path_factory):
    """Simulated: 16 plates, each with a height of its own and at a dose of its own."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"t": np.tile(np.linspace(0, 4, 6), 16), "dose": np.repeat(np.linspace(1, 2, 16), 6)})
    table["plate"] = np.repeat([f"plate {number}" for number in range(16)], 6)
    y = np.repeat(rng.uniform(3, 8, 16), 6) * np.exp(-0.5 * table.dose * table.t) + rng.normal(0, 0.05, 96)
    model = fit_formula("A*exp(-k*dose*t)", table, y, group="plate")
    model.report(path := tmp_path_factory.mktemp("report") / "report.html", table, y)
    return model, path, table, y


def test_each_group_can_be_told_apart_and_has_a_panel(opened, plates):
    model, path, table, y = plates
    page = opened(path)
    labels = list(table.plate.unique())
    keys = chart(page, "Fit").locator(".keys span")
    assert keys.all_inner_texts() == view(page).locator(".panels h3").all_inner_texts() == labels
    assert len(set(keys.evaluate_all("keys => keys.map((key) => key.firstChild.outerHTML)"))) == 16
    for label in labels[::5]:
        own = table[table.plate == label]
        t, heights = drawn(chart(page, label), "path.dot")
        assert t == pytest.approx(own.t, abs=0.01) and heights == pytest.approx(y[own.index], abs=0.02)
        t, heights = drawn(chart(page, label), "path.solid")
        assert heights == pytest.approx(model.predict(own.iloc[[0] * len(t)].assign(t=t)), abs=0.03)
        assert chart(page, label).locator("path[opacity]").count() == 1


TERMS = " + ".join(f"{power + 0.123456}*x{power % 3}^{power + 1.5}" for power in range(8))
LONG_FORMULAS = [
    f"log({TERMS})^2",
    f"x0*sqrt({TERMS})/(x1*({TERMS} + 1))",
    f"x0^(1/({TERMS})) - exp(-1/({TERMS}))",
    "*".join(f"atan(x{number % 3} + {number + 0.123456})" for number in range(8)),
]


@pytest.fixture(scope="module")
def long_formulas(tmp_path_factory):
    model, table, y = model_of(LONG_FORMULAS, names=["cement", "water", "coarse_aggregate"])
    model.report(path := tmp_path_factory.mktemp("report") / "report.html", table, y)
    return model, path


# This lists what reaches past the page or is hidden by a box that scrolls or clips, and any formula in tiny type.
CUT_OFF = """() => [...document.querySelectorAll("body *:not(svg *, math *, .unseen)")].filter((each) => {
    if (!each.checkVisibility()) return false;
    const style = getComputedStyle(each);
    const box = each.getBoundingClientRect();
    const isClipped = style.overflowX !== "visible" && each.scrollWidth > each.clientWidth + 1;
    const scrollsDown = style.overflowY === "auto" && each.scrollHeight > each.clientHeight + 1;
    const isTiny = each.matches(".formula math") && parseFloat(style.fontSize) < 12;
    return box.left < -1 || box.right > innerWidth + 1 || isClipped || scrollsDown || isTiny;
}).map((each) => each.outerHTML.slice(0, 80))"""


@pytest.mark.parametrize("kind", ["long_formulas", "plates", "growth"])
@pytest.mark.parametrize(("media", "width"), [("screen", 390), ("print", A4_TEXT_WIDTH)])
def test_nothing_is_cut_off_on_a_phone_or_on_paper(opened, request, kind, media, width):
    page = opened(request.getfixturevalue(kind)[1], viewport={"width": width, "height": 800})
    page.emulate_media(media=media)
    for place in range(page.locator("article").count()):
        page.locator("article").evaluate_all(
            "(views, at) => views.forEach((view, i) => (view.hidden = i != at))", place
        )
        assert page.evaluate(CUT_OFF) == []


def test_a_formula_that_is_cut_into_lines_keeps_its_meaning(opened, long_formulas):
    model, path = long_formulas
    rows = pd.DataFrame({"cement": [0.7], "water": [1.1], "coarse_aggregate": [0.9]})
    as_text = """function text(node) {
        const parts = [...node.children].map(text);
        const forms = { mfrac: `((${parts[0]})/(${parts[1]}))`, msup: `${parts[0]}^(${parts[1]})`, mspace: "*" };
        return forms[node.localName] ?? (parts.length ? parts.join("") : node.textContent);
    }"""
    for place, formula in enumerate(opened(path).locator(".formula .equation").all()):
        text = formula.evaluate(as_text).removeprefix("y=").translate(str.maketrans("−⋅×", "-**"))
        read = Program.parse(text, list(rows))
        assert read.evaluate(rows.to_numpy()) == pytest.approx(model.choose(place).predict(rows), rel=1e-4)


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
