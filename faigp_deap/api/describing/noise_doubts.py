"""Warns when the rows contradict what the fit of a given formula assumes: even scatter, and no mistaken row."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...grammar.operators import Array
from ...inference.fit import some_rows
from ...io.results import Equation
from ...io.tables.wording import counted
from ...model_selection.given import likelier_noise
from ...task.noise.base import NoiseModel
from ...task.noise.proportional import proportional_models
from ...task.table import TableTask
from .failures import MISSES_A_PART

# Other hypotheses about the noise are fitted to a sample of at most this many rows.
_TESTED_ROWS = 2000
# This many of the worst rows join that sample. They are far more than may be outliers, so that sampling cannot open a
# gap between the outliers and the other rows.
_WORST_ROWS = 100
# A suspect row is described by its target and by at most this many of the formula's columns.
_MOST_COLUMNS = 3
_PROPORTIONAL = (
    "The scatter looks proportional to the target, so the largest values have set the constants. "
    'To weight the rows for that, add --scatter proportional, or scatter="proportional" in Python.'
)


@np.errstate(all="ignore")
def with_doubts_about_the_noise(equation: Equation, task: TableTask, constants: Array) -> Equation:
    """Add a warning if some rows look like mistakes, or else if the scatter grows although it was taken as constant.

    The fit itself is left as the user asked for it, on every row.
    """
    model = task.space.model
    if not (model and len(constants) and task.noise_model.is_least_squares):
        return equation
    task = _tested_rows(equation, task)
    has_constant_scatter = task.noise_models == (NoiseModel,)
    if has_constant_scatter:
        task = replace(task, noise_models=(NoiseModel, *proportional_models(task.y)))
    try:
        noise = likelier_noise(task, model, constants)
    except ValueError:  # A fit under another hypothesis ran away, which is no reason to lose the user's own fit.
        return equation
    if noise.outliers:
        # A mistaken row bends the formula away from the other rows. That pattern is no sign of a missing part.
        others = [each for each in equation.failures if not each.startswith(MISSES_A_PART)]
        return replace(equation, failures=(_on_suspect_rows(equation, task, noise.outliers), *others))
    if has_constant_scatter and noise.scatter:
        return replace(equation, remarks=(*equation.remarks, _PROPORTIONAL))
    return equation


def _tested_rows(equation: Equation, task: TableTask) -> TableTask:
    """Take the whole of a short table. Of a long one, take a sample and the rows that the formula fits worst."""
    if len(task) <= _TESTED_ROWS:
        return task
    sizes = np.abs(task.noise_model.residuals(equation.chosen.formula.predict(task.X)))
    worst = np.argpartition(sizes, -_WORST_ROWS)[-_WORST_ROWS:]
    return task.subset(np.union1d(np.arange(len(task))[some_rows(len(task), _TESTED_ROWS)], worst))


def _on_suspect_rows(equation: Equation, task: TableTask, rows: Sequence[int]) -> str:
    formula = equation.chosen.formula
    columns = [column for column in sorted(formula.program.variables()) if not formula.scale(column)][:_MOST_COLUMNS]

    def described(row: int) -> str:
        place = ", ".join(f"{formula.names[column]} = {task.X[row, column]:g}" for column in columns)
        value = f"{equation.target} = {task.y[row]:g}"
        return f"{value} at {place}" if place else value

    listed = "; ".join(map(described, rows))
    return (
        f"The table has {counted(len(rows), 'row')} far off the curve of the others: {listed}. "
        "A given formula is fitted to every row, so such a row distorts the constants and their errors. "
        "If it is a mistake, correct or remove it, and fit again."
    )
