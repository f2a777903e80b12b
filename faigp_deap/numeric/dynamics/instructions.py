"""Translates the right-hand sides of differential equations, and their derivatives, into the integrator's code."""

from __future__ import annotations

import ctypes
import math
from collections.abc import Sequence
from contextlib import suppress
from functools import reduce

import numpy as np

from ...grammar.operators import Array, Operator
from ...grammar.written.expression import Call, Column, Expression, Number, Power, Product, Sum, split_fraction
from ..compiled import radau
from ..compiled.radau import ADD, AT_LEAST, ATAN, COS, DIVIDE, EXP, LOG, MAX, MULTIPLY, PLUGIN, POWER, SIN, TANH

_CALLBACK = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64)
_OPERATIONS = {"exp": EXP, "log": LOG, "log0": LOG, "sin": SIN, "cos": COS, "tanh": TANH, "atan": ATAN, "max": MAX}
# A call of a plugin's operator asks either for its slope by the argument with some index, or with this index for its
# value.
_VALUE = -1


class RateCode:
    """The code for a system's rates, with the registers that it runs in.

    The rates are expressions whose columns are the states, then `inputs` inputs, and then `constants` constants. Equal
    subexpressions are computed once.
    """

    def __init__(self, rates: Sequence[Expression], inputs: int, constants: int) -> None:
        width = len(rates)
        self._count = width + inputs + constants
        self._numbers: dict[float, int] = {}
        self._results: dict[tuple[int, int, int], int] = {}
        self._sources: dict[int, tuple[int, int, int]] = {}
        self._calls: list[tuple[Operator, tuple[int, ...], int]] = []
        self._one = self._number(1.0)
        self._slopes = {column: {column: self._one} for column in range(width + inputs + constants)}
        self._slopes |= {column: {} for column in range(width, width + inputs)}
        results = [self._register_of(rate) for rate in rates]
        entries = [(row, *entry) for row, result in enumerate(results) for entry in self._slopes_of(result).items()]
        by_states = [entry for entry in entries if entry[1] < width]
        by_constants = [(row, column - width - inputs, at) for row, column, at in entries if column >= width]
        self.registers = np.zeros((self._count, radau.POINTS))
        self.registers[list(self._numbers.values())] = np.array(list(self._numbers))[:, None]
        instructions = np.array([(*source, result) for result, source in self._sources.items()], np.int64)
        self._instructions = instructions.reshape(-1, 4)
        # The kernel cannot pass on an exception from a plugin's operator, so it is kept here and raised afterwards.
        self.interruptions: list[BaseException] = []
        self._callback = _CALLBACK(self._call_plugin)
        self.code = radau.Code(
            self._instructions,
            np.array(results, np.int64),
            np.array(by_states, np.int64).reshape(-1, 3),
            np.array(by_constants, np.int64).reshape(-1, 3),
            ctypes.c_void_p.from_buffer(self._callback).value or 0,
        )

    def _call_plugin(self, instruction: int, _: int) -> None:
        _, call, _, result = self._instructions[instruction]
        operator, registers, wanted = self._calls[call]
        arguments: list[Array] = list(self.registers[list(registers)])
        self.registers[result] = np.nan
        try:
            with suppress(ValueError, ArithmeticError):  # the arguments are outside the operator's domain
                is_value = wanted == _VALUE
                values = operator.function(*arguments) if is_value else operator.slopes(*arguments)[wanted]
                self.registers[result] = values
        except BaseException as interruption:
            self.interruptions.append(interruption)

    def _new_register(self) -> int:
        self._count += 1
        return self._count - 1

    def _number(self, value: float) -> int:
        if value not in self._numbers:
            self._numbers[value] = self._new_register()
        return self._numbers[value]

    def _apply(self, operation: int, first: int, second: int = 0) -> int:
        """Give the register that holds the result of an operation, and add its instruction if that is new."""
        if operation == MULTIPLY and self._one in (first, second):
            return first if second == self._one else second
        if operation in (ADD, MULTIPLY):
            first, second = sorted((first, second))
        source = operation, first, second
        if source not in self._results:
            self._results[source] = self._new_register()
            self._sources[self._results[source]] = source
        return self._results[source]

    def _times(self, *factors: int) -> int:
        return reduce(lambda left, right: self._apply(MULTIPLY, left, right), factors, self._one)

    def _negated(self, register: int) -> int:
        return self._times(self._number(-1.0), register)

    def _one_less(self, register: int) -> int:
        """Give the register of 1 - u."""
        return self._apply(ADD, self._one, self._negated(register))

    def _register_of(self, node: Expression) -> int:
        match node:
            case Number(value):
                return self._number(float(value))
            case Column(index):
                return index
            case Sum(terms):
                return reduce(lambda left, right: self._apply(ADD, left, right), map(self._register_of, terms))
            case Product(coefficient, factors):
                above, below = (self._times(*map(self._register_of, side)) for side in split_fraction(factors))
                ratio = above if below == self._one else self._apply(DIVIDE, above, below)
                return self._times(self._number(float(coefficient)), ratio)
            case Power(_, Number(exponent)) if exponent < 0:
                return self._register_of(Product(1.0, (node,)))
            case Power(base, Number(exponent)) if exponent % 1 == 0:
                return self._whole_power(self._register_of(base), int(exponent))
            case Power(base, exponent):
                return self._apply(POWER, self._register_of(base), self._register_of(exponent))
            case Call(name, _, operator):
                arguments = tuple(map(self._register_of, node.arguments))
                if operator is None or operator.is_built_in:
                    return self._function(name, *arguments)
                return self._plugin(operator, arguments, _VALUE)

    def _whole_power(self, base: int, exponent: int) -> int:
        """Raise to a power by repeated squaring, which also takes a negative base."""
        result = self._one
        for bit in f"{exponent:b}":
            result = self._times(result, result, base if bit == "1" else self._one)
        return result

    def _function(self, name: str, u: int, v: int = 0) -> int:
        if name in _OPERATIONS:
            return self._apply(_OPERATIONS[name], u, v)
        if name == "sqrt":
            return self._apply(POWER, u, self._number(0.5))
        if name == "abs":
            return self._apply(MAX, u, self._negated(u))
        if name == "min":
            return self._negated(self._apply(MAX, self._negated(u), self._negated(v)))
        if name == "tan":
            return self._apply(DIVIDE, self._apply(SIN, u), self._apply(COS, u))
        if name == "asin":
            return self._apply(ATAN, self._apply(DIVIDE, u, self._function("sqrt", self._one_less(self._times(u, u)))))
        if name in ("log10", "log2"):
            return self._times(self._number(1 / math.log(int(name[3:]))), self._apply(LOG, u))
        falling = self._apply(EXP, self._negated(u))
        signed = {"cosh": falling, "sinh": self._negated(falling)}[name]
        return self._times(self._number(0.5), self._apply(ADD, self._apply(EXP, u), signed))

    def _plugin(self, operator: Operator, arguments: tuple[int, ...], wanted: int) -> int:
        if (call := (operator, arguments, wanted)) not in self._calls:
            self._calls.append(call)
        return self._apply(PLUGIN, self._calls.index(call))

    def _slopes_of(self, wanted: int) -> dict[int, int]:
        """Differentiate a register in forward mode: give the register of its slope by each state and constant."""
        for result in [result for result in self._sources if result <= wanted and result not in self._slopes]:
            total: dict[int, int] = {}
            for place, operand in enumerate(self._operands(result)):
                for column, slope in self._slopes.get(operand, {}).items():
                    term = self._times(self._partial(result, place), slope)
                    total[column] = self._apply(ADD, total[column], term) if column in total else term
            self._slopes[result] = total
        return self._slopes.get(wanted, {})

    def _operands(self, result: int) -> tuple[int, ...]:
        operation, first, second = self._sources[result]
        if operation == PLUGIN:
            return self._calls[first][1]
        return (first, second) if operation in (ADD, MULTIPLY, DIVIDE, POWER, MAX) else (first,)

    def _partial(self, result: int, place: int) -> int:
        """Give the register of an instruction's derivative by its operand at `place`."""
        operation, u, v = self._sources[result]
        if operation == ADD:
            return self._one
        if operation == MULTIPLY:
            return u if place else v
        if operation == DIVIDE:
            return self._negated(self._apply(DIVIDE, result, v)) if place else self._apply(DIVIDE, self._one, v)
        if operation == POWER:
            return self._times(result, self._apply(LOG, u) if place else self._apply(DIVIDE, v, u))
        if operation == EXP:
            return result
        if operation == LOG:
            return self._apply(DIVIDE, self._one, u)
        if operation == SIN:
            return self._apply(COS, u)
        if operation == COS:
            return self._negated(self._apply(SIN, u))
        if operation == TANH:
            return self._one_less(self._times(result, result))
        if operation == ATAN:
            return self._apply(DIVIDE, self._one, self._apply(ADD, self._one, self._times(u, u)))
        if operation == MAX:
            return self._one_less(self._apply(AT_LEAST, u, v)) if place else self._apply(AT_LEAST, u, v)
        return self._plugin(*self._calls[u][:2], place)
