"""A loss: Cauchy's, on simulated data in which every tenth row is a gross outlier."""

import numpy as np

from faigp_deap import FaiGPRegressor, Loss, hookimpl


@hookimpl
def faigp_losses():
    return [Loss("lorentz", lambda y, prediction, w: np.average(np.log1p(((y - prediction) / 0.1) ** 2), weights=w))]


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    X = rng.uniform(0.5, 4, (200, 2))
    y = 3 * X[:, 0] / X[:, 1] ** 2 + rng.normal(0, 0.02, 200)
    y[::10] += rng.uniform(20, 80, 20)
    for loss in ("mse", "lorentz"):
        model = FaiGPRegressor(plugins=[__file__], loss=loss, generations=2, random_state=0)
        print(f"{loss}: {model.fit(X, y).formula_}")
