"""The exports of a model of several outputs, or of classes."""

from __future__ import annotations

from ..classes import Classes
from ..results import Result
from . import export
from .dynamics import export_system
from .languages import Functions, c_comment, c_functions, python_functions, to_sympy

_PYTHON_OUTPUTS = '''def predict({arguments}):
    """TARGETS, along the last axis."""
    return np.stack(np.broadcast_arrays({calls}), axis=-1)'''
_PYTHON_CLASSES = '''def predict_proba({arguments}):
    """The probabilities of CLASSES, along the last axis."""
    scores = np.stack(np.broadcast_arrays({calls}), axis=-1)
    odds = np.exp(scores - scores.max(axis=-1, keepdims=True))
    return odds / odds.sum(axis=-1, keepdims=True)


def predict({arguments}):
    """The likeliest of CLASSES."""
    return np.array(CLASSES)[predict_proba({arguments}).argmax(axis=-1)]'''
_C_SOFTMAX = """    for (int k = 0; k < {count}; k++) top = p[k] > top ? p[k] : top;
    for (int k = 0; k < {count}; k++) total += p[k] = exp(p[k] - top);
    for (int k = 0; k < {count}; k++) p[k] /= total;"""


def export_model(model: Result, language: str, group: object = None) -> str:
    """Export any model. LaTeX and a spreadsheet get a line for each formula, and other languages one source file."""
    if model.dynamics:
        return export_system(model, language)
    results = model.equations
    if model.kind == "formula" or language not in ("python", "c", *["sympy"] * (len(results) > 1)):
        return "\n".join(export(each.chosen.formula.of_group(group), each.target, language) for each in results)
    classes = model.classes
    stem = "log_odds" if classes else "output"
    places = classes.order[1:] if classes else range(len(results))
    functions = {f"{stem}_{i}": (each.chosen.formula.of_group(group), each.target) for i, each in zip(places, results)}
    return {"python": _python, "c": _c, "sympy": _sympy}[language](functions, classes)


def _values(functions: Functions, arguments: str, classes: Classes | None) -> list[str]:
    """The code for each output, or for each class's log-odds."""
    calls = [f"{name}({arguments})" for name in functions]
    return [*calls[: classes.reference], "0.0", *calls[classes.reference :]] if classes else calls


def _python(functions: Functions, classes: Classes | None) -> str:
    targets = f"TARGETS = {[target for _, target in functions.values()]!a}"
    head = [targets, *([f"CLASSES = {list(classes.labels)!a}"] if classes else [])]
    reserved = {*functions, "CLASSES", "predict_proba"}
    text, names = python_functions(functions, head, "One of TARGETS", reserved)
    arguments = ", ".join(names)
    calls = ", ".join(_values(functions, arguments, classes))
    return text + "\n\n\n" + (_PYTHON_CLASSES if classes else _PYTHON_OUTPUTS).format(arguments=arguments, calls=calls)


def _c(functions: Functions, classes: Classes | None) -> str:
    if classes is None:
        head = ["/* Fills y with the outputs in order. */", "void predict(const double x[], double y[])", "{"]
        body = [f"    y[{index}] = {name}(x);" for index, name in enumerate(functions)]
    else:
        labels = ", ".join(c_comment(str(label)) for label in classes.labels)
        head = [
            f"/* Fills p with the probabilities of {labels}. */",
            "void predict_proba(const double x[], double p[])",
            "{",
        ]
        body = ["    double top = 0, total = 0;"]
        body += [f"    p[{index}] = {value};" for index, value in enumerate(_values(functions, "x", classes))]
        body += [_C_SOFTMAX.format(count=len(classes.labels))]
    return "\n".join([c_functions(functions), "", *head, *body, "}"])


def _sympy(functions: Functions, classes: Classes | None) -> str:
    scripts = (
        to_sympy(formula, target, name, [*functions, "formulas"]) for name, (formula, target) in functions.items()
    )
    lines = dict.fromkeys(line for script in scripts for line in script.splitlines())
    return "\n".join(
        [*sorted(lines, key=lambda line: not line.startswith("from ")), f"formulas = [{', '.join(functions)}]"]
    )
