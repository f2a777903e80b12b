"""The paper's regularizers."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from ..extension import diversity
from ..extension.components import Generation, Regularizer
from ..grammar import length as lengths
from ..grammar.operators import Array

STRENGTH = 0.001  # the paper's factor on each regularizer, in units of the loss
HARD_PENALTY = 1e100  # a penalty that no fit can make up for, and that is still finite


def length(generation: Generation) -> list[float]:
    return [STRENGTH * lengths.length(program) for program in generation.programs]


def exponent_length(generation: Generation) -> list[float]:
    return [STRENGTH * lengths.exponent_length(program) for program in generation.programs]


def length_limit(generation: Generation, limit: float = 50) -> list[float]:
    return [HARD_PENALTY * (lengths.exponent_length(program) > limit) for program in generation.programs]


def with_length_limit(regularizers: Sequence[Regularizer], limit: int | None) -> tuple[Regularizer, ...]:
    """Add the regularizer `length_limit` with this threshold, in place of any other. With None, add nothing."""
    if limit is None:
        return tuple(regularizers)
    others = (each for each in regularizers if each.function is not length_limit)
    return *others, Regularizer("length_limit", partial(length_limit, limit=limit))


def shannon(generation: Generation) -> Array:
    return -STRENGTH * generation.divergence


def overlap(generation: Generation) -> Array:
    return STRENGTH * diversity.overlap(generation.programs)


# In the paper preset these regularizers affect selection during evolution, but not the choice of the final answer.
STEERING = (length, exponent_length, shannon, overlap)
REGULARIZERS = [Regularizer(each.__name__, each) for each in (length, exponent_length, length_limit, shannon, overlap)]
