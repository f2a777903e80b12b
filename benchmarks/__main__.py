"""Runs benchmarks, prints their tables, and writes them to benchmarks/results and into the manual's pages.

A run with other settings than a benchmark's own is only printed, unless --publish is given.
"""

from __future__ import annotations

import argparse
import inspect
import platform
import re
import time
import warnings
from collections.abc import Sequence
from importlib.metadata import PackageNotFoundError
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from . import pages
from .catalogue import BENCHMARKS, PUBLISHED
from .running import MissingPeer, UnknownName, log, warm_up

_SET_UP = "docs/benchmarks-running.md says how to install the peers"


def _positive(kind: type) -> Any:
    def positive(text: str) -> Any:
        if not 0 < (number := kind(text)) < float("inf"):
            raise ValueError(text)
        return number

    positive.__name__ = f"positive {kind.__name__}"  # argparse shows this name in its error
    return positive


# A benchmark takes a flag by having a keyword argument of its name.
_FLAGS: dict[str, dict[str, Any]] = {
    "seconds": {"type": _positive(float), "help": "the time limit of a fit"},
    "evaluations": {"type": _positive(int), "metavar": "N", "help": "how many candidates a search may fit"},
    "seeds": {"type": _positive(int), "help": "how many runs each problem gets"},
    "every": {"type": _positive(int), "metavar": "N", "help": "take every Nth problem of each set; 1 takes all"},
    "draw": {"type": int, "help": "which draw of fresh laws to take"},
    "laws": {"type": _positive(int), "metavar": "N", "help": "how many fresh laws to take"},
    "only": {"metavar": "REGEX", "help": "take the problems whose names match; such a run is never published"},
    "without": {"nargs": "+", "metavar": "NAME", "help": "give each of these components or families a row"},
    "methods": {"nargs": "+", "metavar": "NAME", "help": "measure only these, and keep the others' stored trials"},
}


def _defaults(name: str) -> dict[str, Any]:
    return {key: each.default for key, each in inspect.signature(BENCHMARKS[name]).parameters.items()}


def _as_flags(settings: dict[str, Any]) -> str:
    def text(value: Any) -> str:
        return " ".join(value) if isinstance(value, list) else f"{value:g}" if isinstance(value, float) else str(value)

    # The choice of methods is left out, since it says which trials to renew and does not change what the table shows.
    shown = {key: value for key, value in settings.items() if key in _FLAGS and key != "methods"}
    return "".join(f" --{key} {text(value)}" for key, value in shown.items() if value not in ("", (), None))


def _listing() -> str:
    lines = [
        f"{'*' if name in PUBLISHED else ' '} {name}{_as_flags(_defaults(name))}\n      {each.__doc__.splitlines()[0]}"
        for name, each in BENCHMARKS.items()
    ]
    return "\n".join(["benchmarks, with their own settings; the manual shows those with a star:", *lines])


def _processor() -> str:
    described = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", described.read_text()) if described.exists() else None
    return model[1] if model else platform.processor() or platform.machine()


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "python -m benchmarks",
        description=__doc__,
        epilog=_listing(),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="of those below")
    parser.add_argument("--jobs", type=_positive(int), default=1, help="how many fits run at a time (default: 1)")
    for flag, settings in _FLAGS.items():
        parser.add_argument(f"--{flag}", **settings)
    parser.add_argument("--publish", action="store_true", help="write the results even with other settings")
    parser.add_argument("--pages", action="store_true", help="copy the stored results into the pages")
    return parser


def _run(name: str, given: dict[str, Any], jobs: int, publish: bool, root: Path) -> None:
    defaults, began = _defaults(name), time.monotonic()
    changed = {key: value for key, value in given.items() if key in defaults and value != defaults[key]}
    if "jobs" in defaults:
        changed["jobs"] = jobs
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        warm_up()
        result = BENCHMARKS[name](**changed)
    files = {f"{name}.md": result} if isinstance(result, str) else dict(result)
    company = f", {jobs} fits at a time" if changed.get("jobs", 1) > 1 else ""
    files[f"{name}.md"] += (
        f"\n\nMeasured by `python -m benchmarks {name}{_as_flags(changed)}` on {_processor()}{company}."
    )
    print(*(text for file, text in files.items() if file.endswith(".md")), sep="\n\n", end="\n\n", flush=True)
    is_published = name in PUBLISHED and (publish or not _as_flags(changed))
    if is_published:
        pages.save(files, root)
        pages.rewrite(root)
    log(f"{name} took {time.monotonic() - began:.0f} s, and is {'published' if is_published else 'not published'}")


def main(arguments: Sequence[str] | None = None, root: Path = pages.ROOT) -> None:
    parser = _parser()
    options = parser.parse_args(arguments)
    given = {flag: value for flag in _FLAGS if (value := getattr(options, flag)) is not None}
    if not options.names and not options.pages:
        parser.error("name a benchmark, or give --pages; --help lists the names")
    if unknown := [name for name in options.names if name not in BENCHMARKS]:
        parser.error(f"there is no benchmark {unknown[0]!r}; on offer: {', '.join(BENCHMARKS)}")
    if idle := [flag for flag in given if not any(flag in _defaults(name) for name in options.names)]:
        parser.error(f"none of the named benchmarks takes --{idle[0]}")
    if options.publish and options.only:
        parser.error("a run on chosen problems cannot be published: leave out --only or --publish")
    if options.pages:
        pages.rewrite(root)
    for name in options.names:
        try:
            _run(name, given, options.jobs, options.publish, root)
        except PackageNotFoundError as error:
            parser.error(f"{name} needs the package {error.name}; {_SET_UP}")
        except MissingPeer as error:
            parser.error(f"{name}: {error}; {_SET_UP}")
        except (re.error, UnknownName) as error:
            parser.error(f"{name}: {error}")


if __name__ == "__main__":
    main()
