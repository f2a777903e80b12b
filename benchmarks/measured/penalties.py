"""python -m benchmarks.measured.penalties: fits the features' penalties on simulated tables, and rewrites their table.

A short search on each table yields some hundred scored formulas. The good ones are those that follow the law inside
and beyond the table, and that its owner would not reject for waves or length. The fitted penalties are those under
which the scores, taken as log odds, put the most weight on good formulas. This is a conditional logit, with a ridge
towards the first guess.
"""

from __future__ import annotations

import argparse
import pickle
import re
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from joblib import Parallel, delayed
from scipy.optimize import minimize
from scipy.special import logsumexp

from faigp_deap import DefaultPreset, FaiGPRegressor, Program
from faigp_deap.model_selection import penalties
from faigp_deap.model_selection.criterion import Criterion, penalty_of

from ..laws import Array
from .tables import WAVY, Table, simulate

# A symbol among a handful costs 1 to 2 nats, and behaviour that one law in fifty has costs 4.
FIRST_GUESS = {
    "variable": 1.5,
    "constant term": 0.4,
    "bracket": 0.75,
    "exp": 1.9,
    "log": 1.9,
    "wave": 1.9,
    "other function": 1.9,
    "power": 0.75,
    "negative power": 0.6,
    "half power": 1.0,
    "real power": 1.9,
    "real power in a power law": 0.4,
    "faint power": 0.75,
    "doubling of a power": 1.6,
    "raised function": 1.1,
    "nesting": 0.75,
    "repeated variable": 0.5,
    "known curve": 0.5,
    "constant of a known curve": 0.5,
    "pole": 6.0,
    "cusp": 3.0,
    "straying": 15.0,
    "any wave": 4.0,
    "frequencies": 1.5,
    "unseen wave": 3.0,
    "pole beyond": 4.0,
    "turn beyond": 4.0,
    "sign change beyond": 2.0,
    "explosion beyond": 2.0,
    "pole before": 1.0,
    "turn before": 1.0,
    "warped wave": 2.5,
    "outrun wave": 5.0,
}
# A penalty's prior deviation, as a fraction of its first guess plus one nat. A looser one does no better on held-out
# tables, and makes variables nearly free, since every simulated law needs all of its columns.
_TRUST = 0.05
_LEAST_PENALTY = 0.2  # nothing is free, or exact fits could grow idle parts
_KEPT = 200
_NEARLY_THE_BEST = 1.5  # times the least error of any formula that was met
_HELD_OUT = 4  # every so many tables are left out of a first fit, to test it


class Contest(NamedTuple):
    """The formulas met on one table: their scores without the penalties, their features, and which are good."""

    evidence: Array
    features: Array
    is_good: Array


def _risk(program: Program, table: Table) -> float:
    """The root mean square miss in units of the scatter, inside the table and half as far again."""
    X = np.repeat(table.X, 2, axis=0)
    X[:, 0] = np.linspace(X[:, 0].min(), X[:, 0].max() + np.ptp(X[:, 0]) / 2, len(X))
    truth = table.law(X)
    allowed = table.deviation(truth) + 0.02 * np.abs(truth)
    has_waves = any(part.operator.name in ("sin", "cos") for part in program.nodes())
    if (has_waves and table.shape not in WAVY) or program.size > 1.5 * table.size + 2:
        return np.inf
    return float(np.nan_to_num(np.sqrt(np.mean(((program.evaluate(X) - truth) / allowed) ** 2)), nan=np.inf))


