"""An exporter writes a fitted model as text in another language."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from .faults import Fault, blaming, describe

if TYPE_CHECKING:
    from ..columns.dates import TimeScale
    from ..grammar.written.formula import Formula


@dataclass(frozen=True)
class ExportedModel:
    """A fitted model as an exporter is shown it: one or more formulas over the same columns.

    Attributes:
        kind: `"formula"`, `"outputs"` for several of them, `"classes"`, or `"dynamics"` for differential equations.
        formulas: The chosen `Formula` for each output, for the log-odds of each class but the reference, or for the
            rate of each state. The columns of a system are its states and then its inputs.
        targets: The name of what each formula gives, such as `"y"`, `"log(P(b)/P(a))"` or `"dx/dt"`.
        classes: The labels of a model of classes, in sorted order.
        reference: The index in `classes` of the one that the odds are taken against.
        time_column: The index of the column of a system that is the time itself, or None.
        time_scale: For a system that was fitted to dates or durations, the `unit` and `origin` of its time.
    """

    kind: str
    formulas: tuple[Formula, ...]
    targets: tuple[str, ...]
    classes: tuple[str | int | float | bool, ...] = ()
    reference: int = 0
    time_column: int | None = None
    time_scale: TimeScale | None = None

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the columns, in order. The indicators of any categories come last, and hold 0 or 1."""
        return self.formulas[0].names


@dataclass(frozen=True)
class Exporter:
    """A way to write a fitted model as text in another language.

    Args:
        name: The name that `export` and `faigp export --to` know it by.
        function: A `function(model)` that is given an `ExportedModel` and returns the text. It raises a ValueError,
            with a message for the user, if it cannot write that model.
        handles_groups: Whether the function writes the constants of every group. If it does not, a model whose
            constants vary by group is exported only when one group is named.
    """

    name: str
    function: Callable[[ExportedModel], str] = field(repr=False)
    handles_groups: bool = field(default=False, repr=False, kw_only=True)


def checked_export(exporter: Exporter, model: ExportedModel) -> str:
    """Run an exporter. If it breaks, or would silently drop the groups, raise a ValueError that names it."""
    with blaming(exporter):
        if not exporter.handles_groups and any(each.varying for each in model.formulas):
            raise Fault("writes one group at a time: name one with group= or --group")
        try:
            text = exporter.function(model)
        except ValueError:
            raise
        except Exception as error:
            raise Fault(f"fails when called as function(model): {describe(error)}") from error
        if not isinstance(text, str):
            raise Fault(f"must return text, but returned {text!r:.40}")
    return text
