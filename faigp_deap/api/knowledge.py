"""Builds the task that takes in what the user knows: groups, constraints and a template."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np

from ..builtin.shapes import SPELLINGS, is_shape, shapes, widened
from ..columns.units import TableUnits, Unit
from ..extension.constraints import Constraint, margins_of
from ..extension.registry import Registry
from ..grammar.intervals import ANYTHING, Interval
from ..grammar.operators import CORE, Array, Operator
from ..grammar.program import Program
from ..grammar.written.consistency import units_of_holes
from ..grammar.written.headers import headers_by_short_name, with_full_names
from ..grammar.written.parser import called_names, free_names
from ..grammar.written.shorthand import SHORTHAND
from ..grammar.written.template import Template
from ..task.informed import InformedTask
from ..task.space.dimensions import Dimensions
from ..task.space.search_space import SearchSpace
from ..task.table import RegressionTask
from ..task.templates.encoding import Encoding, TemplateLimits
from ..task.templates.fillings import polynomial_fillings, straight_filling
from ..task.templates.holes import TemplateTask
from .presets import DefaultPreset

T = TypeVar("T", bound=RegressionTask)


def informed(task: RegressionTask, preset: DefaultPreset, registry: Registry) -> RegressionTask:
    """Add the preset's constraints and template, and the table's groups, to a task. Without any it stays plain."""
    task = replace(task, space=_constrained(task, preset, registry))
    if preset.template is not None:
        try:
            return _within_template(task, preset.template, registry)
        except ValueError as error:
            raise ValueError(f"cannot use the template {preset.template!r:.80}: {error}") from None
    return _as(InformedTask, task) if task.space.constraints or task.space.group is not None else task


def _as(kind: type[T], task: RegressionTask, **changes: Any) -> T:
    """Copy a task's fields into a task of another class."""
    return kind(**{each.name: getattr(task, each.name) for each in fields(task) if each.init} | changes)


def _constrained(task: RegressionTask, preset: DefaultPreset, registry: Registry) -> SearchSpace:
    space, width = task.space, task.space.width
    wanted = [preset.constraints] if isinstance(preset.constraints, str | Constraint) else list(preset.constraints)
    offers = registry.offers[Constraint]
    texts = [str(each) for each in wanted if is_shape(each) and each not in offers]
    for unknown in (each for each in wanted if isinstance(each, str) and each not in (*texts, *offers)):
        raise ValueError(f"unknown constraint {unknown!r}; on offer: {', '.join((*SPELLINGS, *offers))}")
    names = ["" if column == space.group else name for column, name in enumerate(space.names[:width])]
    own, texts = [each for each in wanted if each not in texts], [_with_full_name(each, names) for each in texts]
    box = widened(texts, names, space.box[:width])
    constraints = (*shapes(texts, names, box), *registry.resolve_all(Constraint, own))
    if texts and not constraints:
        raise ValueError(f"{texts[0]!r} says where constraints hold, and there is none")
    for constraint in constraints:  # a faulty one is better found now than on a worker
        margins_of(constraint, lambda X: np.full(len(X), task.y.mean()), (), task.X[:, :width][:8], 1.0)
    return replace(space, constraints=constraints, constrained_box=box) if constraints else space


def _with_full_name(shape: str, headers: Sequence[str]) -> str:
    """Write out the column of a constraint that gives it without its unit."""
    kind, _, rest = shape.partition(":")
    name, *ends = rest.rsplit(":", 2) if kind == "range" else [rest]
    header = headers_by_short_name(headers).get(name)
    return ":".join([kind, header, *ends]) if header else shape


def _within_template(task: RegressionTask, text: str, registry: Registry) -> TemplateTask:
    space = task.space
    text = with_full_names(text, space.names[: space.width])
    if space.guesses:
        raise ValueError("guesses are whole formulas, so they do not go with a template")
    if space.group is not None and space.names[space.group] in free_names(text):
        raise ValueError(f"{space.names[space.group]} holds the groups' labels, which a formula cannot read")
    # To call an operator in the template is to name it, for the template alone.
    library = CORE | {each.name: each for each in space.operators}
    called = set(called_names(text)).intersection(registry.offers[Operator]).difference(library, SHORTHAND)
    operators = (*library.values(), *registry.resolve_all(Operator, sorted(called)))
    encoding = Encoding(Template.read(text, space.names, operators), space.operators)
    if (straight := straight_filling(encoding, task.X, task.y, task.weights, space.box)) is None:
        raise ValueError("it has no finite value on some of the rows, whatever its constants are")
    (values, box), limits, read = _placeholders(task, encoding, straight), space.limits, free_names(text)
    space = replace(
        space,
        operators=operators,
        names=(*space.names, *encoding.names),
        box=(*space.box, *box),
        columns=tuple(column for column in space.columns if space.names[column] in read) or space.columns,
        limits=TemplateLimits(limits.max_size, limits.bans, limits.largest_exponent, encoding=encoding),
        penalties=replace(space.penalties, width=len(space.names)),
        known_models=(),
        relations=(),
        encoding=encoding,
        units=space.units and _packed_units(space.units, encoding),
    )
    within = _as(TemplateTask, task, X=np.column_stack([task.X, values]), space=space)
    fillings = polynomial_fillings(within, straight)
    if not (fillings or encoding.template.holes):
        raise ValueError("no constants were found with which it has a value on all rows and keeps the constraints")
    return replace(within, space=replace(space, guesses=tuple(fillings or [straight])))


def _packed_units(units: Dimensions, encoding: Encoding) -> Dimensions:
    """Give the placeholders of a template their units.

    Each marker cancels the unit of its part, so a packed program is a pure number if its holes are consistent.
    """
    columns = [Unit()] * (len(units.columns) + len(encoding.template.constants))
    for hole in units_of_holes(encoding.template, units.table):
        columns += [hole.target**-1, *hole.columns]
    return Dimensions(TableUnits(tuple(columns), Unit()), (), units.operators, encoding.markers)


@np.errstate(all="ignore")
def _placeholders(task: RegressionTask, encoding: Encoding, filling: Program) -> tuple[Array, list[Interval]]:
    """Values and ranges for the placeholder columns. An argument that changes with the fit may have any range."""
    template, (values, bodies) = encoding.template, encoding.unpacked(filling)
    given, spelled = template.filled(bodies, values)[1], template.programs()[1]
    columns, box = [np.ones(len(task))] * len(values), [(1.0, 1.0)] * len(values)
    for index, hole in enumerate(template.holes):
        calls = [place for place, call in enumerate(template.calls) if call.hole == index]
        columns, box = [*columns, np.ones(len(task))], [*box, (1.0, 1.0)]
        for argument in range(len(hole.arguments)):
            seen = np.array([given[call][argument].evaluate(task.X) for call in calls])
            is_fixed = all(max(spelled[call][argument].variables()) < len(template.names) for call in calls)
            columns.append(seen[np.arange(len(task)) % len(calls), np.arange(len(task))])
            box.append((float(seen.min()), float(seen.max())) if is_fixed else ANYTHING)
    return np.column_stack(columns), box