@np.errstate(all="ignore")
def contest(seed: int) -> Contest | None:
    """Search one simulated table, and note every formula that the criterion scores. None if no formula is usable."""
    table, met, verdicts = simulate(seed), dict[object, tuple[float, Program, list[float]]](), Criterion.verdicts

    def noting(criterion: Criterion, programs: list[Program], *arguments: Any) -> Any:
        found = verdicts(criterion, programs, *arguments)
        for index, program in enumerate(programs):
            features = [float(found.features[name][index]) if name in found.features else 0.0 for name in FIRST_GUESS]
            key, entry = (program.shape, "known curve" in found.features), (found.scores[index], program, features)
            if entry[0] < met.get(key, (np.inf,))[0] and max(program.variables(), default=0) < table.X.shape[1]:
                met[key] = entry
        return found

    with mock.patch.object(Criterion, "verdicts", noting):
        model = FaiGPRegressor(DefaultPreset(islands=1), population_size=150, generations=10, random_state=seed)
        model.fit(table.X, table.y)
    scores, programs, rows = zip(*sorted(met.values(), key=lambda entry: entry[0])[:_KEPT])
    features, risks = np.array(rows), np.array([_risk(program, table) for program in programs])
    if not risks.min() < np.inf:
        return None
    evidence = np.array(scores) - penalty_of(dict(zip(FIRST_GUESS, features.T)))
    return Contest(evidence, features, risks <= max(_NEARLY_THE_BEST * risks.min(), 0.7))


def fitted(contests: list[Contest]) -> Array:
    """The penalties that put the most weight on good formulas, in the order of `FIRST_GUESS`."""
    guess = np.array(list(FIRST_GUESS.values()))
    precision = (_TRUST * (guess + 1)) ** -2

    def loss(trial: Array) -> tuple[float, Array]:
        total, slope = precision @ (trial - guess) ** 2 / 2, precision * (trial - guess)
        for evidence, features, is_good in contests:
            odds = -evidence - features @ trial
            everything, good = logsumexp(odds), logsumexp(odds[is_good])
            # One table in twenty may be beyond any penalties, and must not drag them along.
            hit = 0.95 * np.exp(good - everything)
            pull = np.exp(odds[is_good] - good) @ features[is_good] - np.exp(odds - everything) @ features
            total, slope = total - np.log(hit + 0.05 / len(odds)), slope + pull * hit / (hit + 0.05 / len(odds))
        return float(total), slope

    return minimize(loss, guess, jac=True, bounds=[(_LEAST_PENALTY, None)] * len(guess)).x


def hits(contests: list[Contest], trial: Array) -> str:
    """Say on how many tables a good formula would win at these penalties."""
    good = sum(each.is_good[np.argmin(each.evidence + each.features @ trial)] for each in contests)
    return f"{good:.0f} of {len(contests)}"


def with_values(source: str, values: Array) -> str:
    """Put new values, in the order of `FIRST_GUESS`, into the source of `FEATURE_PENALTIES`. The comments stay."""
    head, opening, table = source.partition("FEATURE_PENALTIES = {")
    for name, value in zip(FIRST_GUESS, values):
        table = re.sub(rf'"{name}": [\d.]+', f'"{name}": {value:.2f}', table, count=1)
    return head + opening + table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--tables", type=int, default=320)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--cache", type=Path, help="keeps the searches' formulas between runs")
    options = parser.parse_args()
    if options.cache and options.cache.exists():
        contests = list(map(Contest._make, pickle.loads(options.cache.read_bytes())))
    else:
        contests = list(filter(None, Parallel(options.jobs)(map(delayed(contest), range(options.tables)))))
        if options.cache:
            options.cache.write_bytes(pickle.dumps(list(map(tuple, contests))))
    tested, trained = contests[::_HELD_OUT], [each for i, each in enumerate(contests) if i % _HELD_OUT]
    trials = {"no penalties": np.zeros(len(FIRST_GUESS)), "the first guess": np.array(list(FIRST_GUESS.values()))}
    for name, trial in (trials | {"fitted penalties": fitted(trained)}).items():
        print(f"Held-out tables with a good answer under {name}: {hits(tested, trial)}")
    source = Path(penalties.__file__)
    source.write_text(with_values(source.read_text("utf-8"), fitted(contests)), "utf-8")


if __name__ == "__main__":
    main()
