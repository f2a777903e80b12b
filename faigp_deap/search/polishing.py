"""The last word on a formula's constants, which belongs to the user's loss."""

from __future__ import annotations

import numpy as np
from scipy.optimize import minimize

from ..evolution.sample import Sample
from ..grammar.algebra import add, constant, scale
from ..grammar.operators import Array
from ..grammar.program import Program
from ..numeric.tape import Tapes


def rescaled(program: Program, sample: Sample) -> Program:
    """With the scale and offset that least squares gives: a correlation leaves both open."""
    values, weights = program.evaluate(sample.X), sample.weights / sample.weights.sum()
    centred = values - weights @ values
    spread = weights @ centred**2
    slope = float(weights @ (centred * sample.y) / spread) if spread > 1e-24 * (weights @ values**2) else 0.0
    offset = float(weights @ (sample.y - slope * values))
    if abs(slope - 1) < 1e-12 and abs(offset) <= 1e-12 * np.abs(sample.y).max():
        return program
    return add([scale(program, slope), constant(offset)])


def minimise_loss(tapes: Tapes, sample: Sample) -> None:
    """Minimise the loss itself, in place, from where reweighted least squares left the free constants."""
    if not tapes.free.any():
        return
    slopes = sample.fitter.linearise(tapes)
    norms = np.linalg.norm(slopes.jacobian, axis=1) + 1e-300
    _, strengths, directions = np.linalg.svd((slopes.jacobian / norms[:, None]).T, full_matrices=False)
    # In these coordinates a unit step is about one standard error, whichever way it goes.
    usable = strengths > 1e-9 * strengths[0]
    axes = directions[usable] / strengths[usable, None] / norms * np.sqrt(np.mean(slopes.residual**2))
    start = tapes.rows[tapes.free]

    def loss(step: Array) -> float:
        tapes.rows[tapes.free] = start + step @ axes
        return sample.objective.loss(sample.fitter.predict(tapes)[0])

    if len(axes):
        simplex = np.vstack([np.zeros(len(axes)), np.eye(len(axes))])
        options = {"initial_simplex": simplex, "maxfev": 400, "xatol": 1e-3, "fatol": np.inf, "adaptive": len(axes) > 2}
        loss(minimize(loss, simplex[0], method="Nelder-Mead", options=options).x)
