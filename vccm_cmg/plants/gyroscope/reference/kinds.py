"""The kinds of reference that a scenario can name."""

from typing import Annotated

from vccm_cmg.plants.gyroscope.reference.planned import Planned
from vccm_cmg.plants.gyroscope.reference.sine import Sine
from vccm_cmg.plants.gyroscope.reference.steps import Steps
from vccm_cmg.plants.gyroscope.reference.table import Table
from vccm_cmg.schema import by_type

ReferenceSettings = Annotated[
    Steps | Sine | Planned | Table, by_type(steps=Steps, sine=Sine, planned=Planned, table=Table)
]
