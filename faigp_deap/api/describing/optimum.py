"""Cautions about the optimum of a given formula: its domain, its convergence, and other constants that fit alike."""

from __future__ import annotations

import numpy as np

from ...grammar.operators import Array
from ...model_selection.models import first_curve
from ...numeric.curves.refinement import has_converged
from ...numeric.curves.symmetry import mirror_optima
from ...task.base import Task
from ...task.models import Model

_OUTSIDE_THE_DOMAIN = (
    "As typed, the formula takes a root, a logarithm or a real power of a negative number, for all the constants that "
    "were tried. It was fitted with the absolute value of that number."
)
_NOT_CONVERGED = (
    "The fit has not converged: its error was still falling slowly when it stopped. The data may not determine all "
    "the constants, so try a simpler formula, or other starting values."
)


def optimum_remarks(task: Task, model: Model, constants: Array) -> list[str]:
    """Return warnings about a fitted model: it left its domain, it did not converge, or other constants fit alike."""
    remarks = [] if model.is_as_typed else [_OUTSIDE_THE_DOMAIN]
    if not len(constants):
        return remarks
    curve = first_curve(task, model, range(len(model.columns)))
    noise = task.noise_model
    # The test of convergence holds only for plain least squares. Any other fit ends at a different optimum.
    is_plain = not (noise.is_reweighted or noise.is_biased or noise.needs_polishing or task.space.needs_mixed_solver)
    if is_plain and not noise.takes_formula and not has_converged(curve, constants):
        remarks.append(_NOT_CONVERGED)
    # A mirror is a different set of constants that gives the same curve. Finding mirrors tries each constant in turn on
    # all rows, so it is skipped when many groups of rows each have their own constants.
    if model.has_many_groups:
        return remarks
    for mirror in mirror_optima(curve, constants):
        differs = ~np.isclose(mirror, constants, rtol=1e-4, atol=0)
        values = ", ".join(f"{model.names[index]} = {mirror[index]:.4g}" for index in np.flatnonzero(differs))
        remarks.append(
            f"A mirror solution fits equally well: {values}. It gives the same curve, so the data cannot choose "
            "between the two. To get it, give its values as starts."
        )
    return remarks
