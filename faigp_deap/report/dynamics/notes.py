"""Cautions on a fitted system: what it misses, and what its trajectories cannot show."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ...grammar.intervals import ANYTHING
from ...grammar.operators import Array
from ...grammar.written.formula import Formula
from ...io.tables.wording import listed
from ...model_selection.dynamics.residuals import Residue, residue
from ...task.dynamics.shooting import SystemFit
from ...task.dynamics.trajectories import Trajectories
from ...task.space.columns import Relation, linear_relations

_ADVICE = "A trajectory from another start would help."
_DIFFERENT = 0.1  # the share by which a rival's rates must differ off the trajectories to be worth a note
# A path is on a cycle if this share of it comes back to within this share of the states' deviations.
_RETURNING, _NEAR = 0.85, 0.02
_CYCLE_STEPS = 400  # only the first so many are compared, since each is set against all others
# A sum is conserved if it varies by less than the noise, which counts as between these shares of a state's deviation.
_STEADY = 1e-5, 0.02
_NEARLY_ONE = 0.05  # a factor of such a sum that is this close to ±1 is shown as ±1


def notes_on_system(
    fit: SystemFit, data: Trajectories, names: Sequence[str], lasts: bool, disagreements: Sequence[float]
) -> Iterator[str]:
    """The cautions, as a sentence each.

    `lasts` says whether the system could be integrated, and `disagreements` how far each rival differs from it.
    """
    count = data.measured.shape[1]
    if still := [names[state] for state in range(count) if state + data.width - count not in data.unknown]:
        yield f"No change was measured in {listed(still)}, whose rate is taken to be 0."
    if not lasts:
        yield "This system blows up, or is too stiff to integrate, before the last sample."
    elif drifting := [names[state] for state in data.unknown if residue(fit, data, state) is Residue.PROCESS_NOISE]:
        yield (
            f"The system misses more of the motion of {listed(drifting)} than noise explains: a state or an input may"
            " be missing, or the search may need more time."
        )
    for relation in _conserved_sums(fit, data):
        factors = (
            round(each) if abs(abs(each) - 1) < _NEARLY_ONE else float(f"{each:.2g}") for each in relation.factors
        )
        rounded = relation._replace(factors=tuple(factors))
        total = Formula(rounded.program, tuple(names), (ANYTHING,) * len(names))
        level = rounded.program.evaluate(fit.path.samples).mean()
        yield (
            f"{total} stays near {level:.3g}, so the data cannot tell any of these"
            " states from what the others leave of that. A trajectory with another total would help."
        )
    if _is_on_a_cycle(fit.path.stages[:_CYCLE_STEPS], data):
        yield f"The data lies on one closed orbit, where other systems may move in the same way. {_ADVICE}"
    if max(disagreements, default=0) > _DIFFERENT:
        yield f"The data cannot tell this system from its rivals, which differ from it elsewhere. {_ADVICE}"


def _conserved_sums(fit: SystemFit, data: Trajectories) -> tuple[Relation, ...]:
    """The weighted sums that stay constant along the path, of the states that move by more than their noise."""
    shares = np.sqrt((data.noise(fit.variances).mean(axis=0) + data.floor) / (fit.path.samples.var(axis=0) + 1e-300))
    moving = np.flatnonzero((shares < 1) & data.is_measured)
    return linear_relations(fit.path.samples, moving.tolist(), float(np.clip(shares[moving].max(initial=0), *_STEADY)))


def _is_on_a_cycle(stages: Array, data: Trajectories) -> bool:
    """Whether nearly every step passes close by the path as it was at some other, distant time."""
    if stages.shape[2] < 2:
        return False
    line = (stages / (stages.std(axis=(0, 1)) + np.sqrt(data.floor))).reshape(-1, stages.shape[2])
    moves, places = np.diff(line, axis=0), np.arange(0, len(line) - 1, stages.shape[1])
    travelled = np.cumsum(np.linalg.norm(moves, axis=1))
    offsets = line[places, None] - line[:-1]
    shares = (np.sum(offsets * moves, axis=2) / (np.sum(moves**2, axis=1) + 1e-300)).clip(0, 1)
    distances = np.linalg.norm(offsets - shares[..., None] * moves, axis=2)
    is_distant = np.abs(travelled[places, None] - travelled) > 1
    return bool(np.mean((is_distant & (distances < _NEAR)).any(axis=1)) > _RETURNING)
