"""Lists the options of a fit that cannot be combined, for the command line, the Python API and the manual."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import combinations
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..extension.components import Loss
    from .presets import DefaultPreset

FEATURES = (
    "groups",
    "separate values",
    "shapes",
    "a template",
    "units",
    "weights",
    "error bars",
    "counts",
    "classes",
    "several outputs",
    "another loss",
    "a loss of the formula",
    "regularizers",
    "guesses",
    "limits and priors",
    "a field's prior",
    "workers and checkpoints",
    "a tolerance",
    "cross-validation",
    "a given formula",
    "a toolbox",
    "dynamics",
)

# Each entry has a feature, the features that it does not go with, and the reason. Every other pair works.
_REFUSALS = (
    ("classes", ("counts", "another loss"), "classes are fitted by their own likelihood"),
    ("classes", ("several outputs",), "a classifier takes one target"),
    ("classes", ("error bars",), "a label has no error bar"),
    ("classes", ("a given formula",), "give the formula for the log-odds as a template"),
    ("counts", ("another loss",), "counts are fitted by their own likelihood"),
    ("a loss of the formula", ("counts", "classes", "dynamics"), "those have a likelihood of their own"),
    ("a loss of the formula", ("another loss",), "a fit has one loss"),
    ("a loss of the formula", ("groups", "shapes", "a template"), "their solver needs a residual for each row"),
    ("a loss of the formula", ("a toolbox",), "give your loop to `fit` as the preset's algorithm="),
    ("separate values", ("groups",), "a constant is either a random effect or has plain separate values"),
    (
        "separate values",
        ("a loss of the formula", "guesses", "a toolbox", "dynamics"),
        "separate values need a template or a given formula that is fitted to residuals",
    ),
    ("several outputs", ("error bars",), "error bars belong to one target"),
    ("a template", ("guesses",), "guesses are whole formulas"),
    (
        "a field's prior",
        ("a template", "separate values", "a given formula", "dynamics"),
        "it proposes whole formulas for the search of a table",
    ),
    ("a template", ("a toolbox",), "each hole needs a search, so give your loop to `fit` as the preset's algorithm="),
    (
        "a tolerance",
        ("error bars", "counts", "classes", "another loss", "a loss of the formula", "regularizers", "dynamics"),
        "the largest relative error is then the only measure of a fit",
    ),
    (
        "a tolerance",
        ("groups", "separate values", "shapes", "a template", "a given formula", "a toolbox"),
        "minimax constants are fitted only at the end of a plain search",
    ),
    ("cross-validation", ("classes",), "it measures errors in a number; scikit-learn's cross_val_score takes classes"),
    (
        "cross-validation",
        ("a loss of the formula", "a toolbox", "dynamics"),
        "it repeats a fit that predicts a target from each row",
    ),
    (
        "a given formula",
        ("a template", "regularizers", "guesses", "limits and priors", "workers and checkpoints", "a toolbox"),
        "a given formula is fitted without a search",
    ),
    (
        "a toolbox",
        ("groups", "units", "classes", "several outputs", "workers and checkpoints", "dynamics"),
        "a toolbox serves one loop on one plain table; give your loop to `fit` as the preset's algorithm=",
    ),
    (
        "dynamics",
        ("weights", "error bars", "counts", "classes", "another loss", "regularizers"),
        "trajectories have a likelihood of their own",
    ),
    ("dynamics", ("several outputs",), "every state is an output already"),
    (
        "dynamics",
        ("groups", "shapes", "units", "workers and checkpoints"),
        "the search for a system does not take that",
    ),
    ("dynamics", ("a template", "a given formula"), "give a system's own form as equations=, with any holes in it"),
)
_REASONS = {frozenset((first, second)): reason for first, others, reason in _REFUSALS for second in others}


def refusal(first: str, second: str) -> str | None:
    """Give the reason why two features do not go together, or None if they do."""
    return _REASONS.get(frozenset((first, second)))


def check_combination(used: Mapping[str, str | None]) -> None:
    """Raise a ValueError if a fit has two features that do not go together.

    `used` has for each feature the flag or argument by which the user has asked for it, or None if they have not.
    """
    for first, second in combinations([feature for feature in FEATURES if used.get(feature)], 2):
        if reason := refusal(first, second):
            raise ValueError(f"{first} ({used[first]}) and {second} ({used[second]}) do not go together: {reason}")


def features_of(preset: DefaultPreset) -> dict[str, str | None]:
    """Map each feature of a fit, such as "a template", to the preset's argument that turns it on, or to None."""
    loss = getattr(preset.loss, "name", preset.loss)
    takes_formula = getattr(preset.loss, "takes_formula", False)
    return {
        "separate values": "by=" if any(getattr(each, "by", None) is not None for each in preset.parameters) else None,
        "shapes": "constraints=" if preset.constraints else None,
        "a template": "template=" if preset.template is not None else None,
        "counts": "loss=" if loss == "poisson" else None,
        "another loss": "loss=" if loss not in ("poisson", type(preset).loss) and not takes_formula else None,
        "a loss of the formula": "loss=" if takes_formula else None,
        "regularizers": "regularizers=" if preset.regularizers else None,
        "a tolerance": None if preset.tolerance is None else "tolerance=",
        "guesses": "guesses=" if preset.guesses else None,
    }


def as_markdown() -> str:
    """Return the manual's Markdown table of the features that cannot be combined in one fit."""
    rows = (
        f"| {first.capitalize()} | {', '.join(others).capitalize()} | {why[0].upper()}{why[1:]} |"
        for first, others, why in _REFUSALS
    )
    return "\n".join(["| Feature | Does not go with | Because |", "|---|---|---|", *rows])


def features_of_a_loss(loss: Loss) -> dict[str, str | None]:
    """Return the entries for `check_combination` that describe a loss with `takes_formula`, or {} for any other.

    Such a loss is called with the formula itself instead of its predictions. Settings that give only the loss's name do
    not show this, so the entries also clear the two features that the name alone may have suggested.
    """
    if not loss.takes_formula:
        return {}
    return {"a loss of the formula": f"the loss {loss.name!r}", "another loss": None, "counts": None}


if __name__ == "__main__":
    print(as_markdown())
