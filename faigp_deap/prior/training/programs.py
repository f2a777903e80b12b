"""Random formulas for training, about as long as real laws and with constants that suit a given table."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from random import Random

import numpy as np

from ...grammar.algebra import ONE, add, apply, multiply, power, scale, variable
from ...grammar.generation import Choice, Sampler
from ...grammar.operators import Array, Operator
from ...grammar.program import Program

# The relative frequency of each exponent of a variable, roughly as in textbook laws.
_WHOLE_POWERS: dict[float, float] = {1: 12, -1: 5, 2: 4, -2: 2, 3: 1, -3: 0.5, 4: 0.5, 5: 0.15}
_ROOTS = {0.5: 1.0, -0.5: 0.6, 1.5: 0.2}
# The relative frequency of each whole exponent of a sum in brackets, such as the -1 in (1 + x)^-1.
_BRACKET_POWERS: dict[float, float] = {1: 3, -1: 6, 2: 1.5, -2: 1}
_BRACKET_ROOTS = {0.5: 2.0, -0.5: 1.5}


def _choice(weights: dict[float, float]) -> Choice[float]:
    return Choice(list(weights), list(weights.values()))


class Author:
    """Draws random formulas in the given `columns` of `X`.

    If the values in `X` are of order 1, an instance has about an even chance of using "natural units", which means that
    most of its coefficients are ±1. Otherwise it chooses each coefficient so that its term is of order 1 on `X`.
    """

    def __init__(self, X: Array, columns: Sequence[int], operators: Sequence[Operator], rng: Random) -> None:
        self._X = X[:24]
        self._columns = list(columns)
        self._operators = operators
        self._rng = rng
        self._functions = [each for each in operators if each.name not in ("affine", "sqrt")]
        self._real = any(each.name == "sqrt" for each in operators)
        self._power = _choice(_WHOLE_POWERS | (_ROOTS if self._real else {}))
        self._bracket_power = _choice(_BRACKET_POWERS | (_BRACKET_ROOTS if self._real else {}))
        self._natural = rng.random() < 0.55 and 0.2 < np.abs(X).max() < 12

    def program(self) -> Program:
        families: dict[Callable[[], Program], float] = {
            self._line: 3,
            self._power_law: 10,
            self._polynomial: 9 if len(self._columns) <= 2 else 1,
            self._ratio: 12,
            self._product: 30,
            self._sum: 20,
            self._transformed_sum: 10,
            self._derived: 6,
        }
        return Choice(list(families), list(families.values()))(self._rng)()

    def _some(self, most: int) -> list[int]:
        return self._rng.sample(self._columns, self._rng.randint(1, min(most, len(self._columns))))

    def _sized(self, program: Program, low: float = 0.3, high: float = 3.0, signed: bool = True) -> Program:
        """Multiply a program by a random coefficient that brings its mean magnitude between `low` and `high`.

        If this instance uses natural units, the program's magnitude is ignored. The coefficient is then mostly ±1, and
        otherwise has a magnitude between `low` and `high`.
        """
        rng = self._rng
        sign = -1 if signed and rng.random() < 0.4 else 1
        if self._natural:
            return scale(program, sign * (1.0 if rng.random() < 0.7 else low * (high / low) ** rng.random()))
        size = float(np.abs(program.evaluate(self._X)).mean())
        return scale(program, sign * low * (high / low) ** rng.random() / (size if 1e-30 < size < 1e30 else 1))

    def _monomial(self, columns: Sequence[int]) -> Program:
        return multiply([variable(column, self._power(self._rng)) for column in columns])

    def _argument(self, high: float = 3.0) -> Program:
        rng = self._rng
        columns = self._some(self._rng.choice((1, 2, 4)))
        way = self._rng.random()
        if len(columns) == 1 and way < 0.5:
            compound = variable(columns[0])
        elif way < 0.25:
            difference = add([variable(columns[0]), self._sized(variable(columns[1]))])
            compound = multiply([difference, self._monomial(columns[2:])])
        else:
            compound = self._monomial(columns)
        if rng.random() < 0.12:
            compound = add([compound, self._sized(ONE if rng.random() < 0.6 else self._monomial(self._some(1)))])
        return self._sized(power(compound, 2) if rng.random() < 0.1 else compound, 0.5, high)

    def _call(self) -> Program:
        if not self._functions:
            return self._argument()
        rng = self._rng
        operator = self._rng.choices(self._functions, [f.commonness for f in self._functions])[0]
        argument = self._argument(8.0 if operator.name in ("sin", "cos") else 3.0)
        if rng.random() < 0.06:
            argument = self._sized(self._factor())
        if operator.name == "exp" and rng.random() < 0.6:
            argument = scale(argument, -1 if argument.coefficient > 0 else 1)
        if (reach := min(-operator.domain[0], operator.domain[1])) > 0:  # keep inside a domain around 0, such as asin's
            largest = float(np.abs(argument.evaluate(self._X)).max())
            argument = scale(argument, rng.uniform(0.5, 0.9) * reach / largest if reach < largest < np.inf else 1)
        shifted = rng.random() < (0.4 if operator.name == "log" else 0.1)
        return apply(operator, [argument, *[ONE] * shifted])

    def _factor(self) -> Program:
        rng = self._rng
        way = self._rng.random()
        if way < 0.5:
            return power(self._call(), 1 if rng.random() < 0.8 else rng.choice((2, 2, -1)))
        first = ONE if rng.random() < 0.65 else self._monomial(self._some(1))
        second = self._argument() if way < 0.82 else self._sized(self._call())
        return power(add([first, second]), self._bracket_power(rng))

    def _completed(self, program: Program) -> Program:
        """Multiply a program by powers of the variables that it lacks, and of a few that it already has."""
        used = program.variables()
        columns = [column for column in self._columns if column not in used or self._rng.random() < 0.25]
        return multiply([program, self._monomial(columns)])

    def _offset(self, chance: float) -> list[Program]:
        return [self._sized(ONE)] if self._rng.random() < chance else []

    def _line(self) -> Program:
        return add([*(self._sized(variable(column)) for column in self._columns), *self._offset(0.6)])

    def _power_law(self) -> Program:
        law = self._monomial(self._columns)
        if self._real and self._rng.random() < 0.15:
            law = multiply([variable(column, self._rng.uniform(-2, 3)) for column in self._columns])
        return add([self._sized(law), *self._offset(0.15)])

    def _powers(self, degree: int) -> list[Program]:
        powers = [(column, p) for column in self._columns for p in range(1, degree + 1)]
        kept = [each for each in powers if self._rng.random() < 0.7] or powers
        return [self._sized(variable(*each)) for each in kept]

    def _polynomial(self) -> Program:
        return add([*self._powers(self._rng.randint(2, 8 if len(self._columns) == 1 else 4)), *self._offset(0.5)])

    def _ratio(self) -> Program:
        rng = self._rng
        if len(self._columns) == 1:
            above = self._powers(rng.randint(1, 4))
            below = self._powers(rng.randint(1, 4))
        else:
            above, below = (
                [self._sized(self._monomial(self._some(3))) for _ in range(rng.randint(1, 2))] for _ in "ab"
            )
        if rng.random() < 0.7:
            below = [scale(term, -1 if term.coefficient < 0 else 1) for term in below]
        ratio = multiply([add([*above, *self._offset(0.3)]), power(add([ONE, *below]), -1)])
        return ratio if len(self._columns) == 1 else self._completed(ratio)

    def _product(self) -> Program:
        product = self._completed(multiply([self._factor() for _ in range(self._rng.choice((1, 1, 1, 2)))]))
        return add([self._sized(product), *self._offset(0.08)])

    def _terms(self, plain_share: float) -> list[Program]:
        rng = self._rng
        terms = []
        for _ in range(rng.choice((2, 2, 2, 3, 3, 4))):
            if rng.random() < plain_share:
                terms.append(self._monomial(self._some(3)))
            else:
                partner = rng.choices([ONE, self._monomial(self._some(2)), self._call()], (6, 3, 1))[0]
                terms.append(multiply([self._call() if rng.random() < 0.7 else self._factor(), partner]))
        return [*map(self._sized, terms), *self._offset(0.3)]

    def _sum(self) -> Program:
        total = add(self._terms(self._rng.choice((0.3, 0.5, 1.0))))
        return self._completed(total) if len(self._columns) > 2 else total

    def _transformed_sum(self) -> Program:
        terms = self._terms(0.8)
        if self._rng.random() < 0.6:
            terms = [scale(term, -1 if term.coefficient < 0 else 1) for term in terms]
        return self._completed(power(add(terms), self._bracket_power(self._rng)))

    def _derived(self) -> Program:
        """Draw a program directly from the grammar's rules, as the search does for its first population."""
        sampler = Sampler(self._columns, self._operators, {-2: 1.0, -1: 1.0, 2: 1.0, 3: 0.5})
        return sampler.program(self._rng, self._rng.randint(1, 2))
