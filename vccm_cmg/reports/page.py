"""One HTML page that needs no other file, no network and no script. All text in it is escaped."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources

import jinja2
from matplotlib.figure import Figure

from vccm_cmg.files.disk.atomic import write_text
from vccm_cmg.files.disk.paths import PathLike
from vccm_cmg.reports.figures import rendered
from vccm_cmg.reports.text import TextTable, printable
from vccm_cmg.version import __version__


@dataclass(frozen=True)
class Listing:
    """Text to show as typed, folded away under its title."""

    title: str
    text: str


Block = str | TextTable | Figure | Listing
"""A string is a paragraph."""


@dataclass(frozen=True)
class Section:
    """A heading, which the page also lists as a link at its top, and what stands under it."""

    title: str
    blocks: Sequence[Block]


def write_page(path: PathLike, title: str, sections: Sequence[Section]) -> None:
    """Fill in the template page.html. Each figure goes into the file itself, as SVG."""
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    environment.tests["figure"] = lambda block: isinstance(block, Figure)
    environment.tests["listing"] = lambda block: isinstance(block, Listing)
    environment.tests["table"] = lambda block: isinstance(block, TextTable)
    environment.filters["svg"] = lambda figure: base64.b64encode(rendered(figure, "svg")).decode()
    template = environment.from_string(resources.files("vccm_cmg.reports").joinpath("page.html").read_text())
    write_text(path, printable(template.render(title=title, sections=sections, version=__version__)))
