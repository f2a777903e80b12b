"""Several outputs: one search for each column of the target, with the other columns' formulas as hints."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from ...evolution.rates import EPOCH_GENERATIONS
from ...io.results import Equation, Result
from ..inputs.tables import Inputs
from .scheduler import Scheduler, with_hints

# A search that is shorter than this many seconds is mostly spent on starting and finishing. If time is that scarce,
# each output is searched once instead of twice.
_SECONDS_FOR_A_TURN = 1.0


def find_outputs(scheduler: Scheduler, outputs: Sequence[Inputs]) -> Result:
    """Search for each output's formula, one output after another.

    If the budget allows, each search first runs for half of its time and generations. Those that have not converged are
    then resumed. Each search may build on the formulas that were found so far for the other outputs.
    """
    if len(outputs) == 1:
        return Result((scheduler.first.run(outputs[0]),))
    scheduler.expect(len(outputs))
    for inputs in outputs[1:]:  # check every column first, so that a faulty one is refused before any search
        scheduler.first.task_for(inputs)
    half = scheduler.preset.generations // (2 * EPOCH_GENERATIONS) * EPOCH_GENERATIONS
    has_two_turns = half > 0 and scheduler.seconds_left > 2 * len(outputs) * _SECONDS_FOR_A_TURN
    results = dict[int, Equation]()
    unsettled = list[int]()

    def run(number: int, turns_left: int, generations: int | None = None) -> None:
        found = [result.chosen.program for other, result in sorted(results.items()) if other != number]
        adapt = partial(with_hints, found=found)
        results[number] = scheduler.run(number, outputs[number], 1 / turns_left, generations, adapt=adapt)

    for number in range(len(outputs)):
        waiting = len(outputs) - number
        if has_two_turns and waiting + len(unsettled) > 1:
            run(number, 2 * waiting + len(unsettled), half)
            unsettled += [] if scheduler.is_finished(number) else [number]
        else:
            run(number, waiting)
    for place, number in enumerate(unsettled):
        if scheduler.seconds_left > _SECONDS_FOR_A_TURN:
            run(number, len(unsettled) - place)
        else:
            results[number] = scheduler.out_of_time(results[number])
    return Result(tuple(results.values()))
