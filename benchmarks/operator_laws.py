"""Recovery of laws with fitted constants inside and outside min, max, atan or a plugin's operator of two arguments.

The tables are simulated: 200 noiseless rows of three variables, uniform on [-3, 3].
"""

import argparse
import time

import numpy as np

from faigp_deap import DefaultPreset, FaiGPRegressor, Operator, Program

NAMES = ["x", "y", "z"]
ADDED = {
    "hypot": Operator("hypot", np.hypot, arity=2),
    "atan2": Operator("atan2", np.arctan2, arity=2),
    "softmax": Operator("softmax", np.logaddexp, arity=2),
    "min": "min",
    "max": "max",
}
LAWS = [
    "2.3*hypot(1.7*x, y - 0.4) + 0.6*z",
    "1.4*z/hypot(x + 0.8, 2.1*y + 4.3)",
    "0.7*z*atan2(1.3*x, y + 0.6) - 1.2",
    "1.6*softmax(0.8*x*y, -1.4*z) + 0.3",
    "max(1.3*x*y, 0.7*z + 1.1) - 0.4*x",
    "1.8*z*max(x - 0.6, 0.45*y) + 2.2",
    "min(0.6*x^2, 1.9*y + 2.4) + 0.8*sin(z)",
    "2.6*exp(0.4*min(x, 1.5*y)) - 0.9*z",
    "1.5*atan(2.2*x*y - 0.7) + 0.3*z",
    "0.9*z*atan(1.6*x - 0.8*y) + 1.7",
]


def attempt(law, seed, seconds):
    """Whether the answer's text reads back as the law, on fresh rows of a wider range. Then its time and text."""
    operators = [*DefaultPreset.operators, *(each for name, each in ADDED.items() if f"{name}(" in law)]
    truth, random = Program.parse(law, NAMES, [*operators, "atan"]), np.random.default_rng(seed)
    X, fresh = random.uniform(-3, 3, (200, 3)), random.uniform(-4, 4, (1000, 3))
    began = time.process_time()
    model = FaiGPRegressor(operators=operators, max_time=seconds, n_jobs=1, random_state=seed).fit(X, truth.evaluate(X))
    spent = time.process_time() - began
    answer = Program.parse(model.formula_.text(None), ["x0", "x1", "x2"], operators)
    is_law = np.allclose(answer.evaluate(fresh), truth.evaluate(fresh), rtol=1e-7, atol=1e-7)
    return is_law and answer.size <= truth.size + 2, spent, str(model.formula_)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--seconds", type=float, default=10)
    options = parser.parse_args()
    attempt(LAWS[0], 0, 0.5)  # imports and loads the kernels
    for seed in range(options.seeds):
        results = [attempt(law, seed, options.seconds) for law in LAWS]
        for law, (recovered, seconds, text) in zip(LAWS, results):
            print(f"{'ok  ' if recovered else 'miss'} {seconds:5.1f} s  {law:42} {text:.100}")
        times = [seconds for _, seconds, _ in results]
        print(f"Seed {seed}: {sum(each[0] for each in results)} of {len(LAWS)}, median {np.median(times):.1f} s")


if __name__ == "__main__":
    main()
