"""Reaches PySR, which needs Julia and an old NumPy, in a process under the Python of its own environment."""

from __future__ import annotations

import json
import os
import shlex
import subprocess
from contextlib import suppress
from pathlib import Path
from typing import Any

import sympy

from ..laws import Array
from ..running import MissingPeer
from .contestants import Fit
from .trials import longest_fit

VARIABLE = "PYSR_PYTHON"  # the environment variable that holds the command for that Python
_SERVER = Path(__file__).with_name("pysr_server.py")


def python_command() -> list[str]:
    if not (command := shlex.split(os.environ.get(VARIABLE, ""))):
        raise MissingPeer(f"set {VARIABLE} to the command that starts a Python with PySR")
    return command


class PySR:
    """A contestant that keeps one process for all its fits, because Julia takes minutes to start."""

    def __init__(self) -> None:
        self._start()

    def _start(self) -> None:
        command = [*python_command(), str(_SERVER)]
        try:
            self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
            self.version = str(self._answer()["version"])
        except OSError as error:
            raise MissingPeer(f"{VARIABLE} does not start a Python with PySR: {error}") from error

    def _answer(self) -> dict[str, Any]:
        assert self._process.stdout
        if line := self._process.stdout.readline():
            return dict(json.loads(line))
        self.close()
        raise ChildProcessError("the process crashed or overran its limit")

    def __call__(self, X: Array, y: Array, seconds: float, seed: int) -> Fit:
        if self._process.poll() is not None:
            self._start()
        table = {"X": X.tolist(), "y": y.tolist(), "seconds": seconds, "seed": seed}
        print(json.dumps(table | {"most_seconds": longest_fit(seconds)}), file=self._process.stdin, flush=True)
        answer = self._answer()
        if "error" in answer:
            raise RuntimeError(answer["error"])
        return Fit(sympy.sympify(answer["formula"]), answer["seconds"])

    def close(self) -> None:
        """End the process, which leaves its loop once its input is closed."""
        with suppress(ValueError):  # the pipes of a process that crashed are already closed
            self._process.communicate()
