"""Learns a field's grammar from its corpus.

The formulas are read from the outside in, as a sum of terms, each a product of factors, each perhaps a bracket or a
function of a further sum. At each level, like pieces of all formulas are gathered. They are kept whole as parts, unless
they vary so much that they are combinations themselves. Those are opened, and get an outline of their own.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...grammar.algebra import add, apply, base_of, build, factors_of, multiply, power, scale, terms_of, variable
from ...grammar.editing import rewrite
from ...grammar.operators import CONSTANT, EXP, PRODUCT, SUM, VARIABLE, Array
from ...grammar.program import Program
from ...grammar.substitution import substituted
from .corpus import Corpus, Law
from .grammar import Derivation, Grammar, Member, Outline, Part
from .slots import find_slots

# Like pieces in one variable are opened if at least this many of their forms occur only once. By Good and Turing's
# estimate, the field then has further forms that the corpus lacks.
_LONE_FORMS = 3
_MANY_FORMS = 4  # the fewest that a product of two slots with a choice in each can have
_NEAR_EXPONENTS = 0.5  # two exponents are of about one size if they differ by less than this fraction
_NUDGE = 1.001  # a fit changes only exponents that are no multiples of 1/2, so this factor makes one free


class _Piece(NamedTuple):
    """A term or a factor of one formula, as it enters a part."""

    program: Program  # if the piece has been opened, its inside is replaced by the variable of a first hole
    outline: int | None  # the number of the outline that fills that hole
    variables: frozenset[int]  # the quantities of the piece, or of all its like pieces if it has been opened
    filling: Derivation = ()  # the parts of its inside, if it has been opened

    @property
    def kind(self) -> tuple[bytes, int]:
        """What two pieces share if they differ only in their constants."""
        return self.program.shape, -1 if self.outline is None else self.outline


@np.errstate(all="ignore")
def learn_grammar(corpus: Corpus) -> Grammar:
    learner = _Learner(len(corpus.names))
    laws = _with_chance_exponents_freed(corpus.laws)
    # Each formula is scaled to the size 1, since terms of different formulas must be comparable to be combined.
    derivations = learner.learn_outline([Law(_of_unit_size(*law), law.points) for law in laws], is_sum=True)
    members = (Member(tuple(sorted(law.program.variables())), each) for law, each in zip(laws, derivations))
    return Grammar(corpus.names, corpus.ranges, tuple(members), tuple(learner.parts), tuple(learner.outlines))


def _with_chance_exponents_freed(laws: Sequence[Law]) -> list[Law]:
    """Make a simple exponent such as 1.5 a free one, if it occurs just once among free exponents of about its size.

    It is then a fitted value that happens to be round, and no part of its own.
    """
    exponents: dict[bytes, list[float]] = defaultdict(list)
    for law in laws:
        for node in (each for each in law.program.nodes() if each.kind in (VARIABLE, SUM)):
            exponents[base_of(node).shape].append(node.exponent)

    def freed(node: Program) -> Program:
        alike = exponents.get(base_of(node).shape, []) if node.exponent != 1 else []
        near = [each for each in alike if each % 0.5 and abs(each / node.exponent - 1) < _NEAR_EXPONENTS]
        if node.exponent % 0.5 or alike.count(node.exponent) != 1 or len(near) < 2:
            return node
        return scale(power(base_of(node), node.exponent * _NUDGE), node.coefficient)

    return [Law(rewrite(law.program, freed), law.points) for law in laws]


class _Learner:
    """Collects the parts and the outlines of a grammar."""

    def __init__(self, quantities: int) -> None:
        self._hole = quantities
        self.parts: list[Part] = []
        self.outlines: list[Outline] = []

    def learn_outline(self, wholes: Sequence[Law], is_sum: bool) -> list[Derivation]:
        """Add the outline of these sums, or of these products, to `outlines`, and give the derivation of each."""
        pieces = self._pieces(wholes, is_sum)
        variables = {piece.kind: piece.variables for own in pieces for piece in own}
        kinds = list(variables)
        tallies = [Counter(piece.kind for piece in own) for own in pieces]
        counts = np.array([[tally[kind] for tally in tallies] for kind in kinds], dtype=np.int64)
        slots = []
        derivations: list[Derivation] = [() for _ in wholes]
        for members in find_slots(counts, list(variables.values())):
            wanted = {kinds[each] for each in members}
            first = len(self.parts)
            held = self._learn_parts([[piece for piece in own if piece.kind in wanted] for own in pieces], is_sum)
            slots.append(tuple(range(first, len(self.parts))))
            derivations = [before + more for before, more in zip(derivations, held)]
        self.outlines.append(Outline(is_sum, tuple(slots)))
        return derivations

    def _pieces(self, wholes: Sequence[Law], is_sum: bool) -> list[list[_Piece]]:
        """List each whole's terms or factors, and learn an outline for each class of them that is worth opening."""
        split = [terms_of(whole.program) if is_sum else _separate_factors(whole.program) for whole in wholes]
        class_of: Callable[[Program], Hashable] = (
            partial(_class_of_a_term, classes=_term_classes(split))
            if is_sum
            else partial(_class_of_a_factor, linked=_linked_variables(each for own in split for each in own))
        )
        classes: dict[Hashable, list[tuple[int, Law]]] = defaultdict(list)
        for index, (own, whole) in enumerate(zip(split, wholes)):
            for each in own:
                classes[class_of(each)].append((index, Law(each, whole.points)))
        pieces: list[list[_Piece]] = [[] for _ in wholes]
        for key, members in classes.items():
            alike = [each for _, each in members]
            for (index, _), piece in zip(members, self._class_pieces(alike, is_sum, may_open=key is not None)):
                pieces[index].append(piece)
        return pieces

    def _class_pieces(self, alike: Sequence[Law], is_sum: bool, may_open: bool) -> list[_Piece]:
        """Turn like terms or factors into pieces. A factor gets the size 1, so that any other can take its place."""
        variables = frozenset[int]().union(*(each.program.variables() for each in alike))
        if not (may_open and _is_worth_opening([each.program for each in alike], variables)):
            kept = [each.program if is_sum else _of_unit_size(*each) for each in alike]
            return [_Piece(each, None, frozenset(each.variables())) for each in kept]
        opened = [(_opened_term if is_sum else _opened_factor)(each, variable(self._hole)) for each in alike]
        fillings = self.learn_outline([inside for _, inside in opened], not is_sum)
        outline = len(self.outlines) - 1
        return [_Piece(outside, outline, variables, filling) for (outside, _), filling in zip(opened, fillings)]

    def _learn_parts(self, contents: Sequence[Sequence[_Piece]], is_sum: bool) -> list[Derivation]:
        """Add a part to `parts` for each distinct content of a slot, and give the derivation of each content."""
        ordered = [sorted(content, key=lambda piece: piece.kind) for content in contents]
        alike: dict[Hashable, list[int]] = defaultdict(list)
        for place, pieces in enumerate(ordered):
            alike[tuple(piece.kind for piece in pieces)].append(place)
        derivations: list[Derivation] = [() for _ in contents]
        for places in sorted(alike.values(), key=len, reverse=True):
            for place in places:
                derivations[place] = (len(self.parts), *(part for piece in ordered[place] for part in piece.filling))
            holes = tuple(piece.outline for piece in ordered[places[0]] if piece.outline is not None)
            examples = [self._joined(ordered[place], is_sum) for place in places]
            self.parts.append(Part(_typical_first(examples), holes))
        return derivations

    def _joined(self, pieces: Sequence[_Piece], is_sum: bool) -> Program:
        """Add or multiply the pieces, and give each of their holes a variable of its own."""
        programs = [piece.program for piece in pieces if piece.outline is None]
        for place, piece in enumerate((each for each in pieces if each.outline is not None), self._hole):
            programs.append(substituted(piece.program, {self._hole: variable(place)}, signless=False))
        return add(programs) if is_sum else multiply(programs)


