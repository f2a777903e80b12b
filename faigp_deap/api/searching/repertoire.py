"""Resolves a preset's mutations, seeders and motifs, and tries the user's own on the table before a search."""

from __future__ import annotations

from collections.abc import Sequence
from random import Random

import numpy as np

from ...builtin.deferred import Deferred
from ...builtin.motifs import MOTIFS
from ...evolution.basis.functions import written_motif
from ...evolution.variation import Repertoire
from ...extension.faults import Fault, blaming
from ...extension.proposals import rehearse
from ...extension.registry import Registry
from ...extension.variation import Context, Motif, Mutation, Seeder
from ...grammar.validity import missing_operators
from ...task.base import Task

_REHEARSAL_ROWS = 64


def make_repertoire(
    mutations: Sequence[Mutation | str],
    seeders: Sequence[Seeder | str],
    motifs: Sequence[Motif | str],
    registry: Registry,
    task: Task,
) -> Repertoire:
    repertoire = Repertoire(
        registry.resolve_all(Mutation, mutations),
        registry.resolve_all(Seeder, seeders),
        registry.resolve_all(Motif, motifs),
    )
    proposers: list[Mutation | Seeder] = [*repertoire.mutations, *repertoire.seeders]
    for each in proposers:
        if not isinstance(each.function, Deferred):
            with blaming(each), np.errstate(all="ignore"):
                _rehearse(each, task.head(_REHEARSAL_ROWS))
    for motif in repertoire.motifs:
        if motif not in MOTIFS:  # a built-in one just sits out where its operators are missing
            with blaming(motif):
                _check_operators(motif, task)
    return repertoire


def _rehearse(proposer: Mutation | Seeder, task: Task) -> None:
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
