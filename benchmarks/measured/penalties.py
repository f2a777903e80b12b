"""python -m benchmarks.measured.penalties: fits the penalties for rough tables on real ones, and rewrites their table.

A short search on each table yields some hundred formulas, whose errors on held-out rows and beyond the fitted range
need no labels. The fitted penalties are those under which the scores, taken as log odds, give the least expected error.
A ridge holds them near a first guess. The gain is measured by cross-validation over the tables, and so is the worth of
the criterion's other rules.
"""

from __future__ import annotations

import argparse
import itertools
import pickle
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax

from faigp_deap.grammar.origins import with_centred_columns
from faigp_deap.model_selection import criterion, penalties
from faigp_deap.model_selection.criterion import Criterion
from faigp_deap.numeric.fitter import UNFITTED
from faigp_deap.numeric.tape import Tapes

from ..laws import Array
from ..running import run_all, warm_up
from .contests import Contest, contest
from .real_tables import problems

NAMES = tuple(penalties.ROUGH_TABLE_PENALTIES)
# The first guess at each penalty, and its prior deviation, in nats. One pick among a handful costs about 1.5.
_FIRST_GUESS = np.array([0.0 if name == "further column" else 1.5 for name in NAMES])
_DEVIATION = 0.7
# The scores are divided by this before they are taken as log odds, which smooths the expected error.
_TEMPERATURE = 3.0
# An error that is a tenth larger on one table counts as one nat of evidence against some penalties.
_NATS_IN_A_LOG_ERROR = 10
# A formula's error counts as between these multiples of the best plain model's, so that no one table decides.
_ERROR_RATIOS = (1 / 3, 10)
# No penalty is lower than this. Cheaper columns predict a little better still, but let in many that do not matter.
_LEAST_PENALTY = -1.0
_FOLDS = 4
# Each variant changes some of the criterion's constants, to show what the rule that they belong to is worth.
VARIANTS: dict[str, dict[str, Any]] = {
    "no penalties for rough tables": {"ROUGH_FIT": np.inf},
    "a constant uses a whole row": {"ROWS_FOR_EACH_CONSTANT": 1, "MORE_ROWS_IN_A_TINY_TABLE": 0},
    "a constant uses no more in a tiny table": {"MORE_ROWS_IN_A_TINY_TABLE": 0},
    "a poor fit pays nothing more for its noise model": {"PENALTY_FOR_EACH_POOR_ROW": 0},
}


class Scored(NamedTuple):
    """The formulas of one table, with a row or an entry for each."""

    scores: Array  # without the penalties that are fitted
    features: Array  # the amounts that those penalties multiply
    log_errors: Array  # the logarithms of the errors on the held-out rows, and on those beyond the range

    def pick(self, values: Array) -> Array:
        """Give the errors of the formula that wins at these penalties."""
        return self.log_errors[np.argmin(self.scores + self.features @ values)]


def _current() -> Array:
    return np.array(list(penalties.ROUGH_TABLE_PENALTIES.values()))


@np.errstate(all="ignore")
def scores_of(table: Contest) -> tuple[Array, Array]:
    """Score a table's formulas by the criterion as it stands, and give their features."""
    judge = Criterion(table.task)
    scores = np.empty(len(table.entrants))
    features = np.zeros((len(scores), len(NAMES)))
    kinds = [(each.noise, each.model is not None) for each in table.entrants]
    for noise, are_known in set(kinds):
        places = [place for place, kind in enumerate(kinds) if kind == (noise, are_known)]
        programs = [table.entrants[place].program for place in places]
        models = [table.entrants[place].model for place in places if are_known]
        tapes = Tapes.of(programs)
        fits = judge.under(noise).fit(tapes._replace(free=tapes.free & False), UNFITTED)
        scores[places], _, amounts = judge.verdicts(programs, noise, fits, models)
        features[places] = np.nan_to_num(np.transpose([amounts[name] for name in NAMES])) if amounts else 0
    return scores, features


