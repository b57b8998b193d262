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
from vccm_cmg.numerics.gauss import gauss_rule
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
    ports = [*law.arguments, law.output]
    context: dict[str, Any] = {
        "name": name,
        "law": law,
        "comment": language.comment,
        "mark": f"{MARK} of vccm_cmg {__version__}. Export again rather than edit it.",
        "checksum": checksum,
        "notes": notes,
        "meanings": [f"  {port.name}, {port.size} long: {port.meaning}" for port in ports],
        "arguments": [port.name for port in law.arguments],
        "offsets": [0, *itertools.accumulate(port.size for port in ports)],  # in a row of `law.vectors`
        "statements": language.statements(law.formulas),
        "inputs": len(law.driven),
        "filters": len(law.filter_step),
        "states": len(law.formulas["deviation"]),
        "tolerance": TOLERANCE,
    }
    if isinstance(law.gain, GainTable):
        context |= _table_context(law.gain)
    else:
        context |= _smooth_context(law.gain, language)
    return {
        name + ending: _environment().get_template(f"name{ending}.jinja").render(context)
        for ending in _file_endings(law, to)
    }


def _file_endings(law: PortableLaw, to: str) -> list[str]:
    """Return what follows the export's name in each file's name. Each has a template `name<ending>.jinja`."""
    if to == "c":
        return [".h", ".c", "_test.c"]
    return [".m", "_estimate.m", "_test.m"] if law.estimator else [".m", "_test.m"]


def _table_context(gain: GainTable) -> dict[str, Any]:
    """Return what the templates `table.*.jinja` read."""
    knots, counts, table = gain.schedule.packed
    # One row for each corner of a grid cell, with 1 for an axis's upper end. The first axis changes fastest.
    corners = np.fliplr(list(itertools.product((0, 1), repeat=len(counts))))
    # The table has one row for each grid point. One step along an axis moves this many rows.
    strides = np.array([counts[axis + 1 :].prod() for axis in range(len(counts))])
    return {
        "kind": "table",
        "knots": knots,
        "counts": counts,
        "pieces": gain.pieces,
        "at_knots": gain.at_knots,
        "rule": gauss_rule(gain.nodes),
        "corners": corners,
        "corner_rows": corners @ strides,
        "table": table,
    }


def _smooth_context(gain: SmoothGain, language: Language) -> dict[str, Any]:
    """Return what the templates `smooth.*.jinja` read.

    They integrate K(σ) = Σ factors_j(σ)·K_j along a line in the scheduling variables σ, by Gauss rules on
    pieces that are halved until the rules agree.
    """
    return {
        "kind": "smooth",
        "knots": gain.limits,  # K has a kink where σ is clamped, so the line is cut there
        "counts": np.full(len(gain.limits), 2),  # the knots of each axis are its two limits
        "pieces": gain.rule.pieces,
        "at_knots": True,
        "rules": [
            gauss_rule(count) for count in gain.rule.node_counts
        ],  # each Gauss rule's nodes and weights
        "quadrature": gain.rule,  # the tolerances of the halving
        "most_halvings": MOST_HALVINGS,
        "functions": language.statements({"factors": gain.functions}),  # the code that fills `factors`
        "steep": language.statements({"excess": gain.steep}),  # the code that tests a piece for steep terms
        "steep_tests": len(gain.steep),
        "gain_rows": gain.matrices.shape[1],
        "table": gain.matrices.reshape(len(gain.matrices), -1),  # a row for each K_j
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
    listed = ", ".join(repr(value) for value in np.array(values).tolist())
    return line_break.join(textwrap.wrap(listed, WIDTH))
