"""Learn each system from one trajectory, and count those that hold from a new start: R² above 0.9 there."""

import argparse
import itertools
import re
import statistics
import time
import warnings

import numpy as np
import sympy
from scipy.integrate import solve_ivp

from faigp_deap import fit_dynamics

from .systems import SYSTEMS

NAMES = "x", "y", "z", "w"
TIMES = np.linspace(0, 10, 150)
MOST_CALLS = 50_000


def trajectory(rates, start):
    """The states at TIMES, or NaN if the system cannot be followed that far."""
    function, calls = sympy.lambdify([sympy.symbols(NAMES[: len(rates)])], rates), itertools.count()

    def slopes(_, state):
        return function(state) if next(calls) < MOST_CALLS else np.nan * state

    solution = solve_ivp(slopes, (0, TIMES[-1]), np.array(start, float), t_eval=TIMES, rtol=1e-10, atol=1e-12)
    return solution.y.T if solution.success else np.full((len(TIMES), len(rates)), np.nan)


def agreement(rates, truth):
    """R² over all states, from the first row of `truth`."""
    left = np.sum((trajectory(rates, truth[0]) - truth) ** 2) / (len(truth) * truth.var(axis=0).sum())
    return max(1 - left, -1) if np.isfinite(left) else -1


def by_faigp(states, seconds, seed):
    return fit_dynamics(TIMES, dict(zip(NAMES, states.T)), seconds, seed).sympy()


def by_pysindy(states, *_):
    """Of 48 settings, the one whose system retraces the samples best, with a small price on each term."""
    import pysindy

    names, systems = list(NAMES[: states.shape[1]]), []
    derivatives = pysindy.FiniteDifference(order=4), pysindy.SmoothedFiniteDifference()
    for degree, waves, cut, derivative in itertools.product((1, 2, 3), (0, 1), (0.005, 0.03, 0.1, 0.25), derivatives):
        terms = pysindy.PolynomialLibrary(degree)
        model = pysindy.SINDy(pysindy.STLSQ(cut), terms + pysindy.FourierLibrary() if waves else terms, derivative)
        model.fit(states, t=TIMES, feature_names=names)
        features = [sympy.sympify(name.replace(" ", "*")) for name in model.get_feature_names()]
        systems.append(list(sympy.Matrix(model.coefficients()) * sympy.Matrix(features)))
    return max(systems, key=lambda rates: agreement(rates, states) - 3e-4 * sum(len(each.args) for each in rates))


METHODS = {"faigp": by_faigp, "pysindy": by_pysindy}


def main(arguments=None):
    parser = argparse.ArgumentParser(prog="python -m benchmarks.dynamics", description=__doc__)
    parser.add_argument("--method", choices=METHODS, default="faigp")
    parser.add_argument("--noise", type=float, default=0, help="its deviation, as a share of each value")
    parser.add_argument("--seconds", type=float, default=20)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="", help="a regular expression for the systems' names")
    options, scores, seconds = parser.parse_args(arguments), [], []
    for number, system in enumerate(SYSTEMS):
        if re.search(options.only, system.name):
            truth, rng = sympy.sympify(system.rates.split(";")), np.random.default_rng([options.seed, number])
            clean = trajectory(truth, system.start)
            states, begun = clean * rng.normal(1, options.noise, clean.shape), time.perf_counter()
            with warnings.catch_warnings(action="ignore"):
                rates = METHODS[options.method](states, options.seconds, options.seed)
                seconds.append(time.perf_counter() - begun)
                scores.append(agreement(rates, trajectory(truth, system.other_start)))
            found = "; ".join(str(sympy.N(rate, 3)) for rate in rates)
            print(f"{system.name:16} {scores[-1]:6.3f} {seconds[-1]:5.1f} s  {found:.110}", flush=True)
    held = sum(score > 0.9 for score in scores)
    print(f"{options.method}: {held} of {len(scores)} hold, in a median of {statistics.median(seconds):.1f} s")


if __name__ == "__main__":
    main()
