"""The criterion for a system of equations: the misfit of shooting, and the prices of its equations as formulas."""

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

RIVALRY = 6.0  # in nats: a system within so many of the best is not ruled out
# A rate is meant to turn and to change its sign, and angles are common states. So only these of its habits count.
_BEHAVIOUR = "pole", "cusp", "frequencies", "unseen wave", "warped wave", "outrun wave", "pole beyond", "pole before"
_FITTED_BESIDES = 3  # for each state: its start, its noise and its drift
_PROBES, _NEXT_TO_NOTHING = 30, 1e-12


class Scored(NamedTuple):
    """A fitted system with its score in nats."""

    score: float
    fit: SystemFit


class Coincidence(NamedTuple):
    """A constant of a system that may be ±1, or as large as the constant `other`."""

    odds: float  # in nats
    constant: int
    other: int | None


class SystemCriterion:
    """Scores systems in nats. Lower is better."""

    def __init__(self, task: Task, data: Trajectories) -> None:
        """Take any one equation's task, which gives the region in which behaviour is probed."""
        self._task, self._data = task, data
        self._behaviour, self._column_penalty = Behaviour(task), 0.5 * math.log(len(task.space.columns) or 1)

    def on(self, data: Trajectories) -> SystemCriterion:
        return SystemCriterion(self._task, data)

    def _penalties_of_form(self, programs: Sequence[Program]) -> Array:
        tapes = Tapes.of(programs)
        form = form_features(tapes)
        rarer = sum(price * form[name] for name, price in EXTRA_PENALTIES_IN_A_RATE.items())
        return penalty_of(form) + rarer + self._column_penalty * tapes.measure()[0]

    def penalties_of_terms(self, programs: Sequence[Program], beside: Sequence[Program]) -> Array:
        """What the programs' terms and constants cost, beside these other equations."""
        tapes, behaviour, rows = open_tapes(programs), self._behaviour.features(programs), len(self._data.firsts)
        prices = self._penalties_of_form(programs) + penalty_of({name: behaviour[name] for name in _BEHAVIOUR})
        constants = np.bincount(tapes.owners, tapes.free.sum(axis=1), len(programs))
        # On few rows a constant fits more noise than BIC allows for, so Hurvich and Tsai's correction is added.
        fitted = constants + _FITTED_BESIDES
        prices += constants * math.log(rows) / 2 + fitted * (fitted + 1) / np.maximum(rows - fitted - 1, 1)
        if terms := [term for program in beside for term in terms_of(program) if term.kind != CONSTANT]:
            savings = dict(
                zip((term.shape for term in terms), self._penalties_of_form(terms) - PENALTY_OF_A_SHARED_TERM)
            )
            prices -= [sum(max(savings.get(term.shape, 0), 0) for term in terms_of(each)) for each in programs]
        return np.where(np.isnan(prices), np.inf, prices)

    def _penalties_at_zero(self, rates: Sequence[Program], state: int) -> Array:
        """Charge the rate of a state that is never negative for making it fall below 0, or arise from 0.

        Such a state is mostly an amount, which cannot do the first and often cannot do the second.
        """
        if self._data.order > 1 or self._data.measured[:, state].min() < 0:
            return np.zeros(len(rates))
        points, operators = self._task.X[:_PROBES], self._task.space.operators
        emptied = points * np.where(np.arange(points.shape[1]) == state, _NEXT_TO_NOTHING, 1)
        usual, at_zero = np.split(values_at(np.vstack([points, emptied]), rates, operators), 2, axis=1)
        shares = at_zero / (np.abs(usual).mean(axis=1, keepdims=True) * math.sqrt(_NEXT_TO_NOTHING) + 1e-300)
        stays, leaks = (np.abs(shares) < 1).all(axis=1), ~(shares > -1).all(axis=1)
        return PENALTY_OF_A_LEAK * leaks + PENALTY_OF_A_SOURCE * (len(self._data.unknown) > 1) * ~stays

    def prices(self, rates: Sequence[Program], state: int, beside: Sequence[Program]) -> Array:
        """What each of these fitted rates costs as the equation of this state."""
        return self.penalties_of_terms(rates, beside) + self._penalties_at_zero(rates, state)

    def price(self, system: System) -> float:
        states = self._data.unknown
        rates = [system[state] for state in states]
        return sum(float(self.prices([rates[at]], state, rates[:at])[0]) for at, state in enumerate(states))

    def score(self, fit: SystemFit) -> float:
        constants = np.bincount([state for state, _ in fit.places], minlength=len(fit.system))
        credit = sum(min(each.odds, MOST_CREDIT_FOR_EXACTNESS) for each in coincidences(fit))
        return fit.misfit + self.price(fit.system) + float(digits_penalty(fit.sharpness, constants).sum()) - credit


def coincidences(fit: SystemFit) -> list[Coincidence]:
    """The likeliest coincidences among the terms' coefficients, with at most one for each."""
    found, taken = [], set[int]()
    for each in sorted(_offers(fit), key=lambda offer: -offer.odds):
        if each.odds > 0 and each.constant not in taken and each.other not in taken:
            found.append(each)
            taken.add(each.constant)
    return found


def digits_penalty(sharpness: Array, constants: np.ndarray) -> Array:
    """Charge each constant for the digits to which its state's steps are known, so that a tiny term must earn them."""
    return constants * np.log(np.maximum(sharpness, 1.0))


def _offers(fit: SystemFit) -> Iterator[Coincidence]:
    """Yield the odds that each term's coefficient is ±1, or as large as that of the same term in another equation."""
    terms: dict[tuple[int, int], bytes] = {}
    for state, program in enumerate(fit.system):
        rows = np.nonzero(is_outer(Tapes.of([program])))[0].tolist()
        terms |= {(state, row): term.shape for row, term in zip(rows, terms_of(program))}
    shapes = {
        index: terms[place]
        for index, place in enumerate(fit.places)
        if place in terms and not fit.is_unidentified[index]
    }
    sizes, axes = np.abs(fit.constants), fit.axes * np.sign(fit.constants)

    def odds(size: float, gap: float, shifts: Array) -> float:
        deviation = float(np.linalg.norm(shifts)) + 1e-300
        return math.log(size / deviation + 1e-300) - min(abs(gap) / deviation, 1e3) ** 2 / 2 - PENALTY_OF_A_COINCIDENCE

    for index in shapes:
        yield Coincidence(odds(1, sizes[index] - 1, axes[:, index]), index, None)
    for first, second in itertools.combinations(shapes, 2):
        if shapes[first] == shapes[second]:
            gap = sizes[first] - sizes[second]
            yield Coincidence(odds(sizes[first], gap, axes[:, first] - axes[:, second]), second, first)
