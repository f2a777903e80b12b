"""One built-in mutation or seeder, called by itself on a simulated table."""

from random import Random

import numpy as np
from engine_support import UNIFORM, task_for

from faigp_deap import Program
from faigp_deap.api.plugins import make_registry
from faigp_deap.evolution.context import Setup
from faigp_deap.grammar.algebra import build
from faigp_deap.grammar.operators import VARIABLE
from faigp_deap.grammar.validity import check_program
from faigp_deap.numeric.fitter import CAREFUL
from faigp_deap.numeric.tape import Tapes

NAMES = "xyz"


def parse(text):
    return Program.parse(text, NAMES)


def task_of(law, preset=UNIFORM, rows=120):
    """The law on as many columns as it needs."""
    program = parse(law)
    X = np.random.default_rng(0).uniform(0.5, 3, (rows, max(program.variables()) + 1))
    return task_for(X, program.evaluate(X), preset)


def context_of(task, seed=0, preset=UNIFORM, known=()):
    """The context that a population of this preset hands to its components."""
    setup = Setup.whole(task, Random(seed))._replace(
        may_recurse=True, may_decompose=True, may_step=True, subsearch_generations=4, known=known
    )
    return preset._strategy(make_registry(), task).method.breeder(setup)._context


def fitted(programs, task):
    """Each program with its constants fitted, and its error."""
    tapes = Tapes.of(programs)
    errors = task.fit(tapes, CAREFUL).errors
    return [(tapes.program(i, each) if errors[i] < np.inf else each, errors[i]) for i, each in enumerate(programs)]


def assert_canonical(program):
    assert isinstance(program, Program)
    for part in program.nodes():
        assert part.kind <= VARIABLE or build(*part) == part, program
    check_program(program)
