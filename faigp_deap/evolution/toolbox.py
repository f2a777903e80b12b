"""The two presets as DEAP toolboxes.

Besides DEAP's usual names each has those that the search loop calls: `breed(population, age, count)`,
`evaluate_all(children, population)`, `survive(population, newcomers)` and `evaluations()`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from random import Random
from typing import NamedTuple

from deap import base, tools

from ..grammar.generation import Sampler
from ..grammar.program import Program
from . import archive
from .evaluation import Evaluator
from .individual import Individual, clone
from .paper import PaperMethod, PaperOperators
from .primitives import GrammarSet
from .sample import Sample
from .variation import Variation
from .workshop import Workshop


class Setup(NamedTuple):
    """What differs between the toolboxes of one search."""

    sample: Sample
    rng: Random
    known: Sequence[Program] = ()  # good programs so far, whose parts are offered as terms
    most_complex: float = math.inf  # only simpler individuals than this become parents
    may_be_exact: bool = True  # false once the data has shown its noise


def _toolbox(setup: Setup, sampler: Sampler, operators: Variation | PaperOperators) -> base.Toolbox:
    problem = setup.sample.problem
    toolbox = base.Toolbox()
    toolbox.pset = GrammarSet(problem.X.shape[1], problem.operators, sampler, setup.rng, problem.limits)
    toolbox.register("clone", clone)
    toolbox.register("individual", operators.individual)
    toolbox.register("population", tools.initRepeat, list, toolbox.individual)
    toolbox.register("mate", operators.mate)
    toolbox.register("mutate", operators.mutate)
    toolbox.register("breed", operators.breed, toolbox=toolbox)
    return toolbox


def _evaluate_against_archive(
    children: list[Individual], population: list[Individual] | None = None, *, evaluator: Evaluator
) -> list[Individual]:
    """Given the population, only those that get into it come back. Regularizers may favour anything."""
    is_selective = population is not None and not evaluator.sample.problem.regularizers
    return evaluator(children, archive.Thresholds(population or ()) if is_selective else None)


def default_toolbox(setup: Setup) -> base.Toolbox:
    shop = Workshop(setup.sample, setup.rng, setup.known, setup.may_be_exact)
    evaluator = Evaluator(setup.sample)
    variation = Variation(shop, setup.most_complex)
    toolbox = _toolbox(setup, shop.sampler, variation)
    toolbox.register("seeds", variation.seeds)
    toolbox.register("evaluate_all", _evaluate_against_archive, evaluator=evaluator)
    toolbox.register("evaluations", getattr, evaluator, "count")
    toolbox.register("select", archive.select, sample=setup.sample, rng=setup.rng)
    toolbox.register("survive", archive.survive, sample=setup.sample)
    return toolbox


def paper_toolbox(setup: Setup, method: PaperMethod) -> base.Toolbox:
    operators = PaperOperators(setup.sample, setup.rng, method)
    toolbox = _toolbox(setup, operators.sampler, operators)
    for name in ("subtree", "hoist", "point"):
        toolbox.register(f"mutate_{name}", getattr(operators, name))
    for name in ("cross", "replicate", "evaluate_all", "evaluations", "select", "survive"):
        toolbox.register(name, getattr(operators, name))
    return toolbox
