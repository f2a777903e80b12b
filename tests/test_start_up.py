"""A command imports only what it uses, and a search compiles nothing once its clock runs."""

import io
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from faigp_deap.cli.app import main

KEPLER = str(Path(__file__).parent.parent / "examples/kepler.csv")
LISTING_IMPORTS = """
import atexit, sys
atexit.register(lambda: print(*sys.modules))
from faigp_deap.__main__ import run
run()
"""


def last_line(script, *arguments):
    done = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()[-1]


@pytest.mark.parametrize(
    ("arguments", "unused"),
    [
        (["--version"], "typer numpy pluggy"),
        (["fit", "--help"], "scipy pandas numba faigp_binding"),
        (["--help"], "scipy pandas numba sklearn"),
        (["fit", KEPLER], "sklearn scipy.stats sympy matplotlib distributed"),
    ],
)
def test_a_command_leaves_alone_what_it_does_not_use(arguments, unused):
    imported = last_line(LISTING_IMPORTS, *arguments).split()
    assert "faigp_deap" in imported
    assert set(unused.split()) & set(imported) == set()


SEARCHING = """
import numpy as np
from numba.core import event
from faigp_deap import FaiGPRegressor
from faigp_deap.numeric.compiled.warmup import ensure_compiled
ensure_compiled()
X = np.random.default_rng(0).uniform(1, 9, (80, 2))
with event.install_recorder("numba:compiler_lock") as recorder:
    for preset in ("default", "paper"):
        FaiGPRegressor(preset, population_size=60, generations=10, random_state=0).fit(X, np.sin(X[:, 0] ** X[:, 1]))
print(len(recorder.buffer))
"""


def test_a_search_needs_no_kernel_beyond_those_loaded_before_its_clock_starts():
    assert last_line(SEARCHING) == "0"


@pytest.mark.parametrize(("platform", "written"), [("win32", "λ"), ("linux", r"\u03bb")])
def test_redirected_output_is_utf8_on_windows(platform, written, monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding="cp1252")
    with monkeypatch.context() as patch:
        patch.delenv("PYTHONIOENCODING", raising=False)
        patch.setattr(sys, "stdout", stream)
        patch.setattr("faigp_deap.cli.app.sys", SimpleNamespace(platform=platform, stdout=stream))
        assert main(["fit", "--help"]) == 0
    print("λ", file=stream, end="", flush=True)
    assert stream.buffer.getvalue().decode("utf-8").endswith(written)


def test_a_search_without_numbas_compiler_names_the_variable(monkeypatch):
    from faigp_deap import FaiGPRegressor
    from faigp_deap.numeric.compiled.warmup import ensure_compiled

    monkeypatch.setattr("numba.core.config.DISABLE_JIT", 1)
    ensure_compiled.cache_clear()  # an earlier test in this process may have passed the check
    with pytest.raises(ValueError, match="NUMBA_DISABLE_JIT"):
        FaiGPRegressor(generations=1).fit([[1.0], [2.0], [4.0]], [1.0, 2.0, 3.0])
