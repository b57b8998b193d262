"""Read a gain file without knowing which kind of plant it is for."""

import re

from vccm_cmg import limits
from vccm_cmg.files.disk.paths import PathLike
from vccm_cmg.files.disk.text import read_text
from vccm_cmg.files.shipped import find
from vccm_cmg.plants.equations.files.gain_file import FORMAT
from vccm_cmg.plants.equations.synthesis.gains import PlantGainSet
from vccm_cmg.plants.gyroscope.files.gains import parse_gains
from vccm_cmg.plants.gyroscope.synthesis.gains import GainSet


def load_any_gains(name: PathLike) -> GainSet | PlantGainSet:
    """Read shipped gains by name, or a gain file of either kind."""
    path = find("gains", name)
    return parse_any_gains(read_text(path, limits.GAIN_FILE_BYTES), str(path))


def parse_any_gains(text: str, name: str) -> GainSet | PlantGainSet:
    for_a_plant = re.search(rf'"format"\s*:\s*"{FORMAT.name}"', text)
    return (FORMAT.parse if for_a_plant else parse_gains)(text, name)
