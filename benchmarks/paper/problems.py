"""The paper's 43 benchmark functions."""

from __future__ import annotations

from ..laws import Law, Range


def _of_x(name: str, formula: str, *ends: float | str, rows: int = 20) -> Law:
    return Law(name, formula, {"x": Range(*ends)}, rows)


def _of_xy(name: str, formula: str, low: float, high: float, rows: int = 20) -> Law:
    return Law(name, formula, dict.fromkeys("xy", Range(low, high)), rows)


def _powers_up_to(degree: int) -> str:
    return " + ".join([*(f"x^{power}" for power in range(degree, 1, -1)), "x"])


_RATIONALS = ("(x + 1)^3/(x^2 - x + 1)", "(x^5 - 3*x^3 + 1)/(x^2 + 1)", "(x^6 + x^5)/(x^4 + x^3 + x^2 + x + 1)")

PROBLEMS = (
    *(_of_x(f"Nguyen-{number}", _powers_up_to(number + 2), -1, 1) for number in (1, 2, 3, 4)),
    _of_x("Nguyen-5", "sin(x^2)*cos(x) - 1", -1, 1),
    _of_x("Nguyen-6", "sin(x) + sin(x + x^2)", -1, 1),
    _of_x("Nguyen-7", "log(x + 1) + log(x^2 + 1)", 0, 2),
    _of_x("Nguyen-8", "sqrt(x)", 0, 4),
    _of_xy("Nguyen-9", "sin(x) + sin(y^2)", 0, 1),
    _of_xy("Nguyen-10", "2*sin(x)*cos(y)", 0, 1),
    _of_xy("Nguyen-11", "x^y", 0, 1),
    _of_xy("Nguyen-12", "x^4 - x^3 + y^2/2 - y", 0, 1),
    _of_xy("Nguyen-12*", "x^4 - x^3 + y^2/2 - y", 0, 10),
    *(_of_x(f"R-{number}", each, -1, 1, "even") for number, each in enumerate(_RATIONALS, 1)),
    *(_of_x(f"R-{number}*", each, -10, 10, "even") for number, each in enumerate(_RATIONALS, 1)),
    _of_x("Livermore-1", "1/3 + x + sin(x^2)", -10, 10, rows=1000),
    _of_x("Livermore-2", "sin(x^2)*cos(x) - 2", -1, 1),
    _of_x("Livermore-3", "sin(x^3)*cos(x^2) - 1", -1, 1),
    _of_x("Livermore-4", "log(x + 1) + log(x^2 + 1) + log(x)", 0, 2),
    _of_xy("Livermore-5", "x^4 - x^3 + x^2 - y", 0, 1),
    _of_x("Livermore-6", "4*x^4 + 3*x^3 + 2*x^2 + x", -1, 1),
    _of_x("Livermore-7", "(exp(x) - exp(-x))/2", -1, 1),
    _of_x("Livermore-8", "(exp(x) + exp(-x))/2", -1, 1),
    _of_x("Livermore-9", _powers_up_to(9), -1, 1),
    _of_xy("Livermore-10", "6*sin(x)*cos(y)", 0, 1),
    _of_xy("Livermore-11", "x^2*y^2/(x + y)", -1, 1, rows=50),
    _of_xy("Livermore-12", "x^5/y^3", -1, 1, rows=50),
    _of_x("Livermore-13", "x^(1/3)", 0, 4),
    _of_x("Livermore-14", "x^3 + x^2 + x + sin(x) + sin(x^2)", -1, 1),
    _of_x("Livermore-15", "x^(1/5)", 0, 4),
    _of_x("Livermore-16", "x^(2/5)", 0, 4),
    _of_xy("Livermore-17", "4*sin(x)*cos(y)", 0, 1),
    _of_x("Livermore-18", "sin(x^2)*cos(x) - 5", -1, 1),
    _of_x("Livermore-19", "x^5 + x^4 + x^2 + x", -1, 1),
    _of_x("Livermore-20", "exp(-x^2)", -1, 1),
    _of_x("Livermore-21", _powers_up_to(8), -1, 1),
    _of_x("Livermore-22", "exp(-x^2/2)", -1, 1),
    _of_x("Keijzer-2", "0.3*x*sin(2*pi*x)", -2, 2, rows=300),
    _of_x("Keijzer-2*", "0.3*x*sin(2*pi*x)", -2, 2),
)
