"""Design files, and synthesis from one."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from vccm_cmg.files.gains import Gains
from vccm_cmg.files.rigs import include_rig
from vccm_cmg.files.settings import Document
from vccm_cmg.files.shipped import find
from vccm_cmg.files.text import PathLike
from vccm_cmg.gyroscope.design import Design

DesignSource = PathLike | Mapping[str, Any] | Design | Document


def load_design(source: DesignSource) -> Design:
    """Read a shipped design, a file, or a dictionary with a file's keys."""
    if isinstance(source, Design):
        return source
    if isinstance(source, Mapping):
        source = Document("design", Path(), dict(source))
    document = source if isinstance(source, Document) else Document.read(find("designs", source))
    include_rig(document)
    return document.parse(Design)


def synthesize(design: DesignSource) -> Gains:
    """Make gains for a shipped design's name, a design file, or a dictionary with its keys.

    Raises:
        InputError: if the design is not valid.
        InfeasibleError: if no gains meet it, saying what to relax.
    """
    checked = load_design(design)
    from vccm_cmg.control.tuning import make_gains  # nodes read designs without loading a solver

    return Gains(**vars(make_gains(checked)))
