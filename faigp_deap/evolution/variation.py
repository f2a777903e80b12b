"""The default preset's variation: which moves and seeds there are, and how often each is used."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from deap.base import Toolbox

from ..grammar.algebra import ONE
from ..grammar.program import Program
from .individual import Individual
from .moves import algebraic, guided, selective, structural, waves
from .seeds import implicit, powers, products, rational, separable, sums
from .steering import steered_choice, steered_opening
from .workshop import Anatomy, Workshop

Move = Callable[[Anatomy, Workshop], Program | None]
Source = Callable[[Workshop], Iterable[Program]]

MOVES: dict[Move, float] = {
    guided.add_term: 4,
    guided.add_operand: 5,
    guided.correct: 6,
    guided.modulate: 2,
    guided.add_factor: 2,
    guided.exchange: 5,
    selective.add_product: 0.8,
    selective.refill: 0.4,
    waves.add_wave: 1,
    algebraic.rearrange: 3,
    structural.drop: 10,
    structural.times_variable: 6,
    structural.free_exponents: 4,
    structural.change_exponent: 6,
    structural.swap_variable: 2,
    structural.swap_operator: 3,
    structural.to_logarithm: 6,
    structural.shift: 4,
    structural.add_constant: 3,
    structural.wrap: 7,
    structural.raise_whole: 3,
    structural.copy_term: 4,
    structural.restart_constants: 1.5,
    structural.substitute: 2,
    structural.graft: 2,
}
# The sources of each of a population's first generations; later ones draw on one source each.
OPENING: tuple[tuple[Source, ...], ...] = (
    (sums.straight_lines, products.power_law, rational.polynomials, rational.ratios_in_one_variable),
    (products.product_of_factors, sums.plain_sum, sums.transformed_sum, rational.sparse_ratio),
    (sums.pair_product, implicit.algebraic_law, sums.transformed_sum, sums.family_sum),
    (separable.varying_coefficients, powers.variable_powers, implicit.law_with_a_function),
)
SOURCES: dict[Source, float] = {
    sums.plain_sum: 2,
    sums.pair_product: 0.5,
    sums.family_sum: 1.5,
    implicit.algebraic_law: 0.5,
    implicit.law_with_a_function: 4,
    sums.transformed_sum: 5,
    rational.sparse_ratio: 1,
    products.product_of_factors: 1.5,
    powers.variable_powers: 0.5,
    separable.varying_coefficients: 0.5,
}
CROSSOVER_RATE = 0.08
RELAXED_SHARE = 0.3
_ATTEMPTS = 8


class Variation:
    def __init__(self, shop: Workshop, most_complex: float) -> None:
        self._shop, self._most_complex = shop, most_complex
        self._move = steered_choice(MOVES, shop.sampler)
        self._source = steered_choice(SOURCES, shop.sampler)
        self._opening = steered_opening(OPENING, shop.sampler)
        self._tried: dict[bytes, int] = {}

    def individual(self) -> Individual:
        """A random one."""
        shop = self._shop
        programs = (shop.sampler.program(shop.rng, shop.rng.randint(1, 2)) for _ in range(_ATTEMPTS))
        return Individual(next(filter(shop.problem.limits.allows, programs), ONE))

    def mutate(self, individual: Individual) -> tuple[Individual]:
        shop, parent = self._shop, self._shop.anatomy(individual.program)
        for _ in range(_ATTEMPTS):
            move = self._move(shop.rng)
            if self._adopt(individual, move(parent, shop)):
                share = 1.0 if move is structural.free_exponents else RELAXED_SHARE
                individual.relaxed = shop.real_exponents and shop.rng.random() < share
                break
        return (individual,)

    def mate(self, first: Individual, second: Individual) -> tuple[Individual, Individual]:
        """Each takes in a part of the other."""
        anatomies = [self._shop.anatomy(each.program) for each in (first, second)]
        self._adopt(first, structural.graft(anatomies[0], self._shop, anatomies[1]))
        self._adopt(second, structural.graft(anatomies[1], self._shop, anatomies[0]))
        return first, second

    def _adopt(self, individual: Individual, child: Program | None) -> bool:
        if child is None or child == individual.program or not self._is_worth_trying(child):
            return False
        individual.program = child
        return True

    def _is_worth_trying(self, program: Program) -> bool:
        """A shape is tried again, from other constants, ever more rarely."""
        if len(self._tried) > 50_000:
            self._tried.clear()
        tries = self._tried.get(program.shape, 0)
        if (tries and self._shop.rng.random() * (1 + tries) ** 2 > 1) or not self._shop.problem.limits.allows(program):
            return False
        self._tried[program.shape] = tries + 1
        return True

    def seeds(self, age: int) -> list[Individual]:
        shop = self._shop
        programs = list(shop.problem.guesses) if age == 0 else []
        for source in self._opening[age] if age < len(OPENING) else [self._source(shop.rng)]:
            programs += filter(self._is_worth_trying, source(shop))
        return list(map(Individual, programs))

    def breed(self, population: list[Individual], age: int, count: int, *, toolbox: Toolbox) -> list[Individual]:
        """`count` children. In a population's first generation half of them are random."""
        children = toolbox.population(n=count // 2 * (age == 0) if population else count)
        if not population:
            return children
        fertile = [each for each in population if each.complexity <= self._most_complex]
        parents = [toolbox.clone(each) for each in toolbox.select(fertile or population, count - len(children))]
        pairs = int(CROSSOVER_RATE * len(parents) / 2)
        for first, second in zip(parents[:pairs], parents[pairs : 2 * pairs]):
            children += toolbox.mate(first, second)
        return children + [toolbox.mutate(parent)[0] for parent in parents[2 * pairs :]]
