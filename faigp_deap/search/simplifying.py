"""Makes a formula as short as its data allows: drop a part or rearrange, refit, and keep what scores better."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..evolution.sample import Sample
from ..evolution.workshop import Anatomy
from ..grammar.algebra import ZERO, build, constant, power, scale, with_coefficient
from ..grammar.editing import rewrite
from ..grammar.operators import AFFINE, PRODUCT, SQRT
from ..grammar.program import Program
from ..grammar.rewrites import REWRITES
from ..numeric import deadline
from ..numeric.solver import Effort
from ..numeric.tape import Tapes
from .judge import JUDGED_ROWS, Candidate, Judge
from .normalising import normalised

POLISHING = Effort(steps=60, tolerance=1e-9)
_TRYING = Effort(steps=15, tolerance=1e-4)
_MOST_STEPS = 25
# Bounds the work on long formulas over many rows, without looking at the clock: nodes times rows fitted.
_WORK = 3e7


def _to_three_digits(node: Program) -> Program:
    return with_coefficient(node, float(f"{node.coefficient:.3g}"))


def _neighbours(program: Program, sample: Sample) -> Iterator[Program]:
    anatomy = Anatomy(program, sample)
    yield rewrite(program, _to_three_digits, signless=True)  # parts that differ by rounding alone merge
    for index, node in enumerate(anatomy.nodes):
        if anatomy.is_factor(index):
            yield anatomy.put(index, constant(float(np.median(anatomy.slopes.values[index]))))
        elif anatomy.parents[index] >= 0:
            yield anatomy.put(index, ZERO)
        if node.exponent % 0.5:
            for exponent in {round(node.exponent), round(2 * node.exponent) / 2}:
                yield anatomy.put(
                    index, scale(power(with_coefficient(node, 1), exponent / node.exponent, True), node[0])
                )
        if node.kind == SQRT:
            yield anatomy.put(index, build(node.coefficient, AFFINE, node.operands, node.exponent / 2, signless=True))
        elif node.kind > PRODUCT:
            yield anatomy.put(index, build(node.coefficient, AFFINE, node.operands, node.exponent, signless=True))
        for rule in REWRITES:
            yield from (anatomy.put(index, form) for form in rule(node))


def simplified(candidate: Candidate, judge: Judge) -> Candidate:
    problem, noise = judge.problem, candidate.noise
    best, work = candidate, 0.0
    for _ in range(_MOST_STEPS):
        program = normalised(best.program, problem)
        trials = [*dict.fromkeys([program, *_neighbours(program, judge.samples[noise])])]
        trials = [trial for trial in trials if problem.limits.allows(trial)]
        tapes = Tapes.of(trials)
        structure, constants = tapes.measure()
        shorter = (structure + 0.75 * constants < best.complexity) | (np.arange(len(trials)) == 0)
        trials, tapes = [trial for trial, keep in zip(trials, shorter) if keep], tapes.subset(shorter)
        work += len(tapes.rows) * min(judge.rows, JUDGED_ROWS) * _TRYING.steps / 5
        if not trials or work > _WORK or deadline.is_near():
            break
        tolerable = np.full(len(trials), best.error * np.exp(min(60 / judge.rows, 30)))
        errors = judge.samples[noise].fit(tapes, _TRYING, tolerable)[0]
        leaders = [i for i in np.argsort(judge.scores(tapes, noise, errors), kind="stable")[:3] if errors[i] < np.inf]
        rivals = judge.assess([tapes.program(i, trials[i]) for i in leaders], noise, POLISHING) if leaders else []
        winner = min(rivals, key=lambda rival: rival.score, default=best)
        gained = winner.score < best.score - 0.05
        best = winner if winner.score <= best.score else best
        if not gained:
            break
    return best._replace(evaluations=candidate.evaluations)
