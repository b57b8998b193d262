"""The style of every figure, and how one is saved.

No window opens, and Matplotlib's global settings are neither used nor changed.
"""

import io
import warnings
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from vccm_cmg.files.disk.atomic import replacing
from vccm_cmg.files.disk.paths import PathLike

# The Okabe-Ito colours, which colour-blind readers can tell apart.
BLUE = "#0072b2"
VERMILION = "#d55e00"
GREEN = "#009e73"
PURPLE = "#cc79a7"
COLOURS = (BLUE, VERMILION, GREEN, PURPLE, "#e69f00", "#56b4e9", "#555555")

_DEFAULTS = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
_TEXT_STAYS_TEXT = {"svg.fonttype": "none", "pdf.fonttype": 42}
# With a fixed salt and no date, the same figure always gives the same file.
_SETTINGS: Any = {**_DEFAULTS, **_TEXT_STAYS_TEXT, "svg.hashsalt": "vccm_cmg"}
_UNDATED: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}

own_style = matplotlib.rc_context(_SETTINGS)
"""Decorates whatever makes or renders a figure. A user's matplotlibrc may ask for LaTeX, or hide a curve."""


@own_style
def rendered(figure: Figure, form: str) -> bytes:
    """Return the figure as "png", "svg" or "pdf"."""
    stream = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(stream, format=form, dpi=130, metadata=_UNDATED.get(form))
    return stream.getvalue()


def save(path: PathLike, figure: Figure) -> None:
    """Write the figure in the format that the name's ending asks for."""
    data = rendered(figure, Path(path).suffix.removeprefix(".").lower())
    with replacing(path) as stream:
        stream.write(data)
