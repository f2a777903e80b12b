"""Compares settings of faiGP with each other on known laws, by the clock."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from faigp_deap import DefaultPreset

from ..laws import Array, Law
from .contestants import faigp
from .trials import Outcome, contest


def compare(
    presets: Mapping[str, DefaultPreset],
    chosen: Sequence[tuple[str, Law]],
    noises: Sequence[float],
    seconds: float,
    seeds: int,
    jobs: int,
) -> list[Outcome]:
    contestants = {label: partial(faigp, preset=preset) for label, preset in presets.items()}
    return contest(contestants, chosen, noises, seconds, seeds, jobs)


def times_to_the_law(outcomes: Sequence[Outcome]) -> Array:
    """The seconds that each trial took, where a miss counts as the time limit."""
    return np.array([min(each.seconds, each.trial.limit) if each.is_solved else each.trial.limit for each in outcomes])


def typical_time(outcomes: Sequence[Outcome]) -> float:
    """The geometric mean of the times to the law."""
    return float(np.exp(np.log(times_to_the_law(outcomes)).mean()))
