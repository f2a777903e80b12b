"""`faigp fit --cv`: repeats the fit on each fold of the rows."""

from __future__ import annotations

from dataclasses import replace

from ..api.confirming.cross_validation import cross_validated, was_interrupted, with_validations
from ..io.results import Result
from .fitting import TableFit
from .messages import say


def validated(model: Result, fit: TableFit) -> Result:
    """Return the model with the results of its cross-validation. The user is first told how long that may take."""
    flags = fit.flags
    assert flags.cv
    if was_interrupted(model):
        return model
    if not flags.has_a_formula:
        limit = (
            f"at most {flags.cv * flags.max_time:g} s" if flags.max_time else f"about {flags.cv} times as long again"
        )
        say(f"Repeating the search on each of {flags.cv} folds, which takes {limit}.")
    fold = replace(fit, flags=replace(flags, checkpoint=None, resume=False))
    try:
        return with_validations(model, cross_validated(fold.run, fit.outputs(fit.weights), flags.cv, flags.seed, model))
    except KeyboardInterrupt:
        say("interrupted, so the result is not cross-validated")
        return model
