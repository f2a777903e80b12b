"""Builds a `FrontMember`, the record of one fitted formula: its quality, its named constants and their errors."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...columns.labels import Grouping, Labels
from ...columns.scatter import CountScatter
from ...grammar.intervals import ANYTHING, bounds
from ...grammar.operators import Array
from ...grammar.program import Program
from ...grammar.written.formula import Formula
from ...grammar.written.lowering import lower
from ...grammar.written.named_constants import with_constants_set
from ...grammar.written.parametric import ParametricExpression, open_constants, parametric_expression
from ...grammar.written.parser import parse, with_names_replaced
from ...grammar.written.text import Writer, display
from ...inference.comparison import checksum
from ...inference.fit import Fit, fit_of
from ...inference.quality import digits_for, digits_within, largest_relative_error, quality_of
from ...inference.replicates import lack_of_fit
from ...io.results import Constant, FrontMember, TemplatePart, Uncertainty
from ...io.statistics import FitStatistics, LackOfFit
from ...model_selection.candidates import Candidate
from ...model_selection.families import known_curve
from ...model_selection.known_curves import KnownFit
from ...task.parameters import ConstantLayout
from ...task.space.search_space import SearchSpace
from ...task.table import TableTask
from ...task.templates.encoding import NEARLY_ZERO


@dataclass(frozen=True)
class Describer:
    """Computes a formula's quality, named constants and standard errors on the user's original rows."""

    rows: TableTask  # the user's own rows, less the outliers, under the noise model that was chosen
    target: str
    labels: Labels | None = None  # the labels of the groups of rows, in a mixed-effects fit
    correlation: float = 0.0  # the correlation between the noise of successive rows
    tolerance: float | None = None  # the largest relative error that the user has asked for

    def candidate(self, candidate: Candidate, space: SearchSpace) -> FrontMember:
        """Build the record of a candidate formula. A user's own formula or template keeps its constants' names."""
        if space.model:
            values = np.array(candidate.known.constants)
            formula = replace(space.model.formula(candidate.program, values), box=self.rows.space.box)
            assert formula.form
            return self._member(formula, space.model.expression, values, formula.form.text, space.model.layout)
        if space.encoding:
            return self._filled_template(candidate.program, space)
        formula = Formula.about(candidate.program, self.rows.space.names, self.rows.space.box, space.origins)
        if candidate.known.constants:
            return self._known_curve(formula, candidate.known, space)
        return replace(self.formula(formula), known_model=candidate.known.name or None)

    def program(self, program: Program) -> FrontMember:
        """Describe a program over the table's own columns, with its constants as they stand."""
        return self.formula(Formula(program, self.rows.space.names, self.rows.space.box))

    def formula(self, formula: Formula) -> FrontMember:
        """Describe a formula, in which each number that is not exact becomes a constant c1, c2, and so on."""
        formula = formula.fitted_on(self.rows.X)
        return self._member(formula, *open_constants(formula.expression, formula.names))

    def _known_curve(self, formula: Formula, fit: KnownFit, space: SearchSpace) -> FrontMember:
        """Describe a formula that equals a textbook curve, by that curve's own text and names of constants."""
        known = known_curve(fit.name, space)
        assert known
        curve = known.model
        x = Writer().name(space.names[space.uncentred(fit.column)])
        if fit.column >= space.width:
            origin = space.origins[fit.column - space.width].value
            x = f"({x} {'-' if origin > 0 else '+'} {abs(origin):.15g})"
        names = _unclashing(curve.constants, (*formula.names, self.target))
        spelling = dict(zip(curve.constants, map(Writer().name, names))) | {"x": x}
        text = with_names_replaced(curve.formula, spelling)
        expression = parametric_expression(text, formula.names, names, space.operators, formula.box)
        member = self._member(formula.fitted_on(self.rows.X), expression, np.array(fit.constants), text)
        return replace(member, known_model=fit.name)

    def _filled_template(self, program: Program, space: SearchSpace) -> FrontMember:
        """Describe a template together with the formulas that were found for its unknown functions.

        The template's own constants keep their names, and those inside its unknown functions are called c1, c2, and so
        on.
        """
        assert space.encoding
        template = space.encoding.typed
        own_values, bodies = space.encoding.unpacked(program)
        markers = space.encoding.markers[len(own_values) :]
        parts = [
            Formula(body, hole.arguments, space.box[marker + 1 : end])
            for hole, body, marker, end in zip(template.holes, bodies, markers, markers[1:])
        ]
        opened = [open_constants(each.expression, each.names, is_whole=False) for each in parts]
        inner_values = [value for _, constants in opened for value in constants.tolist()]
        numbered = [f"c{index + 1}" for index in range(len(inner_values))]
        inner_names = _unclashing(numbered, (*template.names, *template.constants, self.target))
        texts = []
        first = 0
        for part, (inner, constants) in zip(parts, opened):
            texts.append(display(inner.expression, (*part.names, *inner_names[first : first + len(constants)]), None))
            first += len(constants)
        named_bodies = [
            parse(text, (*each.names, *inner_names), template.operators) for text, each in zip(texts, parts)
        ]
        names = *template.constants, *inner_names
        columns = self.rows.space.names
        box = self.rows.space.box
        whole = lower(template.filled(named_bodies, further=inner_names)[0], (*box, *[ANYTHING] * len(names)))
        whole = with_constants_set(whole, len(columns), {})
        text = display(whole, (*columns, *names), digits=None)
        layout = replace(space.encoding.layout, names=names)
        values = np.array([*(0.0 if abs(each) == NEARLY_ZERO else each for each in own_values), *inner_values])
        first_group = list(layout.of_first_group(values).values())[: len(template.constants)]
        formula = Formula(template.filled(bodies, first_group)[0], columns, box).fitted_on(self.rows.X)
        if layout.by:
            # The search's operators take absolute values implicitly, as in sqrt(|x|). This text already shows each of
            # them, so it is parsed verbatim.
            formula = replace(formula, form=layout.form(text, values, template.operators, is_verbatim=True))
        member = self._member(formula, layout.parametric(whole, len(columns)), values, text, layout)
        parts = [replace(each, digits=member.formula.digits) for each in parts]
        return replace(member, parts=tuple(map(TemplatePart, (hole.name for hole in template.holes), parts, texts)))

    @np.errstate(all="ignore")
    def _member(
        self,
        formula: Formula,
        expression: ParametricExpression,
        values: Array,
        text: str | None = None,
        layout: ConstantLayout | None = None,
    ) -> FrontMember:
        """Build the record of a formula: its quality, and its constants with their standard errors.

        `expression` is the same formula with named constants, `values` are those constants' values, and `text` is its
        written form. `layout` lists all the constants, including any that the user fixed.
        """
        layout = layout or ConstantLayout(expression.constants)
        text = text or display(expression.expression, (*formula.names, *expression.constants), digits=None)
        fit = fit_of(self.rows, expression, values, self.correlation)
        constants = dict(zip(expression.constants, map(Constant._make, fit.intervals())))
        constants |= {name: Constant(value, 0.0, value, value) for name, value in layout.fixed.items()}
        group_factors: tuple = ()
        if self.labels:
            grouping, group_factors = _by_label(fit, self.labels, text, layout)
            formula = replace(formula, groups=grouping)
        if isinstance(fit.noise_model.scatter, CountScatter):
            # An expected count cannot be negative, so a formula that might be is clipped at 0. With groups of rows it
            # is always clipped, since one group's constants may make it negative.
            may_be_negative = bool(formula.groupings) or bounds(formula.centred or formula.program, None)[0] < 0
            formula = replace(formula, at_least_zero=may_be_negative)
        prediction = formula.predict(self.rows.X)
        factor = tuple(map(tuple, with_fixed(fit.errors.covariance_factor, layout).tolist()))
        formula = replace(formula, digits=digits_for(self.rows, formula))
        if self.tolerance:
            formula = replace(formula, digits=digits_within(self.rows, formula, self.tolerance))
        return FrontMember(
            formula,
            *quality_of(self.rows, prediction, fit.formula_loss),
            math.nan,
            text,
            {name: constants[name] for name in layout.entries},
            uncertainty=Uncertainty(factor, fit.errors.freedom, fit.deviation(prediction)),
            group_covariance_factors=group_factors,
            fixed=tuple(layout.fixed),
            bounds=tuple(layout.bounds.get(name, ANYTHING) for name in layout.entries) if layout.bounds else (),
            noise_parameters={name: Constant(*each) for name, each in fit.noise_parameters.items()} or None,
            statistics=self._statistics(fit, formula, prediction),
            largest_error=None if self.rows.loss.takes_formula else largest_relative_error(self.rows, prediction),
        )

    def _statistics(self, fit: Fit, formula: Formula, prediction: Array) -> FitStatistics:
        """Record the likelihood, and test for lack of fit if the rows are independent and have replicates."""
        rows = self.rows
        noise = fit.noise_model
        test = None
        if noise.has_a_likelihood and not (fit.groups or self.correlation):
            test = lack_of_fit(rows.X, formula.columns, prediction, noise, fit.fitted_constants)
        return FitStatistics(
            float(fit.nll) if noise.has_a_likelihood else math.nan,
            fit.fitted_constants,
            fit.parameters,
            checksum(rows.y, rows.weights),
            LackOfFit(*test) if test else None,
        )


