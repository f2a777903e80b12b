"""Plain tasks that stand in for a slow one for a few generations of the search, as in backfitting.

The mixed solver is many times slower than the kernels. So each population searches one part of the problem with the
kernels, and only its finds are put back into the whole formula and fitted in full.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..grammar.algebra import variable
from ..grammar.operators import Array
from ..grammar.program import Program
from .base import Task
from .groups import first_rows
from .noise.objective import SQUARED_ERROR
from .table import TableTask
from .templates.encoding import Encoding

# The simplified task for one part of a problem has at most this many rows.
_ROWS_OF_A_PART = 3000
# The search sometimes uses one group of rows alone, so that differences between groups cannot hide the formula's form.
# A group needs at least this many rows to be used in that way.
_ROWS_TO_STAND_ALONE = 12
# When the rows are in groups, one in this many of the search's simplified tasks uses a single group alone.
_TURNS_FOR_ONE_ALONE = 4
# Newton's method takes this many steps to find the value that a part should have on each row.
_NEWTON_STEPS = 12
# When a template's unknown function is searched for, each row is weighted by the formula's slope with respect to that
# function. Slopes are raised to at least this fraction of the median slope, so that no weight is 0.
_FAINTEST_SLOPE = 1e-9
# Values are kept below this size, since the squares of larger ones could overflow.
_LARGEST = 1e140


def _itself(program: Program) -> Program:
    return program


class Part(NamedTuple):
    """A simpler task that stands in for a slow one, with functions that convert programs between the two."""

    task: Task
    taken_from: Callable[[Program], Program] = _itself  # gives this part of any whole program
    put_back: Callable[[Program], Program] = _itself  # gives the whole program with another such part


def part_of(task: Task, program: Program | None, turn: int) -> Part:
    """Give a simpler task, called a part, that a population can search quickly in place of `task`.

    With a template, the part is to find one unknown function while the rest of `program` is held. With groups of rows
    or shape constraints, it is a table that can be fitted without them.

    Different values of `turn` may give different parts. A task that the kernels fit by themselves is its own part.
    """
    assert isinstance(task, TableTask)
    if task.space.encoding:
        return _one_hole(task, task.space.encoding, program or task.space.guesses[-1], turn)
    return Part(_without_groups(task, program, turn) if task.space.needs_mixed_solver else task)


def _without_groups(task: TableTask, program: Program | None, turn: int) -> TableTask:
    """Give one group alone, or all groups as one table from which their differences under `program` are removed.

    If `turn` is even, the result ignores the shape constraints, since a full refit may mend a violation. If it is odd,
    it rejects any formula that breaks them.
    """
    groups = task.mixed.groups
    large = np.flatnonzero(np.bincount(groups) >= _ROWS_TO_STAND_ALONE)
    if task.mixed.has_groups and len(large) and turn % _TURNS_FOR_ONE_ALONE == 1:
        part = task.subset(np.flatnonzero(groups == large[turn // _TURNS_FOR_ONE_ALONE % len(large)]))
    elif task.mixed.has_groups and program is not None:
        part = _pooled(task.subset(first_rows(groups, _ROWS_OF_A_PART)), program)
    else:
        part = task
    return replace(
        part,
        space=replace(task.space, group=None, constraints=task.space.constraints if turn % 2 else ()),
        noise=part.noise._replace(outliers=()),
        with_outliers=None,
        models_noise=False,
        may_set_rows_aside=False,
        only_rejects=True,
    )


def _pooled(task: TableTask, program: Program) -> TableTask:
    """Move each row from its own group's curve to the shared curve, so that it keeps its residual."""
    shared = task.values([program])[0]
    own = task.prediction(program)
    noise = task.noise_model
    if not noise.knows_its_size:
        moved = noise.scatter.moved(shared, noise.scatter.gap(task.y, own))
        return replace(task, y=np.where(np.isfinite(moved), moved, task.y))
    # Labels and counts cannot be moved, so the part is least squares on the working response of IRLS.
    steps, factors = noise.working(np.where(np.isfinite(own), own, noise.start))
    return TableTask.of(task.X, np.nan_to_num(shared + steps), noise.weights * factors**2, task.space, SQUARED_ERROR)


@np.errstate(all="ignore")
def _one_hole(task: TableTask, encoding: Encoding, program: Program, turn: int) -> Part:
    """Give the task of finding a template's unknown function (hole) at one of its calls, with the rest held fixed."""
    head = task.head(_ROWS_OF_A_PART)
    template = encoding.template
    call = turn % len(template.calls)
    hole = template.calls[call].hole
    # An unknown function around this one would bend its target. So the first search for it has straight lines there.
    if turn == call and template.is_nested(call):
        program = task.space.guesses[0]
    values, bodies = encoding.unpacked(program)
    # In `outer`, this call of the hole is one more column, after those of the table.
    outer, arguments = template.filled(bodies, values, instead={call: variable(task.space.width)})
    X = head.X[:, : task.space.width]
    U = np.nan_to_num(np.column_stack([each.evaluate(X) for each in arguments[call]]))
    start = bodies[hole].evaluate(U)

    def whole(given: Array) -> Array:
        return outer.evaluate(np.column_stack([X, given]))

    # If the rows are in groups, the predictions use each group's own constants. So `steps` holds only the misfit that
    # those constants cannot explain.
    steps, factors = head.noise_model.working(head.prediction(program))
    root_weights = np.sqrt(head.noise_model.weights) * (
        np.nan_to_num(factors) if head.noise_model.knows_its_size else 1
    )
    response, slopes = _inverted(whole, whole(start) + steps, start)
    is_known = np.abs(response * slopes) < _LARGEST
    slopes = np.where(is_known, np.abs(slopes), 0.0)
    slopes = np.maximum(slopes, _FAINTEST_SLOPE * (float(np.median(slopes)) or slopes.max() or 1.0))
    names = template.holes[hole].arguments
    inside = head.stand_in(U, np.where(is_known, response, 0.0), root_weights, slopes, names, encoding.operators)
    place = len(values) + hole
    units = task.space.units and task.space.units.of_a_hole(*encoding.markers[place : place + 2])
    return Part(
        replace(inside, space=replace(inside.space, guesses=(bodies[hole],), units=units)),
        lambda packed: encoding.unpacked(packed)[1][hole],
        lambda body: encoding.packed(values, [*bodies[:hole], body, *bodies[hole + 1 :]]),
    )


def _inverted(function: Callable[[Array], Array], goal: Array, start: Array) -> tuple[Array, Array]:
    """Find for each row the argument near `start` at which the function meets its goal, and the slope there.

    This is Newton's method, in which a step that misses by more than before is retried at a quarter of its length.
    """
    size = float(np.median(np.abs(start))) or 1.0

    def slope(z: Array) -> Array:
        step = 1e-5 * (np.abs(z) + 1e-3 * size)
        return (function(z + step) - function(z - step)) / (2 * step)

    z = start
    miss = goal - function(start)
    reach = np.ones(len(start))
    for _ in range(_NEWTON_STEPS):
        trial = z + reach * miss / slope(z)
        trial_miss = goal - function(trial)
        is_nearer = np.abs(trial_miss) < np.abs(miss)
        z = np.where(is_nearer, trial, z)
        miss = np.where(is_nearer, trial_miss, miss)
        reach = np.where(is_nearer, 1.0, reach / 4)
    return z, slope(z)
