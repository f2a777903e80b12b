"""The `faigp` command as a process of its own, which `python -m faigp_deap` also starts."""

import gc
import sys


def run() -> None:
    # Collecting garbage among the libraries' objects, as they load and again at exit, takes longer than an easy fit.
    gc.set_threshold(200_000)
    from .cli.app import main

    status = main()
    gc.freeze()
    sys.exit(status)


if __name__ == "__main__":
    run()
