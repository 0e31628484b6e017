"""Self-contained HTML pages, and the style of their figures."""

import base64
import functools
import io
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ParamSpec, TypeVar
from weakref import WeakKeyDictionary

import jinja2
import matplotlib
from matplotlib.figure import Figure

from hrvnet.io.atomic import write_text
from hrvnet.io.results import flatten
from hrvnet.reports.outputs import MOST_DETAILED

P = ParamSpec("P")
T = TypeVar("T")
Rows = list[list[str]]

# The first seven are Okabe and Ito's, which colour-blind readers can tell apart.
_COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"),
    *("#7f7f7f", "#8c564b", "#6a3d9a", "#a6a600", "#00585e"),
)
_RENDERED: WeakKeyDictionary[Figure, bytes] = WeakKeyDictionary()
_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "text.parse_math": False,  # A user's label with $ signs is text.
}


@dataclass
class Section:
    """A part of a page. A table's first row is its heading; `folded` ones start closed.

    `lead` is a sentence that stands out under the title, as a caution if `refusal` is set. `notes`
    are small print at the end. A section without a title continues the one before. A row of a table
    links to the section whose `anchor` is its first cell.
    """

    title: str
    notices: Sequence[str] = ()
    text: Sequence[str] = ()
    tables: Sequence[Rows] = ()
    figures: dict[str, Figure] = field(default_factory=dict)
    folded: dict[str, Rows] = field(default_factory=dict)
    minor: bool = False
    lead: str = ""
    refusal: bool = False
    notes: Sequence[str] = ()
    anchor: str = ""


def colour(number: int) -> str:
    """Return the colour of a class, a measure or a fold."""
    return _COLOURS[number % len(_COLOURS)]


def drawing(function: Callable[P, T]) -> Callable[P, T]:
    """Run a function under our figure style, without touching the caller's Matplotlib settings."""

    @functools.wraps(function)
    def styled(*arguments: P.args, **options: P.kwargs) -> T:
        with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            return function(*arguments, **options)

    return styled


def new_figure(width: float, height: float, *grid: int, **options: Any) -> tuple[Figure, Any]:
    """Return a figure, in inches, and its axes. It needs no screen."""
    figure = Figure((width, height), layout="constrained")
    subplots: Any = figure.subplots
    return figure, subplots(*grid, **options)


@drawing
def png(figure: Figure) -> bytes:
    """Return a finished figure as a PNG file. It is drawn only once."""
    if figure not in _RENDERED:
        buffer = io.BytesIO()
        figure.savefig(buffer, format="png", dpi=130)
        _RENDERED[figure] = buffer.getvalue()
    return _RENDERED[figure]


def settings_section(results: dict[str, Any], *text: str) -> Section:
    """Return the closing section of a run's page, with its settings and versions."""
    tables = {"Settings": flatten(results["config"]), "Versions": results["versions"]}
    folded = {
        name: [["name", "value"], *([key, str(value)] for key, value in values.items())]
        for name, values in tables.items()
    }
    return Section(
        "How it was made",
        text=[*text, f"Data fingerprint: {results['fingerprint']}"],
        folded=folded,
    )


def summary_section(rows: Rows, warnings: Sequence[str]) -> Section:
    """Return the opening section of a page on many recordings."""
    limit = f"Only the first {MOST_DETAILED} recordings are shown in detail."
    notes = [limit, *warnings] if len(rows) > MOST_DETAILED + 1 else warnings
    return Section("Summary", tables=[rows], notes=notes)


def reading_section(lines: Sequence[str]) -> Section:
    """Return the folded table of a recording's `reading_lines`."""
    facts = [line.split(": ", 1) for line in lines]
    return Section("", folded={"How the file was read": [["what", "found"], *facts]})


def write_page(
    path: str | Path, title: str, notices: Sequence[str], sections: Sequence[Section]
) -> None:
    """Write one HTML file that needs no network and no other file."""
    environment = jinja2.Environment(loader=jinja2.PackageLoader("hrvnet.reports"), autoescape=True)
    environment.filters["png"] = lambda figure: base64.b64encode(png(figure)).decode()
    places = {one.anchor: f"s{k}" for k, one in enumerate(sections) if one.anchor}
    page = environment.get_template("page.html")
    write_text(path, page.render(title=title, notices=notices, sections=sections, places=places))
