"""A system of differential equations in other languages."""

from __future__ import annotations

from ...grammar.written.latex import LatexWriter
from ..results import Result
from .languages import PYTHON_COUNTED, identifiers, python_column
from .writers import PythonWriter


def system_as_latex(result: Result, any_script: bool = False) -> str:
    lines = []
    for name, rate in zip(result.system.states, result.formulas):
        writer = LatexWriter(rate.names, rate.digits, pretty=True, any_script=any_script)
        lines.append(rf"\frac{{d {writer.name(name)}}}{{dt}} &= {writer.write(rate.expression)}")
    return "\n".join([r"\begin{aligned}", " \\\\\n".join(lines), r"\end{aligned}"])


def system_as_python(result: Result) -> str:
    """A function for `solve_ivp`. Each input but the time itself is a further argument, and a function of time."""
    scale = result.system.time_scale
    reserved = {"np", "scipy", "t", "state", "rates", *["elapsed"] * bool(scale)}
    names = identifiers(result.names, reserved.__contains__)
    states, inputs = names[: len(result.system.states)], names[len(result.system.states) :]
    given = {
        name: original
        for place, (name, original) in enumerate(zip(inputs, result.system.inputs))
        if place != result.system.clock
    }
    writer = PythonWriter(names)
    bodies = [writer.write(rate.expression) for rate in result.formulas]
    lines = ["import numpy as np", *["import scipy.special"] * any("scipy" in each for each in writer.used), ""]
    lines += [f"STATES = {list(result.system.states)!a}", f"INPUTS = {list(given.values())!a}", "", ""]
    if scale:
        lines += [PYTHON_COUNTED, "", "def elapsed(t):"]
        lines += [f'    """The times in {scale}, which is how `rates` and solve_ivp need them."""']
        lines += [f"    return {python_column('t', scale)}", "", ""]
    lines += [f"def rates({', '.join(['t', 'state', *given])}):"]
    lines += ['    """The rates of STATES, for scipy.integrate.solve_ivp. Its `args` are INPUTS, as functions of t."""']
    lines += ["    t = elapsed(t)"] * bool(scale)
    lines += [f"    [{', '.join(states)}] = np.asarray(state, dtype=np.float64)"]
    lines += [f"    {name} = {name}(t)" if name in given else f"    {name} = t" for name in inputs]
    return "\n".join([*lines, "    return [", *(f"        {body}," for body in bodies), "    ]"])


def export_system(result: Result, language: str) -> str:
    if language not in ("python", "latex"):
        raise ValueError(f"cannot export a system to {language!r}; on offer: python, latex")
    return system_as_python(result) if language == "python" else system_as_latex(result)
