"""Turns the flags of `faigp fit` into a search, or into the fit of a given formula.

A search goes through the same functions as the estimators' `fit` but not through the estimators themselves, since
importing scikit-learn takes longer than an easy fit.
"""

from __future__ import annotations

import sys
from dataclasses import dataclass, replace
from typing import Any

from ..api.combinations import check_combination, features_of_a_loss
from ..api.confirming.cross_validation import check_folds
from ..api.inputs.tables import Inputs, training_inputs
from ..api.inputs.targets import columns_of, encoded
from ..api.inputs.units import in_units
from ..api.plugins import make_registry
from ..api.presets import DefaultPreset, resolve_preset
from ..api.searching.classes import find_classes, for_classes
from ..api.searching.outputs import find_outputs
from ..api.searching.scheduler import Scheduler
from ..extension.components import Loss
from ..extension.parameters import Parameter
from ..grammar.written.parser import free_names
from ..io.results import Equation, Result
from ..io.tables import Table
from ..io.tables.names import matching_names
from .fit_flags import FitFlags
from .options import load_result, split_list, split_pairs
from .units import units_of


@dataclass(frozen=True)
class TableFit:
    """The fit that some flags ask for on a table. It can be repeated with other weights, as cross-validation does."""

    table: Table
    flags: FitFlags
    weights: Any
    group: str | None
    parameters: list[Parameter]
    units: dict[str, Any]

    @staticmethod
    def of(table: Table, flags: FitFlags) -> TableFit:
        """Match the flags to the table's columns, and refuse what would fail only after the search."""
        group = flags.group and _spelled_as_in(table, flags.group)
        table, weights = _weighted(table, flags)
        parameters = [replace(each, by=each.by and _spelled_as_in(table, str(each.by))) for each in flags.parameters()]
        labelled = [_spelled_as_in(table, name) for name in flags.label_columns()]
        has_units = flags.units or flags.unit
        units = units_of(table, flags.unit, labelled) if has_units else {"X_units": None, "y_units": None}
        if flags.cv is not None:
            check_folds(flags.cv, len(table.y))
            if flags.loss:
                loss = make_registry(flags.plugin or ()).resolve(Loss, flags.loss)
                check_combination({"cross-validation": "--cv"} | features_of_a_loss(loss))
        return TableFit(table, flags, weights, group, parameters, units)

    def outputs(self, weights: Any) -> list[Inputs]:
        """Give the rows for each numeric target."""
        table = self.table
        outputs = [training_inputs(table.X, y, weights, self.group, self.parameters) for y in columns_of(table.y)]
        return in_units(outputs, **self.units)

    def run(self, weights: Any) -> Result:
        """Return the model of the rows with these weights."""
        table = self.table
        flags = self.flags
        if flags.wants_classes(table):
            labels, codes = encoded(table.y)
            labels = [int(each) if isinstance(each, float) and each.is_integer() else each for each in labels]
            scheduler = Scheduler(for_classes(_preset(flags, self.parameters)), _run_settings(flags))
            (inputs,) = in_units([training_inputs(table.X, codes, None, self.group, self.parameters)], **self.units)
            return find_classes(scheduler, inputs, labels)

        if flags.has_a_formula:
            settings = _formula_settings(flags) | self.units | {"group": self.group, "parameters": self.parameters}
            return _fit_given(table, weights, flags, settings)

        scheduler = Scheduler(_preset(flags, self.parameters), _run_settings(flags))
        model = find_outputs(scheduler, self.outputs(weights))
        return replace(model, equations=tuple(_with_lines(result, table) for result in model.equations))


def _weighted(table: Table, flags: FitFlags) -> tuple[Table, Any]:
    """Return the table and its row weights from --sigma or --trials. The --trials column is cut from the features."""
    if table.sigma is not None:
        # Weights from error bars are only relative, but a likelihood would treat a weight of 2 as two observations.
        is_named = flags.loss not in (None, "poisson")
        if is_named and make_registry(flags.plugin or ()).resolve(Loss, str(flags.loss)).has_absolute_weights:
            raise ValueError(f"--sigma does not go with --loss {flags.loss}, which sets the size of the noise itself")
        return table, (table.sigma.min() / table.sigma) ** 2
    if flags.trials is None:
        return table, None
    name = _spelled_as_in(table, flags.trials)
    if name not in table.X or table.X[name].dtype.kind != "f":
        raise ValueError(f"--trials must name a numeric column among the features, which {name!r} is not")
    return replace(table, X=table.X.drop(columns=name)), table.X[name]


