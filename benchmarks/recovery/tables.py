"""The tables that set faiGP beside its peers."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..dynamics.trials import SOURCE as SYSTEMS
from ..pages import count, table
from .trials import Outcome, by_case, having

METHODS = "faiGP", "PySR", "Operon", "RILS-ROLS", "PySINDy"
_ACCURATE = 0.999  # R² on fresh rows


def _of_laws(outcomes: Sequence[Outcome]) -> list[Outcome]:
    return [each for each in outcomes if each.trial.source != SYSTEMS]


def _by_method(title: str, outcomes: Sequence[Outcome], cell: Callable[[list[Outcome]], object]) -> str:
    """A table with a row for each case, and a column for each method that ran."""
    methods = [method for method in METHODS if having(outcomes, method=method)]
    rows = []
    for case, found in by_case(outcomes).items():
        by_method = [having(found, method=method) for method in methods]
        rows.append([case, max(map(len, by_method)), *(cell(own) if own else "–" for own in by_method)])
    return table([title, "Of", *methods], *rows)


def _losses(outcomes: Sequence[Outcome]) -> str:
    """Name each problem that a peer solved in a trial in which faiGP did not."""
    missed = {each.trial for each in having(outcomes, method="faiGP") if not each.is_solved}
    rows = []
    for case, found in by_case(outcomes).items():
        wins = [each.trial for each in found if each.is_solved and each.trial._replace(method="faiGP") in missed]
        if wins:
            rows.append([case, ", ".join(dict.fromkeys(f"{trial.problem} ({trial.method})" for trial in wins))])
    if not rows:
        return "No peer solved a problem that faiGP missed."
    return table(["Set", "Missed by faiGP and solved by a peer"], *rows)


def _costs(outcomes: Sequence[Outcome]) -> str:
    """A table of each method's median time and failures."""
    rows = []
    for kind, found in (("laws", _of_laws(outcomes)), ("systems", having(outcomes, source=SYSTEMS))):
        for method in METHODS:
            if own := having(found, method=method):
                name = f"{method} {own[0].version}".strip()
                median = np.nanmedian([each.seconds for each in own])
                rows.append([f"{name}, {kind}", f"{median:.2f} s", count(each.failure for each in own)])
    return table(["Method", "Median time of a fit", "Crashed, overran or could not be judged"], *rows)


def solved(title: str, outcomes: Sequence[Outcome]) -> str:
    """Count the problems that each method solved."""
    return _by_method(title, outcomes, lambda own: sum(each.is_solved for each in own))


def details(outcomes: Sequence[Outcome]) -> str:
    """List faiGP's losses, and give each method's accuracy, time and failures."""
    title = f"R² above {_ACCURATE} on fresh rows"
    accuracy = _by_method(title, _of_laws(outcomes), lambda own: sum(each.r2 > _ACCURATE for each in own))
    return "\n\n".join([_losses(outcomes), accuracy, _costs(outcomes)])
