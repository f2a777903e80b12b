"""`faigp prior`: train the neural prior, and see what it makes of a table."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from ..io.destinations import check_outputs
from . import options
from .flags import CommandWithHeadings, flattened
from .messages import say
from .options import split_list

if TYPE_CHECKING:
    from ..grammar.operators import Operator
    from ..prior.training.recipe import Recipe

_TABLES = 40_000  # simulated tables to train on, unless --tables is given
_EPOCHS = 30  # training epochs, unless --epochs is given
_PAPER_EPOCHS = 20  # training epochs with --set paper, unless --epochs is given
_NO_CURVE = "The table shows no curve, since it has under 6 rows or nothing varies: the prior is uniform."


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
    out: Annotated[Path, Argument(metavar="OUT.npz", help="Where to write the prior.")],
    formulas: Annotated[
        Path | None, Option(metavar="FILE.txt", help="A field's formulas, one on each line: 2*x/(0.4 + x); x=0.1:5")
    ] = None,
    training_set: Annotated[
        TrainingSet | None,
        Option("--set", help="Without --formulas: random programs, or the paper's curves. [default: programs]"),
    ] = None,
    operators: Annotated[
        list[str] | None, Option(metavar="A,B", help="The library. [default: that of the default or paper preset]")
    ] = None,
    plugin: options.Plugins = None,
    tables: Annotated[
        int | None,
        Option(metavar="N", min=20, help="Simulated tables. [default: 4000; programs: 40000; paper: 3500 an operator]"),
    ] = None,
    epochs: Annotated[
        int | None,
        Option(metavar="N", min=0, help="Passes over them; 0 learns a field's parts alone. [default: 30; paper: 20]"),
    ] = None,
    seed: Annotated[int, Option(metavar="N", min=0, max=2**31, help="Fixes the tables and the weights.")] = 0,
) -> None:
    """Train a prior for --prior, on your field's formulas or on random ones, and test it on fresh tables."""
    from ..api.plugins import make_registry
    from ..api.presets import resolve_preset
    from ..grammar.operators import Operator
    from ..prior.training import recipe as training
    from ..prior.training.examples import PAPER_CURVES

    check_outputs([out], [*(plugin or ()), *filter(None, [formulas])])
    if formulas and training_set:
        raise ValueError("--formulas and --set each say what to train on: give only one of them")
    if epochs == 0 and not formulas:
        raise ValueError("--epochs 0 needs --formulas, since any other prior is nothing but its network")
    paper = training_set is TrainingSet.paper
    names = split_list(operators) or resolve_preset("paper" if paper else "default").operators
    library = make_registry(plugin or ()).resolve_all(Operator, names)
    if formulas:
        epochs = training.FIELD_EPOCHS if epochs is None else epochs
        _train_on_a_field(out, formulas, library, training.Recipe(tables or training.FIELD_TABLES, epochs, seed))
    else:
        tables = tables or (PAPER_CURVES * len(library) if paper else _TABLES)
        epochs = epochs or (_PAPER_EPOCHS if paper else _EPOCHS)
        _train_on_operators(out, library, training.Recipe(tables, epochs, seed, paper))


def _train_on_a_field(out: Path, formulas: Path, library: Sequence[Operator], recipe: Recipe) -> None:
    """Print the parts that have been learnt, write the prior, and print how well its network labels fresh tables."""
    from ..prior.field.corpus import read_corpus
    from ..prior.field.induction import learn_grammar
    from ..prior.training.recipe import examine_on_a_field, train_on_a_field
    from ..prior.training.scores import score_summary
    from ..prior.weights import save_weights
    from ..report.field_prior import describe_grammar

    grammar = learn_grammar(read_corpus(formulas, library))
    print(describe_grammar(grammar), flush=True)
    weights = train_on_a_field(grammar, recipe, _report_progress)
    save_weights(weights, out)
    say(f"wrote {out}")
    if weights.labels:
        print("\n" + score_summary(examine_on_a_field(weights, grammar, recipe, _report_progress)))


def _train_on_operators(out: Path, library: Sequence[Operator], recipe: Recipe) -> None:
    """Write the prior, and print each label's AUC and calibration error on fresh tables."""
    from ..prior.training import recipe as training
    from ..prior.training.scores import score_table
    from ..prior.weights import save_weights

    weights = training.train(library, recipe, _report_progress)
    save_weights(weights, out)
    say(f"wrote {out}")
    print(score_table(training.examine(weights, library, recipe, recipe.tested_tables, _report_progress)))


def show(
    file: options.TableFile,
    reading: options.ReadingFlags,
    target: Annotated[str | None, Option(metavar="COLUMN", help="The column to explain. [default: the last]")] = None,
    features: Annotated[list[str] | None, Option(metavar="A,B", help=options.FEATURES_HELP)] = None,
    prior: Annotated[Path | None, Option(metavar="FILE.npz", help="A trained prior. [default: bayes]")] = None,
    plugin: options.Plugins = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE.png", help="Also draw the curves to a .png, .svg or .pdf file.")
    ] = None,
) -> None:
    """Print what a prior expects of a table: a field's likeliest formulas, or the probabilities of operators."""
    from ..api.inputs.tables import training_inputs
    from ..api.plugins import make_registry
    from ..grammar.operators import Operator
    from ..prior.field.expectations import expect
    from ..prior.field.loading import load_field
    from ..prior.posterior import infer, load_network
    from ..prior.weights import SHIPPED, cached_weights
    from ..report.field_prior import describe_expectations
    from ..report.prior import describe_posterior, plot_curves

    check_outputs([plot], [file])
    path = SHIPPED if prior is None or str(prior) == "bayes" else prior
    is_of_a_field = cached_weights(path).grammar is not None
    table = options.load_table(file, target, features, reading)
    inputs = training_inputs(table.X, table.y)
    names = list(inputs.names)
    if is_of_a_field:
        registry = make_registry(plugin or ())
        operators = registry.resolve_all(Operator, list(registry.offers[Operator]))
        expectations, posterior = expect(load_field(path, operators), inputs.X, inputs.y, operators)
        text = describe_expectations(expectations, names)
    else:
        posterior = infer(load_network(path), inputs.X, inputs.y)
        text = describe_posterior(posterior, names, sys.stdout.encoding or "ascii") if posterior else _NO_CURVE
    if plot and posterior:
        plot_curves(posterior, names, plot)
        say(f"wrote {plot}")
    elif plot:
        say(f"did not write {plot}, since no network has read any curves")
    print(text)
