"""`faigp prior`: train the neural prior, and see what it makes of a table."""

from __future__ import annotations

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from . import options
from .flags import CommandWithHeadings, flattened
from .messages import say
from .options import split_list
from .outputs import check_outputs

_TABLES = 40_000  # simulated tables to train on, unless --tables is given
_EPOCHS = 30  # training epochs, unless --epochs is given
_PAPER_EPOCHS = 20  # training epochs with --set paper, unless --epochs is given


class TrainingSet(StrEnum):
    """Names the kinds of simulated table on which the network that predicts a law's operators can be trained."""

    programs = "programs"
    paper = "paper"


def prior_commands() -> typer.Typer:
    """Gather the subcommands of `faigp prior`."""
    group = typer.Typer(help="Train the neural prior, or see what it makes of a table.", rich_markup_mode=None)
    for command in (train, show):
        group.command(cls=CommandWithHeadings)(flattened(command))
    return group


def _report_progress(stage: str, done: int, total: int) -> None:
    """Print a line after each 5% of a stage of training. Unlike a progress bar, such lines also suit a log file."""
    if done * 20 // total != (done - 1) * 20 // total:
        say(f"{stage}: {done} of {total}")


def train(
    out: Annotated[Path, Argument(metavar="OUT.npz", help="Where to write the weights.")],
    training_set: Annotated[
        TrainingSet, Option("--set", help="Random programs, or the paper's curves a*f(b*x + c) + d.")
    ] = TrainingSet.programs,
    operators: Annotated[
        list[str] | None, Option(metavar="A,B", help="The library. [default: that of the default or paper preset]")
    ] = None,
    plugin: options.Plugins = None,
    tables: Annotated[
        int | None, Option(metavar="N", min=20, help="Simulated tables. [default: 40000; paper: 3500 an operator]")
    ] = None,
    epochs: Annotated[int | None, Option(metavar="N", min=1, help="Passes over them. [default: 30; paper: 20]")] = None,
    seed: Annotated[int, Option(metavar="N", min=0, max=2**31, help="Fixes the tables and the weights.")] = 0,
) -> None:
    """Train weights for --prior, and print each label's AUC and calibration error on fresh tables."""
    from ..api.plugins import make_registry
    from ..api.presets import resolve_preset
    from ..grammar.operators import Operator
    from ..prior.training import recipe as training
    from ..prior.training.examples import PAPER_CURVES
    from ..prior.training.scores import score_table
    from ..prior.weights import save_weights

    check_outputs([out], list(plugin or ()))
    paper = training_set is TrainingSet.paper
    names = split_list(operators) or resolve_preset("paper" if paper else "default").operators
    library = make_registry(plugin or ()).resolve_all(Operator, names)
    tables = tables or (PAPER_CURVES * len(library) if paper else _TABLES)
    recipe = training.Recipe(tables, epochs or (_PAPER_EPOCHS if paper else _EPOCHS), seed, paper)
    weights = training.train(library, recipe, _report_progress)
    save_weights(weights, out)
    say(f"wrote {out}")
    print(score_table(training.examine(weights, library, recipe, max(tables // 10, 20), _report_progress)))


def show(
    file: options.TableFile,
    reading: options.ReadingFlags,
    target: Annotated[str | None, Option(metavar="COLUMN", help="The column to explain. [default: the last]")] = None,
    features: Annotated[list[str] | None, Option(metavar="A,B", help=options.FEATURES_HELP)] = None,
    prior: Annotated[Path | None, Option(metavar="FILE.npz", help="Trained weights. [default: bayes]")] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE.png", help="Also draw the curves to a .png, .svg or .pdf file.")
    ] = None,
) -> None:
    """Print each label's probability with its spread, and each curve beside its reconstruction."""
    from ..api.inputs.tables import training_inputs
    from ..prior.posterior import infer, load_network
    from ..prior.weights import SHIPPED
    from ..report.prior import describe_posterior, plot_curves

    check_outputs([plot], [file])
    network = load_network(SHIPPED if prior is None or str(prior) == "bayes" else prior)
    table = options.load_table(file, target, features, reading)
    inputs = training_inputs(table.X, table.y)
    posterior = infer(network, inputs.X, inputs.y)
    if posterior is None:
        print("The table shows no curve, since it has under 6 rows or nothing varies: the prior is uniform.")
        return
    names = [str(name) for name in table.X]
    if plot:
        plot_curves(posterior, names, plot)
        say(f"wrote {plot}")
    print(describe_posterior(posterior, names, sys.stdout.encoding or "ascii"))
