"""faiGP beside Operon, RILS-ROLS and PySINDy on public problem sets, clean and noisy, in one run."""

from __future__ import annotations

import io
from collections.abc import Callable, Sequence
from importlib.metadata import version

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .dynamics import odebench
from .dynamics import trials as dynamics
from .laws import ROWS
from .pages import Files, count, image, table
from .recovery import contestants
from .recovery.trials import NOISE, SETS, Outcome, contest, full_name, having, noise_label, problems
from .running import matching

_CONTESTANTS = {"faiGP": contestants.faigp, "Operon": contestants.operon, "RILS-ROLS": contestants.rils_rols}
_PEERS = {"Operon": "pyoperon", "RILS-ROLS": "rils-rols", "PySINDy": "pysindy"}
_METHODS = "faiGP", *_PEERS
_COLOURS = "#0072b2", "#e69f00", "#009e73", "#cc79a7"  # these stay apart for the colour-blind
_ACCURATE = 0.999  # R² on fresh rows
_LONGER_FOR_A_SYSTEM = 2  # times the limit of a fit, since a system has several equations
_LONGEST_ANSWER = 300  # characters, in the file of all trials


def _cases(outcomes: Sequence[Outcome]) -> dict[str, list[Outcome]]:
    """The outcomes on each set at each level of noise, under the heading of their row."""
    cases: dict[str, list[Outcome]] = {}
    for each in outcomes:
        cases.setdefault(f"{each.trial.source}, {noise_label(each.trial.noise)}", []).append(each)
    return cases


def _by_method(title: str, outcomes: Sequence[Outcome], cell: Callable[[list[Outcome]], object]) -> str:
    """A table with a row for each case, and a column for each method that ran."""
    methods = [method for method in _METHODS if having(outcomes, method=method)]
    rows = []
    for case, found in _cases(outcomes).items():
        by_method = [having(found, method=method) for method in methods]
        rows.append([case, max(map(len, by_method)), *(cell(own) if own else "–" for own in by_method)])
    return table([title, "Of", *methods], *rows)


def _losses(outcomes: Sequence[Outcome]) -> str:
    """Name each problem that a peer solved in a trial in which faiGP did not."""
    missed = {each.trial for each in having(outcomes, method="faiGP") if not each.is_solved}
    rows = []
    for case, found in _cases(outcomes).items():
        wins = [each.trial for each in found if each.is_solved and each.trial._replace(method="faiGP") in missed]
        if wins:
            rows.append([case, ", ".join(dict.fromkeys(f"{trial.problem} ({trial.method})" for trial in wins))])
    if not rows:
        return "No peer solved a problem that faiGP missed."
    return table(["Set", "Missed by faiGP and solved by a peer"], *rows)


def _costs(outcomes: Sequence[Outcome], versions: dict[str, str]) -> str:
    """A table of each method's median time and failures."""
    rows = []
    laws = [each for each in outcomes if each.trial.source in SETS]
    for kind, found in (("laws", laws), ("systems", having(outcomes, source=dynamics.SOURCE))):
        for method in _METHODS:
            if own := having(found, method=method):
                name = f"{method} {versions.get(method, '')}".strip()
                median = np.nanmedian([each.seconds for each in own])
                rows.append([f"{name}, {kind}", f"{median:.2f} s", count(each.failure for each in own)])
    return table(["Method", "Median time of a fit", "Crashed, overran or could not be judged"], *rows)


def _plot(outcomes: Sequence[Outcome]) -> bytes:
    figure = Figure(figsize=(7, 4.6), layout="constrained")
    axes, cases, height = figure.subplots(), _cases(outcomes), 0.27
    bars = {}
    for row, found in enumerate(cases.values()):
        present = [each for each in zip(_METHODS, _COLOURS) if having(found, method=each[0])]
        for place, (method, colour) in enumerate(present):
            share = 100 * np.mean([each.is_solved for each in having(found, method=method)])
            bars[method] = axes.barh(row + height * (place - (len(present) - 1) / 2), share, height, color=colour)
            axes.bar_label(bars[method], fmt="%.0f", padding=2, fontsize=8)
    axes.set(yticks=range(len(cases)), yticklabels=list(cases), xlim=(0, 105), xlabel="Problems solved (%)")
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(bars.values(), bars, loc="outside upper center", ncols=len(bars), frameon=False)
    figure.savefig(picture := io.BytesIO(), format="png", dpi=130)
    return picture.getvalue()


def _every_trial(outcomes: Sequence[Outcome]) -> str:
    trials = pd.DataFrame([each.trial for each in outcomes])
    found = pd.DataFrame(outcomes).drop(columns="trial")
    found["answer"] = found["answer"].str[:_LONGEST_ANSWER]
    return trials.join(found).to_csv(index=False, float_format="%.6g", lineterminator="\n")


def files(outcomes: Sequence[Outcome], seconds: float, versions: dict[str, str]) -> Files:
    """The headline's table, the details behind it, its plot, and a line for each trial."""
    title = f"Solved in {seconds:g} s, or {_LONGER_FOR_A_SYSTEM * seconds:g} s for an ODE"
    laws = [each for each in outcomes if each.trial.source in SETS]
    accuracy = f"R² above {_ACCURATE} on {ROWS} fresh rows"
    details = [
        image("recovery.png", "The share of each set that each method solved"),
        _losses(outcomes),
        _by_method(accuracy, laws, lambda own: sum(each.r2 > _ACCURATE for each in own)),
        _costs(outcomes, versions),
    ]
    return {
        "headline.md": _by_method(title, outcomes, lambda own: sum(each.is_solved for each in own)),
        "headline.details.md": "\n\n".join(details),
        "headline.csv": _every_trial(outcomes),
        "recovery.png": _plot(outcomes),
    }


def headline(seconds: float = 2, seeds: int = 1, every: int = 2, only: str = "", jobs: int = 1) -> Files:
    """Feynman, SRSD, Livermore2 and ODEBench, clean and noisy, beside Operon, RILS-ROLS and PySINDy."""
    versions = {peer: version(package) for peer, package in _PEERS.items()}
    systems = [(dynamics.SOURCE, system) for system in odebench.SYSTEMS[::every]]
    chosen = matching([*problems(every), *systems], only, full_name)
    outcomes = contest(_CONTESTANTS, [each for each in chosen if each[0] in SETS], (0, NOISE), seconds, seeds, jobs)
    chosen_systems = [system for source, system in chosen if source not in SETS]
    outcomes += dynamics.contest(chosen_systems, _LONGER_FOR_A_SYSTEM * seconds, seeds, jobs)
    return files(outcomes, seconds, versions)
