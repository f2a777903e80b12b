"""Model files: versioned JSON that holds names and numbers, never code."""

from __future__ import annotations

import json
import math
import os
import textwrap
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from ..grammar.operators import Operator
from ..grammar.origins import Origin
from ..grammar.serial import from_json, to_json
from ..grammar.written.formula import Formula
from .atomic import write_text
from .classes import Classes
from .evidence import noise_as_json, noise_from_json, uncertainty_as_json, uncertainty_from_json
from .fields import DamagedError, count, field, finite_or_none, number, optional
from .knowledge import knowledge_as_json, labels_as_json, labels_from_json, with_knowledge
from .operator_checks import check_operators, operator_values_as_json
from .parameters import parameters_as_json, with_parameters
from .results import Constant, Derived, Equation, FrontMember, Result
from .search_record import search_as_json, search_from_json
from .statistics import compared_from_json, record_as_json, statistics_from_json
from .stored_categories import categories_as_json, categories_from_json
from .stored_times import scale_as_json, scale_from_json
from .stored_units import constant_units_as_json, constant_units_from_json, table_units_as_json, table_units_from_json
from .systems import dynamics_as_json, dynamics_from_json
from .validation import validation_from_json

FORMAT = "faigp-model"
VERSION = 4  # The same code reads the earlier versions, which only lack some optional keys.
# A file gets this version unless its model needs version 4, so that earlier releases can read it.
_USUAL_VERSION = 3
KINDS = ("outputs", "classes", "dynamics")  # A file that holds a single formula states no kind.
MAX_BYTES = 64 * 2**20  # The largest size of a model file, which fits the constants of about 10,000 groups of rows.
# The most formulas that a model file may hold for one target. A search returns far fewer, and the limit keeps a damaged
# file from taking long to load.
MAX_MEMBERS = 500
# The most tree nodes that all the formulas for one target may have together. It too bounds the time to load a file.
MAX_TOTAL_NODES = 20_000
_LONGEST_REASON = 300  # The error about a damaged model file quotes at most this many characters of the reason.

# A function that finds an operator from its name and the name of its plugin, which is None if it had no plugin.
FindOperator = Callable[[str, str | None], Operator]


def constants_as_json(constants: Mapping[str, Constant]) -> dict[str, dict[str, float | None]]:
    return {
        name: {key: finite_or_none(value) for key, value in constant._asdict().items()}
        for name, constant in constants.items()
    }


def derived_as_json(member: FrontMember) -> dict[str, dict[str, Any]]:
    """Convert a formula's derived quantities, such as a half-life, to JSON: each one's text, value and uncertainty."""
    estimates = constants_as_json({each.name: each.estimate for each in member.derived})
    return {each.name: {"text": each.text, **estimates[each.name]} for each in member.derived}


def times_as_json(formula: Formula) -> dict[str, Any]:
    """Say how each column of dates or durations, and the target, is counted: its unit and its origin."""
    return {
        "times": {name: scale_as_json(scale) for name, scale in zip(formula.names, formula.scales) if scale},
        "target_time": formula.target_scale and scale_as_json(formula.target_scale),
    }


def details_as_json(result: Result) -> dict[str, Any]:
    """Return the extra JSON fields of a classifier or of a system of differential equations, or {} for other models."""
    if result.classes:
        return result.classes.as_json()
    return dynamics_as_json(result.dynamics) if result.dynamics else {}


def write_model(path: str | os.PathLike[str], result: Result) -> None:
    """Write a model file. A single formula is stored by itself, and any other model as a list of such documents."""
    if result.kind == "formula":
        text = _equation_as_text(result.equations[0])
    else:
        is_given = result.fits is not result.equations
        stored = (*result.equations, *result.fits) if is_given else result.equations
        head = {
            "format": FORMAT,
            "version": VERSION if is_given else max(map(_version_for, stored)),
            "kind": result.kind,
            "details": details_as_json(result),
        }
        text = _with_list(head, "models", map(_equation_as_text, stored))
    if len(text) >= MAX_BYTES:
        raise ValueError(f"the model would take {len(text):,} bytes; the limit is {MAX_BYTES:,}")
    write_text(path, text + "\n")


def _version_for(equation: Equation) -> int:
    """Give the lowest version of the file format that can store an equation.

    Version 4 is needed if a constant was fitted separately for each group of rows (`by=`), if the table had
    categories, or if the noise is binomial or follows a user's own likelihood.
    """
    has_separate_values = any(each.formula.form and each.formula.form.by for each in equation.front)
    has_labels = has_separate_values or equation.chosen.formula.categories
    return VERSION if has_labels or equation.noise in ("binomial", "likelihood") else _USUAL_VERSION


def _with_list(head: Mapping[str, Any], name: str, items: Iterable[str]) -> str:
    """Write a JSON object that has the keys of `head`, one on each line, followed by `name` with the list `items`.

    Each item is JSON text already, and starts on a new line. In a model file, that gives each formula its own line.
    """
    lines = [f" {json.dumps(key)}: {json.dumps(value, allow_nan=False)}," for key, value in head.items()]
    return "\n".join(["{", *lines, f' "{name}": [', textwrap.indent(",\n".join(items), "  "), " ]", "}"])


