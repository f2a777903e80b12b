"""Fits tables with PySR. This script runs under the Python of PySR's own environment, and imports nothing of faiGP.

It first writes PySR's version as a line of JSON. It then answers each line of its input, which holds a table, with a
line that holds a formula. `pysr_bridge.py` is the other end.
"""

from __future__ import annotations

import faulthandler
import json
import os
import time
from importlib.metadata import version
from typing import Any, TextIO

import numpy as np

# A formula is exact if its mean squared error is below this share of the target's variance.
_EXACT = 1e-14
_WARM_UP_SECONDS = 5


def _fit(table: dict[str, Any]) -> dict[str, Any]:
    from pysr import PySRRegressor

    X = np.array(table["X"])
    y = np.array(table["y"])
    exact_loss = _EXACT * float(y.var())
    search = PySRRegressor(
        binary_operators=["+", "-", "*", "/", "^"],
        unary_operators=["square", "sqrt", "exp", "log", "sin", "cos"],
        constraints={"^": (-1, 1)},
        maxsize=30,
        precision=64,
        niterations=10**6,
        ncyclesperiteration=100,  # PySR looks at the clock only between iterations
        timeout_in_seconds=table["seconds"],
        early_stop_condition=exact_loss,
        procs=0,
        multithreading=False,
        deterministic=True,
        random_state=table["seed"],
        update=False,
        temp_equation_file=True,
        progress=False,
        verbosity=0,
    )
    began = time.perf_counter()
    search.fit(X, y)
    spent = time.perf_counter() - began
    exact = np.flatnonzero(search.equations_["loss"] <= exact_loss)
    chosen = int(exact[0]) if len(exact) else None  # None leaves the choice to PySR
    return {"formula": str(search.sympy(chosen)), "seconds": spent}


def _private_streams() -> tuple[TextIO, TextIO]:
    """Move the input and the output out of reach of Julia, which reads keys from the one and prints to the other."""
    requests = os.fdopen(os.dup(0))
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    return requests, answers


def main() -> None:
    requests, answers = _private_streams()
    # Julia compiles PySR during the first fits of a process, so those must not be timed.
    X = np.random.default_rng(0).uniform(1, 3, (200, 2))
    for y in (np.sin(7 * X[:, 0] ** 2) / (1.3 + X[:, 1]), X[:, 0] * X[:, 1]):
        _fit({"X": X, "y": y, "seconds": _WARM_UP_SECONDS, "seed": 0})
    print(json.dumps({"version": version("pysr")}), file=answers, flush=True)
    for line in requests:
        table = json.loads(line)
        faulthandler.dump_traceback_later(table["most_seconds"], exit=True)
        try:
            answer = _fit(table)
        except Exception as error:  # a fit that fails is a miss, and need not cost the minutes of a new start
            answer = {"error": f"{type(error).__name__}: {error}"}
        faulthandler.cancel_dump_traceback_later()
        print(json.dumps(answer), file=answers, flush=True)


if __name__ == "__main__":
    main()
