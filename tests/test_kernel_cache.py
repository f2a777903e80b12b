"""Machine code from other sources is never run, and trouble with the cache never stops a fit."""

import ast
import os
import shutil
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path
from types import SimpleNamespace

import pytest

import faigp_deap
from faigp_deap.numeric.compiled.kernel_cache import EMBEDDED_FILES, KernelCache

ROOT = Path(faigp_deap.__file__).parent
DECORATORS = {"entry_point", "inlined", "intrinsic", "kernel", "outlined", "reduction"}


def is_kernel(node):
    return isinstance(node, ast.FunctionDef) and DECORATORS & set(map(ast.unparse, node.decorator_list))


def test_the_digest_covers_every_file_that_a_kernel_reads_from():
    needed = set()
    for path in ROOT.rglob("*.py"):
        package = ".".join(path.relative_to(ROOT.parent).parts[:-1])
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        read = {each.id for node in filter(is_kernel, nodes) for each in ast.walk(node) if isinstance(each, ast.Name)}
        for node in nodes:
            if isinstance(node, ast.ImportFrom) and node.level and read & {alias.name for alias in node.names}:
                needed.add(resolve_name("." * node.level + node.module, package))
    assert "faigp_deap.grammar.operators" in needed
    assert {name.partition(".")[2].replace(".", "/") + ".py" for name in needed} <= set(EMBEDDED_FILES)


FREE_CONSTANTS = """
from faigp_deap import Program
from faigp_deap.numeric import tape
free = tape.Tapes.of([Program.parse("log(x)", ["x"])]).free.sum()
print(free, "loaded" if tape._link.stats.cache_hits else "compiled")
"""
# Permissions do not bind the superuser, so a limit on the size of files stands for a full or read-only disk.
NO_ROOM = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))"
needs_limits = pytest.mark.skipif(os.name != "posix", reason="only POSIX can limit the size of files")


class Installation:
    """Stands for a copy of the package that has no compiled kernels yet, and a user who has none either."""

    def __init__(self, folder):
        self.folder, self.beside_source = folder, folder / "faigp_deap/numeric/__pycache__"
        shutil.copytree(ROOT, folder / "faigp_deap", ignore=shutil.ignore_patterns("__pycache__"))

    def run(self, prelude="", **variables):
        home = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(self.folder / "home"))
        environment = os.environ | home | {"NUMBA_CACHE_DIR": "", "PYTHONDONTWRITEBYTECODE": "1"} | variables
        command = [sys.executable, "-c", prelude + FREE_CONSTANTS]
        done = subprocess.run(command, cwd=self.folder, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return (done.stdout + done.stderr).strip()


@pytest.fixture
def installation(tmp_path):
    return Installation(tmp_path)


def test_renumbering_the_operators_replaces_the_kernels_of_other_files(installation):
    assert installation.run() == "1 compiled"
    [before] = installation.beside_source.iterdir()
    (installation.beside_source / "tape._link-56.py311.nbi").touch()  # as numba's own cache left it
    operators = installation.folder / "faigp_deap/grammar/operators.py"
    source = operators.read_text(encoding="utf-8")
    assert "COS, LOG, EXP, ATAN, FIRST_PLUGIN = range" in source
    operators.write_text(source.replace("COS, LOG, EXP, ATAN,", "LOG, COS, EXP, ATAN,"), "utf-8")
    assert installation.run() == "1 compiled"
    [after] = installation.beside_source.iterdir()
    assert after != before


def test_an_edit_of_a_kernels_own_file_changes_the_name_of_its_machine_code(tmp_path):
    source = tmp_path / "own.py"
    codegen = SimpleNamespace(magic_tuple=tuple)
    names = set()
    for text in ("STEPS = 1", "STEPS = 2", "STEPS = 1"):
        source.write_text(text)
        names.add(KernelCache("own", source)._file_name((), codegen))
    assert len(names) == 2


@needs_limits
def test_a_full_disk_gets_a_note_and_the_work_is_done(installation):
    result, note = installation.run(NO_ROOM).splitlines()
    assert result == "1 compiled"
    assert f"cannot be saved ({installation.beside_source}: File too large" in note
    assert "NUMBA_CACHE_DIR" in note
    assert list(installation.beside_source.iterdir()) == []


@needs_limits
def test_a_warm_cache_is_used_where_nothing_can_be_written(installation):
    assert installation.run() == "1 compiled"
    assert installation.run(NO_ROOM, NUMBA_CACHE_DIR=str(installation.folder / "empty")) == "1 loaded"


def test_the_next_folder_takes_what_one_refuses(installation):
    installation.beside_source.touch()  # a file in the folder's place
    assert [installation.run(), installation.run()] == ["1 compiled", "1 loaded"]


def test_the_chosen_folder_comes_first_and_a_damaged_file_is_replaced(installation):
    chosen = installation.folder / "chosen"
    assert installation.run(NUMBA_CACHE_DIR=str(chosen)) == "1 compiled"
    [path] = chosen.rglob("*.kernel")
    path.write_bytes(path.read_bytes()[:-100])
    assert [installation.run(NUMBA_CACHE_DIR=str(chosen)) for _ in range(2)] == ["1 compiled", "1 loaded"]