def _separate_factors(term: Program) -> Sequence[Program]:
    """List a term's factors. The canonical form merges exponentials, so exp(u + v) is split into exp(u) and exp(v)."""
    factors = []
    for factor in factors_of(term):
        factors += [apply(factor.operator, [each]) for each in factor.operands] if factor.kind == EXP else [factor]
    return [each for each in factors if each.kind != CONSTANT]


def _class_of_a_term(term: Program, classes: Mapping[frozenset[int], frozenset[int]]) -> Hashable:
    """Give what like terms have in common, or None for a constant."""
    return classes.get(frozenset(term.variables()))


def _term_classes(sums: Sequence[Sequence[Program]]) -> dict[frozenset[int], frozenset[int]]:
    """Map each set of variables that a varying term reads to the set that stands for its class of like terms.

    Terms are alike if they read the same variables. A class with many forms also takes in terms that share some of its
    variables and are never added to its own, since those are the same product with a factor more or less.
    """
    forms: dict[frozenset[int], set[bytes]] = defaultdict(set)
    places: dict[frozenset[int], set[int]] = defaultdict(set)
    for place, terms in enumerate(sums):
        for term in (each for each in terms if each.kind != CONSTANT):
            forms[frozenset(term.variables())].add(term.shape)
            places[frozenset(term.variables())].add(place)
    classes: dict[frozenset[int], frozenset[int]] = {}
    for variables in sorted(forms, key=lambda each: -len(forms[each])):
        rich = (each for each in dict.fromkeys(classes.values()) if len(forms[each]) >= _MANY_FORMS)
        home = next((each for each in rich if each & variables and not places[each] & places[variables]), variables)
        places[home] |= places[variables]
        classes[variables] = home
    return classes


