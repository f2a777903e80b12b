"""The fit of differential equations that the user has given, with or without holes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...extension.parameters import Parameter, checked_parameters
from ...extension.registry import Registry
from ...grammar.operators import BUILT_IN, CORE, Operator
from ...grammar.written.parser import called_names, free_names, parse
from ...grammar.written.shorthand import SHORTHAND
from ...io.results import Result
from ...io.tables.wording import counted, quoted
from ...model_selection.dynamics.given import fit_system
from ...numeric import deadline
from ...numeric.compiled.warmup import announcing_compilation, ensure_compiled
from ...numeric.dynamics.solution import RUN, TIME
from ...report.dynamics.notes import note_on_an_early_end
from ...search.clock import Clock, Stage
from ...search.dynamics.holes import Filling, HoleSearch, Searcher
from ...task.dynamics.fits import check_scatter
from ...task.dynamics.holes import Holes
from ...task.dynamics.model import Experiment, SystemModel
from ..confirming.estimates import INTERVALS
from ..confirming.quantities import with_derived
from .given_records import GivenDescriber
from .models import checked_equations, model_of
from .readings import Readings, readings_of

# `Clock` reserves time for the final refit in proportion to a table's rows. A reading counts as this many of those.
_ROWS_FOR_EACH_READING = 2000


@dataclass(frozen=True)
class Given:
    """The arguments of `fit_dynamics` that go with `equations`."""

    equations: Any = None
    initial: Any = None
    parameters: Sequence[Parameter] = ()
    scatter: str = "auto"
    intervals: str = "linear"
    derive: Mapping[str, str] | None = None
    trajectory: str | None = None


class GivenSystemFit:
    """One call of `fit_dynamics` with equations. Making it checks the arguments."""

    def __init__(
        self, t: Any, states: Any, inputs: Any, given: Given, registry: Registry, operators: Sequence[Operator]
    ) -> None:
        rates = checked_equations(given.equations)
        parameters = checked_parameters(given.parameters)
        if given.intervals not in INTERVALS:
            raise ValueError(f"intervals must be {' or '.join(map(repr, INTERVALS))}, not {given.intervals!r:.40}")
        trajectory = given.trajectory or _column_named_by(parameters, states)
        read = {name for text in rates.values() for name in free_names(text)}
        read -= {*rates, *(each.name for each in parameters)}
        self._readings = readings_of(t, states, inputs, trajectory, list(rates), read)
        check_scatter(given.scatter, self._readings.X)
        library = _library(rates, operators, registry)
        self._model = model_of(rates, given.initial, parameters, self._readings, library, trajectory)
        self._holes = Holes(self._model)
        _check_model(self._model, self._holes, self._readings)
        self._given = replace(given, trajectory=trajectory)
        self._registry = registry

    def run(self, max_time: float | None, searcher: Searcher, settings: Mapping[str, object]) -> Result:
        """Fit and describe the system. `settings` are those of the search, which are recorded if there is a hole."""
        given = self._given
        X = self._readings.X
        if self._holes.holes:
            ensure_compiled()
        with announcing_compilation():
            _compile()
        clock = Clock(max_time, _ROWS_FOR_EACH_READING * len(X))
        must_stop = clock.ends(Stage.SEARCH)
        with clock.catching_interrupts(), deadline.limited(must_stop, deadline.never):
            if self._holes.holes:
                fillings = HoleSearch(self._holes, X, given.scatter, searcher, clock).run()
            else:
                fillings = [Filling(0.0, fit_system(self._model, X, given.scatter), {}, {})]
            notes = [note_on_an_early_end(clock.interrupted)] if must_stop() else []
        recorded = dict(settings if self._holes.holes else {})
        recorded.update(equations=self._model.rates, parameters=given.parameters)
        recorded.update(scatter=given.scatter, intervals=given.intervals)
        describer = GivenDescriber(self._readings, self._holes, self._registry, recorded, given.trajectory)
        result = describer.result(fillings, notes, given.intervals == "profile")
        return with_quantities(result, given.derive) if given.derive else result


def with_quantities(result: Result, quantities: Mapping[str, str]) -> Result:
    """Derive functions of a given system's constants, and store them with it."""
    return result.with_estimates(with_derived(result.given.estimates, quantities))


def _compile() -> None:
    """Load the integrator, or compile it, before the clock starts."""
    X = np.array([[0.0, 1.0, 0.0, 1.0]])
    model = SystemModel({"x": "-x"}, (), [Experiment(0, 0.0, ("1",), np.empty(0), np.empty((0, 0)))], ())
    model.solution(X).values(X, np.empty(0))


def _column_named_by(parameters: Sequence[Parameter], states: Any) -> str | None:
    """Give the column of `states` that a `Parameter` has its values by, which then tells the trajectories apart."""
    first = states[0] if isinstance(states, list | tuple) and states else states
    columns = list(first.keys()) if hasattr(first, "keys") else []
    return next((each.by for each in parameters if isinstance(each.by, str) and each.by in columns), None)


def _library(rates: Mapping[str, str], operators: Sequence[Operator], registry: Registry) -> list[Operator]:
    """Gather the operators that the equations may call. Any other function in them is a hole."""
    # Unless the preset has abs and tanh, the parser spells them out, as the search does in the body of a hole.
    known = {name: operator for name, operator in BUILT_IN.items() if name in CORE or name not in SHORTHAND}
    known |= {operator.name: operator for operator in operators}
    called = {name for text in rates.values() for name in called_names(text)} - {*known, *BUILT_IN}
    return [*known.values(), *registry.resolve_all(Operator, sorted(called.intersection(registry.offers[Operator])))]


def _check_model(model: SystemModel, holes: Holes, readings: Readings) -> None:
    """Refuse equations that cannot be read or evaluated, and readings that are too few."""
    names = (*model.columns, *model.layout.names)
    for state, text in model.rates.items():
        try:
            if holes.holes.keys().isdisjoint(called_names(text)):
                parse(text, names, model.operators)
        except ValueError as error:
            raise ValueError(f"cannot read the equation of {quoted(state)}: {error}") from None
    X = readings.X
    starts = np.array([each.start_time for each in model.experiments])
    if not (X[:, TIME] > starts[X[:, RUN].astype(int)]).any():
        raise ValueError("every reading is at the start, so there is no motion to fit")
    if len(X) <= len(model.names) + 2 * len(holes.holes):
        unknown = counted(len(model.names), "constant") + (" and an unknown function" if holes.holes else "")
        raise ValueError(f"{counted(len(X), 'reading')} cannot determine {unknown}, and the noise too")
