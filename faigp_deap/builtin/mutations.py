"""The default mutations. Their weights are in `evolution/rates.py`."""

from __future__ import annotations

from ..evolution.rates import MUTATION_WEIGHTS
from ..extension.variation import Mutation
from .deferred import Deferred

# The mutations that each module of `evolution.mutation` defines.
_NAMES = {
    "guided": "add_term add_operand correct modulate add_factor exchange join",
    "multi_term": "add_product refill",
    "periodic": "add_wave",
    "broods": "best_factor best_replacement best_wrapper best_shift",
    "algebraic": "rearrange",
    "point": "free_exponents change_exponent swap_variable swap_operator to_logarithm restart_constants",
    "structural": "drop times_variable shift add_constant wrap raise_whole copy_term substitute reuse_part",
}
# A mutation listed here is drawn more often if the prior (a prediction, made from the table, of what the true formula
# contains) favours one of these operators.
_LABELS = {"add_wave": ("sin", "cos")}

MUTATIONS = [
    Mutation(name, Deferred(f"mutation.{module}", name), MUTATION_WEIGHTS[name], labels=_LABELS.get(name, ()))
    for module, names in _NAMES.items()
    for name in names.split()
]

# Names that earlier releases offered. Each is still accepted, and stands for the nearest mutation that remains.
RETIRED_MUTATIONS = {"add_mixed_wave": "add_wave", "add_root": "raise_whole"}
