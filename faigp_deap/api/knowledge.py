"""Adds what the user knows to a task: shape constraints, a template, or a whole model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..builtin.shapes import SPELLINGS, is_shape, shapes, widened
from ..columns.labels import Labels
from ..columns.units import TableUnits, Unit
from ..extension.constraints import Constraint, margins_of
from ..extension.parameters import Parameter
from ..extension.registry import Registry
from ..grammar.intervals import ANYTHING, Interval
from ..grammar.operators import CORE, Array, Operator
from ..grammar.program import Program
from ..grammar.written.consistency import units_of_holes
from ..grammar.written.headers import headers_by_short_name, with_full_names
from ..grammar.written.parser import called_names, column_places, free_names
from ..grammar.written.shorthand import SHORTHAND
from ..grammar.written.template import Template
from ..grammar.written.text import INDICATOR_NAME
from ..io.tables.wording import listed
from ..model_selection.models import first_curve
from ..task.models import Model
from ..task.noise.losses import ScaleFreeLoss
from ..task.parameters import ConstantLayout
from ..task.space.dimensions import Dimensions
from ..task.space.search_space import SearchSpace
from ..task.table import TableTask
from ..task.templates.encoding import Encoding, TemplateLimits
from ..task.templates.fillings import polynomial_fillings, straight_filling


def with_shapes(
    task: TableTask, wanted: Sequence[Constraint | str], registry: Registry, by: Mapping[str, Labels] | None = None
) -> TableTask:
    """Add constraints to a task. Each is a `Constraint`, a plugin's name for one, or text such as "increasing:x"."""
    space = task.space
    width = task.space.width
    wanted = [wanted] if isinstance(wanted, str | Constraint) else list(wanted)
    offers = registry.offers[Constraint]
    texts = [str(each) for each in wanted if is_shape(each) and each not in offers]
    for unknown in (each for each in wanted if isinstance(each, str) and each not in (*texts, *offers)):
        raise ValueError(f"unknown constraint {unknown!r}; on offer: {', '.join((*SPELLINGS, *offers))}")
    reserved = {space.group, *space.loss_columns, *(labels.column for labels in (by or {}).values())}
    reserved |= {each.column for each in space.categories if not each.is_numeric}
    names = ["" if column in reserved else name for column, name in enumerate(space.names[:width])]
    own = [each for each in wanted if each not in texts]
    texts = [_with_full_name(each, names) for each in texts]
    box = widened(texts, names, space.box[:width])
    constraints = (*shapes(texts, names, box), *registry.resolve_all(Constraint, own))
    if texts and not constraints:
        raise ValueError(f"{texts[0]!r} says where constraints hold, and there is none")
    for constraint in constraints:  # a faulty constraint should fail here, and not later on a worker
        margins_of(constraint, lambda X: np.full(len(X), task.y.mean()), (), task.X[:, :width][:8], 1.0)
    return replace(task, space=replace(space, constraints=constraints, constrained_box=box)) if constraints else task


def _with_full_name(shape: str, headers: Sequence[str]) -> str:
    """Complete the column's name in a constraint, so that "increasing:v" finds the header "v (m/s)"."""
    kind, _, rest = shape.partition(":")
    name, *ends = rest.rsplit(":", 2) if kind == "range" else [rest]
    header = headers_by_short_name(headers).get(name)
    return ":".join([kind, header, *ends]) if header else shape


def with_model(
    task: TableTask,
    text: str,
    operators: Sequence[Operator],
    parameters: Sequence[Parameter] = (),
    by: Mapping[str, Labels] | None = None,
) -> TableTask:
    """Give a task a formula whose only unknowns are named constants, so that there is nothing left to search for."""
    space = task.space
    _refuse_reading_labels(text, space, by or {})
    model = Model(text, space.names, operators, space.constrained_box or space.box, parameters, by)
    if len(model.layout.names) > 1 and set(free_names(text)).isdisjoint(space.names):
        columns = listed(space.names)
        raise ValueError(f"the formula reads no column, so all its names would be constants; the columns are {columns}")
    model.layout.check_rows(task.X, space.names)
    if model.names and isinstance(task.noise_model, ScaleFreeLoss):
        raise ValueError(f"the loss {task.loss.name} ignores a formula's scale, so it cannot set the constants")
    if not model.is_feasible(first_curve(task, model, range(len(model.columns)))):
        model.use_absolute_values()
    # Outlier detection is turned off if constants are fitted separately for each group of rows, because it would judge
    # every row by one group's constants.
    task = replace(task, may_set_rows_aside=False) if by else task
    return replace(task, space=replace(space, model=model, operators=model.operators, relations=()))


