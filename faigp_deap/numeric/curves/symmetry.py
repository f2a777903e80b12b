"""Different constants that give the same curve: like terms in another order, and mirror solutions.

`A*(exp(-ke*t) - exp(-ka*t))` has a mirror solution, in which the two rates trade places and A changes its sign. No
data can tell the two apart, although they mean different things.
"""

from __future__ import annotations

import itertools
from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...grammar.numbers import to_digits
from ...grammar.operators import Array
from ...grammar.written.expression import Call, Column, Expression, Number, Product, Sum, children, mapped, walk
from .conventions import conventional
from .curve import Curve
from .descent import descend, projected, solve_linear
from .draws import draw_starts
from .guesses import Guesses
from .refinement import polish
from .structure import constants_in, is_wave, linear_constants

# To find other constants that give the same curve, two constants are swapped or one is negated. This many random
# starting values are then drawn for the remaining constants.
_DRAWS = 30
# The best of those starting values is improved by this many Levenberg–Marquardt steps.
_STEPS = 20
# With more nonlinear constants than this, there are too many pairs to swap, so only changes of sign are tried.
_MOST_SWAPPED = 5
# Two sets of constants give the same curve if the sum of squared differences between their predictions is below this
# fraction of the sum of the squared predictions.
_SAME_CURVE = 1e-14
_SAME_VALUE = 1e-4  # two constants are equal if they differ by less than this fraction
# The data does not determine every constant if the Jacobian's condition number is above this.
_SINGULAR = 1e9


def in_order(curve: Curve, fit: Array, given: Collection[int]) -> Array:
    """Put interchangeable terms, such as two peaks, in a standard order by exchanging their constants.

    They are sorted by their location (the m of `x - m`), or else by their first nonlinear constant. Terms with a
    `given` starting value stay as they are.
    """
    width = curve.X.shape[1]
    linear = linear_constants(curve)
    sums = [node for node in walk(curve.template.expression) if isinstance(node, Sum)]
    shifts = [node for node in sums if any(isinstance(term, Column) and term.index < width for term in node.terms)]
    locations = {index for shift in shifts for index in constants_in(shift, width)}
    for node in sums:
        for terms in _like_terms(node, width):
            places = np.array(terms)
            keys = [place for place, index in enumerate(terms[0]) if index not in linear]
            keys.sort(key=lambda place: terms[0][place] not in locations)
            if keys and set(given).isdisjoint(places.ravel().tolist()):
                trial = fit.copy()
                trial[places] = fit[places[np.argsort(fit[places[:, keys[0]]], kind="stable")]]
                if curve.errors(curve.clipped(trial)) <= curve.tied(float(curve.errors(fit))):
                    fit = curve.clipped(trial)
    return fit


def _like_terms(node: Sum, width: int) -> list[list[list[int]]]:
    """Gather the terms that differ only in their constants. Each term is given as the list of its own constants."""
    uses = Counter(index for term in node.terms for index in constants_in(term, width))
    families = defaultdict(list)
    for term in node.terms:
        own = [index for index in constants_in(term, width) if uses[index] == 1]
        placeholders = {Column(width + index): Column(-1 - place) for place, index in enumerate(own)}
        families[_substituted(term, placeholders)].append(own)
    return [terms for terms in families.values() if len(terms) > 1]


def _substituted(node: Expression, replacements: dict[Column, Column]) -> Expression:
    if isinstance(node, Column):
        return replacements.get(node, node)
    return mapped(node, lambda child: _substituted(child, replacements))


def preferred_optimum(curve: Curve, fit: Array, given: Collection[int]) -> Array:
    """Choose between a fit and its mirror solutions, which are other constants that give the same curve.

    A mirror solution is ruled out if it changes a constant whose starting value the user has `given`.

    The fewest negative constants win, and the nonlinear ones count first. Between equals, the larger value goes to
    the nonlinear constant that is written first, so that similar tables all get the same branch.
    """
    linear = linear_constants(curve)
    nonlinear = [index for index in range(len(fit)) if index not in linear]

    def rank(constants: Array) -> tuple[float, ...]:
        sizes = (-to_digits(value, 4) for value in constants[nonlinear])
        return int((constants[nonlinear] < 0).sum()), int((constants < 0).sum()), *sizes

    mirrors = [each for each in mirror_optima(curve, fit) if np.allclose(each[[*given]], fit[[*given]], _SAME_VALUE, 0)]
    return min([fit, *mirrors], key=rank)


