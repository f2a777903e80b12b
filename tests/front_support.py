"""Models that the tests of files, exports and reports share."""

import numpy as np
import pandas as pd

from faigp_deap import Program
from faigp_deap.api.models import model_from_programs

AWKWARD_NAMES = [
    *["N", "E", "lambda", "sin", "pi", "np", "wind speed", "wind_speed", "T (°C)", "hum_%", "x0", "formula", "a-b"],
    *["<script>alert(1)</script>", "=1+1", r"\input{x}", "*/", '"""', "$x^$", "a`b", "two\nlines", "{0}"],
]


def model_of(texts, names=("u", "v"), low=0.5, operators=None, target="y", **options):
    """A model whose front is `texts`, which are written over x0, x1, ..., and its table."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.uniform(low, 3, (30, len(names))), columns=list(names))
    table.iloc[0] = low
    programs = [Program.parse(text, [f"x{index}" for index in range(len(names))], operators) for text in texts]
    y = pd.Series(programs[0].evaluate(table.to_numpy()) + rng.normal(0, 0.01, 30), name=target)
    return model_from_programs(programs, table, y, **options), table, y


def awkward_model(target="</title><script>alert(2)</script>*/"):
    text = " + ".join(f"{index + 1.123456789012}*x{index}" for index in range(len(AWKWARD_NAMES)))
    return model_of([text, "x13", "2.5"], AWKWARD_NAMES, target=target)
