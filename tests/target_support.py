"""What the tests of several outputs, classes and counts share."""

import csv
import ctypes
import io
import runpy
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from sklearn.utils.estimator_checks import check_estimator

from faigp_deap import DefaultPreset
from faigp_deap.cli.app import main

FIXTURES = Path(__file__).parent / "fixtures"
SMALL = {"preset": DefaultPreset(islands=1), "generations": 3, "population_size": 40, "random_state": 0}
# For what does not depend on finding the law: straight lines, and next to no search.
BARE = {**SMALL, "generations": 1, "population_size": 4, "prior": "uniform", "operators": ["affine"]}
BARE["preset"] = DefaultPreset(islands=1, seeders=["straight_lines"], known_models=())


def failed_checks(estimator):
    results = check_estimator(estimator, on_fail=None, on_skip=None)
    assert len(results) > 50
    return [(each["check_name"], each["exception"]) for each in results if each["status"] == "failed"]


def command(capsys, *arguments):
    """The exit status, the standard output and the standard error."""
    return main(list(map(str, arguments))), *capsys.readouterr()


def csv_rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def example(name):
    return runpy.run_path(str(Path(__file__).parents[1] / "examples" / "targets" / name))["model"]


def executed(source):
    exec(source, scope := {})
    return scope


def run_c(source, function, X, width, folder):
    """The rows of `width` numbers that the compiled function fills in."""
    if not shutil.which("cc"):
        pytest.skip("needs a C compiler")
    (folder / "model.c").write_text(source)
    flags = ["-std=c99", "-Wall", "-Werror", "-shared", "-fPIC"]
    subprocess.run(["cc", *flags, "model.c", "-o", "model.so", "-lm"], cwd=folder, check=True)
    compiled, filled = getattr(ctypes.CDLL(str(folder / "model.so")), function), np.empty((len(X), width))
    for row, out in zip(np.ascontiguousarray(X), filled):
        compiled(np.ctypeslib.as_ctypes(row), np.ctypeslib.as_ctypes(out))
    return filled
