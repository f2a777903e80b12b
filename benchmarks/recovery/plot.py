"""Plots the share of laws that each method finds against its time limit."""

from __future__ import annotations

import io
from collections.abc import Sequence

from matplotlib.figure import Figure

from .methods import SHORTEST_LIMITS
from .trials import Outcome, having, noise_label

# The colours stay apart for the colour-blind, and the hollow markers stay visible where the lines coincide.
_STYLES = {
    "faiGP": ("#0072b2", "o"),
    "PySR": ("#d55e00", "s"),
    "Operon": ("#009e73", "^"),
    "RILS-ROLS": ("#cc79a7", "D"),
}


def shares_by_limit(outcomes: Sequence[Outcome], shortest: float) -> dict[float, float]:
    """The percentage of one method's tables that it solved at each limit, from the longest to the shortest.

    A table that was missed at one limit was not run at the shorter ones, and counts as missed there.
    """
    limits = [max(each.trial.limit for each in outcomes)]
    while limits[-1] / 2 >= shortest:
        limits.append(limits[-1] / 2)
    tables = len(having(outcomes, limit=limits[0]))
    return {limit: 100 * sum(each.is_solved for each in having(outcomes, limit=limit)) / tables for limit in limits}


def found_against_time(outcomes: Sequence[Outcome]) -> bytes:
    """Draw a panel for each level of noise, and return the bytes of a PNG file."""
    noises = sorted({each.trial.noise for each in outcomes})
    figure = Figure(figsize=(7, 3.4), layout="constrained")
    panels = figure.subplots(1, len(noises), sharey=True, squeeze=False)[0]
    for axes, noise in zip(panels, noises):
        limits: set[float] = set()
        for method, (colour, marker) in _STYLES.items():
            if own := having(outcomes, method=method, noise=noise):
                shares = shares_by_limit(own, SHORTEST_LIMITS[method])
                limits |= set(shares)
                style = {"color": colour, "marker": marker, "fillstyle": "none", "clip_on": False}
                axes.plot(list(shares), list(shares.values()), label=method, **style)
        axes.set(xscale="log", ylim=(0, 100), xlabel="Time limit (s)", title=f"Fresh laws, {noise_label(noise)}")
        axes.set_xticks(sorted(limits), [f"{limit:g}" for limit in sorted(limits)])
        axes.minorticks_off()
        axes.grid(axis="y", color="0.9")
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel("Laws found (%)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(picture := io.BytesIO(), format="png", dpi=130)
    return picture.getvalue()
