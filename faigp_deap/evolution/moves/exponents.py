"""A move that turns a constant exponent into one that depends on the variables."""

from __future__ import annotations

import numpy as np

from ...grammar.algebra import apply, base_of, constant, multiply
from ...grammar.operators import EXP
from ...grammar.program import Program
from ...numeric.tape import EXPONENT
from ..screening import best_terms
from ..workshop import Anatomy, Workshop


def vary_exponent(parent: Anatomy, shop: Workshop) -> Program | None:
    """u^P becomes u^(P + c·g) or u^(c·g), written as exp(c·g·log u), with the best monomial g."""
    exp, log = shop.problem.operator("exp"), shop.problem.operator("log")
    bases = [index for index in parent.factors if parent.nodes[index].kind != EXP]
    if not (exp and log and bases):
        return None
    index = shop.rng.choice(bases)
    node, slopes = parent.nodes[index], parent.slopes
    with np.errstate(all="ignore"):
        logarithm = np.log(np.abs(slopes.values[index] / node.coefficient)) / node.exponent
        gradient = slopes.outer_gradient[index] * slopes.values[index] * logarithm
    if not np.isfinite(gradient).all():
        return None
    terms, replacing = shop.library.monomials, shop.rng.random() < 0.5
    target = slopes.residual + replacing * node.exponent * gradient
    is_replaced = replacing & (parent.slots == (index, EXPONENT)).all(axis=1)
    picks = best_terms(terms, gradient, slopes.jacobian[parent.is_fitted & ~is_replaced], target, 2, 0.2)
    if not picks:
        return None
    raised = apply(exp, [multiply([terms.term(*shop.rng.choice(picks)), apply(log, [base_of(node)])])])
    return parent.put(index, multiply([constant(node.coefficient) if replacing else node, raised], signless=True))