def _equation_as_text(equation: Equation) -> str:
    members = (*equation.front, *equation.rivals)
    operators = (operator for member in members for operator in member.formula.operators.values())
    needed = sorted({operator.name for operator in operators if not operator.is_built_in})
    document = {
        "format": FORMAT,
        "version": _version_for(equation),
        "target": equation.target,
        "variables": equation.names,
        "has_names": equation.has_names,
        "ranges": equation.chosen.formula.box,
        **times_as_json(equation.chosen.formula),
        **table_units_as_json(equation.chosen.formula),
        "groups": labels_as_json(equation.chosen.formula),
        **categories_as_json(equation.chosen.formula),
        "rows": equation.rows,
        "loss": equation.loss,
        "is_least_squares": equation.is_least_squares,
        "proportional_noise": equation.proportional_noise,
        **noise_as_json(equation),
        "rivals": [_member_as_json(member) for member in equation.rivals],
        "operators": {name: equation.providers.get(name) for name in needed},
        "operator_values": operator_values_as_json([each.formula for each in (equation.chosen, *members)]),
        "settings": equation.settings,
        "search": search_as_json(equation.search),
        "comparison": list(map(record_as_json, equation.comparison)),
        "validation": record_as_json(equation.validation),
        "choice": equation.choice,
    }
    return _with_list(
        document, "front", (json.dumps(_member_as_json(each), allow_nan=False) for each in equation.front)
    )


def _member_as_json(member: FrontMember) -> dict[str, Any]:
    return {
        "template": member.template,
        "constants": constants_as_json(member.constants),
        **({"noise_parameters": constants_as_json(member.noise_parameters)} if member.noise_parameters else {}),
        **{key: finite_or_none(getattr(member, key)) for key in ("loss", "r2", "rmse", "score")},
        "largest_error": member.largest_error,
        "evaluations": int(member.evaluations),
        "digits": member.formula.digits,
        "guard_zero": member.formula.guard_zero,
        "at_least_zero": member.formula.at_least_zero,
        "program": to_json(member.formula.centred or member.program),
        "origins": member.formula.origins,
        "known_model": member.known_model,
        "uncertainty": uncertainty_as_json(member),
        "statistics": record_as_json(member.statistics),
        "derived": derived_as_json(member),
        **constant_units_as_json(member),
        **knowledge_as_json(member),
        **parameters_as_json(member),
    }


def read_model(path: str | os.PathLike[str], find_operator: FindOperator) -> Result:
    """Read a model file. Any fault in it raises a ValueError that names the file and the field."""
    with open(path, "rb") as stream:
        content = stream.read(MAX_BYTES + 1)
    name = repr(os.fspath(path))
    if len(content) > MAX_BYTES:
        raise ValueError(f"{name} is larger than the limit for a model, {MAX_BYTES // 2**20} MiB")
    try:
        document = json.loads(content, parse_float=_finite_number, parse_constant=_finite_number)
    except DamagedError as error:
        raise ValueError(f"the model {name} is damaged: {error}") from None
    except (ValueError, RecursionError):
        raise ValueError(f"{name} is not a faiGP model: it is not valid JSON") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f"{name} is not a faiGP model; `faigp fit --output` and `save` write one")
    try:
        if (version := count(document, "version", 1)) > VERSION:
            raise ValueError(f"{name} has format version {version}, and this faiGP reads 1 to {VERSION}; upgrade it")
        return _result(document, find_operator)
    except DamagedError as error:
        # The reason may quote text from the file, which can have any length and any characters.
        reason = " ".join(str(error).split())[:_LONGEST_REASON]
        raise ValueError(f"the model {name} is damaged: {reason}") from None


def _finite_number(text: str) -> float:
    """Parse a number of the file. Python's JSON reader would also accept NaN and infinity, which no model holds."""
    if not math.isfinite(value := float(text)):
        raise DamagedError(f"it holds {text[:40]}, which is not a finite number")
    return value


def _result(document: dict[str, Any], find_operator: FindOperator) -> Result:
    if "models" not in document:
        return Result((_equation(document, find_operator),))
    kind = field(document, "kind", str)
    models = field(document, "models", list)
    if kind not in KINDS or not models:
        raise DamagedError(f"it needs some 'models', and a 'kind' among {', '.join(KINDS)}")
    equations = tuple(_equation(each, find_operator) for each in models)
    details = field(document, "details", dict)
    if kind == "dynamics":
        dynamics = dynamics_from_json(details, equations)
        return Result(equations[: len(dynamics.states)], dynamics=dynamics)
    if any(each.names != equations[0].names for each in equations):
        raise DamagedError("its 'models' must have the same variables")
    classes = Classes.from_json(details, len(equations)) if kind == "classes" else None
    return Result(equations, classes)


