"""Run with `python -m benchmarks.knowledge`, on an idle machine."""

from __future__ import annotations

import argparse
import re

from . import groups, templates


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["groups", "scaling", "templates", "without-templates"])
    parser.add_argument("--seeds", type=int, default=1, help="how many")
    parser.add_argument("--only", default="", help="a regular expression on the laws or templates")
    arguments = parser.parse_args()
    seeds = range(arguments.seeds)
    if arguments.part == "scaling":
        groups.seconds_for_ten_generations(2)  # loads the kernels
        for count in (100, 1000):
            print(f"{count} groups: {groups.seconds_for_ten_generations(count):.1f} s")
    elif arguments.part == "groups":
        for law in filter(re.compile(arguments.only).search, groups.LAWS):
            found = [groups.is_recovered(law, seed, 10) for seed in seeds]
            print(
                f"{law}: {sum(hit for hit, _ in found)} of {len(found)}",
                *(text for hit, text in found if not hit),
                sep="\n  ",
            )
    else:
        uses_it = arguments.part == "templates"
        for template in filter(re.compile(arguments.only).search, templates.LAWS):
            for seed in seeds:
                hit, seconds, text = templates.attempt(template, uses_it, seed, 20 if uses_it else 10)
                print(f"{'found ' if hit else 'missed'} {seconds:4.1f} s  {template:32}{text[:110]}", flush=True)


if __name__ == "__main__":
    main()
