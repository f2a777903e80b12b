"""The frame of a report: one HTML file that needs no network, in which a list switches between formulas.

The section for each formula (its "view") is written out in full, so the page's script only shows, hides and copies.
Where scripts are turned off, the page shows the chosen formula's section.
"""

from __future__ import annotations

import base64
import hashlib
import json
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib.resources import files
from typing import NamedTuple

from .charts import Chart
from .markup import Content, Markup, joined, table, tag
from .svg import figure, panel

_MAIN_SETTINGS = ("version", "formula", "preset", "seed", "generations", "max_time")


class View(NamedTuple):
    """One formula that the reader can switch to: its entry in the list, and the `body` that is then shown."""

    name: str
    # Its statistics in the list, such as size and R². The last is its score minus that of the chosen formula.
    cells: Sequence[str]
    formula: Content
    body: Content = None


def document(
    title: str, body: Content, settings: Mapping[str, object], provenance: Mapping[str, str] | None = None
) -> str:
    """Write the whole page. `provenance` holds facts, such as the command, that are listed with the settings."""
    style, script = (files(__package__).joinpath(name).read_text("utf-8") for name in ("report.css", "report.js"))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    head = [
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", f"faiGP: {title}"),
        tag("style", Markup(style)),
    ]
    parts = [
        tag("header", tag("h1", tag("b", "faiGP"), " ", title)),
        tag("main", body),
        tag("footer", _record(settings, provenance or {})),
        tag("p", id="status", role="status", class_="unseen"),
        tag("script", Markup(script)),
    ]
    return f"<!DOCTYPE html>\n{tag('html', tag('head', head), tag('body', parts), lang='en')}\n"


def _record(settings: Mapping[str, object], provenance: Mapping[str, str]) -> Markup:
    """Write the footer, which lists what it takes to repeat the run."""
    rows = [
        (key, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))
        for key, value in settings.items()
    ]
    main = [*provenance.items(), *(row for row in rows if row[0] in _MAIN_SETTINGS and settings[row[0]] is not None)]
    return joined(
        tag("h2", "To repeat the run"),
        tag("dl", ((tag("dt", key), tag("dd", text)) for key, text in main)),
        tag("details", tag("summary", "All settings"), table([("setting", "value"), *rows])),
    )


def switcher(
    key: int, views: Sequence[View], leading: Sequence[int], headings: Sequence[str], help_text: str
) -> Markup:
    """Write a section (view) for each formula, and beside them the list from which the reader picks one to see.

    The list starts with the views whose indices are in `leading`. The first of those is the chosen one, and at first
    only it is visible. `key` is a number that tells this list from the others on the page.
    """
    chosen = leading[0]
    articles = []
    for place, view in enumerate(views):
        standing = "chosen" if place == chosen else view.cells[-1] and f"{headings[-1]} {view.cells[-1]}"
        name = view.name + (f" ({standing})" if standing else "")
        articles.append(tag("article", view.body, hidden=place != chosen, data_name=name))
    if len(views) == 1:
        return tag("section", articles, class_="answer alone")
    entries = []
    for place in dict.fromkeys([*leading, *range(len(views))]):
        view = views[place]
        # Without autocomplete="off", a browser that comes back to the page would restore the pick but not its view.
        states = {"checked": place == chosen, "disabled": True, "autocomplete": "off"}
        choice = tag("input", type="radio", name=f"view-{key}", value=place, **states)
        cells = [*view.cells[:-1], tag("em", "chosen")] if place == chosen else view.cells
        measures = tag(
            "tr",
            tag("th", tag("label", choice, _breakable(view.name)), scope="row"),
            (tag("td", cell) for cell in cells),
        )
        formula = tag("tr", tag("td", view.formula, colspan=len(headings)))
        entries.append(tag("tbody", measures, formula, data_opens=place, class_=place == leading[-1] and "last-close"))
    head = tag("thead", tag("tr", (tag("th", heading, scope="col") for heading in headings)))
    invitation = tag("span", "Pick one to see it. ", class_="scripted")
    listing = tag(
        "aside",
        tag("h2", "Alternatives"),
        tag("p", invitation, help_text),
        tag("div", tag("table", head, entries), class_="entries"),
    )
    return tag("section", tag("div", articles, class_="views"), listing, class_="answer", data_chosen=chosen)


def _breakable(name: str) -> Markup:
    """Let a long name break across lines after each underscore."""
    return tag("span", Markup(joined(name).replace("_", "_<wbr>")))


def banner(text: str, chosen: int) -> Markup:
    """Write the notice above an alternative formula's section, with a button that leads back to the chosen formula."""
    return tag("p", text, " ", tag("button", "Back to the chosen one", data_opens=chosen), class_="banner")


def headline(equations: Content, lines: Iterable[str], notes: Sequence[str], links: Mapping[str, int]) -> Markup:
    """Write the formulas in large type, the `lines` that go under them, and the notes.

    `links` maps the names by which a note may call a rival to the index of that rival's view.
    """
    return joined(
        tag("div", equations, class_="formula"),
        (tag("p", line, class_="legend") for line in lines),
        tag("ul", (tag("li", _linked(note, links)) for note in notes), class_="notes") if notes else None,
    )


def _linked(note: str, links: Mapping[str, int]) -> Content:
    """Turn each name in a note on rivals into a link. Other notes may use a name such as "linear" as a plain word."""
    if "rival" not in note.casefold():
        return note
    words = re.split(r"(#?\w+)", note)
    return [tag("a", word, data_opens=links[word]) if word in links else word for word in words]


def rivals(views: Mapping[int, View]) -> Markup:
    """List the close rivals under the answer, for a phone and for print, where the whole list lies far below it."""
    entries = (
        tag("li", tag("a", _breakable(view.name), data_opens=place), f", score {view.cells[-1]}", view.formula)
        for place, view in views.items()
    )
    return tag("div", tag("h2", "Close rivals"), tag("ul", entries), class_="rivals")


def charts(drawn: Iterable[Chart]) -> Markup:
    """Lay out charts two to a row, or one to a row on a phone."""
    return tag("div", map(figure, drawn), class_="charts")


def panels(drawn: Sequence[Chart], explanation: str) -> Content:
    """Lay out small charts, as many to a row as there is room for, under an `explanation` that names their axes."""
    grid = tag("div", map(panel, drawn), class_="panels")
    return [tag("p", explanation, class_="quiet"), grid] if drawn else None


def exports(titles: Iterable[str], write: Callable[[str], str], heading: str, remark: str) -> Markup:
    """Write each export's code and a button that copies it, with a `remark` under the buttons.

    `write` is given the title of a language. It returns the code, or raises a ValueError that says why it cannot.
    """
    buttons = []
    listings = []
    for name in titles:
        language = name.lower()
        try:
            listings += [tag("h3", name), tag("pre", write(name), data_text=language)]
            buttons += [tag("button", name, data_copies=language, aria_label=f"Copy as {name}")]
        except ValueError as error:
            listings += [tag("h3", name), tag("p", f"Not included: {error}.")]
    parts = [
        tag("h2", heading),
        tag("p", "Copy as ", buttons, class_="buttons scripted"),
        tag("p", remark, class_="quiet") if remark else None,
        tag("details", tag("summary", "Show the code"), listings),
    ]
    return tag("div", parts, class_="exports")


def method(paragraph: str) -> Markup:
    """Write the report's Method section, which holds `paragraph` and a button that copies it."""
    button = tag("button", "Copy the paragraph", data_copies="method", class_="scripted")
    return tag("div", tag("h2", "Method"), tag("p", paragraph, data_text="method"), button, class_="method")
