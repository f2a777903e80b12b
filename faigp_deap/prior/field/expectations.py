"""The formulas that a field's prior expects of one table, with the likeliest first."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from random import Random
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ...grammar.algebra import build, constant, scale, variable
from ...grammar.editing import rewrite
from ...grammar.intervals import Interval
from ...grammar.operators import CONSTANT, CORE, COS, Array, Operator
from ...grammar.program import Program
from ...grammar.substitution import substituted
from ...grammar.validity import missing_operators
from ...numeric.threads import one_thread
from ..curves import MOST_COLUMNS, view
from ..network import Network
from ..posterior import Posterior
from .grammar import Derivation, Grammar
from .labels import Beliefs, evidence_of_quantities, weights_of_parts
from .matching import Match, likeliest_matches, unit_factor
from .view import describe

MOST_FORMS = 500  # this many formulas are expected of a table; fitting them all takes a fraction of a second
_RECOMBINED_MATCHES = 24  # under the less likely matches, only the corpus's own formulas are ranked
_FEWEST_FORMS_OF_A_MATCH = 100  # an unlikely match has this many of its formulas ranked, and the likeliest has them all


class Field(NamedTuple):
    """A field's prior: its grammar, and the network that reads tables, unless it was trained without one."""

    name: str
    grammar: Grammar
    network: Network | None


class Form(NamedTuple):
    """A formula of the field on a table's columns, without its constants."""

    derivation: Derivation
    match: Match
    probability: float  # after the network has seen the table; it sets the order in which formulas are tried
    surprise: float  # the negative log prior in nats, which knows nothing of the target; the criterion charges it


class Expectations:
    """The likeliest formulas of a field for one table. `ranges` has the range of each column that they may read."""

    def __init__(self, name: str, grammar: Grammar, forms: Sequence[Form], ranges: Mapping[int, Interval]) -> None:
        self.name = name
        self.grammar = grammar
        self.forms = forms
        self._ranges = ranges
        self._first_hole = max(ranges, default=0) + 1
        self._placed: dict[tuple[int, Match, int], Program] = {}
        self._programs: dict[tuple[int, int], Program] = {}

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Expectations, (self.name, self.grammar, self.forms, self._ranges)

    def program(self, index: int, start: int = 0) -> Program:
        """Build the formula `forms[index]` with starting constants from the corpus. Start 0 has the most typical."""
        if (index, start) not in self._programs:
            derivation, match, _, _ = self.forms[index]
            program = self.grammar.assemble(derivation, lambda part: self.part(part, match, start), self._first_hole)
            self._programs[index, start] = program
        return self._programs[index, start]

    def part(self, number: int, match: Match, start: int = 0) -> Program:
        """Give one example of a part, on the table's columns.

        A column that lies far from its quantity's usual range may be in other units, or may only cover another range.
        So the even starts convert it, and the odd ones do not.
        """
        if (number, match, start) not in self._placed:
            examples = self.grammar.parts[number].examples
            example = Random(f"{number}/{start}").choice(examples) if start else examples[0]
            substitutes = self.grammar.renumbered_holes(number, self._first_hole)
            for quantity, column in zip(match.quantities, match.columns):
                usual = self.grammar.ranges[quantity]
                if column is None:
                    substitutes[quantity] = constant(sum(usual) / 2 or usual[1] / 2)
                else:
                    factor = 1.0 if start % 2 else unit_factor(self._ranges[column], usual)
                    substitutes[quantity] = scale(variable(column), factor)
            self._placed[number, match, start] = substituted(example, substitutes, signless=False)
        return self._placed[number, match, start]

    @cached_property
    def _surprises(self) -> dict[bytes, float]:
        """The surprise of each expected form. Several derivations may give one form, and their probabilities add up."""
        found: dict[bytes, float] = {}
        for index, form in enumerate(self.forms):
            if (program := self.program(index)).variables():
                key = _form_of(program)
                found[key] = -float(np.logaddexp(-form.surprise, -found.get(key, math.inf)))
        return found

    def surprise(self, program: Program) -> float:
        """Give the negative log prior of a formula's form in this field, which is infinite if it is not expected."""
        return self._surprises.get(_form_of(program), math.inf)


