"""Makes a formula as short as its data allows: it drops or rearranges a part, refits, and keeps what scores better."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..evolution.parent import IndexedParent
from ..grammar.algebra import ZERO, add, build, constant, power, scale, terms_of, with_coefficient
from ..grammar.editing import rewrite
from ..grammar.expanded import expanded
from ..grammar.numbers import to_digits
from ..grammar.operators import AFFINE, PRODUCT, SQRT
from ..grammar.program import Program
from ..grammar.rewrites import REWRITES, distributed, without_inverse_waves
from ..grammar.substitution import substituted
from ..model_selection.candidates import Candidate, assess
from ..model_selection.criterion import Criterion
from ..model_selection.normalisation import normalised
from ..numeric import deadline
from ..numeric.compiled.solver import Effort
from ..numeric.fitter import FINAL
from ..numeric.tape import Tapes
from ..task.base import Task

# The effort of the quick fit that every simplification gets.
_TRYING = Effort(steps=15, tolerance=1e-4)
# A formula is simplified at most this many times in a row.
_MOST_STEPS = 25
# In each step, this many of the best simplifications get a full fit and a full score.
_FINALISTS = 3
# The quick fit of a simplification is abandoned if it is on course to lose more than this many nats of likelihood.
_TOLERABLE_LOSS = 30
# If a column is a linear combination of others, pruning tries substituting that combination and multiplying out. Terms
# that are then smaller than this fraction of the largest term are rounding errors, and are dropped.
# The same tolerance is used to detect such columns.
_LEFT_OVER = 1e-5
# Pruning ends when a step improves the score by less than this many nats.
_SMALLEST_GAIN = 0.05
# Pruning ends once its work exceeds this. Work is the number of nodes in all the formulas fitted, times the number of
# rows. Unlike a time limit, this keeps the result reproducible.
_WORK = 1e7
# At most this many rows count towards that work, so that a long table still gets its formulas pruned.
_COUNTED_ROWS = 3000
# A term has vanished if it stays below this fraction of the formula's largest value, which no measurement resolves.
_VANISHED = 1e-7


def _to_three_digits(node: Program) -> Program:
    return with_coefficient(node, to_digits(node.coefficient, 3))


def _square_multiplied_out(node: Program) -> Program:
    return next(distributed(node), node) if node.exponent == 2 else node


def neighbours(program: Program, task: Task) -> Iterator[Program]:
    """Yield the programs that are one simplification away: a part dropped, an exponent rounded, or a rewrite."""
    indexed = IndexedParent(program, task)
    # Rounding the coefficients lets parts merge that differ only in their last digits.
    yield rewrite(program, _to_three_digits, signless=True)
    for relation in task.space.relations:
        for column in program.variables().intersection(relation.columns):
            respelled = substituted(program, {column: relation.solved_for(column)}, signless=False)
            if multiplied_out := expanded(rewrite(respelled, _square_multiplied_out)):
                # Terms that should cancel leave the relation's own rounding errors behind.
                terms = terms_of(multiplied_out)
                sizes = np.abs(task.values(terms)).max(axis=1)
                yield add(term for term, size in zip(terms, sizes) if size > _LEFT_OVER * sizes.max())
    for index, node in enumerate(indexed.nodes):
        if indexed.is_factor(index):
            yield indexed.put(index, constant(float(np.median(indexed.slopes.values[index]))))
        elif indexed.parents[index] >= 0:
            yield indexed.put(index, ZERO)
        if node.exponent % 0.5:
            for exponent in {round(node.exponent), round(2 * node.exponent) / 2}:
                yield indexed.put(
                    index, scale(power(with_coefficient(node, 1), exponent / node.exponent, True), node[0])
                )
        if node.kind == SQRT:
            yield indexed.put(index, build(node.coefficient, AFFINE, node.operands, node.exponent / 2, signless=True))
        elif node.kind > PRODUCT:
            for argument in node.argument_terms():
                yield indexed.put(index, build(node.coefficient, AFFINE, argument, node.exponent, signless=True))
        yield from (indexed.put(index, form) for form in without_inverse_waves(node, task.space.real_exponents))
        for rule in REWRITES:
            yield from (indexed.put(index, form) for form in rule(node))


def without_vanished_terms(program: Program, task: Task) -> Program:
    """Drop the terms that a refit has shrunk to nothing in order to meet a shape constraint.

    Such a term still breaks the constraint, only by less than the check can see. A template's terms all stay.
    """
    if not task.space.constraints or task.space.encoding:
        return program
    terms = terms_of(program)
    sizes = np.abs(task.values(terms)).max(axis=1)
    has_vanished = sizes < _VANISHED * np.abs(task.values([program])).max()
    return add(term for term, is_gone in zip(terms, has_vanished) if not is_gone) if has_vanished.any() else program


def pruned(candidate: Candidate, criterion: Criterion) -> Candidate:
    """Simplify a candidate greedily, one step at a time, for as long as its score improves."""
    task = criterion.under(candidate.noise)
    noise = candidate.noise
    best = candidate
    work = 0.0
    for _ in range(_MOST_STEPS):
        program = normalised(best.program, task)
        trials = list(filter(task.space.limits.allows, dict.fromkeys([program, *neighbours(program, task)])))
        if not trials:
            break
        tapes = Tapes.of(trials)
        shorter = task.complexities(tapes) < best.complexity
        if task.space.is_usual(program):  # a field's own way to write a law is given up only to lose a constant
            shorter &= task.measure(tapes)[1] < task.measure(Tapes.of([program]))[1]
        shorter[0] = True
        trials = [trial for trial, keep in zip(trials, shorter) if keep]
        tapes = tapes.subset(shorter)
        work += len(tapes.rows) * min(len(task), _COUNTED_ROWS)
        if work > _WORK or deadline.is_near():
            break
        cutoffs = np.full(len(trials), best.error * np.exp(2 * _TOLERABLE_LOSS / len(task)))
        errors = task.comparable_errors(task.fit(tapes, _TRYING, cutoffs))
        order = np.argsort(criterion.quick_scores(tapes, noise, errors), kind="stable")[:_FINALISTS]
        finalists = [tapes.program(i, trials[i]) for i in order if errors[i] < np.inf]
        rivals = assess(criterion, finalists, noise, FINAL) if finalists else []
        winner = min(rivals, key=lambda rival: rival.score, default=best)
        gained = winner.score < best.score - _SMALLEST_GAIN
        best = winner if winner.score <= best.score else best
        if not gained:
            break
    return best._replace(evaluations=candidate.evaluations, lineage=candidate.lineage)
