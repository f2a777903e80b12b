"""The immutable 4-tuple (C, F, O, P), which stands for C·F(O)^P."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from struct import Struct
from typing import TYPE_CHECKING, Any, NamedTuple

from .operators import CONSTANT, SUM, VARIABLE, Array, Operator

if TYPE_CHECKING:
    import sympy

# The modules that parse, print and measure a program are built on this one, so Program's methods import them late.

# `Program.code` is a formula tree packed into bytes, with this many for each node.
NODE_BYTES = 32
# The code's last 8 bytes are the root's coefficient. So two terms that differ only in their coefficients agree in this
# slice of their codes.
WITHOUT_COEFFICIENT = slice(-8)

_pack_row = Struct("4d").pack
_new_tuple = tuple.__new__


class _Tuple(NamedTuple):
    """The four fields of a Program. They are in a base class, since a named tuple itself cannot cache attributes."""

    coefficient: float
    operator: Operator
    operands: tuple[Any, ...]
    exponent: float


class Program(_Tuple):
    """A formula in canonical form: an immutable 4-tuple `(C, F, O, P)` that stands for `C·F(O)^P`.

    Make one with `Program.parse`. Formulas that differ only in the order of terms and factors compare and hash alike.
    Other equal formulas, such as `x*(y + z)` and `x*y + x*z`, need not. A constant is `(C, affine, (), 1)`, and a
    variable is `(C, affine, (column,), P)`.

    Attributes:
        coefficient (float): The factor C in front.
        operator (Operator): The function F.
        operands (tuple): The programs O: the factors of `prod`, the arguments of an operator that takes several, or the
            terms of the sum that any other operator acts on.
        exponent (float): The power P. One that is not a whole number acts on the absolute value.
    """

    kind: int
    code: bytes  # one row of float64 (kind, column or operand count, P, C) for each node, operands first
    shape: bytes  # the code without the coefficients, and without any exponent that is not a multiple of 1/2

    def __new__(cls, *_: Any, **__: Any) -> Program:
        raise TypeError("a Program is built canonical: use Program.parse")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Program) and self.code == other.code

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(self.code)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a Program is immutable")

    def __reduce__(self) -> tuple[Any, ...]:
        return node, tuple(self)

    def __deepcopy__(self, memo: dict[int, Any]) -> Program:
        return self

    def __str__(self) -> str:
        return self.text()

    def __repr__(self) -> str:
        return f"<Program {self.text()}>"

    @staticmethod
    def parse(text: str, variable_names: Sequence[str], operators: Iterable[Operator | str] | None = None) -> Program:
        """Read a formula from text, which is never executed.

        Args:
            text: The formula, such as `"2*sin(x) + y^2"`.
            variable_names: The names of the table's columns, in order.
            operators: The functions that it may call. With None they are the built-in ones.

        Raises:
            ValueError: If the text is no formula, or has an unknown name.
        """
        from .written.parser import parse

        return parse(text, variable_names, operators)

    def text(self, variable_names: Sequence[str] | None = None) -> str:
        """Write the formula with every digit, as `parse` reads it back. The default names are `x0`, `x1`, ..."""
        from .written.forms import as_text

        return as_text(self, variable_names)

    def sympy(self, variable_names: Sequence[str] | None = None) -> sympy.Expr:
        """Give the formula as a SymPy expression over these names, or else over `x0`, `x1`, ..."""
        from .written.forms import as_sympy

        return as_sympy(self, variable_names)

    def latex(self, variable_names: Sequence[str] | None = None) -> str:
        """Write the formula as LaTeX over these names, or else over `x0`, `x1`, ..."""
        from .written.forms import as_latex

        return as_latex(self, variable_names)

    def evaluate(self, X: Array) -> Array:
        """Give the formula's value on each row of an array, which is NaN or infinite outside its domain."""
        from .written.forms import evaluate

        return evaluate(self, X)

    @property
    def size(self) -> int:
        """The number of variables, numbers, functions and powers that the formula shows."""
        from .length import size

        return size(self)

    @property
    def length(self) -> int:
        """The paper's first measure of length, `3 + |O|`, with nested tuples counted the same way."""
        from .length import length

        return length(self)

    @property
    def exponent_length(self) -> float:
        """The paper's second measure of length, `1 + (1 + len(O))·|P|`, which also grows with the exponents."""
        from .length import exponent_length

        return exponent_length(self)

    def nodes(self) -> Iterator[Program]:
        """Yield every 4-tuple in the program, itself first."""
        yield self
        if self.kind > VARIABLE:
            for operand in self.operands:
                yield from operand.nodes()

    def argument_terms(self) -> list[tuple[Program, ...]]:
        """List the terms of each argument of this node's function: for max(x + 1, y) they are [(x, 1), (y,)].

        A node that is itself a sum gives its own terms, as one argument.
        """
        if self.operator.arity == 1:
            return [self.operands]
        return [each.operands if each.kind == SUM and each.exponent == 1 else (each,) for each in self.operands]

    def variables(self) -> set[int]:
        """Give the positions of the columns that the program reads."""
        return {part.operands[0] for part in self.nodes() if part.kind == VARIABLE}


def node(coefficient: float, operator: Operator, operands: tuple[Any, ...], exponent: float) -> Program:
    """Make a Program from its four fields with no simplification, so they must be in canonical form already.

    The functions in `algebra` build a program from arbitrary operands.
    """
    program = _new_tuple(Program, (coefficient, operator, operands, exponent))
    cached = program.__dict__
    if operator.name == "affine":
        cached["kind"] = kind = VARIABLE if operands else CONSTANT
        cached["code"] = row = _pack_row(kind, operands[0] if operands else 0, exponent, coefficient)
        cached["shape"] = row[:16] if exponent % 0.5 else row[:24]
        return program
    cached["kind"] = kind = operator.kind
    row = _pack_row(kind, len(operands), exponent, coefficient)
    code = shape = b""
    for operand in operands:
        code += operand.code
        shape += operand.shape
    cached["code"] = code + row
    cached["shape"] = shape + (row[:16] if exponent % 0.5 else row[:24])
    return program


def like(template: Program, coefficient: float, operands: tuple[Any, ...], exponent: float, code: bytes) -> Program:
    """Assemble a program that has the same shape as `template` but other constants.

    This is quicker than `node`, because the caller supplies the new program's `code`.
    """
    program = _new_tuple(Program, (coefficient, template[1], operands, exponent))
    cached = program.__dict__
    cached["kind"] = template.kind
    cached["code"] = code
    cached["shape"] = template.shape
    return program
