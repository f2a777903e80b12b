"""Scores a system of differential equations by its negative log likelihood, plus penalties on its formulas."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...grammar.algebra import terms_of
from ...grammar.operators import CONSTANT, Array
from ...grammar.program import Program
from ...numeric.fitter import values_at
from ...numeric.tape import Tapes
from ...task.base import Task
from ...task.dynamics.freedom import is_outer, open_tapes
from ...task.dynamics.shooting import System, SystemFit
from ...task.dynamics.trajectories import Trajectories
from ..behaviour import Behaviour
from ..criterion import penalty_of
from ..form import form_features
from ..penalties import (
    EXTRA_PENALTIES_IN_A_RATE,
    MOST_CREDIT_FOR_EXACTNESS,
    PENALTY_OF_A_COINCIDENCE,
    PENALTY_OF_A_LEAK,
    PENALTY_OF_A_SHARED_TERM,
    PENALTY_OF_A_SOURCE,
)

# A system whose score is within this many nats of the best is not ruled out.
RIVALRY = 6.0
# Only these features of behaviour are penalised in a rate, which is the right-hand side of a differential equation. The
# others would be unfair, since a rate is meant to turn and to change its sign, and waves are natural where a state is
# an angle.
_BEHAVIOUR = "pole", "cusp", "frequencies", "unseen wave", "warped wave", "outrun wave", "pole beyond", "pole before"
# Besides its constants, each equation fits this many numbers: its state's initial value, and the variances of the
# measurement noise and of the process noise.
_FITTED_BESIDES = 3
# A rate's value when its state is 0 is probed at this many points of the trajectories.
_PROBES = 30
# To evaluate an equation where its state is 0, the state is multiplied by this factor. Exactly 0 would leave x·log(x)
# undefined.
_NEXT_TO_NOTHING = 1e-12


class Scored(NamedTuple):
    """A fitted system with its score in nats."""

    score: float
    fit: SystemFit


class Coincidence(NamedTuple):
    """The hypothesis that a coefficient of a system is ±1, or has the same absolute value as another.

    Attributes:
        odds: The log odds for the hypothesis, in nats.
        constant: The index of the coefficient among the fit's constants.
        other: The index of the constant that it may equal, or None if it may be ±1.
    """

    odds: float
    constant: int
    other: int | None


def penalties_of_form(rates: Sequence[Program], columns: int) -> Array:
    """Give each rate's penalty for its form. `columns` is the number of variables that a rate may choose among."""
    tapes = Tapes.of(rates)
    form = form_features(tapes)
    rarer = sum(extra * form[name] for name, extra in EXTRA_PENALTIES_IN_A_RATE.items())
    return penalty_of(form) + rarer + 0.5 * math.log(columns or 1) * tapes.measure()[0]


def penalties_of_behaviour(rates: Sequence[Program], behaviour: Behaviour) -> Array:
    """Give each rate's penalty for its poles, cusps and waves."""
    features = behaviour.features(rates)
    return penalty_of({name: features[name] for name in _BEHAVIOUR})


