"""Time and memory on long and wide simulated tables, and on two workers. Memory is read as Linux reports it."""

from __future__ import annotations

import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd
import sympy

from faigp_deap import FaiGPRegressor

from .pages import table
from .recovery.contestants import seconds_to_fit
from .running import matching
from .throughput import candidates_a_second, hard_table

LAW = "2*cos(x3) + x0**2 - 2"
FIT_IN_PYTHON = """
import json, sys, time
import numpy as np
from faigp_deap import FaiGPRegressor
table = np.load(sys.argv[1])
began = time.monotonic()
model = FaiGPRegressor(max_time=float(sys.argv[2]), random_state=0).fit(table[:, :-1], table[:, -1])
print(json.dumps({"seconds": time.monotonic() - began, "formula": str(model.sympy())}))
"""
_WIDE_LAWS = "x5**2 + 2*x40*x77", "x5*x40*x77", "x5 + sin(x40 - x77)", "x5*sin(x40 - x77)"
_GENERATIONS = 30  # enough for the workers' start to be a small part of the time
_BEFORE_CTRL_C = 4  # seconds, by which the workers have taken over


def _is_law(formula: object, law: str) -> bool:
    """Compare through exponentials, in which all the spellings of a wave are one."""
    return sympy.expand((sympy.sympify(formula) - sympy.sympify(law)).rewrite(sympy.exp)) == 0


def _measured(*arguments: str) -> tuple[dict[str, float | str], float, float]:
    """Run a fresh Python, and give the JSON that it prints, its seconds and its peak megabytes."""
    began = time.monotonic()
    # A process inherits its parent's peak, so the one that is measured is the child of a small one.
    launcher = "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True)\n"
    launcher += "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    output = subprocess.check_output([sys.executable, "-c", launcher, sys.executable, *arguments], text=True)
    result, kilobytes = output.strip().rsplit("\n", 1)
    return json.loads(result), time.monotonic() - began, int(kilobytes) * 1.024e-3


def rows(seconds: float = 10, only: str = "") -> str:
    """Time and peak memory on up to a million rows, from Python and from the command."""
    lines = []
    for size in matching((10_000, 100_000, 1_000_000), only):
        X = np.random.default_rng(0).normal(size=(size, 8))
        values = np.column_stack([X, 2 * np.cos(X[:, 3]) + X[:, 0] ** 2 - 2])
        with tempfile.TemporaryDirectory() as folder:
            np.save(array := f"{folder}/table.npy", values)
            header = ",".join([*(f"x{index}" for index in range(8)), "y"])
            np.savetxt(csv := f"{folder}/table.csv", values, "%.17g", ",", header=header, comments="")
            python, _, python_peak = _measured("-c", FIT_IN_PYTHON, array, str(seconds))
            command, spent, peak = _measured("-m", "faigp_deap", "fit", csv, "--max-time", str(seconds), "--json")
        found = all(_is_law(each["formula"], LAW) for each in (python, command))
        costs = f"{python['seconds']:.1f} s, {python_peak:.0f} MB", f"{spent:.1f} s, {peak:.0f} MB"
        lines.append([f"{size:,}", *costs, "Yes" if found else "No"])
    return table(["Rows", "`fit`", "`faigp fit` on CSV", "Law found"], *lines)


def columns(seconds: float = 10) -> str:
    """Laws in 3 of 100 columns."""
    X, lines = pd.DataFrame(np.random.default_rng(0).uniform(-3, 3, (1000, 100))).add_prefix("x"), []
    for law in _WIDE_LAWS:
        spent = seconds_to_fit(model := FaiGPRegressor(max_time=seconds, random_state=0), X, X.eval(law))
        lines.append([f"`{law}`", f"{spent:.1f} s", "Yes" if _is_law(model.sympy(), law) else "No"])
    return table(["1,000 rows, 100 columns", "Time", "Law found"], *lines)


def workers() -> str:
    """The gain from a second worker. It needs two idle cores.

    Both fits try the same candidates. In equal times the faster would get on to longer, costlier formulas.
    """
    if hasattr(os, "sched_getaffinity") and len(os.sched_getaffinity(0)) < 2:
        raise RuntimeError("two workers cannot be measured on one core")
    settings = {"generations": _GENERATIONS, "random_state": 0}
    one, two = (candidates_a_second(*hard_table(1000), n_jobs=jobs, **settings) for jobs in (1, 2))
    return f"Over {_GENERATIONS} generations on 1,000 rows, two workers are {two / one:.2f} times as fast as one."


def stopping() -> str:
    """How closely a fit keeps its time limit, and how soon it answers Ctrl-C on two workers."""
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background starts with Ctrl-C ignored
    lines = []
    for size, limit in ((1000, 1), (1_000_000, 5)):
        X, y = hard_table(size)
        limited = seconds_to_fit(FaiGPRegressor(max_time=limit, random_state=0), X, y)
        threading.Timer(_BEFORE_CTRL_C, os.kill, (os.getpid(), signal.SIGINT)).start()
        interrupted = seconds_to_fit(FaiGPRegressor(max_time=100, n_jobs=2, random_state=0), X, y)
        lines.append([f"{size:,}", f"{limit} s", f"{limited:.2f} s", f"{interrupted - _BEFORE_CTRL_C:.2f} s"])
    return table(["Rows", "`max_time`", "Time of the fit", "From Ctrl-C to the result"], *lines)


def _resident_megabytes() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def memory(seconds: float = 600, seeds: int = 100) -> str:
    """Resident memory over many short fits, one for each seed, and then over one long one."""
    short, long = [], []
    for seed in range(seeds):
        X = np.random.default_rng(seed).uniform(1, 3, (200, 3))
        FaiGPRegressor(generations=2, random_state=seed).fit(X, X[:, 0] * X[:, 1] + np.sin(X[:, 2]))
        short.append(_resident_megabytes())
    fitting = threading.Thread(target=FaiGPRegressor(max_time=seconds, random_state=0).fit, args=hard_table(2000))
    fitting.start()
    while fitting.is_alive():
        fitting.join(seconds / 600)
        long.append(_resident_megabytes())
    lines = [
        [label, ", ".join(f"{part.max():.0f}" for part in np.array_split(readings, 10) if len(part))]
        for label, readings in ((f"{seeds} short fits", short), (f"One fit of {seconds:g} s", long))
    ]
    return table(["Run", "The most resident MB in each tenth of it"], *lines)
