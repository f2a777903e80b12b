"""Compares settings of faiGP with each other on the public sets of laws, by the clock."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from faigp_deap import DefaultPreset

from ..running import matching
from .contestants import faigp
from .trials import Outcome, contest, full_name, problems


def compare(
    presets: Mapping[str, DefaultPreset],
    noises: Sequence[float],
    seconds: float,
    seeds: int,
    every: int,
    only: str,
    jobs: int,
) -> list[Outcome]:
    contestants = {label: partial(faigp, preset=preset) for label, preset in presets.items()}
    return contest(contestants, matching(problems(every), only, full_name), noises, seconds, seeds, jobs)


def typical_time(outcomes: Sequence[Outcome], limit: float) -> str:
    """The geometric mean of the time to the law, where a miss counts as the time limit."""
    times = [min(each.seconds, limit) if each.is_solved else limit for each in outcomes]
    return f"{np.exp(np.mean(np.log(times))):.2f} s"