def _refuse_reading_labels(text: str, space: SearchSpace, by: Mapping[str, Labels]) -> None:
    for column in (space.group, *(labels.column for labels in by.values())):
        if column is not None and space.names[column] in free_names(text):
            raise ValueError(f"{space.names[column]} holds the groups' labels, which a formula cannot read")
    places = column_places(space.names)
    space.refuse_reserved([places[name] for name in free_names(text) if name in places])
    for name in filter(INDICATOR_NAME.fullmatch, free_names(text)):
        if name not in places:
            known = [space.names[column] for category in space.categories for column in category.indicators]
            hint = f"those are {listed(known)}" if known else "a file's text column is one only if --features names it"
            raise ValueError(f"{name} is no level of a category; {hint}")


def with_template(
    task: TableTask,
    text: str | None,
    registry: Registry,
    parameters: Sequence[Parameter] = (),
    by: Mapping[str, Labels] | None = None,
) -> TableTask:
    """Limit a task to formulas of a template's form, so that only its holes (unknown functions) are searched for.

    A template without holes is fitted as a given model, with no search.
    """
    try:
        return task if text is None else _within_template(task, text, registry, parameters, by or {})
    except ValueError as error:
        raise ValueError(f"cannot use the template {text!r:.80}: {error}") from None


def _within_template(
    task: TableTask, text: str, registry: Registry, parameters: Sequence[Parameter], by: Mapping[str, Labels]
) -> TableTask:
    space = task.space
    text = with_full_names(text, space.names[: space.width])
    _refuse_reading_labels(text, space, by)
    # The template may call operators that the search was not given. Those are not used inside its unknown functions.
    library = CORE | {each.name: each for each in space.operators}
    called = set(called_names(text)).intersection(registry.offers[Operator]).difference(library, SHORTHAND)
    operators = (*library.values(), *registry.resolve_all(Operator, sorted(called)))
    template = Template.read(text, space.names, operators)
    if not template.holes:
        return with_model(task, text, operators, parameters, by)
    layout = ConstantLayout(template.constants, parameters, by)
    layout.check_rows(task.X, space.names)
    encoding = Encoding.of(template, space.operators, layout)
    if (straight := straight_filling(encoding, task)) is None:
        raise ValueError("it has no finite value on some of the rows, whatever its constants are")
    (values, box) = _placeholders(task, encoding, straight)
    limits = space.limits
    read = free_names(text)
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
    within = replace(task, X=np.column_stack([task.X, values]), space=space)
    fillings = polynomial_fillings(within, straight)
    return replace(within, space=replace(space, guesses=tuple(fillings or [straight])))


def _packed_units(units: Dimensions, encoding: Encoding) -> Dimensions:
    """Assign units to the extra columns that `Encoding` uses to store a whole template as one program.

    In that program, each unknown function of the template is multiplied by a marker column of ones. The marker gets the
    inverse of the function's unit, so the program is dimensionless if every function has the right unit.
    """
    columns = [Unit()] * (len(units.columns) + len(encoding.template.constants))
    for hole in units_of_holes(encoding.template, units.table):
        columns += [hole.target**-1, *hole.columns]
    return Dimensions(TableUnits(tuple(columns), Unit()), (), units.operators, encoding.markers)


@np.errstate(all="ignore")
def _placeholders(task: TableTask, encoding: Encoding, filling: Program) -> tuple[Array, list[Interval]]:
    """Return the values and ranges of the extra columns that `Encoding` uses to store a template as one program.

    Each constant and each unknown function of the template gets a column of ones. Each argument of an unknown function
    gets a column of its values, computed from `filling`, which is a first guess at the whole formula. If an argument
    contains a constant, its values will change during the fit, so its range is unlimited.
    """
    template = encoding.template
    (values, bodies) = encoding.unpacked(filling)
    given = template.filled(bodies, values)[1]
    spelled = template.programs()[1]
    columns = [np.ones(len(task))] * len(values)
    box = [(1.0, 1.0)] * len(values)
    for index, hole in enumerate(template.holes):
        calls = [place for place, call in enumerate(template.calls) if call.hole == index]
        columns = [*columns, np.ones(len(task))]
        box = [*box, (1.0, 1.0)]
        for argument in range(len(hole.arguments)):
            seen = np.array([given[call][argument].evaluate(task.X) for call in calls])
            is_fixed = all(max(spelled[call][argument].variables()) < len(template.names) for call in calls)
            columns.append(seen[np.arange(len(task)) % len(calls), np.arange(len(task))])
            box.append((float(seen.min()), float(seen.max())) if is_fixed else ANYTHING)
    return np.column_stack(columns), box
