"""The report's page, put together from the run's text, its figures and the files beside this."""

from collections.abc import Sequence
from datetime import datetime
from functools import partial
from html import escape
from importlib.resources import files
from string import Template

from plotly.offline import get_plotlyjs

from ..._version import __version__
from .budget import Part, spend, to_json
from .curves import table_charts
from .films import film_parts
from .log import state_and_warnings
from .source import Source

PAGE_BYTES = 30_000_000
_TEXT_BYTES = 2_500_000  # kept for the text, which the limits below hold to less than this
_MOST_ITEMS, _ITEM_CHARACTERS, _CONFIG_CHARACTERS = 100, 1000, 50_000


def report_page(source: Source, summary: Sequence[tuple[str, str]]) -> str:
    """Return the HTML of a run's report, with a table of the labels and texts in ``summary``."""
    folder, config = source.folder, ""
    state, details, warnings = state_and_warnings(source)
    with source.skipping(folder.config):
        config = folder.config.read_text("utf-8", errors="replace")
    scripts = [get_plotlyjs(), *map(_asset, ("data.js", "figures.js", "page.js"))]
    script = "\n".join(f"<script>{each}</script>" for each in scripts)
    tables = [path for path in (folder.measured, folder.diagnostics) if path.exists()]
    parts: list[Part] = [partial(table_charts, source, path) for path in tables]
    room = PAGE_BYTES - _TEXT_BYTES - len(script.encode())
    figures = spend(room, parts + film_parts(source), source.notes)
    data = {
        "timeUnit": "ms" if source.scales else "",
        "isMixture": source.components > 1,
        "figures": figures,
    }
    return Template(_asset("page.html")).substitute(
        name=_text(folder.path.resolve().name),
        state=state,
        details=_text(details),
        written=f"{datetime.now().astimezone():%Y-%m-%d %H:%M %Z} by gpsav-mpi {__version__}",
        summary="".join(f"<dt>{_text(key)}</dt><dd>{_text(text)}</dd>" for key, text in summary),
        warnings=_list("Warnings", warnings),
        notes=_list("Left out of this page", list(dict.fromkeys(source.notes))),
        config=_text(config, _CONFIG_CHARACTERS),
        style=_asset("page.css"),
        data=to_json(data),
        script=script,
    )


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")


def _text(text: str, most: int = _ITEM_CHARACTERS) -> str:
    """Return text as HTML that shows it as it is, cut after ``most`` characters."""
    return escape(text if len(text) <= most else f"{text[:most]} [… cut short]")


def _list(heading: str, items: list[str]) -> str:
    """Return a heading and a list as HTML, or nothing if the list is empty."""
    if (extra := len(items) - _MOST_ITEMS) > 0:
        half = _MOST_ITEMS // 2
        items = [*items[:half], f"[… and {extra} more]", *items[-half:]]
    entries = "".join(f"<li>{_text(item)}</li>" for item in items)
    return f"<h2>{heading}</h2><ul>{entries}</ul>" if items else ""
