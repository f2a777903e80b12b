"""Random programs for property tests."""

from random import Random

import numpy as np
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


def assert_same_values(got, expected, rtol=1e-7):
    """Equal on nearly all moderate rows: a sine of a huge number has no digits left to compare."""
    tame = np.isfinite(expected) & (np.abs(expected) < 1e8)
    close = np.isclose(got[tame], expected[tame], rtol=rtol, atol=rtol)
    assert close.sum() >= 0.8 * tame.sum()