def _range(pair: Any) -> tuple[float, float]:
    bounds = dict(zip(("low", "high"), pair)) if isinstance(pair, list) and len(pair) == 2 else {}
    low = number(bounds, "low")
    high = number(bounds, "high")
    if not low <= high:
        raise DamagedError("a range must be [low, high]")
    return low, high


def _origin(pair: Any, width: int) -> Origin:
    record = dict(zip(Origin._fields, pair)) if isinstance(pair, list) and len(pair) == 2 else {}
    return Origin(count(record, "column", 0, width - 1), number(record, "value", 0.0))


def _time_scales(document: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    """Read the unit and origin of each column of dates or durations, as keyword arguments for `Formula`."""
    times = field(document, "times", dict) if "times" in document else {}
    if not set(times) <= set(names):
        raise DamagedError("'times' must name variables")
    scales = tuple(scale_from_json(times.get(name)) for name in names) if times else ()
    return {"scales": scales, "target_scale": scale_from_json(document.get("target_time"))}


def _equation(document: dict[str, Any], find_operator: FindOperator) -> Equation:
    names = tuple(field(document, "variables", list))
    box = tuple(map(_range, field(document, "ranges", list)))
    if not all(isinstance(name, str) for name in names) or not 0 < len(names) == len(set(names)) == len(box):
        raise DamagedError("'variables' must be distinct names, each with a range")
    stored = field(document, "operators", dict)
    providers = {name: field(stored, name, str, type(None)) for name in stored}
    operators = {name: find_operator(name, provider) for name, provider in providers.items()}
    check_operators(document, operators)
    records = field(document, "front", list)
    rivals = optional(document, "rivals", list) or []
    if not 0 < len(records) <= MAX_MEMBERS - len(rivals):
        raise DamagedError(f"'front' must have from 1 to {MAX_MEMBERS} members")
    front = []
    nodes = 0
    scales = _time_scales(document, names) | table_units_from_json(document, names)
    scales["categories"] = categories_from_json(document, names)
    labels = labels_from_json(document, len(names))
    for record in records + rivals:
        member = with_parameters(_member(record, names, box, operators), record, operators)
        member = with_knowledge(member, record, labels, operators)
        front.append(replace(member, formula=replace(member.formula, **scales)))
        nodes += _node_count(record["program"])
        if nodes > MAX_TOTAL_NODES:
            raise DamagedError(f"its formulas have more than {MAX_TOTAL_NODES:,} parts")
    return Equation(
        tuple(front[: len(records)]),
        count(document, "choice", 0, len(records) - 1),
        field(document, "target", str),
        count(document, "rows", 1),
        field(document, "has_names", bool),
        field(document, "loss", str),
        field(document, "is_least_squares", bool),
        field(document, "proportional_noise", bool),
        field(document, "settings", dict),
        {name: provider for name, provider in providers.items() if provider},
        rivals=tuple(front[len(records) :]),
        search=search_from_json(document),
        comparison=tuple(map(compared_from_json, optional(document, "comparison", list) or ())),
        validation=validation_from_json(optional(document, "validation", dict)),
        **noise_from_json(document),
    )


def _node_count(stored: Any) -> int:
    """Count the nodes of a stored program."""
    return 1 + sum(map(_node_count, stored[2])) if isinstance(stored, list) else 0


def _constant(stored: Any) -> Constant:
    return Constant(*map(number, [stored] * 4, Constant._fields, (math.nan, math.inf, -math.inf, math.inf)))


def _member(
    record: Any, names: tuple[str, ...], box: tuple[tuple[float, float], ...], operators: Mapping[str, Operator]
) -> FrontMember:
    origins = [_origin(pair, len(names)) for pair in optional(record, "origins", list) or ()]
    try:
        program = from_json(field(record, "program", list), len(names) + len(origins), operators)
    except ValueError as error:
        raise DamagedError(error) from None
    constants = {name: _constant(stored) for name, stored in field(record, "constants", dict).items()}
    noise_parameters = (optional(record, "noise_parameters", dict) or {}).items()
    derived = (optional(record, "derived", dict) or {}).items()
    formula = Formula.about(program, names, box, origins)
    formula = replace(formula, at_least_zero=bool(optional(record, "at_least_zero", bool)))
    return FrontMember(
        replace(formula, guard_zero=field(record, "guard_zero", bool), digits=count(record, "digits", 1, 17)),
        number(record, "loss"),
        number(record, "r2"),
        number(record, "rmse"),
        number(record, "score"),
        field(record, "template", str),
        constants,
        count(record, "evaluations", 0),
        optional(record, "known_model", str),
        uncertainty_from_json(optional(record, "uncertainty", dict), len(constants)),
        units=constant_units_from_json(record),
        statistics=statistics_from_json(optional(record, "statistics", dict)),
        derived=tuple(Derived(name, field(stored, "text", str), _constant(stored)) for name, stored in derived),
        noise_parameters={name: _constant(stored) for name, stored in noise_parameters} or None,
        largest_error=optional(record, "largest_error", float),
    )
