"""What each island of the default search does. Laws are mostly reached in a few steps from a fresh start, so
three islands in four keep formulas short and restart often, while one refines the best however long it gets."""

from __future__ import annotations

from dataclasses import replace
from enum import Enum
from random import Random

import numpy as np

from ..evolution.problem import CONSTANT_NOISE, Problem
from ..evolution.sample import Sample
from ..evolution.toolbox import Setup
from .hall import Hall
from .judge import JUDGED_ROWS
from .plan import Leg

SMALLEST_SAMPLE = 64
_LARGEST_GROWN_SAMPLE = 2048
# In nats for each row: a scout that gains less in a leg starts afresh, and so does one of this age.
STALLED, OLDEST = 0.08, 20


class Role(Enum):
    REFINER = 0  # takes in the best of all islands, on the most rows
    RIDGE_SCOUT = 1  # a scout that first looks for a single compound variable
    PRUNER = 2  # takes in the best of all islands, and breeds only the short ones
    SCOUT = 3  # goes its own way, with some of the operators

    @staticmethod
    def of(leg: Leg) -> Role:
        role = Role(leg.index % len(Role))
        spare = role is Role.PRUNER or (role is not Role.REFINER and (leg.round + leg.index // 2) % 3 != 0)
        return Role.REFINER if leg.lawless and spare else role

    @property
    def takes_migrants(self) -> bool:
        return self in (Role.REFINER, Role.PRUNER)


def adapted_setup(problem: Problem, seed: int, leg: Leg, hall: Hall, rng: Random) -> Setup:
    role, best = Role.of(leg), hall.best
    known = [each.program for each in hall.front()]
    size = max(SMALLEST_SAMPLE, 8 * len(problem.columns))
    if leg.round or leg.index:
        size *= 1 if leg.structured and role is not Role.REFINER else 4
    if leg.round and role is Role.REFINER and (leg.lawless or not leg.structured):
        size *= 3 if leg.lawless else 2
    if role is Role.REFINER or role is Role.PRUNER:  # samples grow with the judge's rows
        size = max(size, min(size * leg.rows // JUDGED_ROWS, _LARGEST_GROWN_SAMPLE))
    rows = np.array(rng.sample(range(len(problem.y)), min(size, len(problem.y))))
    most_complex = 13.0 + 1.5 * min(len(problem.columns), 10)
    if role is not Role.REFINER:
        most_complex *= rng.choice((0.6, 0.8, 1.0))
        most_complex = min(most_complex, best.complexity + 3) if best else most_complex
    elif best:
        most_complex = max(most_complex, best.complexity + (20 if leg.lawless else 6))
    noise = leg.noise
    if role is Role.SCOUT and leg.round % 2 == 0 and len(problem.noise_floors) > 1:
        noise = int(noise == CONSTANT_NOISE)  # the other kind of noise hides other things
    if not role.takes_migrants:
        problem = _with_some_operators(problem, Random(f"{seed}/{leg.index}/{leg.round - leg.island.age // 10}"))
    return Setup(Sample(problem, rows, noise), rng, known, most_complex, leg.structured and len(rows) < 400)


def _with_some_operators(problem: Problem, rng: Random) -> Problem:
    """With fewer operators there are fewer ways to approximate the law instead of finding it."""
    draws: dict[str, float] = {}
    kept = []
    for operator in problem.operators:
        draw = draws.setdefault("sin" if operator.name == "cos" else operator.name, rng.random())
        weight = problem.prior.get(operator.name, 1.0)
        if operator.name == "affine" or draw < 0.1 + 0.8 * weight / (1 + weight):
            kept.append(operator)
    return replace(problem, operators=tuple(kept), guesses=())