@np.errstate(all="ignore")
def mirror_optima(curve: Curve, fit: Array) -> list[Array]:
    """Find other constants, within the bounds, that give the same curve as `fit` but mean something else.

    It does not count to exchange terms of the same form, to change the sign of a squared width, or to give a sin or cos
    an aliased frequency. Nor does anything count if the data leaves some constant undetermined, since the equal fits
    then form a continuum.
    """
    fitted = replace(curve, y=curve.template.values(curve.X, fit))
    sample = fitted.sampled()
    linear = linear_constants(curve)
    changed, held = _swaps_and_flips(curve, fit, linear)
    if not len(changed) or sample.condition(fit) > _SINGULAR:
        return []
    tolerable = _SAME_CURVE * (sample.weights @ sample.y**2)
    changed = solve_linear(sample, curve.clipped(changed), linear)
    # Each row of `changed` is `fit` with constants swapped or negated. It needs further optimisation only if it does
    # not yet reproduce the curve, and still has a nonlinear constant that is free to move.
    adapts = (sample.errors(changed) > tolerable) & (held.sum(axis=1) + len(linear) < len(fit))
    if adapts.any() and len(fit) - len(linear) <= _MOST_SWAPPED:
        starts = [_best_start(sample, trial, kept, linear) for trial, kept in zip(changed[adapts], held[adapts])]
        changed[adapts] = descend(sample, np.array(starts), _STEPS, linear, held=held[adapts])
    found = [fit]
    for trial in changed[sample.errors(changed) <= tolerable]:
        if not any(_means_the_same(curve, trial, other) for other in found):
            mirror = conventional(sample, polish(sample, trial))
            if fitted.errors(mirror) <= _SAME_CURVE * (fitted.weights @ fitted.y**2):
                found.append(mirror)
    return found[1:]


def _swaps_and_flips(curve: Curve, fit: Array, linear: list[int]) -> tuple[Array, NDArray[np.bool_]]:
    """Make copies of `fit` that each negate one nonlinear constant or swap two, and mark the changed constants.

    Constants inside a sin or cos are left alone. There are no swaps among more than `_MOST_SWAPPED` constants.
    """
    waves = filter(is_wave, walk(curve.template.expression))
    excluded = {*linear, *(index for wave in waves for index in constants_in(wave, curve.X.shape[1]))}
    places = [index for index in range(len(fit)) if index not in excluded]
    pairs = list(itertools.combinations(places, 2)) if len(places) <= _MOST_SWAPPED else []
    changed = np.tile(fit, (len(places) + len(pairs), 1))
    for trial, index in zip(changed, places):
        trial[index] = -fit[index]
    for trial, (first, second) in zip(changed[len(places) :], pairs):
        trial[[first, second]] = fit[[second, first]]
    return changed, changed != fit


def _best_start(curve: Curve, trial: Array, held: NDArray[np.bool_], linear: list[int]) -> Array:
    """Return the best of `trial` and some copies of it in which the constants that are not `held` are redrawn.

    `trial` is a fit with two constants swapped or one negated. The others may then need values that differ by many
    orders of magnitude, which a local optimiser would not reach.
    """
    known = {index: float(trial[index]) for index in np.flatnonzero(held).tolist()}
    draws = draw_starts(curve, known, linear, Guesses(_DRAWS, curve.y, np.random.default_rng(0)))
    starts, errors = projected(curve, np.vstack([trial, draws]), linear)
    return starts[errors.argmin()]


def _means_the_same(curve: Curve, first: Array, second: Array) -> bool:
    """Whether two sets of constants spell the same formula, but for their signs and the order of terms and factors."""
    sizes = np.abs(np.concatenate([first, second]))
    labels = np.isclose(sizes[:, None], sizes, _SAME_VALUE, 0).argmax(axis=1).reshape(2, -1)
    width = curve.X.shape[1]

    def spelled(node: Expression, label: Array) -> str:
        if isinstance(node, Column) and node.index >= width:
            return f"constant {label[node.index - width]}"
        if isinstance(node, Column | Number):
            return repr(node)
        parts = [spelled(child, label) for child in children(node)]
        if isinstance(node, Product):
            # A term's own constant can absorb the sign that the term is written with.
            has_constant = any(isinstance(each, Column) and each.index >= width for each in node.factors)
            return f"{abs(node.coefficient) if has_constant else node.coefficient:g} times ({', '.join(sorted(parts))})"
        is_commutative = isinstance(node, Sum) or (isinstance(node, Call) and node.name in ("min", "max"))
        return f"{getattr(node, 'name', type(node))}({', '.join(sorted(parts) if is_commutative else parts)})"

    return spelled(curve.template.expression, labels[0]) == spelled(curve.template.expression, labels[1])
