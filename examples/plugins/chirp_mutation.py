"""A mutation: let the frequency of one wave in a formula drift, by adding the square of its angle to the angle."""

import numpy as np

from faigp_deap import DefaultPreset, FaiGPRegressor, Mutation, hookimpl


def chirp(program, context):
    waves = [part for part in program.nodes() if part.operator.name in ("sin", "cos")]
    if not waves:
        return None
    angle = " + ".join(term.text(context.names) for term in context.rng.choice(waves).operands)
    return f"sin({angle} + {context.rng.gauss(0, 0.03)}*({angle})^2)"


@hookimpl
def faigp_mutations():
    return [Mutation("chirp", chirp, weight=10)]


if __name__ == "__main__":
    X = np.random.default_rng(0).uniform(0, 6, (200, 1))
    preset = DefaultPreset(mutations=[*DefaultPreset.mutations, "chirp"])
    model = FaiGPRegressor(preset, plugins=[__file__], generations=10, random_state=0)
    print(model.fit(X, 2 * np.sin(3 * X[:, 0] + 0.4 * X[:, 0] ** 2)).formula_)
