"""The paper's applications prove the plugin API: they use nothing private."""

import ast
import configparser
import subprocess
import sys
from pathlib import Path

import pytest

import faigp_deap

PLUGINS = Path(__file__).parents[1] / "plugins"


@pytest.fixture(params=["binding", "cistrome"])
def package(request):
    return PLUGINS / f"faigp-{request.param}" / f"faigp_{request.param}"


@pytest.fixture
def nodes(package):
    return [node for path in package.glob("*.py") for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))]


def test_only_exported_names_are_imported_from_faigp(nodes):
    imports = [n for n in nodes if isinstance(n, ast.ImportFrom) and (n.module or "").startswith("faigp_")]
    assert {node.module for node in imports} == {"faigp_deap"}
    assert {alias.name for node in imports for alias in node.names} <= set(faigp_deap.__all__)
    assert not [a.name for n in nodes if isinstance(n, ast.Import) for a in n.names if a.name.startswith("faigp_")]


def test_no_private_attribute_is_used(nodes):
    assert not [node.attr for node in nodes if isinstance(node, ast.Attribute) and node.attr.startswith("_")]
    assert not [node.id for node in nodes if isinstance(node, ast.Name) and node.id in ("getattr", "vars")]


def test_the_entry_point_registers_without_heavy_imports(package):
    setup = configparser.ConfigParser()
    setup.read(package.parent / "setup.cfg")
    module = setup["options.entry_points"]["faigp"].partition("=")[2].strip()
    script = (
        "import sys, typer; from faigp_deap import hookimpl; before = set(sys.modules);"
        f"import {module} as plugin; plugin.faigp_commands(typer.Typer()); print(*set(sys.modules) - before)"
    )
    run = subprocess.run([sys.executable, "-c", script], cwd=package.parent, capture_output=True, text=True, check=True)
    assert {name.partition(".")[0] for name in run.stdout.split()} - sys.stdlib_module_names == {package.name}
