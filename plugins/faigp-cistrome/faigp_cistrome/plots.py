"""The measured curves beside their formulas."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .formulas import DELTA, LONGEST_SHORT_RANGE, Surface
from .potential import DECAY_DISTANCES
from .study import Study

_LONGEST_LEGEND = 10


def _draw_curves(axes: Axes, study: Study) -> None:
    mean, delta = study.mean, np.linspace(DELTA[0], DELTA[-1], 300)
    for index, curve in enumerate(study.samples.values()):
        axes.plot(DECAY_DISTANCES, curve.psi, color="0.75", linewidth=0.8, label=None if index else "samples")
    axes.plot(DECAY_DISTANCES, mean.psi, "o", color="black", markersize=3.5, label="their mean")
    axes.plot(np.exp(delta), mean.predict(delta), color="tab:red", label="formula")
    axes.axvline(mean.best_decay, color="tab:red", linestyle="--", label=f"Δ* = {mean.best_decay / 1000:,.2f} kb")
    axes.axvspan(DECAY_DISTANCES[0], LONGEST_SHORT_RANGE, color="tab:blue", alpha=0.07, label="short range")
    axes.set_title(f"{study.factor}: {mean.reach}", parse_math=False)
    axes.legend(frameon=False, fontsize="small")


def _draw_held_out(axes: Axes, study: Study, surface: Surface) -> None:
    curves = list(study.samples.values())
    for index in sorted(np.flatnonzero(surface.held_out), key=lambda index: -surface.s[index]):
        (line,) = axes.plot(DECAY_DISTANCES, surface.prediction[index], label=f"s = {surface.s[index]:.2f}")
        axes.plot(DECAY_DISTANCES, curves[index].psi, "o", color=line.get_color(), markersize=3)
    axes.set_title(f"Held-out samples (dots) and Ψ (lines): R² = {surface.r2['held_out']:.3f}")
    if surface.held_out.sum() <= _LONGEST_LEGEND:
        axes.legend(frameon=False, fontsize="small")


def save_plot(study: Study, path: Path) -> None:
    count = 2 if study.surface else 1
    figure = Figure(figsize=(6 * count, 4.2), layout="constrained")
    panels = figure.subplots(1, count, squeeze=False, subplot_kw={"xscale": "log"})[0]
    _draw_curves(panels[0], study)
    if study.surface:
        _draw_held_out(panels[1], study, study.surface)
    for axes in panels:
        axes.set(xlabel="decay distance Δ (bp)", ylabel="ψ")
    figure.savefig(path, dpi=130)
