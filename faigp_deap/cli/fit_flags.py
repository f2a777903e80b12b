"""The flags of `faigp fit`."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ..api.combinations import check_combination
from ..extension.parameters import Parameter
from . import flags, options
from .parameters import parameters_of, quantities_of

if TYPE_CHECKING:
    from ..io.tables import Table

_first = partial(Option, rich_help_panel=flags.FIRST)
_target = partial(Option, rich_help_panel=flags.TARGET)
_knowledge = partial(Option, rich_help_panel=flags.KNOWLEDGE)
_given = partial(Option, rich_help_panel=flags.GIVEN_FORMULA)
_inference = partial(Option, rich_help_panel=flags.INFERENCE)
_steering = partial(Option, rich_help_panel=flags.STEERING)
_budget = partial(Option, rich_help_panel=flags.BUDGET)
_running = partial(Option, rich_help_panel=flags.RUNNING)

_Text = str | None
_Texts = list[str] | None
# `api/combinations.py` says which capabilities (features) can be used together. These are the flags that ask for each.
_FLAGS_OF_FEATURES = {
    "groups": ("group",),
    "separate values": ("by",),
    "shapes": ("constraint",),
    "a template": ("template",),
    "units": ("units", "unit"),
    "error bars": ("sigma",),
    "classes": ("classify",),
    "regularizers": ("regularizers",),
    "guesses": ("guess",),
    "limits and priors": ("ban", "max_size", "prior", "known_models", "max_evaluations", "no_early_stopping"),
    "workers and checkpoints": ("cluster", "islands", "checkpoint"),
    "a tolerance": ("tolerance",),
    "cross-validation": ("cv",),
    "a given formula": ("formula", "formula_from"),
}


@dataclass(frozen=True, kw_only=True)
class FitFlags:
    """Holds what the user typed after `faigp fit`, in the order of its help."""

    file: options.TableFile

    target: Annotated[
        _Texts, _first(metavar="A,B", help="The column to explain, or several. [default: the last numeric one]")
    ] = None
    features: Annotated[_Texts, _first(metavar="A,B", help=options.FEATURES_HELP)] = None
    report: Annotated[Path | None, _first(metavar="FILE.html", help="Write a report with plots.")] = None
    output: Annotated[Path | None, _first(metavar="FILE.json", help="Save the model, for predict and export.")] = None
    max_time: Annotated[float | None, _first(metavar="S", help="The most seconds to search for.")] = None

    sigma: Annotated[_Text, _target(metavar="COLUMN", help="Its error bars, which weight the rows.")] = None
    classify: Annotated[bool, _target("--classify", help="Take its numbers as classes, as text is taken.")] = False
    trials: Annotated[_Text, _target(metavar="COLUMN", help="For --loss binomial: each share's trials.")] = None
    loss: Annotated[_Text, _target(metavar="NAME", help="The loss or likelihood: poisson for counts.")] = None
    tolerance: Annotated[
        _Text, _target(metavar="0.1%", help="Find the shortest formula whose largest relative error is within this.")
    ] = None

    group: Annotated[_Text, _knowledge(metavar="COLUMN", help="One form, with constants for each label here.")] = None
    units: Annotated[bool, _knowledge("--units", help="Use the units in the header or in the row under it.")] = False
    unit: Annotated[_Texts, _knowledge(metavar="A=UNIT,B=UNIT", help="Give units. Implies --units.")] = None
    template: Annotated[
        _Text, _knowledge(metavar="TEXT", help="Search only for the unknown functions in, say, a*x + f(y, z).")
    ] = None
    constraint: Annotated[
        _Texts, _knowledge(metavar="SHAPE", help="Such as increasing:dose, positive or bounds:0:1. Repeatable.")
    ] = None

    formula: Annotated[
        _Texts, _given(metavar="TEXT", help="Fit the constants of, say, c*x^n, with no search. Repeat it to compare.")
    ] = None
    formula_from: Annotated[
        Path | None, _given(metavar="MODEL", help="Take over a saved model's formula, or its --member, and refit it.")
    ] = None
    rename: Annotated[_Texts, _given(metavar="c1=A,c2=B", help="Your names for the constants taken over.")] = None
    start: Annotated[_Texts, _given(metavar="A=1,B=2", help="Starting values for any of them.")] = None
    bounds: Annotated[_Texts, _given(metavar="A=0:1,B=0:", help="Their lowest and highest values.")] = None
    fix: Annotated[_Texts, _given(metavar="A=0", help="Hold a constant at a value.")] = None
    by: Annotated[_Texts, _given(metavar="A=COLUMN", help="Give a constant a value for each label here.")] = None
    scatter: Annotated[_Text, _given(metavar="KIND", help="constant, or proportional to the target.")] = None
    intervals: Annotated[_Text, _inference(metavar="KIND", help="linear, or profile for profile intervals.")] = None
    derive: Annotated[
        _Texts,
        _inference(metavar="NAME=TEXT", help="A function of the constants, such as half=log(2)/k. Repeatable."),
    ] = None
    constants: Annotated[Path | None, _inference(metavar="FILE.csv", help="Save the table of constants.")] = None
    cv: Annotated[
        int | None, _inference(metavar="K", help="Measure the error on new rows: repeat the whole fit on K folds.")
    ] = None

    operators: Annotated[
        _Texts, _steering(metavar="A,B", help="All the operators that formulas may use. `faigp plugins` lists them.")
    ] = None
    guess: Annotated[_Texts, _steering(metavar="FORMULA", help="A formula to start from. Repeatable.")] = None
    max_size: Annotated[int | None, _steering(metavar="N", help="The largest size of a formula.")] = None
    ban: Annotated[_Texts, _steering(metavar="OUTER:INNER", help="sin:exp forbids exp inside sin.")] = None
    known_models: Annotated[
        _Texts, _steering(metavar="A,B", help="The textbook curves that compete, or none. [default: all]")
    ] = None
    regularizers: Annotated[_Texts, _steering(metavar="A,B", help="Penalties that act in selection.")] = None
    prior: Annotated[_Text, _steering(metavar="NAME", help="bayes, uniform, or a file of weights.")] = None
    preset: Annotated[str, _steering(metavar="NAME", help="default, or paper for the paper's method.")] = "default"

    seed: Annotated[int, _running(metavar="N", help=options.SEED_HELP)] = 0
    generations: Annotated[int | None, _budget(metavar="N", help="The most generations to run.")] = None
    max_evaluations: Annotated[int | None, _budget(metavar="N", help="The most candidates to fit.")] = None
    no_early_stopping: Annotated[bool, _budget("--no-early-stopping", help="Always use the whole budget.")] = False
    jobs: Annotated[int, _running(metavar="N", help="Worker processes; -1 is one for each core.")] = 1
    cluster: Annotated[_Text, _running(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")] = None
    islands: Annotated[int | None, _running(metavar="N", help="Populations; each keeps one worker busy.")] = None
    checkpoint: Annotated[Path | None, _running(metavar="FILE", help="Keep the search's state in this file.")] = None
    resume: Annotated[bool, _running("--resume", help="Go on from --checkpoint, if that file exists.")] = False

    reading: options.ReadingFlags
    member: options.Member = None
    as_json: options.AsJson = False
    plugin: options.Plugins = None

    @property
    def has_a_formula(self) -> bool:
        """Whether a formula is given, so that there is no search."""
        return bool(self.formula or self.formula_from)

    def parameters(self) -> list[Parameter]:
        """Gather what --start, --bounds, --fix and --by say about each constant."""
        return parameters_of(self.start, self.bounds, self.fix, self.by)

    def relative_tolerance(self) -> float | None:
        """Read --tolerance, which is a percentage such as 0.1% or a fraction such as 0.001."""
        if self.tolerance is None:
            return None
        number, sign, rest = self.tolerance.partition("%")
        with suppress(ValueError):
            if 0 < (share := float(number) / (100 if sign else 1)) < 1 and not rest:
                return share
        raise ValueError(f"--tolerance takes a relative error below 100%, as 0.1% or 0.001, not {self.tolerance!r:.60}")

    def label_columns(self) -> list[str]:
        """Name the columns that hold the labels of groups, as they were typed."""
        columns = (self.group, *(each.by for each in self.parameters()))
        return list(dict.fromkeys(str(column) for column in columns if column))

    def quantities(self) -> dict[str, str]:
        return quantities_of(self.derive)

    def check(self) -> None:
        """Refuse flags that contradict each other, or that would have no effect."""
        check_combination(self._features())
        if (flag := self._first_given("start", "bounds", "fix", "by")) and not (self.has_a_formula or self.template):
            raise ValueError(f"{flag} is for the constants of --formula or --template, which is missing")
        self.parameters()
        if self.scatter and not self.has_a_formula:
            raise ValueError("--scatter goes with --formula; a search finds the scatter by itself")
        if self.intervals and not self.has_a_formula:
            raise ValueError("--intervals goes with --formula; save a search's answer and refit it with --formula-from")
        if self.formula and self.formula_from:
            raise ValueError("--formula and --formula-from both give the formula; use one of them")
        if self.rename and not self.formula_from:
            raise ValueError("--rename names the constants of --formula-from, which is missing")
        self.quantities()
        self.relative_tolerance()
        if self.cv is not None and self.member and not self.formula_from:
            raise ValueError("--cv tests the search's own choice; for a --member, save it and use --formula-from")
        if self.trials and self.loss != "binomial":
            raise ValueError("--trials gives the numbers of trials for --loss binomial, which is missing")
        if self.resume and self.checkpoint is None:
            raise ValueError("--resume needs --checkpoint FILE")
        if self.cluster is not None and (self.jobs != 1 or ":" not in self.cluster):
            raise ValueError("--cluster takes an address such as tcp://HOST:8786, and goes without --jobs")

    def check_against(self, table: Table) -> None:
        """Refuse a malformed formula, and flags that do not suit this table's target."""
        from ..grammar.written.parser import check_syntax, constant_names

        for text in filter(None, [*(self.formula or ()), self.template, *(self.guess or ())]):
            check_syntax(text)
        for text in self.formula or ():
            constant_names(text, list(table.X))
        features = self._features()
        if table.y.ndim > 1:
            features["several outputs"] = f"--target names {table.y.shape[1]}"
        elif self.wants_classes(table):
            features["classes"] = f"{table.y.name!r} holds labels"
        check_combination(features)

    def _features(self) -> dict[str, str | None]:
        """Map each capability, such as "groups", to the flag that asked for it, or to None if no flag did."""
        features = {feature: self._first_given(*names) for feature, names in _FLAGS_OF_FEATURES.items()}
        features["counts" if self.loss == "poisson" else "another loss"] = self._first_given("loss")
        return features

    def wants_classes(self, table: Table) -> bool:
        """Tell whether the target holds classes, as it does with --classify or when it is text."""
        return self.classify or (table.y.ndim == 1 and table.y.dtype.kind == "O")

    def _first_given(self, *names: str) -> str | None:
        values = {name: getattr(self, name) for name in names}
        given = (name for name, value in values.items() if value is not None and value is not False)
        return next(("--" + name.replace("_", "-") for name in given), None)