class SystemCriterion:
    """Scores systems in nats. Lower is better."""

    def __init__(self, task: Task, data: Trajectories) -> None:
        """`task` is the weak form of any one equation. It gives the region in which the rates' behaviour is probed."""
        self._task = task
        self._data = data
        self._behaviour = Behaviour(task)
        self._columns = len(task.space.columns)

    def on(self, data: Trajectories) -> SystemCriterion:
        """Give the same criterion for other samples, such as the whole of which these are an excerpt."""
        return SystemCriterion(self._task, data)

    def penalties_of_terms(self, programs: Sequence[Program], beside: Sequence[Program]) -> Array:
        """Give each program's penalty for its form, its behaviour and its number of constants.

        `beside` are the system's other equations. A term that one of them already has pays less.
        """
        tapes = open_tapes(programs)
        rows = len(self._data.firsts)
        penalties = penalties_of_form(programs, self._columns) + penalties_of_behaviour(programs, self._behaviour)
        constants = np.bincount(tapes.owners, tapes.free.sum(axis=1), len(programs))
        # On few rows a constant fits more noise than BIC allows for, so the small-sample correction of AICc is added.
        fitted = constants + _FITTED_BESIDES
        penalties += constants * math.log(rows) / 2 + fitted * (fitted + 1) / np.maximum(rows - fitted - 1, 1)
        if terms := [term for program in beside for term in terms_of(program) if term.kind != CONSTANT]:
            savings = dict(
                zip((term.shape for term in terms), penalties_of_form(terms, self._columns) - PENALTY_OF_A_SHARED_TERM)
            )
            penalties -= [sum(max(savings.get(term.shape, 0), 0) for term in terms_of(each)) for each in programs]
        return np.where(np.isnan(penalties), np.inf, penalties)

    def _penalties_at_zero(self, rates: Sequence[Program], state: int) -> Array:
        """Penalise rates that would drive a non-negative state below 0, or make it grow from 0.

        A state that is never negative is usually an amount, such as a population or a concentration. An amount cannot
        fall below 0, and often cannot arise from nothing.
        """
        if self._data.order > 1 or self._data.measured[:, state].min() < 0:
            return np.zeros(len(rates))
        points = self._task.X[:_PROBES]
        operators = self._task.space.operators
        emptied = points * np.where(np.arange(points.shape[1]) == state, _NEXT_TO_NOTHING, 1)
        usual, at_zero = np.split(values_at(np.vstack([points, emptied]), rates, operators), 2, axis=1)
        shares = at_zero / (np.abs(usual).mean(axis=1, keepdims=True) * math.sqrt(_NEXT_TO_NOTHING) + 1e-300)
        stays = (np.abs(shares) < 1).all(axis=1)
        leaks = ~(shares > -1).all(axis=1)
        return PENALTY_OF_A_LEAK * leaks + PENALTY_OF_A_SOURCE * (len(self._data.unknown) > 1) * ~stays

    def penalties(self, rates: Sequence[Program], state: int, beside: Sequence[Program]) -> Array:
        """Give the whole penalty of each fitted rate as the equation of `state`, with the other equations `beside`."""
        return self.penalties_of_terms(rates, beside) + self._penalties_at_zero(rates, state)

    def penalty(self, system: System) -> float:
        """Add up the penalties of a system's equations.

        A term that occurs in several equations pays its full penalty in the first, and a reduced one in the others.
        """
        states = self._data.unknown
        rates = [system[state] for state in states]
        return sum(float(self.penalties([rates[at]], state, rates[:at])[0]) for at, state in enumerate(states))

    def score(self, fit: SystemFit) -> float:
        """Give the negative log likelihood plus all penalties, less a credit for coefficients that are ±1 or shared."""
        constants = np.bincount([state for state, _ in fit.places], minlength=len(fit.system))
        credit = sum(min(each.odds, MOST_CREDIT_FOR_EXACTNESS) for each in coincidences(fit))
        return fit.nll + self.penalty(fit.system) + float(digits_penalty(fit.sharpness, constants).sum()) - credit


def coincidences(fit: SystemFit, credit_for_a_transfer: float = 0.0) -> list[Coincidence]:
    """Find the coefficients that are probably ±1 or equal to another. Each gets at most its likeliest hypothesis.

    The credit, in nats, is added to the odds that a term which one equation loses equals that which another gains.
    """
    found = []
    taken = set[int]()
    for each in sorted(_offers(fit, credit_for_a_transfer), key=lambda offer: -offer.odds):
        if each.odds > 0 and each.constant not in taken and each.other not in taken:
            found.append(each)
            taken.add(each.constant)
    return found


def digits_penalty(sharpness: Array, constants: np.ndarray) -> Array:
    """Penalise each constant by the logarithm of its equation's signal-to-noise ratio, which is `sharpness`.

    Precise data fixes a constant to many digits, and each digit lengthens the description. Without this penalty, a tiny
    term that fits a little of the noise would be too cheap on precise data.
    """
    return constants * np.log(np.maximum(sharpness, 1.0))


def _offers(fit: SystemFit, credit_for_a_transfer: float) -> Iterator[Coincidence]:
    """Yield the log odds that each term's coefficient is ±1, or equals that of the same term in another equation."""
    terms: dict[tuple[int, int], bytes] = {}
    for state, program in enumerate(fit.system):
        rows = np.nonzero(is_outer(Tapes.of([program])))[0].tolist()
        terms |= {(state, row): term.shape for row, term in zip(rows, terms_of(program))}
    shapes = {
        index: terms[place]
        for index, place in enumerate(fit.places)
        if place in terms and not fit.is_unidentified[index]
    }
    sizes = np.abs(fit.constants)
    factor = fit.covariance_factor * np.sign(fit.constants)

    def odds(size: float, gap: float, shifts: Array) -> float:
        """Give the log odds that a difference `gap` is truly 0. The norm of `shifts` is its standard error."""
        deviation = float(np.linalg.norm(shifts)) + 1e-300
        return math.log(size / deviation + 1e-300) - min(abs(gap) / deviation, 1e3) ** 2 / 2 - PENALTY_OF_A_COINCIDENCE

    for index in shapes:
        yield Coincidence(odds(1, sizes[index] - 1, factor[:, index]), index, None)
    for first, second in itertools.combinations(shapes, 2):
        if shapes[first] == shapes[second]:
            gap = sizes[first] - sizes[second]
            credit = credit_for_a_transfer * (fit.constants[first] * fit.constants[second] < 0)
            yield Coincidence(odds(sizes[first], gap, factor[:, first] - factor[:, second]) + credit, second, first)
