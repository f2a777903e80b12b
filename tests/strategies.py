"""Random programs for property tests."""

from random import Random

import numpy as np
from hypothesis import assume
from hypothesis import strategies as st

from faigp_deap.grammar.algebra import multiply
from faigp_deap.grammar.generation import Sampler
from faigp_deap.grammar.operators import CORE

NAMES = ["x", "y", "z"]
SAMPLER = Sampler(range(3), list(CORE.values()), dict.fromkeys([1, 2, 3, -1, -2, 0.5, 1.5, -0.5, 0.73], 1.0))
POINTS = np.random.default_rng(0).uniform(-2, 2, (40, 3))


def random_program(seed):
    rng = Random(seed)
    program = SAMPLER.program(rng, rng.randint(1, 3))
    return multiply([program, SAMPLER.program(rng, 2)]) if rng.random() < 0.3 else program


programs = st.integers(0, 10**6).map(random_program)


def well_conditioned(function, points=POINTS):
    """The rows where the value is moderate and steady. Near a pole, or in a sine of a huge number, no digit counts."""
    nudges = 1 + 1e-11 * np.random.default_rng(1).uniform(-1, 1, (3, *points.shape))
    with np.errstate(all="ignore"):
        values, nudged = function(points), np.array([function(points * nudge) for nudge in nudges])
        return (np.abs(values) < 1e8) & np.isclose(nudged, values, rtol=1e-7, atol=1e-7).all(axis=0)


def rows_to_compare(*functions, points=POINTS):
    """The rows on which all the functions are well conditioned. A random example with none is drawn again."""
    rows = np.all([well_conditioned(function, points) for function in functions], axis=0)
    assume(rows.any())
    return rows


def assert_same_values(got, expected, rows=slice(None), rtol=1e-7):
    """Each of these rows agrees, and there is at least one."""
    got, expected = got[rows], expected[rows]
    assert len(expected) and np.isfinite(expected).all()
    np.testing.assert_allclose(got, expected, rtol=rtol, atol=rtol)
