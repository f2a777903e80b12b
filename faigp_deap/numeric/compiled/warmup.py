"""Loads the kernels before a search's clock starts, and says so when they have to be compiled first."""

from __future__ import annotations

import sys
from contextlib import AbstractContextManager
from functools import cache

import numpy as np
from numba.core import config, event

from ...grammar.algebra import variable
from ..fitter import Fitter
from ..tape import Tapes
from .periodogram import periodogram
from .projection import orthonormal, unexplained


class _Notice(event.Listener):
    """Explains the wait when numba first starts to compile."""

    given = False

    def on_start(self, _: event.Event) -> None:
        if not self.given:
            self.given = True
            print("faigp: compiling its kernels, which takes about ten seconds", file=sys.stderr)

    def on_end(self, _: event.Event) -> None:
        pass


_NOTICE = _Notice()


def announcing_compilation() -> AbstractContextManager[object]:
    """Make a context in which the first compilation of a kernel is explained to the user."""
    if config.DISABLE_JIT:  # type: ignore[attr-defined]
        raise ValueError("a search needs numba's compiler, which NUMBA_DISABLE_JIT turns off; unset that variable")
    return event.install_listener("numba:compile", _NOTICE)


@cache
def ensure_compiled() -> None:
    """Run every entry point of the search once, with the types of argument that a search gives it."""
    x = np.arange(1.0, 4.0)
    with announcing_compilation():
        tapes = Tapes.of([variable(0)])
        fitter = Fitter(x[:, None], x)
        tapes.measure()
        fitter.fit(tapes)
        fitter.linearise(tapes)
        periodogram(x, 1.0, 1, x, x)
        unexplained(x[:, None], x, orthonormal(x[None]), x)
