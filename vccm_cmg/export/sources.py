"""Fill in the templates: the text of every source file of an export."""

import functools
import itertools
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import jinja2
import numpy as np

from vccm_cmg.export.languages import LANGUAGES, WIDTH, Language
from vccm_cmg.export.law import GainTable, PortableLaw, SmoothGain
from vccm_cmg.plants.equations.control import quadrature
from vccm_cmg.plants.equations.control.quadrature import gauss_rule
from vccm_cmg.version import __version__

MARK = "Written by `vccm-cmg export`"
"""Near the top of each file. No file without it is replaced."""
MOST_HALVINGS = 1024  # in one command of smooth gains, which bounds its time
TOLERANCE = 1e-9  # of the self-test, as a share of the largest output or of 1


def sources(
    law: PortableLaw, to: str, name: str, checksum: str = "", notes: Sequence[str] = ()
) -> dict[str, str]:
    """Return each file's text by its name. `to` is "c" or "matlab", and `notes` go into the header.

    Raises:
        InputError: if the language does not allow `name`.
    """
    language = LANGUAGES[to]
    language.check_name(name)
    signals = [*law.arguments, law.output]
    context = {
        "name": name,
        "law": law,
        "comment": language.comment,
        "mark": f"{MARK} of vccm_cmg {__version__}. Export again rather than edit it.",
        "checksum": checksum,
        "notes": notes,
        "meanings": [f"  {signal.name}, {signal.size} long: {signal.meaning}" for signal in signals],
        "arguments": [signal.name for signal in law.arguments],
        "offsets": [0, *itertools.accumulate(signal.size for signal in signals)],
        "statements": language.statements(law.formulas),
        "inputs": len(law.driven),
        "filters": len(law.filter_step),
        "states": len(law.formulas["deviation"]),
        "tolerance": TOLERANCE,
        **(_table(law.gain) if isinstance(law.gain, GainTable) else _smooth(law.gain, language)),
    }
    files = {
        "c": [".h", ".c", "_test.c"],
        "matlab": [".m", *["_estimate.m"] * bool(law.estimator), "_test.m"],
    }
    return {name + end: _environment().get_template(f"name{end}.jinja").render(context) for end in files[to]}


def _table(gain: GainTable) -> dict[str, Any]:
    knots, counts, table = gain.schedule.packed
    corners = np.array(list(itertools.product((0, 1), repeat=len(counts))))[:, ::-1]
    return {
        "kind": "table",
        "knots": knots,
        "counts": counts,
        "pieces": gain.pieces,
        "at_knots": gain.at_knots,
        "rule": gauss_rule(gain.nodes),
        "corners": corners,
        "corner_rows": corners @ np.cumprod([1, *counts[:0:-1]])[::-1],
        "table": table,
    }


def _smooth(gain: SmoothGain, language: Language) -> dict[str, Any]:
    return {
        "kind": "smooth",
        "knots": gain.limits,
        "counts": np.full(len(gain.limits), 2),
        "pieces": quadrature.SMOOTH_PIECES,
        "at_knots": True,
        "rules": [gauss_rule(count) for count in quadrature.COMPARED],
        "quadrature": quadrature,
        "most_halvings": MOST_HALVINGS,
        "functions": language.statements({"factors": gain.functions}),
        "steep": language.statements({"excess": gain.steep}),
        "steep_tests": len(gain.steep),
        "gain_rows": gain.matrices.shape[1],
        "table": gain.matrices.reshape(len(gain.matrices), -1),
    }


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("vccm_cmg.export"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["numbers"] = _numbers
    return environment


def _numbers(values: Iterable[float], line_break: str = "\n     ") -> str:
    """List numbers to full precision, over as many lines as they need."""
    return line_break.join(textwrap.wrap(", ".join(map(repr, np.array(values).tolist())), WIDTH))
