"""What the default search loses when some of its components are left out."""

from __future__ import annotations

from collections.abc import Sequence

from faigp_deap import DefaultPreset

from .pages import count, table
from .recovery import everyday
from .recovery.trials import by_case, fresh_problems, full_name, having, problems
from .recovery.variants import compare, typical_time
from .running import UnknownName, matching

_MUTATION_FAMILIES = {
    "guided": ("add_term", "add_operand", "correct", "modulate", "add_factor", "exchange", "join"),
    "multi-term": ("add_product", "refill"),
    "periodogram": ("add_wave",),
    "broods": ("best_factor", "best_replacement", "best_wrapper", "best_shift"),
    "rearranging": ("rearrange",),
}
# Every other mutation changes a formula without looking at the residuals.
_BLIND = tuple(name for name in DefaultPreset.mutations if name not in sum(_MUTATION_FAMILIES.values(), ()))
FAMILIES = _MUTATION_FAMILIES | {
    "blind": _BLIND,
    "power-laws": ("power_law", "product_of_factors"),
    "sparse-sums": ("straight_lines", "plain_sum", "transformed_sum", "family_sum", "pair_product", "inverted_sum"),
    "rationals": ("polynomials", "ratios_in_one_variable", "sparse_ratio"),
    "null-space": ("algebraic_law", "law_with_a_function"),
    "special-forms": ("single_index", "variable_powers", "varying_coefficients", "stock_curves", "fast_waves"),
    "decomposition": ("decomposed_law", "joined_powers", "stepwise", "reworked_part"),
}
_FRESH_LAWS = 100
BLIND_ONLY = DefaultPreset(mutations=_BLIND, seeders=(), motifs=())
VARIANTS = {
    # A generation of one has no room for a crossover or for a random formula, and seeds come on top of it.
    "Seeders only": DefaultPreset(mutations=(), population_size=1),
    "Blind mutation and crossover only": BLIND_ONLY,
    "No seeders": DefaultPreset(seeders=()),
    "No motifs": DefaultPreset(motifs=()),
}


def preset_without(name: str) -> DefaultPreset:
    """The default preset, less the mutation, the seeder or the family of this name, or less all "motifs"."""
    if name == "motifs":
        return DefaultPreset(motifs=())
    names = FAMILIES.get(name, (name,))
    if unknown := set(names) - {*DefaultPreset.mutations, *DefaultPreset.seeders}:
        raise UnknownName(f"there is no mutation or seeder {min(unknown)!r}; the families are {', '.join(FAMILIES)}")
    return DefaultPreset(
        mutations=[each for each in DefaultPreset.mutations if each not in names],
        seeders=[each for each in DefaultPreset.seeders if each not in names],
    )


def ablation(
    seconds: float = 1,
    seeds: int = 1,
    every: int = 4,
    draw: int | None = None,
    only: str = "",
    without: Sequence[str] = (),
    jobs: int = 1,
) -> str:
    """Laws recovered with parts of the default search left out, on the public sets or on a draw of fresh laws."""
    variants = {f"Without `{name}`": preset_without(name) for name in without} or VARIANTS
    presets = {"Everything": DefaultPreset(), **variants}
    chosen = matching(problems(every) if draw is None else fresh_problems(draw, _FRESH_LAWS)[::every], only, full_name)
    outcomes = compare(presets, chosen, [0] if draw is None else everyday.NOISES, seconds, seeds, jobs)
    rows = []
    for label in presets:
        own = having(outcomes, method=label)
        counts = [count(each.is_solved for each in found) for found in by_case(own).values()]
        rows.append([label, *counts, f"{typical_time(own):.2f} s"])
    return table([f"Recovered in {seconds:g} s", *by_case(outcomes), "Typical time"], *rows)
