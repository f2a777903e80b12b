"""The `faigp` command as a process of its own, which `python -m faigp_deap` also starts."""

import gc
import os
import sys

from .cli.version import version_line

_OBJECTS_BETWEEN_COLLECTIONS = 1_000_000  # more than the libraries and an easy fit make


def run() -> None:
    """Run the command that the process's arguments name, and exit with its status."""
    if sys.argv[1:] == ["--version"]:  # loading the argument parser would take most of the time
        print(version_line())
        return
    # A search holds BLAS to one thread, and starting the others would take a tenth of an easy fit.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Collecting garbage among the libraries' objects, as they load and again at exit, takes longer than an easy fit.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    from .cli.app import main

    status = main()
    gc.freeze()
    sys.exit(status)


if __name__ == "__main__":
    run()
