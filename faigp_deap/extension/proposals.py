"""Calls mutations and seeders, and checks what they give, so that an error names the culprit."""

from __future__ import annotations

import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

from ..grammar.algebra import ONE, add, variable
from ..grammar.program import Program
from ..grammar.written.parser import check_syntax, free_names
from .faults import Fault, blaming, describe
from .variation import ARGUMENTS, Context, Motif, Mutation, Seeder

# A seeder that gives this many formulas in one call is taken for an endless generator, which is an error.
_ENDLESS = 100_000


def _failure(component: Mutation | Seeder, error: Exception) -> Fault:
    signature = "program, context" if isinstance(component, Mutation) else "context"
    return Fault(f"fails when called as function({signature}): {describe(error)}")


def _as_program(proposal: object, context: Context) -> Program:
    if not isinstance(proposal, Program | str):
        raise Fault(f"must give each formula as a Program or as text, but gave {proposal!r:.40}")
    try:
        return context.parse(proposal) if isinstance(proposal, str) else proposal
    except ValueError as error:
        raise Fault(f"gave {proposal!r:.60}, which cannot be read: {error}") from error


def _child(mutation: Mutation, program: Program, context: Context) -> list[Program]:
    try:
        child = mutation.function(program, context)
    except Exception as error:
        raise _failure(mutation, error) from error
    return [] if child is None else [_as_program(child, context)]


def _seeds(seeder: Seeder, context: Context) -> list[Program]:
    try:
        given = seeder.function(context)
        is_several = isinstance(given, Iterable) and not isinstance(given, Program | str)
        seeds = [each for each, _ in zip(given, range(_ENDLESS))] if is_several else [given]  # type: ignore[arg-type]
    except Exception as error:
        raise _failure(seeder, error) from error
    if len(seeds) == _ENDLESS:
        raise Fault(f"gives {_ENDLESS:,} formulas or more in one call")
    return [_as_program(each, context) for each in seeds if each is not None]


def propose(component: Mutation | Seeder, context: Context, parent: Program = ONE) -> list[Program]:
    """Call a seeder, or a mutation on `parent`, during a search, and give the programs that it proposes.

    If it raises a ValueError or an ArithmeticError, as from an overflow, the result is empty and the search goes on.
    Any other error ends the fit.
    """
    try:
        return _child(component, parent, context) if isinstance(component, Mutation) else _seeds(component, context)
    except Fault as fault:
        if isinstance(fault.__cause__, ValueError | ArithmeticError):
            return []
        with blaming(component):
            raise


def rehearse(component: Mutation | Seeder, context: Context) -> list[Program]:
    """Try a component before the search: call a seeder once, or a mutation on a few simple parents.

    Unlike `propose`, this raises a Fault for any error.
    """
    if isinstance(component, Seeder):
        return _seeds(component, context)
    last = len(context.names) - 1
    parents = [variable(0), add([variable(last, 2), ONE]), variable(last, -1), ONE]
    return [child for parent in parents for child in _child(component, parent, context)]


def probe_proposer(component: Mutation | Seeder, context: Context) -> None:
    """Raise a Fault if a mutation or seeder has invalid fields, or fails when it is called on a small trial table.

    A LookupError or ValueError from that call is forgiven, since the component may work on the user's own table.
    """
    if not (isinstance(component.weight, Real) and 0 <= float(component.weight) < math.inf):
        raise Fault(f"has the weight {component.weight!r}; a weight is a finite number, 0 or more")
    if not (isinstance(component.labels, tuple | list) and all(isinstance(each, str) for each in component.labels)):
        raise Fault(f"needs a tuple of the prior's labels, not {component.labels!r}")
    ages = getattr(component, "generations", ())
    if not (isinstance(ages, tuple | list) and all(isinstance(age, Integral) and int(age) >= 0 for age in ages)):
        raise Fault(f"needs a tuple of generations, counted from 0, not {ages!r}")
    try:
        rehearse(component, context)
    except Fault as fault:
        # These errors are forgiven: the component may need columns or operators that only the user's own search has.
        if not isinstance(fault.__cause__, LookupError | ValueError):
            raise


def probe_motif(motif: Motif) -> None:
    try:
        check_syntax(motif.formula)
    except ValueError as error:
        raise Fault(f"has a formula that cannot be read: {error}") from error
    if set(free_names(motif.formula)) - {"pi"} != {"u"}:
        raise Fault(f"needs a formula in the one variable u, not {motif.formula!r}")
    probe_costs(motif.costs)


def probe_costs(given: Any) -> None:
    costs = given if hasattr(given, "items") else {}
    if not costs or not all(
        kind in ARGUMENTS and isinstance(c, Real) and 0 <= float(c) < math.inf for kind, c in costs.items()
    ):
        raise Fault(f"needs a cost of 0 or more for some of {', '.join(ARGUMENTS)}, not {given!r}")
