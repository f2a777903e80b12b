"""Finds the functions for the holes of given equations, with all other constants fitted around them.

A hole is an unknown function, such as f in dB/dt = k·A - f(B), and a body is a formula that fills it. A few general
bodies, the stand-ins, are fitted first, which gives a solution near the readings. Near that solution, the readings
depend linearly on the hole's function. That turns the search for the function into a regression, as the weak form does
for a free equation. Textbook curves, sparse regression and the ordinary search propose bodies by that regression, and
the likeliest are then fitted within the whole system.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...extension.known_models import KnownModel
from ...grammar.intervals import Box, box_of
from ...grammar.operators import Array
from ...grammar.program import Program
from ...model_selection.dynamics.criterion import RIVALRY
from ...model_selection.dynamics.given import under_the_best_noise
from ...model_selection.dynamics.holes import HoleCriterion
from ...model_selection.normalisation import normalised
from ...numeric import deadline
from ...numeric.dynamics.multistart import is_exact, optima, thinned
from ...numeric.fitter import CAREFUL
from ...task.base import Task
from ...task.dynamics.fits import GivenFit, first_curves, refitted
from ...task.dynamics.freedom import open_tapes
from ...task.dynamics.holes import Body, Holes, weak_form_of
from ...task.dynamics.integrals import WeakForm
from ...task.dynamics.trials import Trial
from ...task.space.search_space import SearchSpace
from ..clock import Clock, Stage
from ..config import SearchConfig
from ..run import run
from . import bodies as proposals
from .rounds import round_lengths

# A stand-in only has to come near the readings, so it gets at most this many races of random starts.
_RACES_FOR_A_STAND_IN = 2
# After its first steps, a fit that leaves a pattern is abandoned if it is this many nats less likely than the best.
_HOPELESS = 25.0
# At most this many bodies from one batch of proposals are fitted within the whole system.
_MOST_FITTED = 8
# The holes take turns to get new proposals, at most this many times in a row.
_MOST_SWEEPS = 4
# A round of the ordinary search counts as a gain if it lowers the best score by more than this many nats.
_GAIN = 1.0
# If the residuals look like noise, the search ends after this many rounds without a gain.
_PATIENCE = 1
# If they show a pattern, the function has not been found, and the search waits this many rounds.
_PATIENCE_WITH_A_PATTERN = 3
# A body with at most this many constants that leaves only noise is accepted without the ordinary search.
_FEW_CONSTANTS = 2
# At most this many other fillings are refitted and reported beside the best.
_MOST_RIVALS = 3
# A needless constant gains more than this many nats in only one fit of twenty.
_GAIN_BY_CHANCE = 1.92
# All exact fits get this negative log likelihood, which is below that of any fit with noise.
_NLL_IF_EXACT = -1e7
# When the estimate of the noise changes, this many of the best trials are refitted and kept.
_MOST_REWEIGHED = 12
# No further stand-in is tried once this share of the time has gone.
_SHARE_FOR_STAND_INS = 0.3
# One run of the ordinary search may take this share of the time that is left.
_SHARE_OF_TIME = 0.6


class Searcher(NamedTuple):
    """What the preset gives to the search for a hole."""

    # This makes the search space for a table, from its X, y, weights and names.
    space_of: Callable[[Array, Array, Array, Sequence[str]], SearchSpace]
    # This makes the task for a weak form, from that form, the points of its table and a search space.
    task_on: Callable[[WeakForm, Array, SearchSpace], Task]
    configure: Callable[[Task], SearchConfig]
    generations: int | None


class Filling(NamedTuple):
    """A system with a body in each hole, its score in nats, and the range of each hole's arguments."""

    score: float
    fit: GivenFit
    bodies: Mapping[str, Body]
    ranges: Mapping[str, Box]


class _Scored(NamedTuple):
    """A trial with its score in nats, which is infinite if the preset does not allow one of its bodies."""

    score: float
    trial: Trial


