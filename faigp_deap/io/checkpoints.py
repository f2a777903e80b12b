"""Checkpoint files: a search's state as JSON, with a record of the data and settings that it belongs to."""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import is_dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, get_args, get_origin, get_type_hints

import numpy as np

from ..evolution.individual import Ancestor
from ..grammar.operators import AFFINE, VARIABLE, Operator
from ..grammar.program import Program, node
from ..search.state import SearchState
from .atomic import write_text
from .migrations import search_state_from_1
from .user_data import data_as_json, data_from_json

FORMAT = "faigp-checkpoint"
VERSION = 2
_fields = cache(get_type_hints)


class UnstorableError(ValueError):
    """The user has put an object into the search's state that a file of names and numbers cannot hold."""


class Checkpoint(NamedTuple):
    """A search's state as plain data. Each program is stored once in `programs`, and `state` refers to it by index."""

    seed: int
    identity: dict[str, Any]  # The data and settings, which have to be the same for the search to resume.
    state: dict[str, Any]
    programs: list[Any]
    # The format version of `state`. Checkpoints pickled in format 1 lack this field, so the default is 1.
    version: int = 1

    @staticmethod
    def of(state: SearchState, seed: int, identity: dict[str, Any]) -> Checkpoint:
        places: dict[Program, int] = {}
        plain = _plain(state, places)
        return Checkpoint(seed, identity, plain, [_plain_program(program) for program in places], VERSION)

    def restore(self, library: Mapping[str, Operator], n_columns: int) -> SearchState:
        try:
            state = search_state_from_1(self.state) if self.version == 1 else self.state
            return _typed(SearchState, state, [_program(each, library, n_columns) for each in self.programs])
        except (TypeError, ValueError, LookupError, RecursionError) as error:
            raise ValueError(f"the checkpoint holds no valid state of a search ({error})") from error


def _plain(value: Any, places: dict[Program, int]) -> Any:
    """Convert part of a search's state to JSON values.

    A program becomes its index in `places`, to which it is added if it is new.
    """
    if isinstance(value, Program):
        return places.setdefault(value, len(places))
    if isinstance(value, Ancestor):  # A state has thousands of Ancestor records, so they get this fast path.
        return {"origin": value.origin, "program": places.setdefault(value.program, len(places))}
    if isinstance(value, dict):
        return {name: data_as_json(each) for name, each in value.items()}
    if is_dataclass(value) or hasattr(value, "_fields"):
        return {name: _plain(getattr(value, name), places) for name in _fields(type(value))}  # type: ignore[arg-type]
    if isinstance(value, list | tuple):
        return [_plain(each, places) for each in value]
    value = value.item() if isinstance(value, np.generic) else value
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def _typed(kind: Any, value: Any, programs: list[Program]) -> Any:
    """Undo `_plain`: rebuild a value of the annotated type `kind` from its JSON form."""
    if kind is Program:
        return programs[value]
    if is_dataclass(kind) or hasattr(kind, "_fields"):
        return kind(**{name: _typed(of, value[name], programs) for name, of in _fields(kind).items() if name in value})
    if get_origin(kind) in (list, tuple):
        return get_origin(kind)(_typed(get_args(kind)[0], each, programs) for each in value)
    if get_origin(kind) is dict:
        return {name: data_from_json(each) for name, each in dict(value).items()}
    if kind is float:
        return float(value)
    if not isinstance(value, kind):
        raise TypeError(f"{value!r:.40} is not of type {kind}")
    return value


def _plain_program(program: Program) -> list[Any]:
    coefficient, operator, operands, exponent = program
    inner = [int(each) if program.kind <= VARIABLE else _plain_program(each) for each in operands]
    return [coefficient, operator.name, inner, exponent]


def _program(data: Any, library: Mapping[str, Operator], n_columns: int) -> Program:
    """Rebuild a program exactly as it was stored.

    It is not brought to canonical form again, which could change a last digit and with it the course of the search.
    """
    coefficient, name, operands, exponent = data
    if not all(type(number) in (int, float) for number in (coefficient, exponent)):
        raise TypeError("a formula's constants must be numbers")
    if name == AFFINE.name:
        if len(operands) > 1 or not all(type(column) is int and 0 <= column < n_columns for column in operands):
            raise ValueError(f"a formula reads a column that is not among the table's {n_columns}")
    elif not (operands := [_program(each, library, n_columns) for each in operands]):
        raise ValueError(f"{name} has no operand")
    elif 1 < library[name].arity != len(operands):
        raise ValueError(f"{name} has the wrong number of arguments")
    return node(coefficient, library[name], tuple(operands), exponent)


def _refuse(value: object) -> None:
    raise UnstorableError(
        f"an individual's attribute or a statistic is a {type(value).__name__}, "
        "and a checkpoint holds only numbers, text, arrays and collections of them"
    )


def _checksum(content: object) -> str:
    return hashlib.sha256(json.dumps(content, default=_refuse).encode()).hexdigest()


def write_checkpoint(path: Path, checkpoint: Checkpoint) -> None:
    """Write a checkpoint so that, whenever the process dies, `path` holds either the old one or the new one."""
    content = checkpoint._asdict()
    text = json.dumps(
        {"format": FORMAT, "version": content.pop("version"), "sha256": _checksum(content), "content": content}
    )
    write_text(path, text)


def read_checkpoint(path: Path) -> Checkpoint:
    try:
        document = json.loads(path.read_bytes())
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f"{path} is not a faigp checkpoint, or is damaged")
    if document.get("version") not in range(1, VERSION + 1):
        raise ValueError(
            f"{path} has checkpoint format {document.get('version')!r}, and this faigp reads up to {VERSION}"
        )
    match document.get("content"):
        case {"seed": int(seed), "identity": dict(identity), "state": dict(state), "programs": list(programs)} if (
            document.get("sha256") == _checksum(document["content"])
        ):
            return Checkpoint(seed, identity, state, programs, document["version"])
    raise ValueError(f"the checkpoint {path} is damaged: its content does not match its checksum")
