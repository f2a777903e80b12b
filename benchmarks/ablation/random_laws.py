"""Long random formulas in two to seven variables, each fixed by its number."""

from __future__ import annotations

from random import Random

import numpy as np

from ..paper.problems import Benchmark

_FEWEST_VARIABLES, _MOST_VARIABLES = 2, 7
_SIZES = range(10, 19)  # as `Program.size` counts
_REPEATED_LEAVES = (1, 3)  # beside one for each variable
_MOST_LEAVES_IN_A_FUNCTION = 3
_RANGE, _ROWS = (0.5, 3.0), 300
_JOINS = {"+": 3, "-": 3, "*": 4, "/": 2}
_FUNCTIONS = ("sqrt({})", "exp({})", "log({})", "sin({})", "cos({})", "({})^2")
# The share of parts that go inside a function, and of variables that get a coefficient.
_INSIDE_A_FUNCTION, _WITH_A_COEFFICIENT = 0.25, 0.15
# A few rows near a pole would hold all the variance, so no |y| may exceed the median by more than this factor.
_HIGHEST_PEAK = 30


def _tree(leaves: list[str], rng: Random) -> str:
    """A random formula that reads each of the leaves once."""
    if len(leaves) == 1:
        text = f"{rng.uniform(0.3, 4):.2f}*{leaves[0]}" if rng.random() < _WITH_A_COEFFICIENT else leaves[0]
    else:
        cut, (join,) = rng.randrange(1, len(leaves)), rng.choices(list(_JOINS), list(_JOINS.values()))
        text = f"({_tree(leaves[:cut], rng)}) {join} ({_tree(leaves[cut:], rng)})"
    is_inside = len(leaves) <= _MOST_LEAVES_IN_A_FUNCTION and rng.random() < _INSIDE_A_FUNCTION
    return rng.choice(_FUNCTIONS).format(text) if is_inside else text


def _is_fair(law: Benchmark) -> bool:
    try:
        program = law.program
    except ValueError:  # a part cancelled, and left a division by zero
        return False
    with np.errstate(all="ignore"):
        sizes = np.abs(law.table(seed=0)[1])
    is_whole = program.size in _SIZES and len(program.variables()) == len(law.ranges)
    return is_whole and bool(np.isfinite(sizes).all() and sizes.max() < _HIGHEST_PEAK * np.median(sizes))


def random_law(number: int) -> Benchmark:
    """The law of this number. Consecutive numbers go through the counts of variables in turn."""
    rng = Random(number)
    names = [f"x{index}" for index in range(_FEWEST_VARIABLES + number % (_MOST_VARIABLES - _FEWEST_VARIABLES + 1))]
    while True:
        leaves = names + rng.choices(names, k=rng.randint(*_REPEATED_LEAVES))
        rng.shuffle(leaves)
        law = Benchmark(f"random-{number}", _tree(leaves, rng), dict.fromkeys(names, _RANGE), _ROWS)
        if _is_fair(law):
            return law