class _Problem(NamedTuple):
    """The search for one hole's function, about the solution of one trial."""

    about: Trial
    form: WeakForm
    points: Array  # where the form's `slopes` estimate the function
    task: Task
    criterion: HoleCriterion


class HoleSearch:
    """The bodies that have been tried for the holes of one system, and the steps that propose more."""

    def __init__(self, holes: Holes, X: Array, scatter: str, searcher: Searcher, clock: Clock) -> None:
        self._holes = holes
        self._all_readings = X
        self._scatter = scatter
        self._searcher = searcher
        self._clock = clock
        self._tried: dict[tuple[bytes, ...], _Scored] = {}
        self._curves: dict[str | None, KnownModel] = {}
        self._opening = self._reweighed(self._closest_stand_in())
        self._problems = {hole: self._problem(hole, self._opening) for hole in holes.holes}

    @property
    def _ranking(self) -> list[_Scored]:
        return sorted(self._tried.values(), key=lambda each: each.score)

    @property
    def _best(self) -> _Scored:
        """The best trial that the preset allows, or the opening one as long as there is none."""
        return min([_Scored(math.inf, self._opening), *self._tried.values()], key=lambda each: each.score)

    def run(self) -> list[Filling]:
        """Search until nothing more is gained or the budget is spent, and give the best filling and its rivals."""
        self._record(self._opening)
        is_late = self._clock.ends(Stage.SEARCH)

        def must_stop() -> bool:
            return is_late() and self._best.score < math.inf

        try:
            with suppress(deadline.Overdue), deadline.limited(is_late, must_stop):
                self._improve()
                self._evolve()
        except KeyboardInterrupt:  # An application's own handler of Ctrl-C raises this.
            self._clock.interrupt()
        if self._best.score == math.inf:
            raise ValueError("no function within the operators and limits could be fitted in the equations")
        with deadline.lifted():
            return self._finished()

    def _closest_stand_in(self) -> Trial:
        """Race the constants of the system with each stand-in in its holes, until one leaves only noise."""
        holes = self._holes
        X = self._all_readings
        trials: list[Trial] = []
        is_late = self._clock.part(_SHARE_FOR_STAND_INS * self._clock.seconds_until(Stage.SEARCH), 0).ends(Stage.SEARCH)
        for own in zip(*(proposals.stand_ins(hole.arguments) for hole in holes.holes.values())):
            bodies = holes.renamed(dict(zip(holes.holes, own)))
            model = holes.filled(bodies)
            curve = thinned(next(first_curves(model.solution(X), X, self._scatter)))
            fits = optima(curve, model.layout.starts, _RACES_FOR_A_STAND_IN)
            trials += [Trial(bodies, model, curve, values) for values in fits[:1]]
            if trials and (is_late() or not trials[-1].may_be_a_false_minimum):
                break
        if not trials:
            raise ValueError("the equations cannot be integrated as far as the last reading, with any function tried")
        return min(trials, key=lambda each: each.error)

    def _reweighed(self, trial: Trial) -> Trial:
        """Choose the noise that suits a trial, and give the trial with the weights that go with it."""
        fit = under_the_best_noise(trial.model, trial.curve.X, self._scatter, [trial.values])
        return replace(trial, curve=fit.curve, values=fit.values)

    def _reweigh_all(self) -> None:
        """Estimate the noise anew from the best fit, and refit the leading trials under it."""
        with deadline.lifted():
            leading = self._ranking[:_MOST_REWEIGHED]
            self._opening = self._reweighed(self._best.trial)
            self._problems = {hole: self._problem(hole, self._opening) for hole in self._holes.holes}
            self._tried = {}
            for _, trial in leading:
                self._record(trial.weighted_as(self._opening).fitted())

    def _problem(self, hole: str, about: Trial) -> _Problem:
        """Make the weak form of one hole about a trial's solution."""
        holes = self._holes
        response = holes.linearised(hole, about.bodies, about.model, about.curve, about.values)
        others = [index for index, name in enumerate(about.model.names) if name not in about.bodies[hole].values]
        form, points = weak_form_of(response, about.curve, about.values, others)
        space = self._searcher.space_of(points, form.slopes, form.weights, holes.holes[hole].arguments)
        self._curves |= {each.name: each for each in space.known_models}
        # The textbook curves are fitted within the whole system, so the ordinary search need not try them.
        task = self._searcher.task_on(form, points, replace(space, box=box_of(response.points), known_models=()))
        return _Problem(about, form, points, task, HoleCriterion(task, len(about.curve.X), about.sharpness))

    def _renewed(self, hole: str) -> _Problem:
        """Give a hole's problem about the best trial."""
        if self._problems[hole].about is not self._best.trial:
            self._problems[hole] = self._problem(hole, self._best.trial)
        return self._problems[hole]

    def _improve(self) -> None:
        """Propose bodies for each hole in turn about the best solution, until that stops getting better."""
        for sweep in range(_MOST_SWEEPS):
            before = self._best.trial.nll
            for hole in self._holes.holes:
                about, form, points, task, criterion = self._renewed(hole)
                for body in proposals.known_curves(self._curves.values(), task.space, points, form.slopes):
                    self._try(about, hole, body)
                about, form, _, task, criterion = self._renewed(hole)
                current = self._holes.program(hole, about.bodies[hole])
                self._offer(hole, proposals.sums_and_ratios(task, form, criterion, current))
            # With several holes, the first ones were chosen beside stand-ins, so they always get a second sweep.
            if self._best.trial.nll > before - RIVALRY and (sweep or len(self._problems) == 1):
                break
            self._reweigh_all()

    def _evolve(self) -> None:
        """Run rounds of the ordinary search on each hole's weak form."""
        idle = 0
        for number, generations in enumerate(round_lengths(self._searcher.generations)):
            if idle >= self._patience():
                break
            before = self._best.score
            for place, hole in enumerate(self._holes.holes):
                deadline.check()
                task = self._renewed(hole).task
                config = self._searcher.configure(task)
                seed = config.seed + number * len(self._problems) + place
                share = self._clock.part(_SHARE_OF_TIME * self._clock.seconds_until(Stage.SEARCH), len(task))
                answer = run(replace(config, seed=seed, generations=generations), None, None, share, lambda *_: None)
                if share.interrupted:
                    raise KeyboardInterrupt
                self._offer(hole, [each.program for each in answer.front])
            idle = 0 if self._best.score < before - _GAIN else idle + 1
            if self._best.score < before - RIVALRY:
                self._reweigh_all()
                self._improve()

    def _patience(self) -> int:
        """Give the number of rounds without a gain after which the search ends."""
        score, trial = self._best
        if trial.may_be_a_false_minimum or score == math.inf:
            return _PATIENCE_WITH_A_PATTERN
        is_short = all(len(body.values) <= _FEW_CONSTANTS for body in trial.bodies.values())
        return 0 if is_short else _PATIENCE

    def _offer(self, hole: str, programs: Sequence[Program]) -> None:
        """Fit programs on a hole's weak form, and try the likeliest within the system."""
        about, _, _, task, criterion = self._problems[hole]
        programs = [each for each in dict.fromkeys(programs) if task.space.limits.allows(each)]
        if not programs:
            return
        tapes = open_tapes(programs)
        errors = task.fit(tapes, CAREFUL).errors
        fitted = {
            index: normalised(tapes.program(index, programs[index]), task)
            for index in np.flatnonzero(errors < np.inf).tolist()
        }
        valid = [index for index, program in fitted.items() if task.space.limits.allows(program, final=True)]
        if not valid:
            return
        scores = criterion.penalties([fitted[index] for index in valid], task.measure(tapes)[1][valid])
        scores += len(task) / 2 * np.log(errors[valid])
        ranked: dict[bytes, Program] = {}
        for place in np.argsort(scores, kind="stable")[: np.sum(scores < scores.min() + 2 * RIVALRY)]:
            ranked.setdefault(fitted[valid[place]].shape, fitted[valid[place]])
        for program in list(ranked.values())[:_MOST_FITTED]:
            self._try(about, hole, proposals.body_of(program, task.space))

    def _try(self, about: Trial, hole: str, body: Body) -> None:
        """Fit the system with a new body in one hole, from the other constants of `about`, and record its score."""
        with suppress(ValueError):  # A body whose constants have run away may overflow, and is then no candidate.
            trial = about.with_body(self._holes, hole, body).roughly_fitted()
            best = self._best
            if trial.nll > best.trial.nll + _HOPELESS and best.score < math.inf and trial.may_be_a_false_minimum:
                return
            trial = trial.fitted()
            self._record(trial)
            if trial.nll < best.trial.nll + _HOPELESS:
                for whole in proposals.with_whole_powers(trial.bodies[hole], self._problems[hole].task.space):
                    self._try(trial, hole, whole)

    def _record(self, trial: Trial) -> None:
        """Score a trial, and keep it unless one of the same form has scored better."""
        score = trial.nll + self._penalty(trial)
        if score == math.inf:
            return
        key = tuple(self._holes.program(hole, body).shape for hole, body in trial.bodies.items())
        if key not in self._tried or score < self._tried[key].score:
            self._tried[key] = _Scored(score, trial)

    def _penalty(self, trial: Trial) -> float:
        """Add up the penalties of a trial's bodies. The sum is infinite if the preset does not allow one of them."""
        total = 0.0
        for hole, body in trial.bodies.items():
            try:
                program = self._holes.program(hole, body)
            except ValueError:  # Its constants have run away.
                return math.inf
            curve = self._curves.get(body.known_model)
            if curve and not proposals.keeps_its_roles(body, curve):
                return math.inf
            total += self._problems[hole].criterion.penalty(program, len(body.values), curve)
        return total

    def _finished(self) -> list[Filling]:
        """Refit the best trial and its rivals on all readings, under the noise that suits the best, and rank them."""
        (least, best), *others = self._ranking
        rivals = [trial for score, trial in others if score < least + RIVALRY and not _only_adds_to(trial, best)]
        fit = under_the_best_noise(best.model, self._all_readings, self._scatter, [best.values])
        fillings = [self._filling(best, fit)]
        for trial in rivals[:_MOST_RIVALS]:
            solution = replace(trial.model.solution(fit.X), precision=fit.solution.precision)
            start = fit._replace(model=trial.model, solution=solution, values=trial.values, alike=())
            fillings.append(self._filling(trial, refitted(start)))
        fillings.sort(key=lambda each: each.score)
        return [each for each in fillings if each.score <= fillings[0].score + RIVALRY]

    def _filling(self, trial: Trial, fit: GivenFit) -> Filling:
        """Score the final fit of a trial, and find the range of each hole's arguments."""
        final = replace(trial, values=fit.values)
        if self._penalty(final) == math.inf:  # The last steps have taken a body past the limits, so they are undone.
            final = trial
            fit = fit._replace(values=trial.values)
        # Exact fits differ only by the integration's error, so they are ranked by their penalties alone.
        nll = _NLL_IF_EXACT if is_exact(fit.curve, fit.values) else fit.nll
        arguments = final.bodies, final.model, final.curve, final.values
        ranges = {hole: self._holes.ranges(hole, *arguments) for hole in final.bodies}
        return Filling(nll + self._penalty(final), fit, final.bodies, ranges)


def _only_adds_to(trial: Trial, best: Trial) -> bool:
    """Whether a trial has more constants than the best, and fits no better than chance would explain."""
    extra = len(trial.values) - len(best.values)
    return extra > 0 and trial.nll > best.nll - _GAIN_BY_CHANCE * extra
