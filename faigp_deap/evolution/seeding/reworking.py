"""A seeder that searches anew for one long part of a good formula. The method is known as semantic backpropagation.

A formula that fits to many digits often has the law's outline, with a long approximation in the place of one short
part. That part reads few of the variables, so finding it is an easy problem once the values that it should take are
known.
"""

from __future__ import annotations

import numpy as np

from ...grammar.program import Program
from ...task.diagnostics import row_errors
from ..context import SearchContext, Setup
from ..decomposition.backfitting import Piece, backfit, pieces_of
from ..decomposition.shortlist import Shortlist, score_of
from ..decomposition.stepwise import simplified
from ..individual import node_count
from ..parent import IndexedParent

# A part is searched for anew only on a table of at least this many rows.
_FEWEST_ROWS = 60
# The best formula is reworked only if its error is below this fraction of a constant model's. In a worse formula, the
# rest is unlikely to be right.
_CLOSE = 0.1
_FEWEST_NODES = 6  # a sub-expression with fewer nodes is short already, and is not replaced
_MOST_VARIABLES = 3  # a sub-expression in more variables than this is too hard to search for
_MOST_COMPLEX = 12  # in the search for the new sub-expression, only formulas up to this complexity become parents


def reworked_part(context: SearchContext) -> list[Program]:
    """Propose the best formula with one part replaced by the short formulas that fit best in its place.

    A part in one column gets the complete search of curves, and a long part in a few columns gets a small evolution.
    """
    if not (context.setup.subsearch_generations and context.leaders and len(context.many_rows) >= _FEWEST_ROWS):
        return []
    task = context.least_squares_task()
    parent = IndexedParent(min(context.leaders, key=lambda each: np.mean(row_errors(task, each))), task)
    is_close = np.mean(row_errors(task, parent.program)) < _CLOSE * np.mean(row_errors(task, task.null_program))
    pieces = [each for each in pieces_of(parent) if each.is_curve or _is_long(each)]
    if not (is_close and pieces):
        return []
    (piece,) = context.rng.choices(pieces, [each.size / len(each.columns) ** 3 for each in pieces])
    if not context.is_first_time(("reworked_part", parent.program.shape, piece.operands)):
        return []
    if not piece.is_curve:
        return _evolved(piece, context)
    shortlist = Shortlist(context.on(task))
    if refitted := backfit(piece, shortlist):
        simplified(min(refitted, key=score_of), shortlist)
    return shortlist.proposals()


def _is_long(piece: Piece) -> bool:
    return len(piece.columns) <= _MOST_VARIABLES and piece.size >= _FEWEST_NODES


def _evolved(piece: Piece, context: SearchContext) -> list[Program]:
    """Run a small search for the piece, and return the whole formula with each result that is not much longer."""
    wanted, gradient = piece.wanted()
    usable = np.isfinite(wanted) & np.isfinite(gradient)
    if not usable.any():
        return []
    task = context.many_rows.restated(np.where(usable, wanted, 0), np.where(usable, np.abs(gradient), 0), piece.columns)
    setup = Setup(task.head(len(context.task)), task, task.space, context.rng, (), _MOST_COMPLEX)
    found = context.subsearch(setup, context.setup.subsearch_generations)
    return [piece.replaced_by(each) for each in found if node_count(each) < piece.size + _FEWEST_NODES]
