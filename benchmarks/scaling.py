"""Measures the figures of docs/scale.md, on simulated tables.

    python -m benchmarks.scaling                  # the timed parts: under 3 minutes on two idle cores
    python -m benchmarks.scaling loop long-run    # resident memory over 100 fits, and over 10 minutes

It reads memory from the operating system as Linux reports it.
"""

from __future__ import annotations

import argparse
import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import sympy

from faigp_deap import FaiGPRegressor
from faigp_deap.grammar.operators import Array
from faigp_deap.numeric.warmup import ensure_compiled

LAW = "2*cos(x3) + x0**2 - 2"
FIT_IN_PYTHON = """
import json, sys, time
import numpy as np
from faigp_deap import FaiGPRegressor
table = np.load(sys.argv[1])
began = time.monotonic()
model = FaiGPRegressor(max_time=10, random_state=0).fit(table[:, :-1], table[:, -1])
print(json.dumps({"seconds": time.monotonic() - began, "formula": str(model.sympy())}))
"""


def hard_table(rows: int) -> tuple[Array, Array]:
    """Thirty random bumps in five columns: there is always more to find, and no short law."""
    rng = np.random.default_rng(0)
    X = rng.uniform(1, 3, (rows, 5))
    bumps = zip(rng.normal(size=30), rng.uniform(1, 3, (30, 5)))
    return X, sum((height * np.exp(-((X - centre) ** 2).sum(axis=1)) for height, centre in bumps), np.zeros(rows))


def _is_law(formula: object, law: str) -> bool:
    return sympy.simplify(sympy.sympify(formula) - sympy.sympify(law)) == 0


def _measured(*arguments: str) -> tuple[dict[str, float | str], float, float]:
    """What a fresh Python prints, its seconds and its peak megabytes."""
    began = time.monotonic()
    # A process inherits its parent's peak, so the one that is measured is the child of a small one.
    launcher = "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True)\n"
    launcher += "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    output = subprocess.check_output([sys.executable, "-c", launcher, sys.executable, *arguments], text=True)
    result, kilobytes = output.strip().rsplit("\n", 1)
    return json.loads(result), time.monotonic() - began, int(kilobytes) * 1.024e-3


def rows() -> None:
    print("| Rows | `fit`, s | Peak, MB | `faigp fit` on CSV, s | Peak, MB | Law found |")
    for count in (10_000, 100_000, 1_000_000):
        X = np.random.default_rng(0).normal(size=(count, 8))
        table = np.column_stack([X, 2 * np.cos(X[:, 3]) + X[:, 0] ** 2 - 2])
        with tempfile.TemporaryDirectory() as folder:
            np.save(array := f"{folder}/table.npy", table)
            header = ",".join([*(f"x{index}" for index in range(8)), "y"])
            np.savetxt(csv := f"{folder}/table.csv", table, "%.17g", ",", header=header, comments="")
            python, _, python_peak = _measured("-c", FIT_IN_PYTHON, array)
            command, seconds, peak = _measured("-m", "faigp_deap", "fit", csv, "--max-time", "10", "--json")
        found = all(_is_law(each["formula"], LAW) for each in (python, command))
        print(f"| {count:,} | {python['seconds']:.1f} | {python_peak:.0f} | {seconds:.1f} | {peak:.0f} | {found} |")


def columns() -> None:
    X = np.random.default_rng(0).uniform(-3, 3, (1000, 100))
    table = pd.DataFrame(X).add_prefix("x")
    for law in ("x5**2 + 2*x40*x77", "x5*x40*x77", "x5 + sin(x40 - x77)", "x5*sin(x40 - x77)"):
        began = time.monotonic()
        model = FaiGPRegressor(max_time=10, random_state=0).fit(table, table.eval(law))
        print(f"3 of 100 columns, {law}: {time.monotonic() - began:.1f} s, found: {_is_law(model.sympy(), law)}")


def workers(generations: int = 50) -> None:
    """Both evaluate the same candidates. In equal times the faster would get on to longer, costlier formulas."""
    rates = []
    for count in (1, 2):
        with tempfile.TemporaryDirectory() as folder:
            path, began = Path(folder, "state.json"), time.monotonic()
            FaiGPRegressor(generations=generations, n_jobs=count, random_state=0, checkpoint=path).fit(
                *hard_table(1000)
            )
            candidates = json.loads(path.read_text())["content"]["state"]["evaluations"]
            rates.append(candidates / (time.monotonic() - began))
        print(f"{count} worker(s): {rates[-1]:,.0f} candidates a second, {rates[-1] / rates[0]:.2f} times one")


def stopping() -> None:
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background starts with Ctrl-C ignored
    for count, limit in ((1000, 1), (1_000_000, 5)):
        X, y = hard_table(count)
        began = time.monotonic()
        FaiGPRegressor(max_time=limit, random_state=0).fit(X, y)
        print(f"{count:,} rows, max_time={limit}: {time.monotonic() - began:.2f} s")
        threading.Timer(4, os.kill, (os.getpid(), signal.SIGINT)).start()
        began = time.monotonic()
        FaiGPRegressor(max_time=100, n_jobs=2, random_state=0).fit(X, y)
        print(f"{count:,} rows, 2 workers, from Ctrl-C to the result: {time.monotonic() - began - 4:.2f} s")


def _resident_megabytes() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def long_run() -> None:
    readings: list[float] = []
    model = FaiGPRegressor(max_time=600, random_state=0)
    fitting = threading.Thread(target=model.fit, args=hard_table(2000))
    fitting.start()
    while fitting.is_alive():
        fitting.join(1)
        readings.append(_resident_megabytes())
    peaks = [round(max(minute)) for minute in np.array_split(readings, 10)]
    print(f"most resident MB in each minute: {peaks}; {time.process_time():.0f} s of processor time")


def loop() -> None:
    readings = []
    for seed in range(100):
        X = np.random.default_rng(seed).uniform(1, 3, (200, 3))
        FaiGPRegressor(generations=2, random_state=seed).fit(X, X[:, 0] * X[:, 1] + np.sin(X[:, 2]))
        readings.append(round(_resident_megabytes()))
    print(f"resident MB after every tenth fit: {readings[9::10]}")


TIMED: dict[str, Callable[[], None]] = {"rows": rows, "columns": columns, "workers": workers, "stopping": stopping}
PARTS = TIMED | {"long-run": long_run, "loop": loop}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", help=", ".join(PARTS))
    parts = parser.parse_args().parts or list(TIMED)
    if unknown := set(parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()!r}; on offer: {', '.join(PARTS)}")
    ensure_compiled()
    for part in parts:
        PARTS[part]()