def with_fixed(factors: Array, layout: ConstantLayout) -> Array:
    """Insert a column of zeros into a covariance matrix's factor for each constant that was fixed and not fitted."""
    wide = np.zeros((*factors.shape[:-1], len(layout.entries)))
    wide[..., [name not in layout.fixed for name in layout.entries]] = factors
    return wide


def _by_label(fit: Fit, labels: Labels, text: str, layout: ConstantLayout) -> tuple[Grouping, tuple]:
    """Return each group's constants and covariance factor from a mixed-effects fit, in the order of `labels`.

    One extra factor comes last. It is for a new group, whose label did not occur in the fit.
    """
    assert fit.groups
    codes, own, varies, _, factors = fit.groups
    # A group whose rows all have no weight is treated like one that was never seen.
    places = np.full(len(labels.known) + 1, len(codes))
    places[codes.astype(int)] = range(len(codes))
    values = np.vstack([own, fit.values])[places[:-1]][:, varies]
    varying = tuple(name for name, flag in zip(layout.free, varies) if flag)
    pooled = tuple(layout.values(fit.values).values())
    grouping = Grouping(labels, text, layout.names, pooled, varying, tuple(map(tuple, values.tolist())))
    return grouping, tuple(tuple(map(tuple, each)) for each in with_fixed(factors[places], layout).tolist())


def _unclashing(constants: Sequence[str], columns: Sequence[str]) -> tuple[str, ...]:
    """Rename each constant that shares its name with a column, by adding underscores."""
    names: list[str] = []
    for name in constants:
        while name in columns or name in names:
            name += "_"
        names.append(name)
    return tuple(names)
