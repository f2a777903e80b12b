import numpy as np

from faigp_deap import DefaultPreset, FaiGPRegressor


def hard_table(rows=120):
    """Bumps that no short formula fits, so that a search runs to the end of its budget."""
    rng = np.random.default_rng(0)
    X = rng.uniform(1, 3, (rows, 2))
    return X, sum(rng.normal() * np.exp(-4 * ((X - rng.uniform(1, 3, 2)) ** 2).sum(axis=1)) for _ in range(20))


def small_search(**settings):
    return FaiGPRegressor(
        **{
            "preset": DefaultPreset(max_size=16, prior="uniform", operators=("affine", "exp")),
            "population_size": 6,
            "generations": 21,
        }
        | {"random_state": 0}
        | settings
    )


def front_of(model):
    return [(member.program, member.loss, member.score) for member in model.pareto_front_], model.program_


def write_csv(path, X, y):
    header = ",".join([*(f"x{index}" for index in range(X.shape[1])), "y"])
    np.savetxt(path, np.column_stack([X, y]), "%.17g", ",", header=header, comments="")
    return str(path)
