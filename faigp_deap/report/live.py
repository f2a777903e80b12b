"""Shows the best formula so far on standard error, while a search runs."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .markup import printable


@contextmanager
def live_display() -> Iterator[Callable[[str, str], None]]:
    """Yield a function `show(status, formula)`. It redraws a terminal in place, and otherwise logs each new formula."""
    if not sys.stderr.isatty():
        shown = [""]

        def log(status: str, formula: str) -> None:
            if formula != shown[0]:
                shown[0] = formula
                print(printable(f"{status}: {formula}"), file=sys.stderr)

        yield log
        return

    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
    from rich.table import Column

    text = TextColumn("{task.description}", markup=False, table_column=Column(ratio=1))
    columns = SpinnerColumn(), TimeElapsedColumn(), text
    console = Console(stderr=True, force_jupyter=False)
    with Progress(
        *columns, console=console, transient=True, expand=True, refresh_per_second=5, redirect_stdout=False
    ) as progress:
        task = progress.add_task("searching", total=None)
        yield lambda status, formula: progress.update(task, description=f"{status}\n{printable(formula)}", refresh=True)
