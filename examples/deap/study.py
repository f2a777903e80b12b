"""A small study: tournament against epsilon-lexicase selection, at equal budgets and over several seeds.

It prints each scheme's error on new rows, and draws the course of the loss from the logbooks into `study.png`. The data
is simulated. The `paper` preset is used because its children replace their parents, so that the selection of parents is
the only selection that there is.
"""

import numpy as np
from deap import tools
from matplotlib.figure import Figure

from faigp_deap import FaiGPRegressor, PaperPreset

SCHEMES = {
    "tournament": {"configure": lambda toolbox: toolbox.register("select", tools.selTournament, tournsize=5)},
    "epsilon-lexicase": {
        "configure": lambda toolbox: toolbox.register("select", tools.selAutomaticEpsilonLexicase),
        "objectives": "errors",
    },
}


def simulate(rows, seed):
    X = np.random.default_rng(seed).uniform(0.5, 3, (rows, 2))
    return X, X[:, 0] ** 2 / (1 + X[:, 1]) + np.sin(2 * X[:, 1])


def run(scheme, seed, budget):
    """Fit one table with one scheme. Without early stopping, every run spends its whole budget."""
    shared = {"loss": "mse", "regularizers": (), "population_size": 50, "max_size": 30}
    preset = PaperPreset(max_evaluations=budget, early_stopping=False, **shared, **SCHEMES[scheme])
    return FaiGPRegressor(preset, random_state=seed).fit(*simulate(30, seed))


def best_so_far(logbook, checkpoints):
    """Give the lowest loss that a run had met at each of these numbers of evaluations."""
    evaluations, losses = logbook.select("evaluations", "best_loss")
    return np.minimum.accumulate(losses)[np.searchsorted(evaluations, checkpoints, side="right") - 1]


def main(seeds=5, budget=2000, path="study.png"):
    X_new, y_new = simulate(1000, seed=seeds)
    checkpoints = np.arange(50, budget + 1, 50)
    figure = Figure(layout="constrained")
    axes = figure.add_subplot(xlabel="fitted candidates", ylabel="lowest mean squared error so far", yscale="log")
    for scheme in SCHEMES:
        models = [run(scheme, seed, budget) for seed in range(seeds)]
        low, median, high = np.percentile([best_so_far(each.logbook_, checkpoints) for each in models], [25, 50, 75], 0)
        axes.plot(checkpoints, median, label=scheme)
        axes.fill_between(checkpoints, low, high, alpha=0.2)
        spent = np.mean([each.total_evaluations_ for each in models])
        errors = [np.nanmedian(np.abs(each.predict(X_new) - y_new)) for each in models]
        print(f"{scheme}: {spent:.0f} evaluations a run; median errors on new rows {np.round(errors, 3)}")
    axes.legend(title=f"median and quartiles of {seeds} seeds")
    figure.savefig(path)


if __name__ == "__main__":
    main()
