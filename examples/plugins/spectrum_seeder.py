"""A seeder: propose sums of the strongest tones in the first column's spectrum. The fit then tunes their constants."""

import numpy as np

from faigp_deap import DefaultPreset, FaiGPRegressor, Seeder, hookimpl

RATES = np.arange(1, 100, 0.25)


def tones(context):
    x, left, terms = context.X[:, 0], context.y, []
    for _ in range(6):
        spectrum = 2 * np.exp(-1j * np.outer(RATES, x)) @ left / len(x)
        peak = np.abs(spectrum).argmax()
        size, phase = np.abs(spectrum[peak]), np.angle(spectrum[peak])
        left = left - size * np.cos(RATES[peak] * x + phase)
        terms.append(f"{size}*cos({RATES[peak]}*{context.names[0]} + {phase})")
        yield " + ".join(terms)


@hookimpl
def faigp_seeders():
    return [Seeder("tones", tones)]


if __name__ == "__main__":
    x = np.random.default_rng(0).uniform(0, 2, 300)
    y = np.sin(17 * x) + 0.8 * np.cos(29 * x) + 0.6 * np.sin(41 * x)
    preset = DefaultPreset(seeders=[*DefaultPreset.seeders, "tones"])
    print(FaiGPRegressor(preset, plugins=[__file__], generations=3, random_state=0).fit(x[:, None], y).formula_)
