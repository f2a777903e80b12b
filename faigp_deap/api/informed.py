"""Describes a formula as its user framed it: by the parts of the template, and with constants for each group."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..columns.labels import Grouping, Labels
from ..grammar.intervals import ANYTHING
from ..grammar.program import Program
from ..grammar.written.formula import Formula
from ..grammar.written.lowering import lower
from ..grammar.written.named_constants import with_constants_set
from ..grammar.written.parametric import ParametricExpression, open_constants, parametric_expression
from ..grammar.written.parser import parse
from ..grammar.written.text import display
from ..io.results import FrontMember, TemplatePart
from ..numeric.uncertainty import Errors
from ..task.informed import InformedTask
from ..task.space.search_space import SearchSpace
from .training import Training, unclashing


def within_template(program: Program, space: SearchSpace, training: Training, target: str) -> FrontMember:
    """Describe a filled template with its parts. Its own constants keep their names, and the holes' are numbered."""
    assert space.encoding
    encoding, template = space.encoding, space.encoding.template
    (values, bodies), markers = encoding.unpacked(program), encoding.markers[len(template.constants) :]
    formulas = [
        Formula(body, hole.arguments, space.box[marker + 1 : end])
        for hole, body, marker, end in zip(template.holes, bodies, markers, markers[1:])
    ]
    opened = [open_constants(each.expression, each.names, is_whole=False) for each in formulas]
    inner = [value for _, constants in opened for value in constants.tolist()]
    further = unclashing([f"c{i + 1}" for i in range(len(inner))], (*template.names, *template.constants, target))
    texts, first = [], 0
    for formula, (part, constants) in zip(formulas, opened):
        texts.append(display(part.expression, (*formula.names, *further[first : first + len(constants)]), None))
        first += len(constants)
    with_names = [parse(text, (*each.names, *further), template.operators) for text, each in zip(texts, formulas)]
    names = *template.constants, *further
    whole = lower(template.filled(with_names, further=further)[0], (*training.box, *[ANYTHING] * len(names)))
    formula = Formula(template.filled(bodies, values)[0], training.names, training.box).fitted_on(training.X)
    member = training.describe(
        formula,
        ParametricExpression(with_constants_set(whole, len(training.names), {}), names),
        np.array([*values, *inner]),
    )
    formulas = [replace(each, digits=member.formula.digits) for each in formulas]
    return replace(member, parts=tuple(map(TemplatePart, (hole.name for hole in template.holes), formulas, texts)))


@np.errstate(all="ignore")
def by_group(member: FrontMember, task: InformedTask, training: Training, labels: Labels) -> FrontMember:
    """Add each group's constants and their errors to a member that was described as if all rows were one group."""
    formula, names = member.formula, tuple(member.constants)
    pooled = np.array([each.value for each in member.constants.values()])
    template = parametric_expression(member.template, formula.names, names, task.space.operators, formula.box)
    mixed, count = task.by_group(template, pooled).mixed, len(names)
    errors, varies = mixed.errors(task.exact_error), mixed.variances[0, :count] > 0
    # A group whose rows all have no weight is like one that was never seen.
    places = np.full(len(labels.known) + 1, len(task.group_codes))
    places[task.group_codes.astype(int)] = range(len(task.group_codes))
    values = np.vstack([mixed.constants[0, :, :count], pooled])[places[:-1]][:, varies]
    varying = tuple(name for name, flag in zip(names, varies) if flag)
    groups = Grouping(
        labels, member.template, names, tuple(pooled.tolist()), varying, tuple(map(tuple, values.tolist()))
    )
    is_unidentified = np.array([each.error == np.inf for each in member.constants.values()], bool)
    freedom = max(round(len(training.y) - errors.used_rows), 1)
    shared = Errors(errors.shared[:count, :count], is_unidentified, freedom, errors.used_rows)
    described = training.with_errors(replace(formula, groups=groups), template, pooled, shared)
    axes = tuple(tuple(map(tuple, each)) for each in errors.own[places, :count, :count].tolist())
    return replace(
        described,
        template=member.template,
        known_model=member.known_model,
        parts=member.parts,
        group_covariance_factors=axes,
    )
