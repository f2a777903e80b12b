"""Keeps each result in a file, and copies the files into the marked blocks of the README and the manual.

A block is the text between `<!-- result: NAME -->` and `<!-- end of result -->`. NAME is that of a benchmark, or
`BENCHMARK.PART` for a further table of the same run.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

ROOT = Path(__file__).parents[1]
RESULTS, IMAGES = Path("benchmarks", "results"), Path("docs", "images")
BLOCK = re.compile(r"(<!-- result: (?P<name>[\w.-]+) -->\n).*?(<!-- end of result -->)", re.DOTALL)
_IMAGE = re.compile(r"(!\[[^]]*\]\()([^)]+)\)")

# What a benchmark returns: the content of each of its files, by name. A `.md` file is a block.
Files = Mapping[str, str | bytes]


def table(heading: Iterable[object], *rows: Iterable[object]) -> str:
    """Write a Markdown table."""
    lines = [[str(cell) for cell in row] for row in (heading, *rows)]
    first, *rest = (f"| {' | '.join(cells)} |" for cells in lines)
    return "\n".join([first, "|---" * len(lines[0]) + "|", *rest])


def count(outcomes: Iterable[object]) -> str:
    """Say how many of the outcomes are true, as in "3 of 4"."""
    truths = list(map(bool, outcomes))
    return f"{sum(truths)} of {len(truths)}"


def image(name: str, description: str) -> str:
    """The Markdown that shows one of a benchmark's pictures from a file of results."""
    return f"![{description}]({Path(os.path.relpath(IMAGES / name, RESULTS)).as_posix()})"


def save(files: Files, root: Path = ROOT) -> None:
    """Pictures go among the manual's, since its site holds only what is under `docs`."""
    for name, content in files.items():
        path = root / (IMAGES if isinstance(content, bytes) else RESULTS) / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else f"{content.rstrip()}\n".encode())


def pages(root: Path = ROOT) -> list[Path]:
    return [root / "README.md", *sorted((root / "docs").rglob("*.md"))]


def filled(page: Path, root: Path = ROOT) -> str:
    """The page's text with the stored result in each block."""

    def from_the_page(link: re.Match[str]) -> str:
        return f"{link[1]}{Path(os.path.relpath(root / RESULTS / link[2], page.parent)).as_posix()})"

    def with_its_result(block: re.Match[str]) -> str:
        stored = root / RESULTS / f"{block['name']}.md"
        missing = f"This has not been run. `python -m benchmarks {block['name'].partition('.')[0]}` measures it.\n"
        text = _IMAGE.sub(from_the_page, stored.read_text("utf-8")) if stored.exists() else missing
        return f"{block[1]}\n{text}\n{block[3]}"

    return BLOCK.sub(with_its_result, page.read_text("utf-8"))


def rewrite(root: Path = ROOT) -> None:
    for page in pages(root):
        if (text := filled(page, root)) != page.read_text("utf-8"):
            page.write_text(text, "utf-8")
