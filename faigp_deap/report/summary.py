"""A fitted model as plain text and as JSON, which is what `faigp fit` and `faigp dynamics` print."""

from __future__ import annotations

from typing import Any

from ..io.exports.sympy_script import sympy_text
from ..io.fields import finite_or_none
from ..io.models import constants_as_json, derived_as_json, details_as_json, times_as_json
from ..io.results import Equation, FrontMember, Result
from ..io.statistics import record_as_json
from ..io.stored_categories import categories_as_json
from ..io.stored_units import constant_units_as_json, table_units_as_json
from ..io.systems import given_as_json
from .account import Account, Table, account_of, classes_legend
from .constants import covariance_as_json
from .dynamics.account import account_of_system
from .features import peaks_of
from .groups import group_constants
from .markup import printable
from .notes import FAILED, notes_on, rivals_of
from .statistics import noise_deviation, residual_freedom

# The printed summary lists the constants of at most this many groups of rows, so that the formula stays on the screen.
_MOST_GROUPS = 30
_FAILURE = f"{FAILED}, so do not use this result. A note below says why, and what to try."
_WHERE_TO_MEASURE = "To tell the close rivals apart, `faigp suggest` or `suggest` gives the rows to measure next."
# The keys of a formula's JSON that given differential equations have too.
_OF_A_FIT = (
    "rows",
    "rmse",
    "fixed",
    "on_bounds",
    "covariance",
    "intervals",
    "derived",
    "lack_of_fit",
    "noise",
    "noise_deviation",
    "degrees_of_freedom",
)


def accounts_of(result: Result) -> list[Account]:
    """Describe a model: one `Account` for a whole system of differential equations, or else one for each equation."""
    return [account_of_system(result)] if result.dynamics else list(map(account_of, result.equations))


def aligned(rows: Table) -> list[str]:
    """Write a table as lines of text, with its columns padded to the same width."""
    widths = [max(map(len, column)) for column in zip(*rows)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def as_text(result: Result) -> str:
    """Write the summary of a model.

    If it has several separately fitted equations, their formulas are first listed together. If any fit has failed, the
    first line says so.
    """
    accounts = accounts_of(result)
    warning = [_FAILURE] if any(account.has_failed for account in accounts) else []
    if len(accounts) == 1:
        return _paragraphs([warning, *_sections(accounts[0]), classes_legend(result)])
    overview = [
        *(line for account in accounts for line in (*account.formulas, *account.values)),
        *classes_legend(result),
    ]
    parts = [[warning, overview], *map(_sections, accounts)]
    return "\n\n----\n\n".join(map(_paragraphs, parts))


def _paragraphs(sections: list[list[str]]) -> str:
    """Join the sections that have any lines, with an empty line between them."""
    return "\n\n".join("\n".join(map(printable, lines)) for lines in sections if lines)


def _sections(account: Account) -> list[list[str]]:
    return [
        [*account.formulas, *account.legend],
        account.parts,
        [*account.templates, *aligned(account.constants), *account.noise],
        *map(_group_lines, account.groups),
        aligned(account.peaks),
        aligned(account.derived),
        aligned(account.comparison),
        account.validation,
        *map(aligned, account.alternatives),
        [_WHERE_TO_MEASURE] if account.has_rivals else [],
        account.notes,
    ]


def _group_lines(table: Table) -> list[str]:
    lines = aligned(table[: 1 + _MOST_GROUPS])
    if omitted := len(table) - len(lines):
        lines.append(f"and {omitted:,} more, which the report and --json list")
    return lines


def as_json(result: Result) -> dict[str, Any]:
    """Return what `--json` prints. Its keys depend on the kind of model, and docs/json.md lists them."""
    if result.dynamics:
        return _system_as_json(result)
    equations = list(map(_equation_as_json, result.equations))
    if result.kind == "formula":
        return equations[0]
    return {"kind": result.kind, **details_as_json(result), "models": equations}


def _system_as_json(result: Result) -> dict[str, Any]:
    def texts(system: Result) -> list[str]:
        return [sympy_text(rate.sympy()) for rate in system.formulas]

    chosen = [equation.chosen for equation in result.equations]
    rivals = list(enumerate(result.gaps))[1:]
    return {
        "states": list(result.system.states),
        "inputs": list(result.system.inputs),
        "formulas": texts(result),
        "templates": [member.template for member in chosen],
        "constants": constants_as_json(result.constants),
        "r2": [finite_or_none(member.r2) for member in chosen],
        "rivals": [{"score": gap, "formulas": texts(result.choosing(index))} for index, gap in rivals],
        "notes": list(result.system.notes),
        **(_given_as_json(result) if result.system.given else {}),
    }


def _given_as_json(result: Result) -> dict[str, Any]:
    """Give the further keys of differential equations that the user gave, which are mostly those of a formula."""
    whole = _equation_as_json(result.given.estimates)
    parts = {
        name: {"arguments": list(each.names), "text": str(each), "ranges": each.box}
        for name, each, _ in result.given.estimates.chosen.parts
    }
    starts = list(map(list, result.system.starts))
    return {**given_as_json(result.given), "starts": starts, "parts": parts, **{key: whole[key] for key in _OF_A_FIT}}


def _member_as_json(member: FrontMember) -> dict[str, Any]:
    return {
        "formula": sympy_text(member.formula.sympy()),
        "text": str(member.formula),
        "latex": member.formula.latex(),
        "template": member.template,
        "constants": constants_as_json(member.constants),
        "noise_parameters": constants_as_json(member.noise_parameters or {}),
        **constant_units_as_json(member),
        "known_model": member.known_model,
        "varying": list(member.formula.varying),
        "fixed": list(member.fixed),
        "on_bounds": member.on_bounds,
        "parts": {name: {"arguments": list(each.names), "text": str(each)} for name, each, _ in member.parts},
        "size": member.size,
        "largest_error": member.largest_error,
        **{key: finite_or_none(getattr(member, key)) for key in ("r2", "rmse", "loss", "score")},
    }


def _equation_as_json(equation: Equation) -> dict[str, Any]:
    front = [_member_as_json(member) for member in equation.front]
    deviation = noise_deviation(equation)
    statistics = equation.chosen.statistics
    return {
        **front[equation.choice],
        "target": equation.target,
        "variables": list(equation.names),
        **times_as_json(equation.chosen.formula),
        **table_units_as_json(equation.chosen.formula),
        **categories_as_json(equation.chosen.formula),
        "rows": equation.rows,
        "groups": [
            {"label": label, "constants": constants_as_json(own)}
            for label, own in group_constants(equation.chosen).items()
        ],
        "tolerance": equation.tolerance,
        "noise": equation.noise,
        "noise_deviation": None if deviation is None else finite_or_none(deviation),
        "degrees_of_freedom": residual_freedom(equation),
        "lack_of_fit": record_as_json(statistics and statistics.lack_of_fit),
        "intervals": equation.settings.get("intervals", "linear"),
        "covariance": covariance_as_json(equation.chosen),
        "derived": derived_as_json(equation.chosen),
        "peaks": [constants_as_json(peak._asdict()) for peak in peaks_of(equation.chosen)],
        "comparison": list(map(record_as_json, equation.comparison)),
        "validation": record_as_json(equation.validation),
        "correlation": equation.scatter.correlation,
        "outliers": [each._asdict() for each in equation.outliers],
        "rivals": [_member_as_json(member) for member in rivals_of(equation)],
        "notes": notes_on(equation),
        "stop_reason": equation.search and equation.search.stop_reason,
        "total_evaluations": equation.search.evaluations if equation.search else 0,
        "choice": equation.choice,
        "front": front,
    }
