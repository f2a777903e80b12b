"""Any name gives LaTeX that pdflatex accepts with amsmath alone."""

import shutil
import subprocess
from datetime import date

import pytest
from front_support import AWKWARD_NAMES, model_of

from faigp_deap import Program, fit_formula
from faigp_deap.grammar.written.latex_names import latex_name

SPELLINGS = {
    "λ": r"\lambda",
    "λ_max": r"\lambda_{max}",
    "Δt": r"\Delta t",
    "θ (rad)": r"\theta \text{ (rad)}",
    "conc (μM)": r"\text{conc (} \mu \text{M)}",
    "\N{OHM SIGN}": r"\Omega",
    "T₀": "T_{0}",
    "CO₂": r"\text{CO}_{2}",
    "m^2": "m^{2}",
    "s⁻¹": "s^{{-}1}",
    "¹⁴C": "{}^{14} C",
    "ẋ": r"\dot{x}",
    "T (℃)": r"\text{T (°C)}",
    "Größe": r"\text{Größe}",
    "wind_speed": r"\text{wind} \_ \text{speed}",
    "温": r"\text{[U+6E29]}",
}


@pytest.mark.parametrize(("name", "latex"), SPELLINGS.items())
def test_spelling(name, latex):
    assert latex_name(name) == latex


def test_a_notebook_keeps_the_letters_that_pdflatex_lacks():
    model = model_of(["x0"], ["温度"])[0]
    assert r"\text{温度}" in model._repr_mimebundle_()["text/latex"] and "温度" in model.formula_._repr_latex_()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_pdflatex_compiles_awkward_names_and_whole_alphabets(tmp_path):
    names = [*SPELLINGS, *AWKWARD_NAMES, "a₁²₃", "y′²", "y′′", "масса", "dług ścieżką", "🙂", "{\u0301", "\u0301", ""]
    blocks = [*range(0x530), *range(0x1D00, 0x2300), *range(0x3380, 0x33E0), *range(0xFF00, 0xFF60)]
    names += ["".join(map(chr, blocks[start : start + 16])) for start in range(0, len(blocks), 16)]
    program = Program.parse("x^2/(1 + x) + 2^x", ["x"])
    equations = [program.latex([name]) for name in names]
    equations.append(fit_formula("c*`τ₀`", {"τ₀": [date(2024, 1, 1), date(2024, 1, 3)]}, [0, 1]).export("latex"))
    lines = [r"\documentclass{article}\usepackage{amsmath}\begin{document}", *(rf"\[{each}\]" for each in equations)]
    (tmp_path / "names.tex").write_text("\n\n".join([*lines, r"\end{document}"]), encoding="utf-8")
    # Draft mode writes no PDF, and so needs no outlines of the fonts.
    command = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "-draftmode", "names.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert [line for line in done.stdout.splitlines() if line.startswith("!")] == [] and done.returncode == 0
