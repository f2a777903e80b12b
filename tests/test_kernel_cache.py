"""Machine code from other sources is never run."""

import ast
import shutil
import subprocess
import sys
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path

from numba.core.dispatcher import Dispatcher

import faigp_deap
from faigp_deap.numeric.compiling import EMBEDDED_FILES

ROOT = Path(faigp_deap.__file__).parent


def test_the_digest_covers_every_file_that_a_kernel_reads_from():
    needed = set()
    for path in ROOT.rglob("*.py"):
        source, package = path.read_text(encoding="utf-8"), ".".join(path.relative_to(ROOT.parent).parts[:-1])
        if "compiling import" not in source:
            continue
        module = import_module(f"{package}.{path.stem}")
        kernels = [each.py_func for each in vars(module).values() if isinstance(each, Dispatcher)]
        read = {name for each in kernels if each.__module__ == module.__name__ for name in each.__code__.co_names}
        needed |= {module.__name__} if read else set()
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.ImportFrom) and node.level and read & {alias.name for alias in node.names}:
                needed.add(resolve_name("." * node.level + node.module, package))
    assert "faigp_deap.grammar.operators" in needed
    assert {name.partition(".")[2].replace(".", "/") + ".py" for name in needed} <= set(EMBEDDED_FILES)


FREE_CONSTANTS = """
from faigp_deap import Program
from faigp_deap.numeric.tape import Tapes
print(Tapes.of([Program.parse("log(x)", ["x"])]).free.sum())
"""


def test_renumbering_the_operators_recompiles_the_kernels_of_other_files(tmp_path):
    shutil.copytree(ROOT, tmp_path / "faigp_deap", ignore=shutil.ignore_patterns("__pycache__"))

    def free_constants():
        return subprocess.run([sys.executable, "-c", FREE_CONSTANTS], cwd=tmp_path, capture_output=True).stdout.strip()

    assert free_constants() == b"1"
    operators = tmp_path / "faigp_deap/grammar/operators.py"
    source = operators.read_text(encoding="utf-8")
    assert "COS, LOG, EXP, FIRST_PLUGIN = range" in source
    operators.write_text(source.replace("COS, LOG, EXP, FIRST_PLUGIN =", "LOG, COS, EXP, FIRST_PLUGIN ="), "utf-8")
    assert free_constants() == b"1"