@np.errstate(all="ignore")
def scored(table: Contest) -> Scored:
    """Score a table's formulas, and measure each one's errors as multiples of those of the best plain model."""
    problem = table.problem
    scores, features = scores_of(table)
    X = with_centred_columns(problem.X, table.task.space.origins)
    misses = np.nan_to_num(np.abs([each.program.evaluate(X) - problem.y for each in table.entrants]), nan=np.inf)
    # The root mean square heeds the worst rows and the mean absolute error the usual ones, so both count.
    parts = [misses[:, rows] for rows in (problem.is_held_out, problem.is_beyond)]
    errors = np.transpose([np.sqrt(np.sqrt(np.mean(each**2, axis=1)) * np.mean(each, axis=1)) for each in parts])
    judge = Criterion(table.task)
    ranked = np.argsort(scores).tolist()
    reference = next((at for at in ranked if judge.plain_name(*table.entrants[at][:2])), ranked[0])
    ratios = np.nan_to_num(errors / errors[reference], nan=1.0).clip(*_ERROR_RATIOS)
    return Scored(scores - features @ _current(), features, np.log(ratios))


def fitted(tables: Sequence[Scored]) -> Array:
    """Give the penalties with the least expected error on these tables, in the order of `NAMES`."""

    def loss(values: Array) -> tuple[float, Array]:
        deviations = (values - _FIRST_GUESS) / _DEVIATION
        total = deviations @ deviations / 2
        slopes = deviations / _DEVIATION
        for scores, features, log_errors in tables:
            chances = softmax(-(scores + features @ values) / _TEMPERATURE)
            nats = _NATS_IN_A_LOG_ERROR * log_errors.mean(axis=1)
            total += chances @ nats
            slopes -= (chances * (nats - chances @ nats)) @ features / _TEMPERATURE
        return float(total), slopes

    return minimize(loss, _FIRST_GUESS, jac=True, bounds=[(_LEAST_PENALTY, None)] * len(NAMES)).x


def cross_validated(tables: Sequence[Scored]) -> Array:
    """Give the errors of each table's winner, under penalties that were fitted without that table."""
    folds = [fitted([each for at, each in enumerate(tables) if at % _FOLDS != fold]) for fold in range(_FOLDS)]
    return np.array([each.pick(folds[at % _FOLDS]) for at, each in enumerate(tables)])


def under(variant: Mapping[str, Any], contests: Sequence[Contest], tables: Sequence[Scored]) -> Array:
    """Give the errors of each table's winner, with some of the criterion's constants changed."""
    with mock.patch.multiple(criterion, **variant):
        return np.array([table.log_errors[np.argmin(scores_of(each)[0])] for each, table in zip(contests, tables)])


def compared(name: str, errors: Array, reference: Array) -> str:
    """Say by how many percent these errors exceed the reference's, on average and with the standard error."""
    gaps = 100 * (errors - reference)
    inside, beyond = (f"{each.mean():+.1f}% ± {each.std() / len(each) ** 0.5:.1f}" for each in gaps.T)
    return f"{name}: {inside} on held-out rows, {beyond} beyond the range"


def with_values(source: str, values: Array) -> str:
    """Put new values, in the order of `NAMES`, into the source of `ROUGH_TABLE_PENALTIES`. The comments stay."""
    head, opening, table = source.partition("ROUGH_TABLE_PENALTIES = {")
    for name, value in zip(NAMES, values):
        table = re.sub(rf'"{name}": -?[\d.]+', f'"{name}": {value:.1f}', table, count=1)
    return head + opening + table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--tables", type=int, default=400)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--cache", type=Path, help="keeps the searches' formulas between runs")
    parser.add_argument("--variants", default="", help="regular expression on the names of the variants to try")
    options = parser.parse_args()
    if options.cache and options.cache.exists():
        contests = pickle.loads(options.cache.read_bytes())
    else:
        warm_up()
        contests = run_all(contest, [(each,) for each in itertools.islice(problems(), options.tables)], options.jobs)
        if options.cache:
            options.cache.write_bytes(pickle.dumps(contests))
    tables = list(map(scored, contests))
    learned = cross_validated(tables)
    print(f"Errors on {len(tables)} tables, against those under penalties that were fitted on other tables")
    print(compared("the best plain model", np.zeros_like(learned), learned))
    print(compared("the first guess", np.array([each.pick(_FIRST_GUESS) for each in tables]), learned))
    values = fitted(tables)
    with mock.patch.dict(penalties.ROUGH_TABLE_PENALTIES, zip(NAMES, values)):
        for name in filter(re.compile(options.variants).search, VARIANTS):
            print(compared(name, under(VARIANTS[name], contests, tables), learned))
    source = Path(penalties.__file__)
    source.write_text(with_values(source.read_text("utf-8"), values), "utf-8")


if __name__ == "__main__":
    main()
