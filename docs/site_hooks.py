"""MkDocs hooks that make a site of pages which are written to be read in the repository.

The README becomes the front page. Whatever a page links to outside docs/ joins the site, so every link is checked and
none needs a public address. A line such as `<!-- faigp fit --help -->` becomes that command's real help.
"""

from __future__ import annotations

import contextlib
import io
import posixpath
import re
from collections.abc import Callable
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

from faigp_deap.cli.app import main

_OUTSIDE = "repository"  # the site's folder for files from outside docs/
_CODE = r"^```.*?^```|`[^`\n]*`"
_CODE_OR_LINK = re.compile(
    rf'{_CODE}|(?:(?<=\]\()|(?<=<img src="))(?P<path>[\w./-]+)(?=[)#"])', re.DOTALL | re.MULTILINE
)
_HELP = re.compile(r"^<!-- faigp (.*--help) -->$", re.MULTILINE)
_LANGUAGES = {".py": "python", ".json": "json", ".toml": "toml", ".cff": "yaml", ".csv": "text", "": "text"}


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Point each page's links into the site, and add the files outside docs/ that they reach."""
    root = Path(config.config_file_path).parent
    waiting, added = ["README.md"], set()

    def relinked(source: str) -> str:
        def relink(link: str) -> str:
            target = posixpath.normpath(posixpath.join(posixpath.dirname(source), link))
            if not (root / target).exists():
                raise PluginError(f"{source} links to {link}, which does not exist")
            waiting.append(target)
            return posixpath.relpath(_address(root, target), posixpath.dirname(_address(root, source)) or ".")

        return _with_links(relink, (root / source).read_text(encoding="utf-8"))

    for file in files.documentation_pages():
        file.content_string = relinked(f"docs/{file.src_uri}")
    while waiting:
        source = waiting.pop()
        if source in added or source.startswith("docs/"):
            continue
        added.add(source)
        path, address = root / source, _address(root, source)
        if not address.endswith(".md"):
            content: str | bytes = path.read_bytes()
        else:
            content = relinked(source) if path.suffix == ".md" else _listing(path, source)
        files.append(File.generated(config, address, content=content, inclusion=InclusionLevel.NOT_IN_NAV))
    return files


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    """Put each command's help in the place of the comment that names it."""
    return _HELP.sub(lambda match: f"```text\n{_printed(match[1].split())}```", markdown)


def _with_links(relink: Callable[[str], str], markdown: str) -> str:
    return _CODE_OR_LINK.sub(lambda match: relink(match["path"]) if match["path"] else match[0], markdown)


def _address(root: Path, source: str) -> str:
    """Return the place in the site of a file or folder of the repository."""
    if source == "README.md":
        return "index.md"
    if source.startswith("docs/"):
        return source.removeprefix("docs/")
    is_listed = (root / source).is_dir() or Path(source).suffix in _LANGUAGES
    return f"{_OUTSIDE}/{source}.md" if is_listed else f"{_OUTSIDE}/{source}"


def _listing(path: Path, source: str) -> str:
    """Return a page that shows a source file, or each one in a folder."""
    parts = ["---\nsearch: {exclude: true}\n---", f"# {source}"]
    for each in sorted(path.iterdir()) if path.is_dir() else [path]:
        if each.is_file() and each.suffix in _LANGUAGES:
            heading = f"## `{each.name}`\n\n" if path.is_dir() else ""
            parts.append(f"{heading}````{_LANGUAGES[each.suffix]}\n{each.read_text(encoding='utf-8').strip()}\n````")
    return "\n\n".join(parts)


def _printed(arguments: list[str]) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as output:
        status = main(arguments)
    if status:
        raise PluginError(f"faigp {' '.join(arguments)} failed")
    return output.getvalue()
