"""Looks up the components that propose new formulas, and tests the user's own on the table before a search."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from random import Random

import numpy as np

from ...builtin.deferred import Deferred
from ...builtin.motifs import MOTIFS
from ...builtin.mutations import RETIRED_MUTATIONS
from ...builtin.seeders import RETIRED_SEEDERS
from ...evolution.basis.functions import written_motif
from ...evolution.variation import Proposer, Repertoire
from ...extension.faults import Fault, blaming
from ...extension.proposals import rehearse
from ...extension.registry import Registry
from ...extension.variation import Context, Motif, Mutation, Seeder
from ...grammar.generation import exponent_label, variable_label
from ...grammar.operators import Operator
from ...grammar.validity import missing_operators
from ...prior.labels import FORMS, inner_label
from ...task.base import Task
from ...task.space.search_space import SearchSpace

# A user's mutation or seeder is tested on this many rows before the search. The search's smallest subsample has the
# same size.
_REHEARSAL_ROWS = 64


def make_repertoire(
    mutations: Sequence[Mutation | str],
    seeders: Sequence[Seeder | str],
    motifs: Sequence[Motif | str],
    registry: Registry,
    task: Task,
) -> Repertoire:
    """Look up the components, and raise a ValueError that names any of the user's that fails on this task."""
    repertoire = Repertoire(
        _resolved(Mutation, mutations, RETIRED_MUTATIONS, registry),
        _resolved(Seeder, seeders, RETIRED_SEEDERS, registry),
        registry.resolve_all(Motif, motifs),
    )
    proposers: list[Mutation | Seeder] = [*repertoire.mutations, *repertoire.seeders]
    for each in proposers:
        if not isinstance(each.function, Deferred):
            with blaming(each), np.errstate(all="ignore"):
                _rehearse(each, task.head(_REHEARSAL_ROWS))
    for motif in repertoire.motifs:
        if motif not in MOTIFS:  # a built-in motif is skipped, without an error, if the search lacks its operators
            with blaming(motif):
                _check_operators(motif, task)
    _warn_of_unknown_labels(task.space, proposers, registry)
    return repertoire


def _warn_of_unknown_labels(space: SearchSpace, proposers: Sequence[Mutation | Seeder], registry: Registry) -> None:
    """Warn of labels in the prior that stand for nothing, since a mistyped one would silently have no effect.

    A prior maps labels, such as "sin", to weights that say how likely the law is to contain them. It may be written for
    many searches, so it may name any operator on offer, and not only those in use.
    """
    known = {*FORMS, *registry.offers[Operator], *(each.name for each in space.operators)}
    known |= {label for each in proposers for label in each.labels}
    known |= {label(column) for column in range(len(space.names)) for label in (variable_label, inner_label)}
    known |= {exponent_label(float(label[1:])) for label in space.prior if re.fullmatch(r"\^-?\d+(\.\d+)?", label)}
    if unknown := [label for label in space.prior if label not in known]:
        warnings.warn(
            f"the prior's labels {', '.join(map(repr, unknown))} name nothing, and have no effect: a label is an "
            f"operator's name, an exponent (^2), a column (#0 to #{space.width - 1}) or one of {', '.join(FORMS)}",
            stacklevel=2,
        )


def _resolved(
    kind: type[Proposer], wanted: Sequence[Proposer | str], retired: Mapping[str, str], registry: Registry
) -> tuple[Proposer, ...]:
    """Resolve the components, where a retired name stands for its successor unless a plugin has taken that name."""
    successors = {old: new for old, new in retired.items() if old not in registry.offers[kind]}
    listed = wanted if isinstance(wanted, Iterable) and not isinstance(wanted, str) else [wanted]
    return registry.resolve_all(
        kind, [successors.get(each, each) if isinstance(each, str) else each for each in listed]
    )


def _rehearse(proposer: Mutation | Seeder, task: Task) -> None:
    """Call a user's mutation or seeder on the task, and raise a Fault if the search could not use what it gives."""
    space = task.space
    for program in rehearse(proposer, Context(task.X, task.view.response, space.names, Random(0), space.operators)):
        if missing := missing_operators(program, space.operators):
            raise Fault(f"gave a formula that needs {', '.join(missing)} among the operators")
        if max(program.variables(), default=0) >= len(space.names):
            raise Fault(f"gave a formula that reads a column beyond the table's {len(space.names)}")


def _check_operators(motif: Motif, task: Task) -> None:
    if not written_motif(motif.formula, task.space.operators):
        raise Fault(f"is written with operators that the search does not have: {motif.formula}")


def built_in_part(repertoire: Repertoire) -> Repertoire:
    """Keep only the mutations and seeders that are built in."""
    return repertoire._replace(
        mutations=tuple(each for each in repertoire.mutations if isinstance(each.function, Deferred)),
        seeders=tuple(each for each in repertoire.seeders if isinstance(each.function, Deferred)),
    )
