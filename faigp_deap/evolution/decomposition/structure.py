"""Chooses how a table is best taken apart: which compounds, under which outer function."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...grammar.operators import Array
from ...numeric.surrogate import Link, Surrogate, links, polynomials_in, surrogates, weighted_solution
from ...task.base import RegressionView
from ...task.space.search_space import SearchSpace
from ..rates import can_be_taken_apart
from .compounds import Compound, groupings, pairings

_DEGREE = 7  # each curve is a polynomial of this degree while the structures are compared
_FINE_DEGREE = 13  # the best structures are also fitted with this degree, which precise data and waves need
_ROWS_FOR_EACH_COEFFICIENT = 3  # on a short table the degree is lowered, to leave this many rows for each coefficient
_REFITTED = 4  # how many of the best structures get the finer degree, and have their compounds refined
_REFINEMENTS = 3  # a compound's exponents or weights are refined by this many Gauss–Newton steps
# A column is taken to play no part if leaving it out raises the error by less than this factor.
_IDLE = 1.1
# A surrogate that leaves more than this fraction of the target's variance shows no curves worth searching for.
UNEXPLAINED = 0.05


class Structure(NamedTuple):
    """A surrogate, with the argument of each of its curves."""

    compounds: Sequence[Compound]
    surrogate: Surrogate


def structures(view: RegressionView, space: SearchSpace) -> list[Structure]:
    """Fit a surrogate for each likely grouping of the columns under each link, and return the best few in order.

    The list is empty if the table is too short or too wide, or if no surrogate explains it well.
    """
    columns = [column for column in space.columns if np.ptp(view.columns[column]) > 0]
    if not can_be_taken_apart(len(view.response), len(columns)):
        return []
    outer = list(links(view.response, view.root_weights, [each.name for each in space.operators]))

    def fits(compounds: Sequence[Compound], links: Sequence[Link]) -> list[Structure]:
        bases = _bases(compounds, _DEGREE, view)
        return [Structure(compounds, each) for link in links for each in surrogates(bases, link)]

    likely = groupings(view, columns, space.real_exponents)
    found = [each for compounds in likely for each in fits(compounds, outer)]
    # The estimated derivatives are too rough to show a compound that spans many decades. So every u·v and u/v is tried
    # too, at first without an outer function.
    blind = [
        each for compounds in pairings(view, columns) if compounds not in likely for each in fits(compounds, outer[:1])
    ]
    if blind:
        found += fits(min(blind, key=_score).compounds, outer)
    best = sorted(found, key=_score)[:_REFITTED]
    best = sorted((_without_idle_curves(_improved(each, view), view) for each in best), key=_score)
    # Two gentle curves in correlated columns can pass for one curve in a compound, so the best structure without
    # compounds always comes second at the latest.
    if len(best[0].compounds) < len(columns):
        plain = min((each for each in found if len(each.compounds) == len(columns)), key=_score)
        best.insert(1, _without_idle_curves(_improved(plain, view), view))
    return [each for each in best if each.surrogate.error < UNEXPLAINED * _variance(view)]


def _variance(view: RegressionView) -> float:
    """Return the weighted mean squared error of the best constant."""
    weights = view.root_weights**2
    return float(np.mean(weights * (view.response - np.average(view.response, weights=weights)) ** 2))


def _score(structure: Structure) -> float:
    return structure.surrogate.score


def _bases(compounds: Sequence[Compound], degree: int, view: RegressionView) -> list[Array]:
    degree = max(min(degree, len(view.response) // (_ROWS_FOR_EACH_COEFFICIENT * len(compounds))), 1)
    arguments = [compound.values(view) for compound in compounds]
    return [polynomials_in(values, degree)(values) for values in arguments]


def _fitted(
    compounds: Sequence[Compound], degree: int, link: Link, is_additive: bool, view: RegressionView
) -> Structure:
    fits = surrogates(_bases(compounds, degree, view), link, is_additive)
    return Structure(compounds, fits[-1])


def _improved(structure: Structure, view: RegressionView) -> Structure:
    """Refine the structure's compounds, and refit it with the finer degree if that scores better."""
    link, is_additive = structure.surrogate.link, structure.surrogate.is_additive
    for _ in range(_REFINEMENTS if any(each.fitted_places for each in structure.compounds) else 0):
        refined = _fitted(_stepped(structure, view), _DEGREE, link, is_additive, view)
        structure = min(structure, refined, key=_score)
    return min(structure, _fitted(structure.compounds, _FINE_DEGREE, link, is_additive, view), key=_score)


def _stepped(structure: Structure, view: RegressionView) -> list[Compound]:
    """Move the estimated coefficients of the compounds by one Gauss–Newton step."""
    compounds, surrogate = list(structure.compounds), structure.surrogate
    ones = np.ones(len(view.response))
    places, derivatives, others = [], [], [ones]
    for index, compound in enumerate(compounds):
        values = compound.values(view)
        basis = polynomials_in(values, _DEGREE)
        curve = weighted_solution(np.vstack([ones, basis(values)]), surrogate.curves[index], ones)[1:]
        others += [surrogate.slopes[index], *(basis(values) * surrogate.slopes[index])]
        for place in compound.fitted_places:
            step = 1e-6 * compound.coefficients[place]
            change = curve @ (basis(_moved(compound, place, step).values(view)) - basis(values))
            places.append((index, place))
            derivatives.append(surrogate.slopes[index] * change / step)
    steps = weighted_solution(np.array(derivatives + others), surrogate.residuals, surrogate.link.root_weights)
    for (index, place), step in zip(places, steps.tolist()):
        compounds[index] = _moved(compounds[index], place, step)
    return compounds


def _moved(compound: Compound, place: int, step: float) -> Compound:
    return compound._replace(coefficients=tuple(c + step * (at == place) for at, c in enumerate(compound.coefficients)))


def _without_idle_curves(structure: Structure, view: RegressionView) -> Structure:
    """Refit the structure without the curves that explain next to nothing, if it has any."""
    surrogate = structure.surrogate
    effects = np.mean((surrogate.curves * surrogate.slopes * surrogate.link.root_weights) ** 2, axis=1)
    needed = [each for each, effect in zip(structure.compounds, effects) if effect > (_IDLE - 1) * surrogate.error]
    if len(needed) in (0, len(effects)):
        return structure
    return _fitted(needed, _DEGREE, surrogate.link, surrogate.is_additive, view)
