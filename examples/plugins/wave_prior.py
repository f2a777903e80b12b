"""A prior: a target that often changes direction along the first column makes sines and cosines likelier."""

import numpy as np

from faigp_deap import FaiGPRegressor, Prior, hookimpl


def waves(X, y, operator_names):
    turns = np.count_nonzero(np.diff(np.sign(np.diff(y[np.argsort(X[:, 0])]))))
    return dict.fromkeys(["sin", "cos"], 10.0 if turns > 2 else 0.1)


@hookimpl
def faigp_priors():
    return [Prior("waves", waves)]


if __name__ == "__main__":
    X = np.random.default_rng(0).uniform(0, 10, (100, 1))
    model = FaiGPRegressor(plugins=[__file__], prior="waves", random_state=0)
    print(model.fit(X, X[:, 0] * np.sin(2 * X[:, 0])).formula_)
