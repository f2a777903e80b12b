"""A model as LaTeX: an equation for each formula, rounded as it is displayed."""

from __future__ import annotations

from ...extension.exporters import ExportedModel
from ...grammar.written.expression import Number
from ...grammar.written.formula import Formula
from ...grammar.written.latex import LatexWriter


def to_latex(model: ExportedModel) -> str:
    return "\n".join(latex_displays(model))


def latex_displays(model: ExportedModel, any_script: bool = False) -> list[str]:
    """Return one LaTeX equation for each formula, or a single aligned block for a system of differential equations.

    With `any_script`, letters that pdflatex lacks are kept as they are, which suits a notebook.
    """
    lines = []
    for index, (formula, target) in enumerate(zip(model.formulas, model.targets)):
        writer = LatexWriter(formula.named.names, formula.digits, pretty=True, any_script=any_script)
        if model.kind == "dynamics":
            left = rf"\frac{{d {writer.name(model.columns[index])}}}{{dt}} &="
        else:
            left = f"{writer.name(target)} ="
        lines.append(f"{left} {formula.typeset(writer)}{_legend(formula, target, writer)}")
    if model.time_scale:
        lines[-1] += rf", \quad t \text{{ in {model.time_scale}}}"
    if model.kind == "dynamics":
        return ["\n".join([r"\begin{aligned}", " \\\\\n".join(lines), r"\end{aligned}"])]
    return lines


def _legend(formula: Formula, target: str, writer: LatexWriter) -> str:
    """Write what follows the equation: how times are counted, the units, and which constants vary by group."""
    name = writer.name
    remarks = [rf"{name(each)} \text{{ in {scale}}}" for each, scale in formula.timed(target)]
    remarks += [f"{name(each)} {name(' in ' + unit.replace('*', '·'))}" for each, unit in formula.measured(target)]
    for groups in (each for each in formula.groupings if each.varying):
        varying = ", ".join(map(name, groups.varying))
        remarks.append(rf"{varying} \text{{ for each }} {name(formula.names[groups.labels.column])}")
        # Constants that were fitted separately for each group have no typical value, so every group's value is listed.
        if not groups.has_pooled:
            for label, row in zip(groups.labels.known, groups.values):
                pairs = zip(groups.varying, map(writer.write, map(Number, row)))
                remarks += [f"{{{name(each)}}}_{{{name(str(label))}}} = {value}" for each, value in pairs]
    return "".join(rf", \quad {remark}" for remark in remarks)
