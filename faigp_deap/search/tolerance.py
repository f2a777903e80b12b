"""The rule that ends a search with a tolerance."""

from __future__ import annotations

from dataclasses import dataclass

from ..postprocess.tolerance import Shortlist
from .state import SearchState
from .stopping import NoiseFloor
from .workspace import Workspace

# The search ends once it has fitted this many times as many candidates as it took to find its shortest formula.
_PATIENCE = 4
# The search goes on for at least this many rounds. The seeders find long formulas at once, but evolution needs time to
# shorten them.
_FEWEST_ROUNDS = 3


@dataclass(frozen=True)
class WithinTolerance(NoiseFloor):
    """Also stop once some formula is within the tolerance, and no shorter one has been found for a long while.

    A precise table has ever closer approximations, so its search would otherwise always spend its whole budget.
    """

    def review(self, state: SearchState, workspace: Workspace, ends_round: bool) -> None:
        super().review(state, workspace, ends_round)
        if state.finished or not (self.stops and ends_round and state.round + 1 >= _FEWEST_ROUNDS):
            return
        shortlist = Shortlist(workspace.task)
        shortlist.try_out(shortlist.near(state.hall))
        if shortlist.shortest:
            state.finished = state.evaluations >= _PATIENCE * shortlist.shortest.evaluations
