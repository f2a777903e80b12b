"""Repeats one of the paper's experiments with the `paper` preset, and prints a Markdown table."""

from __future__ import annotations

import argparse

from .experiments import EXPERIMENTS
from .runs import warm_up


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.paper",
        description=__doc__,
        epilog="\n".join(f"{name:14}{each.__doc__}" for name, (each, _) in EXPERIMENTS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("experiment", choices=EXPERIMENTS, metavar="EXPERIMENT", help="one of those below")
    parser.add_argument("--runs", type=int, help="for each setting, with seeds from 0 (default: the paper's 10 or 30)")
    options = parser.parse_args(arguments)
    if options.runs is not None and options.runs < 1:
        parser.error(f"--runs must be at least 1, not {options.runs}")
    experiment, runs = EXPERIMENTS[options.experiment]
    warm_up()
    for index, row in enumerate(experiment(options.runs or runs)):
        print("|", " | ".join(row), "|", flush=True)
        if index == 0:
            print("|---" * len(row) + "|")


if __name__ == "__main__":
    main()