def _class_of_a_factor(factor: Program, linked: Sequence[set[int]]) -> Hashable:
    """Give what like factors have in common, or None for one that has no sum inside.

    Factors are alike if they apply the same function, on the same side of the fraction bar, to related variables.
    """
    if factor.kind in (VARIABLE, PRODUCT) or factor.operator.arity > 1:
        return None
    variables = factor.variables()
    related = next(each for each in linked if variables <= each) if len(variables) > 1 else variables
    return factor.kind, factor.exponent > 0, frozenset(related)


def _linked_variables(programs: Iterable[Program]) -> list[set[int]]:
    """Group the variables, so that those which occur together in some program are in one group."""
    groups: list[set[int]] = []
    for variables in (each.variables() for each in programs):
        touched = [group for group in groups if group & variables]
        groups = [*(group for group in groups if group not in touched), variables.union(*touched)]
    return groups


def _is_worth_opening(alike: Sequence[Program], variables: frozenset[int]) -> bool:
    forms = Counter(each.shape for each in alike)
    return len(forms) > 1 and (len(variables) > 1 or sum(count == 1 for count in forms.values()) >= _LONE_FORMS)


def _opened_term(term: Law, hole: Program) -> tuple[Program, Law]:
    """Split a term into a multiple of the hole, and the product that fills it."""
    factors = _separate_factors(term.program)
    offset = term.program.evaluate(term.points) / multiply(factors).evaluate(term.points)
    size = np.nan_to_num(np.nanmedian(offset), nan=1.0) * math.prod(_size(each, term.points) for each in factors)
    return scale(hole, float(size) or 1.0), term


def _opened_factor(factor: Law, hole: Program) -> tuple[Program, Law]:
    """Split a factor into a function or power of the hole, and the sum that fills it.

    A bracket's own scale is arbitrary. So it is divided by its constant term, or else by its size, after which the
    terms of different brackets go together.
    """
    _, operator, terms, exponent = factor.program
    inside = add(terms)
    sign = 1.0
    if factor.program.kind == SUM:
        divisor = next((each.coefficient for each in terms if each.kind == CONSTANT), _size(inside, factor.points))
        inside = scale(inside, 1 / divisor)
        sign = -1.0 if divisor < 0 and exponent % 2 == 1 else 1.0
    size = _size(build(1.0, operator, [inside], exponent), factor.points)
    return build(sign / size, operator, [hole], exponent), Law(inside, factor.points)


def _size(program: Program, points: Array) -> float:
    """Give the median magnitude of a program's values, or 1 if that is 0 or extreme."""
    size = float(np.median(np.abs(program.evaluate(points))))
    return size if 1e-150 < size < 1e150 else 1.0


def _of_unit_size(program: Program, points: Array) -> Program:
    return scale(program, 1 / _size(program, points))


def _typical_first(examples: Sequence[Program]) -> tuple[Program, ...]:
    """Order a part's examples by how far their constants lie from the medians of all examples."""
    if len({each.shape for each in examples}) > 1:  # equal pieces have merged in some of them
        return tuple(examples)
    numbers = np.array([np.frombuffer(each.code) for each in examples])
    logarithms = np.sign(numbers) * np.log(np.abs(numbers) + 1e-300)
    distances = np.abs(logarithms - np.median(logarithms, axis=0)).sum(axis=1)
    return tuple(examples[each] for each in np.argsort(distances.round(9), kind="stable"))
