"""The subcommands of `faigp cistrome`. Each imports its heavy libraries only when it runs."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

if TYPE_CHECKING:
    from .potential import Array, Targets

Factor = Annotated[str, Option(metavar="GENE", help="The transcription factor, as the gene tables name it.")]
Sites = Annotated[Path, Option(metavar="FILE", help="Start sites: a table of gene, chrom and tss, or BED.")]
Tads = Annotated[Path, Option(metavar="FILE", help="Topologically associating domains, as BED.")]
Correlations = Annotated[Path, Option(metavar="FILE", help="Each gene's expression correlation with the factor.")]
Column = Annotated[str | None, Option(metavar="NAME", help="The column of correlations, if not the factor's name.")]
Seed = Annotated[int, Option(metavar="N", min=0, help="Fixes the result.")]
Runs = Annotated[int, Option(metavar="N", min=2, help="How often to repeat the simulation.")]
Size = Annotated[int, Option(metavar="N", min=3, help="Expression measurements for each gene.")]
AsJson = Annotated[bool, Option("--json", help="Print the result as JSON.")]


def make_group() -> typer.Typer:
    group = typer.Typer(help="Find over what distance a transcription factor regulates.", rich_markup_mode=None)
    for command in (fit, simulate, attenuation, example):
        group.command()(command)
    return group


def _say(note: str) -> None:
    typer.echo(note, err=True)


def _read_targets(factor: str, tss: Path, tads: Path, correlations: Path, column: str | None) -> Targets:
    from .files import read_correlations, read_sites, read_tads
    from .potential import find_targets

    values = read_correlations(correlations, factor, column)
    targets = find_targets(read_sites(tss), read_tads(tads), values)
    used = len(targets.correlations)
    _say(f"{used:,} of the {len(values):,} genes with a correlation in {values.name!r} have a start site in a TAD.")
    return targets


def _summary(values: Array) -> dict[str, float]:
    import numpy as np

    low, high = np.quantile(values, [0.025, 0.975]).tolist()
    return {
        "runs": len(values),
        "mean": float(values.mean()),
        "sd": float(values.std(ddof=1)),
        "low": low,
        "high": high,
    }


def _described(summary: dict[str, float]) -> str:
    return "mean {mean:.3f}, deviation {sd:.3f}; 95% of {runs:,} runs in [{low:.3f}, {high:.3f}]".format(**summary)


def _require_between(flag: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:  # Typer's own limits let NaN through
        raise ValueError(f"{flag} must lie between {low:,} and {high:,}, not {value:g}")


def fit(
    peaks: Annotated[list[Path], Argument(metavar="PEAKS...", help="A BED or narrowPeak file for each sample.")],
    factor: Factor,
    tss: Sites,
    tads: Tads,
    correlations: Correlations,
    column: Column = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Write psi.csv, potential.csv and psi.png here.")] = None,
    generations: Annotated[int, Option(metavar="N", min=1, help="The most generations of each search.")] = 20,
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Measure psi for each sample, and find its formula, Delta* and the unified Psi."""
    targets = _read_targets(factor, tss, tads, correlations, column)
    if out:
        out.mkdir(parents=True, exist_ok=True)

    from . import output
    from .files import expand_wildcards
    from .formulas import Effort
    from .study import run_study

    study = run_study(factor, expand_wildcards(peaks), targets, Effort(generations, seed), _say)
    print(json.dumps(output.as_json(study)) if as_json else output.as_text(study))
    if out:
        from .plots import save_plot

        output.write_tables(study, out)
        save_plot(study, out / "psi.png")


def simulate(
    peaks: Annotated[Path, Argument(metavar="PEAKS", help="One sample's BED or narrowPeak file.")],
    factor: Factor,
    tss: Sites,
    tads: Tads,
    correlations: Correlations,
    decay: Annotated[float, Option(metavar="BP", help="The decay distance of the regulatory potential.")],
    column: Column = None,
    coupling: Annotated[float, Option(metavar="R", help="Ties potential to correlation; 0 is no link.")] = 0.0,
    noise: Annotated[bool, Option("--noise", help="Add the paper's measurement noise to the expression.")] = False,
    runs: Runs = 1000,
    size: Size = 100,
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Simulate psi from the observed distributions of correlation and potential."""
    import numpy as np

    from .potential import measure_sample
    from .simulations import simulated_psi

    _require_between("--decay", decay, 1, 10**9)
    _require_between("--coupling", coupling, -1, 1)
    targets = _read_targets(factor, tss, tads, correlations, column)
    potential, psi, notes = measure_sample(peaks, targets, np.array([decay]))
    for note in notes:
        _say(note)
    rng, observed = np.random.default_rng(seed), targets.correlations.to_numpy()
    values = np.array([simulated_psi(observed, potential[:, 0], size, coupling, noise, rng) for _ in range(runs)])
    if np.isnan(values).any():
        raise ValueError("so few genes have a peak within reach that some runs drew none; try a longer --decay")
    summary = _summary(values)
    text = f"Observed psi: {psi[0]:.3f}\nSimulated psi: {_described(summary)}"
    print(json.dumps({"observed": float(psi[0]), **summary}) if as_json else text)


def attenuation(runs: Runs = 1000, size: Size = 100, seed: Seed = 0, as_json: AsJson = False) -> None:
    """Simulate how measurement noise shrinks a perfect correlation."""
    import numpy as np

    from . import simulations

    summary = _summary(simulations.attenuation(runs, size, np.random.default_rng(seed)))
    print(json.dumps(summary) if as_json else f"A simulated correlation of 1 is measured with {_described(summary)}")


def example(
    folder: Annotated[Path, Argument(metavar="DIR", help="A new or empty folder.")],
    decay: Annotated[float, Option(metavar="BP", help="The true decay distance.")] = 1000.0,
    seed: Seed = 0,
) -> None:
    """Write simulated input files for a factor named TF."""
    from .example import write_example

    _require_between("--decay", decay, 100, 10**6)
    write_example(folder, decay, seed)
    _say(f"Wrote simulated peaks/, tss.csv, tads.bed and correlations.csv to {folder}.")