def _fit_given(table: Table, weights: Any, flags: FitFlags, settings: dict[str, Any]) -> Result:
    """Fit the formula that the flags give. If they give several, return the best, with the comparison of them all."""
    from ..api.confirming.comparing import MOST_MODELS, best_of
    from ..api.formulas import fit_formula

    def fitted(formula: Any, **own: Any) -> Result:
        return fit_formula(formula, table.X, table.y, weights, **settings | own)._result

    if flags.formula_from:
        saved = load_result(flags.formula_from, flags.plugin, flags.member)
        new_names = split_pairs(flags.rename, "=", "--rename takes OLD=NEW, such as c1=Vmax")
        return fitted(saved, rename=dict(new_names))
    texts = flags.formula or []
    if len(texts) == 1:
        return fitted(texts[0])
    if len(texts) > MOST_MODELS or table.y.ndim > 1:
        raise ValueError(f"a repeated --formula compares up to {MOST_MODELS} formulas, for one target")
    named_anywhere = {name for text in texts for name in free_names(text)}
    results = []
    for text in texts:
        # Each formula gets only the --start, --bounds, --fix and --by settings of its own constants. A setting for a
        # name that is in no formula is passed on too, so that the fit refuses it.
        elsewhere = named_anywhere - set(free_names(text))
        parameters = [each for each in settings["parameters"] if each.name not in elsewhere]
        try:
            results.append(fitted(text, parameters=parameters))
        except ValueError as error:
            raise ValueError(f"--formula {text!r:.60}: {error}") from None
    return best_of(results)


def _preset(flags: FitFlags, parameters: list[Parameter]) -> DefaultPreset:
    curves = split_list(flags.known_models)
    return resolve_preset(
        flags.preset,
        operators=split_list(flags.operators),
        loss=flags.loss,
        regularizers=split_list(flags.regularizers),
        prior=flags.prior,
        generations=flags.generations,
        max_evaluations=flags.max_evaluations,
        early_stopping=False if flags.no_early_stopping else None,
        islands=flags.islands,
        guesses=flags.guess and tuple(flags.guess),
        max_size=flags.max_size,
        bans=tuple(split_pairs(flags.ban, ":", "--ban takes OUTER:INNER, such as sin:exp")) or None,
        known_models=() if curves == ["none"] else curves and tuple(curves),
        template=flags.template,
        tolerance=flags.relative_tolerance(),
        parameters=tuple(parameters),
        constraints=flags.constraint and tuple(flags.constraint),
    )


def _run_settings(flags: FitFlags) -> dict[str, Any]:
    """Return the settings for running the search (seed, time limit, workers), named as the estimator names them."""
    return {
        "plugins": tuple(flags.plugin or ()),
        "generations": flags.generations,
        "max_time": flags.max_time,
        "n_jobs": flags.cluster or flags.jobs,
        "warm_start": flags.resume,
        "checkpoint": flags.checkpoint,
        "random_state": flags.seed,
        "verbose": sys.stderr.isatty(),
    }


def _formula_settings(flags: FitFlags) -> dict[str, Any]:
    return {
        "loss": flags.loss or "mse",
        "operators": split_list(flags.operators) or (),
        "plugins": tuple(flags.plugin or ()),
        "scatter": flags.scatter or "constant",
        "intervals": flags.intervals or "linear",
        "constraints": tuple(flags.constraint or ()),
    }


def _spelled_as_in(table: Table, name: str) -> str:
    """Return a column's name as the file spells it, since a flag may give it in any letter case or without its unit."""
    return next(iter(matching_names(name, list(table.X))), name)


def _with_lines(result: Equation, table: Table) -> Equation:
    """Record for each outlying row the number of the line that it has in the input file."""
    outliers = (each._replace(line=int(table.lines[each.row])) for each in result.outliers)
    return replace(result, outliers=tuple(outliers))
