"""Tries each component on small arrays before a search starts.

During the search, a faulty component could go unnoticed, because its failures would look like poorly fitting formulas.
"""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Mapping
from numbers import Real
from random import Random

import numpy as np

from ..grammar.algebra import ONE, add, build, variable
from ..grammar.operators import CORE, Array, Operator
from .components import Generation, Loss, Prior, Regularizer
from .constraints import Constraint
from .exporters import Exporter
from .faults import Fault, blaming, checked_call, checked_numbers
from .known_models import KnownModel, probe_known_model
from .likelihoods import Likelihood, probe_likelihood
from .operator_probing import probe_operator
from .proposals import probe_motif, probe_proposer
from .variation import Context, Motif, Mutation, Seeder

_LABEL = re.compile(r"[A-Za-z_]\w*|\^-?\d+(\.\d+)?|#\d+|\(#\d+\)|@[a-z]+")

Component = Operator | Loss | Regularizer | Prior | Mutation | Seeder | Motif | KnownModel | Constraint | Exporter


def probe(component: Component, plugin: str | None = None) -> None:
    """Raise a ValueError that names the plugin, the component and the fault, if there is one."""
    with blaming(component, plugin):
        if not (isinstance(component.name, str) and component.name.strip()):
            raise Fault("needs a name")
        if not isinstance(component, Motif | KnownModel) and not callable(component.function):
            raise Fault(f"needs a function, not {component.function!r}")
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            match component:
                case Operator():
                    probe_operator(component)
                case Likelihood():
                    probe_likelihood(component, _table()[1])
                case Loss(takes_formula=True):
                    pass  # it may read any column, so it is checked on the user's own table
                case Loss():
                    _probe_loss(component)
                case Regularizer():
                    _probe_regularizer(component)
                case Prior():
                    _probe_prior(component)
                case Mutation() | Seeder():
                    probe_proposer(component, Context(*_table(), ("x0", "x1"), Random(0), list(CORE.values())))
                case Motif():
                    probe_motif(component)
                case KnownModel():
                    probe_known_model(component)


def _table() -> tuple[Array, Array]:
    """Make a small trial table. Its target lies inside (0, 1), which suits losses on logarithms and probabilities."""
    first = np.linspace(0.5, 2.0, 24)
    return np.column_stack([first, 1.5 + np.sin(7 * first)]), 0.1 + 0.18 * first**2


def _probe_loss(loss: Loss) -> None:
    y = _table()[1]
    signature = "function(y, prediction, weights)"
    perfect, poor = (
        float(checked_numbers(checked_call(loss.function, signature, y, each, np.ones(len(y))), (), "one number"))
        for each in (y, y[::-1] * (1 + 0.15 * np.cos(np.arange(len(y)))))
    )
    if math.isnan(perfect) or not math.isfinite(poor):
        raise Fault("gives NaN or infinity for ordinary predictions")
    if perfect > poor:
        raise Fault(f"rates a perfect prediction ({perfect:.4g}) above a poor one ({poor:.4g}): lower must be better")


def _penalties(regularizer: Regularizer, generation: Generation) -> Array:
    result = checked_call(regularizer.function, "function(generation)", generation)
    return checked_numbers(result, (len(generation.programs),), "one penalty for each program")


def checked_penalties(regularizer: Regularizer, generation: Generation) -> Array:
    with blaming(regularizer), np.errstate(all="ignore"):
        return _penalties(regularizer, generation)


def _probe_regularizer(regularizer: Regularizer) -> None:
    x = variable(0)
    programs = [x, add([variable(0, 2), ONE]), build(2.0, CORE["sin"], [x], 1), variable(1, -1)]
    if np.isnan(_penalties(regularizer, Generation(programs, _table()[0]))).any():
        raise Fault("gives NaN for ordinary programs")


def prior_weights(prior: Prior, X: Array, y: Array, operator_names: list[str]) -> dict[str, float]:
    with blaming(prior):
        return _weights(prior, X, y, operator_names)


def _weights(prior: Prior, X: Array, y: Array, operator_names: list[str]) -> dict[str, float]:
    result = checked_call(prior.function, "function(X, y, operator_names)", X, y, operator_names)
    if not isinstance(result, Mapping):
        raise Fault(f"must return a mapping of labels to weights, but returned {result!r:.40}")
    for label, weight in result.items():
        if not (isinstance(label, str) and _LABEL.fullmatch(label)):
            raise Fault(
                f"gives the label {label!r}; a label is an operator's name, an exponent (^2), a column (#0), "
                "a column in brackets or a form (@sum)"
            )
        if not (isinstance(weight, Real) and 0 <= float(weight) < math.inf):
            raise Fault(f"gives {label!r} the weight {weight!r}; a weight is a finite number, 0 or more")
    return {label: float(weight) for label, weight in result.items()}


def _probe_prior(prior: Prior) -> None:
    X, y = _table()
    try:
        _weights(prior, X, y, list(CORE))
    except Fault as fault:
        # An IndexError is forgiven: the prior (the user's weights on operators and columns) may be written for a table
        # with more columns than this trial one.
        if not isinstance(fault.__cause__, IndexError):
            raise
