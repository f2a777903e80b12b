"""A prior from weights that the user writes down."""

import json
import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

from faigp_deap import Prior

VARIABLE = "FAIGP_WEIGHTS"


def weighted(weights: Mapping[str, float]) -> Prior:
    """For example `weighted({"exp": 5, "sin": 0.1, "^2": 3})`."""
    fixed = dict(weights)
    return Prior("weights", lambda X, y, operator_names: fixed)


def weights_from_file(X: object, y: object, operator_names: Sequence[str]) -> dict[str, float]:
    """The same for the command line, from the JSON file that an environment variable names."""
    if not os.environ.get(VARIABLE):
        warnings.warn(f"the prior 'weights' is uniform until {VARIABLE} names a JSON file", stacklevel=2)
        return {}
    return json.loads(Path(os.environ[VARIABLE]).read_text(encoding="utf-8"))
