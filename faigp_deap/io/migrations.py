"""Brings what earlier releases stored up to the current formats."""

from __future__ import annotations

from typing import Any

from ..builtin.mutations import RETIRED_MUTATIONS
from ..builtin.seeders import RETIRED_SEEDERS

# The search components, by kind, that later releases added to the defaults. An older checkpoint does not list them, and
# may still be resumed.
_NEW_DEFAULTS = {
    "operators": {"atan", "asin"},
    "mutations": {"join"},
    "known_models": {"von_bertalanffy"},
    "seeders": {"inverted_sum", "decomposed_law", "joined_powers", "stepwise"},
}
_RETIRED = {"mutations": RETIRED_MUTATIONS, "seeders": RETIRED_SEEDERS}


def is_unchanged(setting: str, stored: Any, current: Any) -> bool:
    """Tell whether a setting stored in a checkpoint matches the current one.

    A list of operators, mutations or the like also matches if it differs only by the defaults that later releases added
    or retired.
    """
    if stored == current or setting not in _NEW_DEFAULTS:
        return bool(stored == current)

    def name(entry: Any) -> str:
        """An operator's entry is a list of its name and some of its values. Any other entry is just a name."""
        return entry[0] if isinstance(entry, list) else entry

    gained = _NEW_DEFAULTS[setting] - set(map(name, stored))
    ignored = gained.union(_RETIRED.get(setting, ()))
    return [each for each in stored if name(each) not in ignored] == [
        each for each in current if name(each) not in ignored
    ]


def search_state_from_1(state: dict[str, Any]) -> dict[str, Any]:
    """Convert a search's state from checkpoint format 1 to the current format.

    The results of testing the residuals move from separate keys to one dictionary, "diagnosis". Each noise model
    changes from a number to a dictionary, and "legs_without_gain" is renamed to "epochs_without_gain".
    """

    def candidates(stored: list[dict[str, Any]]) -> list[dict[str, Any]]:
        return [each | {"noise": {"scatter": each["noise"]}} for each in stored]

    def regrouped(stored: dict[str, Any]) -> dict[str, Any]:
        diagnosis: dict[str, Any] = {key: stored[key] for key in ("structured", "rows") if key in stored}
        diagnosis |= {"noise": {"scatter": stored.get("noise", 0)}, "no_closed_form": stored.get("lawless", False)}
        return stored | {"diagnosis": diagnosis, "hall": candidates(stored.get("hall", []))}

    return regrouped(state) | {
        "epochs_without_gain": state.get("legs_without_gain", 0),
        "queue": [regrouped(each) for each in state.get("queue", [])],
        "unmerged": candidates(state.get("unmerged", [])),
    }
