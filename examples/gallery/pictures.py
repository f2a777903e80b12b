"""Draws the pictures of the manual's examples. Most are the product's own plots of the model that an example fits."""

import io
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import pyplot
from PIL import Image

from faigp_deap import load, read_table

COLOURS = 64  # A chart needs no more, and a small palette keeps the file small.
ROWS, CURVE = "#1f5c99", "#c8421b"  # These are the colours of the product's own plots.


def save(png, path):
    Image.open(io.BytesIO(png)).convert("RGB").quantize(COLOURS, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


def draw(name, fit, path):
    """Draw the picture of the example `name`. `fit` holds the arguments of its last fit, which saved the model."""
    if name == "report":
        save(screenshot(value_of("--report", fit)), path)
        return
    model = load(value_of("--output", fit))
    figure = DRAWINGS.get(name, draw_system if fit[0] == "dynamics" else draw_fit)(model, fit)
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=100)
    pyplot.close(figure)
    save(png.getvalue(), path)


def value_of(flag, arguments):
    return arguments[arguments.index(flag) + 1] if flag in arguments else None


def screenshot(report):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1200, "height": 800}, device_scale_factor=1.25)
        page.goto(Path(report).resolve().as_uri())
        return page.screenshot()


def draw_fit(model, fit):
    targets = value_of("--target", fit)
    target = targets.split(",") if targets and "," in targets else targets
    table = read_table(fit[1], target=target, features=list(model.feature_names_in_))
    return model.plot(table.X, table.y)


def draw_system(system, fit):
    table = pd.read_csv(fit[1])
    return system.plot(table.iloc[:, 0], table.iloc[:, 1:])


def panel_with_rows(fit):
    """Return a figure, and its panel with the rows of a table that has two columns."""
    table = pd.read_csv(fit[1])
    figure, panel = pyplot.subplots(figsize=(8, 3.4), layout="constrained")
    panel.plot(table.iloc[:, 0], table.iloc[:, 1], "o", color=ROWS, markersize=4, zorder=3)
    panel.set(xlabel=table.columns[0], ylabel=table.columns[1])
    panel.spines[["top", "right"]].set_visible(False)
    return figure, panel


def draw_bands(model, fit):
    figure, panel = panel_with_rows(fit)
    rows = {"dose": np.linspace(0.5, 50, 200)}
    panel.plot(rows["dose"], model.predict(rows), color=CURVE, label="prediction")
    for kind, opacity in [("curve", 0.35), ("observation", 0.15)]:
        low, high = model.predict_interval(rows, kind=kind)
        panel.fill_between(rows["dose"], low, high, color=CURVE, alpha=opacity, linewidth=0, label=f"{kind} interval")
    panel.legend(frameon=False, loc="lower right")
    return figure


def draw_readings(model, fit):
    figure, panel = panel_with_rows(fit)
    conc = np.geomspace(0.03, 100, 200)
    panel.plot(conc, model.predict({"conc": conc}), color=CURVE)
    readings = pd.read_csv("samples.csv").density
    value, low, high = model.invert(readings)
    panel.hlines(readings, conc[0], np.nan_to_num(value, nan=conc[-1]), color="grey", linestyle="dotted")
    panel.hlines(readings, low, high, color="black", linewidth=3)
    panel.set(xscale="log", xlim=conc[[0, -1]])
    return figure


def draw_rivals(model, fit):
    figure, panel = panel_with_rows(fit)
    conc = np.linspace(0.02, 5, 400)
    for member in [model.pareto_front_[model.choice_], *model.rivals_]:
        if member.known_model != "line":  # A straight line would dwarf the curves.
            panel.plot(conc, member.formula.predict(conc[:, None]), label=member.known_model)
    for place in model.suggest(4, ranges={"conc": (0.02, 5)}).conc:
        panel.axvline(place, color="grey", linestyle="dotted")
    panel.legend(frameon=False, loc="lower center")
    return figure


def draw_latex(model, fit):
    figure = pyplot.figure(figsize=(5, 1))
    figure.text(0.5, 0.5, f"${model.export('latex').strip()}$", ha="center", va="center", size=20, math_fontfamily="cm")
    return figure


DRAWINGS = {"bands": draw_bands, "readings": draw_readings, "suggestions": draw_rivals, "latex": draw_latex}
