"""faiGP: from a table to the law behind it."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .api.classifier import FaiGPClassifier
    from .api.confirming.comparing import compare
    from .api.dynamics.fitting import fit_dynamics
    from .api.estimator import FaiGPRegressor
    from .api.formulas import fit_formula
    from .api.models import load
    from .api.presets import DefaultPreset, PaperPreset
    from .api.priors import train_prior
    from .api.toolbox import make_toolbox
    from .api.validating import validate
    from .evolution.paper import PaperRates
    from .extension.components import Loss, Prior, Regularizer
    from .extension.constraints import Constraint
    from .extension.exporters import Exporter
    from .extension.hookspecs import hookimpl
    from .extension.known_models import KnownModel
    from .extension.likelihoods import Likelihood
    from .extension.parameters import Parameter
    from .extension.variation import Motif, Mutation, Seeder
    from .grammar.operators import Operator
    from .grammar.program import Program
    from .io.tables import read_table

__all__ = [
    "Constraint",
    "DefaultPreset",
    "Exporter",
    "FaiGPClassifier",
    "FaiGPRegressor",
    "KnownModel",
    "Likelihood",
    "Loss",
    "Motif",
    "Mutation",
    "Operator",
    "PaperPreset",
    "PaperRates",
    "Parameter",
    "Prior",
    "Program",
    "Regularizer",
    "Seeder",
    "compare",
    "fit_dynamics",
    "fit_formula",
    "hookimpl",
    "load",
    "make_toolbox",
    "read_table",
    "train_prior",
    "validate",
]

# Loaded on first use: a plugin or `faigp --help` should not wait for scikit-learn and numba.
_HOMES = {
    "Constraint": "extension.constraints",
    "DefaultPreset": "api.presets",
    "Exporter": "extension.exporters",
    "FaiGPClassifier": "api.classifier",
    "FaiGPRegressor": "api.estimator",
    "KnownModel": "extension.known_models",
    "Likelihood": "extension.likelihoods",
    "Loss": "extension.components",
    "Motif": "extension.variation",
    "Mutation": "extension.variation",
    "Operator": "grammar.operators",
    "PaperPreset": "api.presets",
    "PaperRates": "evolution.paper",
    "Parameter": "extension.parameters",
    "Prior": "extension.components",
    "Program": "grammar.program",
    "Regularizer": "extension.components",
    "Seeder": "extension.variation",
    "compare": "api.confirming.comparing",
    "fit_dynamics": "api.dynamics.fitting",
    "fit_formula": "api.formulas",
    "hookimpl": "extension.hookspecs",
    "load": "api.models",
    "make_toolbox": "api.toolbox",
    "read_table": "io.tables",
    "train_prior": "api.priors",
    "validate": "api.validating",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
