"""How a prior's weights order the seeds and scale the moves. Neutral weights change nothing."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from ..grammar.generation import Choice, Sampler
from ..grammar.program import Program
from ..prior import labels

Step = TypeVar("Step", bound=Callable[..., Any])

# What each seed source or move, by name, is good for. One that is not listed keeps its place and its rate.
_LABELS: dict[str, tuple[str, ...]] = {
    "straight_lines": (labels.LINE,),
    "power_law": (labels.POWER_LAW,),
    "polynomials": (labels.POLYNOMIAL,),
    "ratios_in_one_variable": (labels.RATIO,),
    "sparse_ratio": (labels.RATIO,),
    "product_of_factors": (labels.PRODUCT_OF_FACTORS,),
    "pair_product": (labels.PRODUCT_OF_FACTORS,),
    "plain_sum": (labels.SUM_OF_TERMS,),
    "transformed_sum": (labels.TRANSFORMED_SUM,),
    "add_wave": ("sin", "cos"),
}


def _weight(step: Step, sampler: Sampler) -> float:
    return max(map(sampler.weight, _LABELS.get(step.__name__, ())), default=1.0)


def steered_choice(rates: Mapping[Step, float], sampler: Sampler) -> Choice[Step]:
    return Choice(list(rates), [rate * math.sqrt(_weight(step, sampler)) for step, rate in rates.items()])


def steered_opening(opening: Sequence[Sequence[Step]], sampler: Sampler) -> list[list[Step]]:
    """Favoured sources of the second generation also run in the first, and the likeliest always go first."""
    favoured = [source for source in opening[1] if _weight(source, sampler) > 1]
    generations = [[*opening[0], *favoured], *opening[1:]]
    return [sorted(sources, key=lambda source: -_weight(source, sampler)) for sources in generations]


def argument_surcharge(argument: Program, sampler: Sampler) -> float:
    """The extra cost of a function of variables that the prior does not expect inside one."""
    return -0.4 * sum(math.log(sampler.weight(labels.inner_label(column))) for column in argument.variables())
