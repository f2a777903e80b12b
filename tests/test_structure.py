"""The rules of the layout, read from the source: who may import whom, and who may know what."""

import ast
import re
from functools import partial
from graphlib import CycleError, TopologicalSorter
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path

import pytest

import faigp_deap
from faigp_deap import DefaultPreset
from faigp_deap.api.presets import PRESETS
from faigp_deap.builtin.motifs import MOTIFS
from faigp_deap.builtin.mutations import MUTATIONS
from faigp_deap.builtin.seeders import SEEDERS
from faigp_deap.task.base import Task

ROOT = Path(faigp_deap.__file__).parent
LAYERS = ["cli", "api", "io report", "search", "postprocess", "inference", "model_selection", "builtin"]
LAYERS += ["evolution", "task"]
LAYERS += ["prior", "extension", "numeric", "grammar", "columns"]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names.split()}
ABOVE_THE_TASK = ("evolution", "model_selection", "postprocess", "search")
PRESET_CLASSES = {preset.__name__ for preset in PRESETS.values()}


def module_name(path):
    return ".".join(path.relative_to(ROOT.parent).with_suffix("").parts)


# A package goes by "package.__init__" here, so that a relative import resolves alike in every file.
TREES = {module_name(path): ast.parse(path.read_text(encoding="utf-8")) for path in sorted(ROOT.rglob("*.py"))}


def layer(module):
    return [*module.split("."), ""][1]


def at_run_time(node):
    """Every node below this one, in functions too, but for those under `if TYPE_CHECKING`."""
    is_for_types = isinstance(node, ast.If) and ast.unparse(node.test).endswith("TYPE_CHECKING")
    for child in node.orelse if is_for_types else ast.iter_child_nodes(node):
        yield child
        yield from at_run_time(child)


def imported(module, nodes):
    """The dotted name of each module or attribute that these nodes import."""
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            yield from (f"{source}.{alias.name}" for alias in node.names)


def import_circle(trees):
    """The modules of some circle of imports, or None."""

    def owner(name):
        places = [name, name.rpartition(".")[0]]
        return next((each for place in places for each in (place, f"{place}.__init__") if each in trees), None)

    graph = {module: set(map(owner, imported(module, at_run_time(tree)))) for module, tree in trees.items()}
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return None


def reads(attribute, node):
    if isinstance(node, ast.Call) and ast.unparse(node.func) in ("getattr", "attrgetter"):
        return any(isinstance(each, ast.Constant) and each.value == attribute for each in node.args)
    return isinstance(node, ast.Attribute) and node.attr == attribute and isinstance(node.ctx, ast.Load)


def asks_which_preset(node):
    """Whether the node tests for a preset's class or name. Asking whether something is a preset at all is fine."""
    if isinstance(node, ast.Call) and ast.unparse(node.func) in ("isinstance", "issubclass"):
        return bool(set(re.findall(r"\w+", ast.unparse(node.args[1]))) & PRESET_CLASSES - {"DefaultPreset"})
    if not isinstance(node, ast.Compare | ast.MatchValue | ast.MatchClass):
        return False
    text = ast.unparse(node)
    words = set(re.findall(r"\w+", text))
    return bool(words & PRESET_CLASSES) or "'paper'" in text or ("'default'" in text and "preset" in text)


def places(is_wrong, modules):
    return [f"{module}:{node.lineno}" for module in modules for node in ast.walk(TREES[module]) if is_wrong(node)]


def test_imports_point_down_the_layout():
    upward = [
        f"{module} imports {name}"
        for module, tree in TREES.items()
        if not layer(module).startswith("__")
        for name in imported(module, ast.walk(tree))
        if name.split(".")[0] == "faigp_deap" and DEPTH.get(layer(name), -1) < DEPTH[layer(module)]
    ]
    assert upward == []


def test_no_modules_import_each_other_in_a_circle():
    # Program's methods import the modules that print and measure it when they are called. Nothing else may go back.
    program = TREES["faigp_deap.grammar.program"]
    at_import = ast.Module([node for node in program.body if not isinstance(node, ast.ClassDef)], [])
    assert import_circle(TREES | {"faigp_deap.grammar.program": at_import}) is None