def _form_of(program: Program) -> bytes:
    """Give what is left of a formula without its constants. With a free phase, a sine and a cosine are one form."""

    def as_a_sine(node: Program) -> Program:
        has_a_phase = node.kind == COS and any(term.kind == CONSTANT for term in node.operands)
        return build(node.coefficient, CORE["sin"], node.operands, node.exponent) if has_a_phase else node

    has_a_cosine = any(node.kind == COS for node in program.nodes())
    return (rewrite(program, as_a_sine) if has_a_cosine else program).shape


def lacking_operators(grammar: Grammar, operators: Sequence[Operator]) -> list[set[str]]:
    """For each part, name the operators that it needs and that are not among these. Real exponents need `sqrt`."""
    lacking = []
    for part in grammar.parts:
        example = part.examples[0]
        needed = {*missing_operators(example, ()), *("sqrt" for node in example.nodes() if node.exponent % 1)}
        lacking.append(needed - {each.name for each in operators} - {"affine"})
    return lacking


def expect(field: Field, X: Array, y: Array, operators: Sequence[Operator]) -> tuple[Expectations, Posterior | None]:
    """List the formulas that a field expects of a table, and give the network's posterior too, if there is one."""
    grammar = field.grammar
    posterior = None
    with one_thread():
        seen = view(X, y, describe)
        if seen and field.network:
            posterior = Posterior(field.network, seen, field.network.probabilities(seen.curves, seen.summary))
    columns = seen.columns if seen else np.flatnonzero(np.ptp(X, axis=0) > 0)[:MOST_COLUMNS].tolist()
    ranges = {column: (float(X[:, column].min()), float(X[:, column].max())) for column in columns}
    beliefs = {}
    if posterior:
        # The probabilities are rounded, so that the last bits of another machine's arithmetic do not change a result.
        for column, probabilities in zip(columns, posterior.samples.mean(axis=0).round(4).tolist()):
            beliefs[column] = dict(zip(posterior.network.labels, probabilities))
    is_available = np.array([not each for each in lacking_operators(grammar, operators)])
    return Expectations(
        field.name, grammar, _likeliest_forms(grammar, ranges, beliefs, is_available), ranges
    ), posterior


def _likeliest_forms(
    grammar: Grammar, ranges: Mapping[int, Interval], beliefs: Beliefs, is_available: Array
) -> list[Form]:
    """Rank the corpus's own formulas and new combinations of their parts, under each way to read the columns."""
    matches = likeliest_matches(grammar, ranges, evidence_of_quantities(grammar, beliefs))
    ranked = []
    for place, match in enumerate(matches):
        weights = grammar.restricted(weights_of_parts(grammar, beliefs, match) * is_available, match.quantities)
        derivations = [each for each in grammar.members_by_quantities[match.quantities] if weights[list(each)].all()]
        if place < _RECOMBINED_MATCHES:
            count = round(MOST_FORMS * math.exp(match.log_weight - matches[0].log_weight))
            derivations += [each for _, each in grammar.likeliest(weights, max(count, _FEWEST_FORMS_OF_A_MATCH))]
        # The network's evidence for a part is the factor by which it has changed that part's probability.
        evidence = np.log(np.where(weights > 0, weights, 1) / grammar.shares).tolist()
        for derivation in dict.fromkeys(derivations):
            log_prior = grammar.log_probability(derivation, match.quantities)
            log_weight = match.log_weight + log_prior + sum(evidence[part] for part in derivation)
            ranked.append((log_weight, derivation, match, match.surprise - log_prior))
    ranked = sorted(ranked, key=lambda each: -each[0])[:MOST_FORMS]
    probabilities = softmax([each[0] for each in ranked]).tolist() if ranked else []
    return [Form(each, match, share, surprise) for (_, each, match, surprise), share in zip(ranked, probabilities)]
