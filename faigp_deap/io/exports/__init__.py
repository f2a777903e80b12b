"""A fitted model in other languages. Every exporter reads the same expression tree that `predict` evaluates."""

from __future__ import annotations

from ...extension.exporters import ExportedModel, Exporter, checked_export
from ...extension.hookspecs import hookimpl
from ..results import Result
from ..systems import rates_for
from .c import to_c
from .fortran import to_fortran
from .julia import to_julia
from .latex import to_latex
from .matlab import to_matlab
from .python import to_python
from .r import to_r
from .spreadsheet import to_spreadsheet
from .sympy_script import to_sympy

# The built-in exporters, each under the title that the report gives it.
EXPORTERS = {
    title: Exporter(title.lower(), function, handles_groups=True)
    for title, function in {
        "LaTeX": to_latex,
        "SymPy": to_sympy,
        "Python": to_python,
        "C": to_c,
        "Spreadsheet": to_spreadsheet,
        "R": to_r,
        "MATLAB": to_matlab,
        "Julia": to_julia,
        "Fortran": to_fortran,
    }.items()
}


@hookimpl
def faigp_exporters() -> list[Exporter]:
    return [*EXPORTERS.values(), Exporter("excel", to_spreadsheet, handles_groups=True)]


def exported_model(result: Result, group: object = None) -> ExportedModel:
    """Describe a result to an exporter. With the label of a `group`, the formulas have that group's constants."""
    has_groups = any(formula.groupings for formula in result.formulas)
    # A formula without groups is exported unchanged if another formula has them. If none has them and the user asked
    # for a `group`, `of_group` raises an error.
    formulas = (each if has_groups and not each.groupings else each.of_group(group) for each in result.formulas)
    classes = result.classes
    dynamics = result.dynamics
    return ExportedModel(
        result.kind,
        tuple(rates_for(result, group) if dynamics and dynamics.given else formulas),
        tuple(equation.target for equation in result.equations),
        classes=classes.labels if classes else (),
        reference=classes.reference if classes else 0,
        time_column=len(dynamics.states) + dynamics.clock if dynamics and dynamics.clock is not None else None,
        time_scale=dynamics.time_scale if dynamics else None,
    )


def export(result: Result, exporter: Exporter, group: object = None) -> str:
    """Write a result in the exporter's language: for one group if its label is given, and otherwise for all."""
    return checked_export(exporter, exported_model(result, group))