@pytest.mark.parametrize(
    ("source", "is_circle"),
    [
        ("from .a import thing", True),
        ("from . import a", True),
        ("def late():\n    import p.a", True),
        ("if TYPE_CHECKING:\n    from .a import thing", False),
    ],
)
def test_a_circle_would_be_noticed(source, is_circle):
    sources = {"p.__init__": "", "p.a": "from .b import thing", "p.b": "from .c import thing", "p.c": source}
    assert bool(import_circle({name: ast.parse(text) for name, text in sources.items()})) == is_circle


def test_only_the_priors_training_imports_tensorflow():
    users = {m for m, tree in TREES.items() for name in imported(m, ast.walk(tree)) if name.startswith("tensorflow")}
    assert users and all(module.startswith("faigp_deap.prior.training") for module in users)


def test_above_the_task_the_target_only_guides_proposals_and_never_scores_a_fit():
    """The raw target stays inside the task, so that every error and score comes from the task's likelihood.

    The working response of `task.view` stands in for it, and may be read only by the code listed here.
    """
    allowed = (
        "faigp_deap.evolution.seeding.",  # proposers do linear algebra on it, and the task then fits what they propose
        "faigp_deap.evolution.decomposition.",
        "faigp_deap.model_selection.usual_forms",  # screens a field's formulas, of which the task then fits the best
        "faigp_deap.evolution.context",  # hands it to a plugin's proposers
        "faigp_deap.search.workspace",  # screens the columns of a wide table
        "faigp_deap.model_selection.behaviour",  # takes its range and sign, to tell whether a formula is wild
    )
    above = [module for module in TREES if layer(module) in ABOVE_THE_TASK]
    assert places(partial(reads, "y"), above) == []
    assert places(partial(reads, "y"), [module for module in TREES if layer(module) == "task"])
    assert places(partial(reads, "response"), [module for module in above if not module.startswith(allowed)]) == []
    for prefix in allowed:
        assert places(partial(reads, "response"), [module for module in above if module.startswith(prefix)])


def test_nothing_above_the_task_knows_which_kind_it_is():
    def is_concrete(thing):
        return isinstance(thing, type) and issubclass(thing, Task) and thing is not Task

    modules = [import_module(module) for module in TREES if layer(module) == "task" and "__" not in module]
    homes = {each.__module__ for module in modules for each in vars(module).values() if is_concrete(each)}
    knowing = [
        f"{module} imports {name}"
        for module, tree in TREES.items()
        if layer(module) in ABOVE_THE_TASK
        for name in imported(module, ast.walk(tree))
        if homes & {name, name.rpartition(".")[0]}
    ]
    assert homes and knowing == []


def test_no_code_outside_the_presets_asks_which_one_runs():
    assert places(asks_which_preset, set(TREES) - {"faigp_deap.api.presets"}) == []


@pytest.mark.parametrize(
    "source", ["isinstance(p, int | PaperPreset)", "type(p) is DefaultPreset", "name == 'paper'", "preset != 'default'"]
)
def test_a_branch_on_the_preset_would_be_noticed(source):
    assert any(map(asks_which_preset, ast.walk(ast.parse(source))))


def test_every_class_has_a_docstring():
    assert places(lambda node: isinstance(node, ast.ClassDef) and not ast.get_docstring(node), TREES) == []


@pytest.mark.parametrize(
    ("heading", "components", "column"),
    [
        ("Mutations", MUTATIONS, lambda each: f"{each.weight:g}"),
        ("Seeders", SEEDERS, lambda each: f"{each.weight:g}"),
        ("Motifs", MOTIFS, lambda each: f"`{each.formula}`"),
    ],
)
def test_the_manual_lists_every_built_in_component(heading, components, column):
    page = (Path(__file__).parents[1] / "docs" / "components.md").read_text(encoding="utf-8")
    section = page.partition(f"\n## {heading}\n")[2].partition("\n## ")[0].partition("| Name |")[2]
    listed = dict(re.findall(r"^\| `(\w+)` \| (.*?) \|", section, re.MULTILINE))
    assert listed == {each.name: column(each) for each in components}
    assert set(getattr(DefaultPreset, heading.lower())) <= set(listed)
