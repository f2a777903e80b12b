"""Cautions on a fitted system: what it misses, and what its trajectories cannot show."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...grammar.intervals import ANYTHING
from ...grammar.numbers import to_digits
from ...grammar.operators import Array
from ...grammar.written.formula import Formula
from ...io.tables.wording import listed
from ...model_selection.dynamics.residuals import Residue, residue
from ...task.dynamics.shooting import SystemFit
from ...task.dynamics.trajectories import Trajectories
from ...task.space.columns import Relation, linear_relations
from ..notes import FAILED

_ADVICE = "A trajectory from another start would help."
_ADVICE_ON_RUNS = "marking any separate runs (as a list of trajectories, or by --trajectory)"
# A simulated trajectory describes a state poorly if its R² is below this.
POOR_R2 = 0.5
# A mean squared residual counts as more than noise if it exceeds this many times the noise's variance, as estimated
# from the data without any model.
BEYOND_NOISE = 2.0
_DIFFERENT = 0.1  # A note names the rivals if, away from the data, their rates differ by more than this fraction.
# A trajectory counts as a closed orbit if it revisits more than this fraction of its points at another time.
_RETURNING = 0.85
# A point counts as revisited if the trajectory passes within this distance, in standard deviations of each state.
_NEAR = 0.02
# The test for a closed orbit uses only this many of the first time steps, since it compares each with all the others.
_CYCLE_STEPS = 400
# A weighted sum of states counts as conserved if it varies by less than the noise. For that test, the noise's standard
# deviation is clipped to this range, in fractions of a state's standard deviation.
_STEADY = 1e-5, 0.02
_NEARLY_ONE = 0.05  # In a conserved sum, a coefficient that is this close to 1 or -1 is shown as exactly that.


class Simulation(NamedTuple):
    """How well a system's own trajectory, integrated from its fitted start, follows the samples.

    Attributes:
        lasts: Whether the system could be integrated as far as the samples reach.
        mean_squares: For each state, the mean squared difference from the samples, or NaN if it was not measured.
        r2: For each state, the fraction of the samples' variance that the trajectory explains.
    """

    lasts: bool
    mean_squares: Array
    r2: Array


def notes_on_failure(fit: SystemFit, data: Trajectories, names: Sequence[str], simulation: Simulation) -> Iterator[str]:
    """Say so if the system does not describe the samples, and what the user can try. These notes go first."""
    second_order = "order=2 (--order 2) if a state overshoots or turns back by itself, " if data.order == 1 else ""
    advice = (
        f"Try adding a state or an input that is missing, such as the time, {second_order}{_ADVICE_ON_RUNS}, or a"
        " longer search. If you know the equations, give them with equations= (--equation): they may have states that"
        " were not measured."
    )
    if not simulation.lasts:
        yield f"{FAILED}: the system blows up, or is too stiff to follow, before the last sample. {advice}"
        return
    missed = [names[state] for state in data.unknown if residue(fit, data, state) is Residue.PROCESS_NOISE]
    is_poor = simulation.r2 < POOR_R2
    if not missed and not is_poor.any():
        return
    noise = np.mean(data.noise(data.first_variances) + data.floor, axis=0)
    is_off = is_poor & (simulation.mean_squares > BEYOND_NOISE * noise)
    worst = int(np.nanargmin(np.where(is_off, simulation.r2, np.nan) if is_off.any() else simulation.r2))
    quality = f"{listed([names[worst]])} (R² = {simulation.r2[worst]:.2f})"
    motion = f"misses more of the motion of {listed(missed)} than noise explains"
    if is_off.any() and not missed and _may_be_chaotic(fit, data, noise):
        yield (
            f"The system predicts each sample from the one before, but in the long run it does not follow {quality}."
            " A chaotic system does that even if it is right, so trust it only over short times. If the motion is not"
            " chaotic, a state or an input may be missing."
        )
    elif is_off.any():
        besides = f", and {motion}" if missed else ""
        yield f"{FAILED}: the system does not follow {quality}{besides}. {advice}"
    elif missed:
        yield f"The system {motion}. {advice}"
    else:
        yield (
            f"The system explains little of the change in {quality}, and takes the rest for noise. Try"
            f" {_ADVICE_ON_RUNS}, a start that is further from rest, or more precise readings."
        )


def _may_be_chaotic(fit: SystemFit, data: Trajectories, noise: Array) -> bool:
    """Say whether chaos could explain why the simulated trajectory drifts away from the samples.

    It could if the system predicts each sample from the one before about as well as the `noise` variance allows, and
    has at least three dimensions, which chaos needs. External inputs count as one dimension.
    """
    errors = data.noise(fit.variances).mean(axis=0) + fit.variances.process_noise
    dimensions = data.width + bool(data.inputs.size)
    return dimensions >= 3 and bool((errors < BEYOND_NOISE * noise)[data.is_measured].all())


def note_on_an_early_end(was_interrupted: bool) -> str:
    """Say that an interrupt or the time limit ended the search before it had run its course."""
    if was_interrupted:
        return "The search was interrupted, so this is only the best system so far."
    return "The time limit ended the search, so a longer one may find a better system, and another run a different one."


def notes_on_system(
    fit: SystemFit, data: Trajectories, names: Sequence[str], disagreements: Sequence[float]
) -> Iterator[str]:
    """Yield warnings on what the data cannot determine about a system of differential equations.

    They cover states that never change, sums of states that stay constant, data on one closed orbit, and rival systems
    that fit as well. `disagreements` holds how far each rival's rates differ from the fit's.
    """
    count = data.measured.shape[1]
    if still := [names[state] for state in range(count) if state + data.width - count not in data.unknown]:
        yield f"No change was measured in {listed(still)}, whose rate is taken to be 0."
    for relation in _conserved_sums(fit, data):
        factors = (round(each) if abs(abs(each) - 1) < _NEARLY_ONE else to_digits(each, 2) for each in relation.factors)
        rounded = relation._replace(factors=tuple(factors))
        total = Formula(rounded.program, tuple(names), (ANYTHING,) * len(names))
        level = rounded.program.evaluate(fit.path.samples).mean()
        yield (
            f"{total} stays near {level:.3g}, so the data cannot tell any of these"
            " states from that total minus the others. A trajectory with another total would help."
        )
    if _is_on_a_cycle(fit.path.stages[:_CYCLE_STEPS], data):
        yield f"The data lies on one closed orbit, where other systems may move in the same way. {_ADVICE}"
    if max(disagreements, default=0) > _DIFFERENT:
        yield f"The data cannot tell this system from its rivals, which differ from it elsewhere. {_ADVICE}"


def _conserved_sums(fit: SystemFit, data: Trajectories) -> tuple[Relation, ...]:
    """Find the weighted sums of states that stay constant along the fitted path.

    Only states that move by more than their noise take part, since any sum of the others is constant trivially.
    """
    shares = np.sqrt((data.noise(fit.variances).mean(axis=0) + data.floor) / (fit.path.samples.var(axis=0) + 1e-300))
    moving = np.flatnonzero((shares < 1) & data.is_measured)
    return linear_relations(fit.path.samples, moving.tolist(), float(np.clip(shares[moving].max(initial=0), *_STEADY)))


def _is_on_a_cycle(stages: Array, data: Trajectories) -> bool:
    """Whether the path is a closed orbit: nearly every step passes close to where the path was at some distant time.

    `stages` holds the states at the collocation points, indexed by step, point and state.
    """
    if stages.shape[2] < 2:
        return False
    line = (stages / (stages.std(axis=(0, 1)) + np.sqrt(data.floor))).reshape(-1, stages.shape[2])
    moves = np.diff(line, axis=0)
    places = np.arange(0, len(line) - 1, stages.shape[1])
    travelled = np.cumsum(np.linalg.norm(moves, axis=1))
    offsets = line[places, None] - line[:-1]
    shares = (np.sum(offsets * moves, axis=2) / (np.sum(moves**2, axis=1) + 1e-300)).clip(0, 1)
    distances = np.linalg.norm(offsets - shares[..., None] * moves, axis=2)
    is_distant = np.abs(travelled[places, None] - travelled) > 1
    return bool(np.mean((is_distant & (distances < _NEAR)).any(axis=1)) > _RETURNING)
