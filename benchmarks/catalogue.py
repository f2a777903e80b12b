"""Every benchmark by its name. Each is a function that returns a block of Markdown, or several files."""

from __future__ import annotations

from collections.abc import Callable

from . import ablation, fields, given_formulas, headline, operators, own_models, prior, scaling, targets, throughput
from .dynamics import examples, given, holes
from .knowledge import groups, templates
from .measured import intervals, suggestions
from .pages import Files
from .paper import experiments
from .paper import prior as paper_prior

Benchmark = Callable[..., str | Files]

PUBLISHED: dict[str, Benchmark] = {
    "headline": headline.headline,
    "public-sets": headline.public_sets,
    "lorenz-and-pendulum": examples.lorenz_and_pendulum,
    "given-equations": given.beside_scipy,
    "outbreaks": given.outbreaks,
    "holes": holes.one_hole,
    "groups": groups.recovery,
    "many-groups": groups.scaling,
    "templates": templates.recovery,
    "classes": targets.classes,
    "class-tables": targets.class_tables,
    "counts": targets.counts,
    "intervals": intervals.coverage,
    "own-models": own_models.coverage,
    "suggestions": suggestions.next_rows,
    "given-formulas": given_formulas.without_starts,
    "operators": operators.recovery,
    "kernels": throughput.kernels,
    "throughput": throughput.candidates,
    "ablation": ablation.ablation,
    "prior": prior.by_the_clock,
    "prior-accuracy": prior.accuracy,
    "field-priors": fields.field_priors,
    "rows": scaling.rows,
    "columns": scaling.columns,
    "workers": scaling.workers,
    "paper": experiments.all_benchmarks,
    "paper-prior": paper_prior.at_equal_budgets,
}
BENCHMARKS: dict[str, Benchmark] = PUBLISHED | {
    "stopping": scaling.stopping,
    "memory": scaling.memory,
    "paper-untidied": experiments.untidied,
    "paper-recovery": experiments.recovery,
    "paper-losses": experiments.losses,
    "paper-regularizers": experiments.regularizers,
    "paper-curve-fit": experiments.curve_fit,
    "paper-population": experiments.population,
    "paper-generations": experiments.generations,
    "paper-length-limit": experiments.length_limit,
    "paper-exponents": experiments.exponents,
    "paper-noise": experiments.noise,
}
