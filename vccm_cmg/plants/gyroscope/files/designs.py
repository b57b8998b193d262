"""Design files."""

from vccm_cmg.plants.gyroscope.files.rigs import Source, open_with_rig
from vccm_cmg.plants.gyroscope.synthesis.design import Design

DesignSource = Source | Design


def load_design(source: DesignSource) -> Design:
    """Read a shipped design, a file, or a dictionary with a file's keys."""
    return source if isinstance(source, Design) else open_with_rig("designs", source).parse(Design)
