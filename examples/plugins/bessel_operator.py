"""An operator: the Bessel function J0. The file is also a plugin for `faigp fit --plugin`."""

import numpy as np
from scipy.special import j0

from faigp_deap import FaiGPRegressor, Operator, hookimpl


@hookimpl
def faigp_operators():
    return [Operator("j0", j0)]


if __name__ == "__main__":
    X = np.random.default_rng(0).uniform(0, 10, (200, 1))
    y = 2.5 * j0(1.7 * X[:, 0]) + 0.3 * X[:, 0]
    model = FaiGPRegressor(plugins=[__file__], operators=["affine", "sin", "exp", "j0"], random_state=0)
    print(model.fit(X, y).formula_)
