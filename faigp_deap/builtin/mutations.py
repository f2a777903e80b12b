"""The default mutations, and how often each is picked. The weights follow what each gains for its time."""

from __future__ import annotations

from ..extension.variation import Mutation
from .deferred import Deferred

_WEIGHTS: dict[str, dict[str, float]] = {
    "guided": {"add_term": 4, "add_operand": 5, "correct": 6, "modulate": 2, "add_factor": 2, "exchange": 5, "join": 5},
    "multi_term": {"add_product": 0.8, "refill": 0.4},
    "periodic": {"add_wave": 1, "add_mixed_wave": 0.3},
    "radical": {"add_root": 0.3},
    "broods": {"best_factor": 4, "best_replacement": 4, "best_wrapper": 3, "best_shift": 3},
    "algebraic": {"rearrange": 3},
    "point": {
        "free_exponents": 4,
        "change_exponent": 3,
        "swap_variable": 1,
        "swap_operator": 3,
        "to_logarithm": 6,
        "restart_constants": 1.5,
    },
    "structural": {
        "drop": 10,
        "times_variable": 3,
        "shift": 2,
        "add_constant": 3,
        "wrap": 4,
        "raise_whole": 3,
        "copy_term": 4,
        "substitute": 2,
        "reuse_part": 2,
    },
}
_LABELS = {"add_wave": ("sin", "cos")}

MUTATIONS = [
    Mutation(name, Deferred(f"mutation.{module}", name), weight, labels=_LABELS.get(name, ()))
    for module, weights in _WEIGHTS.items()
    for name, weight in weights.items()
]
