"""The curves, their residuals and the cooperativity index, against dose."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from .analysis import Analysis
from .assay import Assay

_STYLES = {"Hill": ("tab:blue", "-", "o"), "faiGP": ("tab:red", "--", "x"), "paper": ("tab:green", ":", "+")}


def check_plot_path(path: Path) -> None:
    if path.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f"--plot needs a file name that ends in .png, .svg or .pdf, not {path.name!r}")
    if not path.parent.is_dir():
        raise ValueError(f"--plot: there is no folder {str(path.parent)!r}")


def _set_dose_axis(axes: Axes, assay: Assay) -> None:
    if assay.dose.all():
        axes.set_xscale("log")
    else:  # linear up to the first decade, which gives the dose 0 a place
        first_decade = 10 ** np.floor(np.log10(assay.positive_levels[0]))
        axes.set_xscale("symlog", linthresh=first_decade, linscale=0.5)
        axes.set_xlim(-0.2 * first_decade, 1.3 * assay.dose.max())
    axes.set_xlabel(assay.dose_name, parse_math=False)


def save_plot(analysis: Analysis, path: Path) -> None:
    assay, hill = analysis.hill.assay, analysis.hill
    figure = Figure(figsize=(13, 4), layout="constrained")
    fits, residuals, cooperativity = figure.subplots(1, 3)
    doses = np.concatenate([np.linspace(assay.dose.min(), assay.positive_levels[0], 100), assay.dose_grid(300)])

    fits.plot(assay.dose, assay.response, "o", color="0.3", markersize=4, alpha=0.6)
    for name, curve in analysis.curves.items():
        colour, line, marker = _STYLES[name]
        fits.plot(doses, curve.predict(doses), line, color=colour, label=f"{name}, AICc {curve.aicc:.1f}")
        if name != "paper" or analysis.preferred == name:  # its residuals would dwarf the others'
            residuals.plot(assay.dose, curve.residuals, marker, color=colour, fillstyle="none", label=name)
    margin = 0.2 * np.ptp(assay.response)
    fits.set(
        title=analysis.verdict.partition(":")[0], ylim=(assay.response.min() - margin, assay.response.max() + margin)
    )
    fits.set_ylabel(assay.response_name, parse_math=False)
    residuals.axhline(0, color="0.6", linewidth=0.8)
    residuals.set_title("Residuals")

    cooperativity.axhline(hill.parameters["hill_n"], color="tab:blue", label="Hill")
    cooperativity.plot(analysis.cooperativity.dose, analysis.cooperativity.index, "--", color="tab:red", label="faiGP")
    cooperativity.axhline(1, color="0.6", linewidth=0.8, label="no cooperativity")
    cooperativity.update_datalim([(assay.dose.max(), 0)])
    cooperativity.set(title="Cooperativity index", ylabel="$n_H$")

    for axes in (fits, residuals, cooperativity):
        _set_dose_axis(axes, assay)
        axes.legend(frameon=False, fontsize="small")
    cooperativity.set_xlim(fits.get_xlim())
    figure.savefig(path, dpi=130)
