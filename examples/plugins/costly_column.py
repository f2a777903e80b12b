"""A regularizer: column 0 is costly to measure, so a formula that reads it has to be much better."""

import numpy as np

from faigp_deap import FaiGPRegressor, Regularizer, hookimpl


@hookimpl
def faigp_regularizers():
    return [Regularizer("costly", lambda generation: [0.5 * (0 in each.variables()) for each in generation.programs])]


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    precise = rng.uniform(1, 3, 100)
    X, y = np.column_stack([precise, precise + rng.normal(0, 0.02, 100)]), 2 * precise**2
    for regularizers in ([], ["costly"]):
        model = FaiGPRegressor(plugins=[__file__], regularizers=regularizers, generations=2, random_state=0)
        print(f"{regularizers}: {model.fit(X, y).formula_}")
