"""A scenario's `replay`: one given case of its uncertainty, such as the counterexample that `verify` saves.

The scenario's other keys stay as they were. The reference is made from those alone, so a replay follows the
very same reference as the run that was to be proved.
"""

from typing import TYPE_CHECKING, Annotated

from pydantic import create_model

from vccm_cmg.plants.gyroscope.control.controller import EMBEDDING_OF
from vccm_cmg.plants.gyroscope.model.parameters import FORMULAS, NAMES
from vccm_cmg.plants.gyroscope.model.signals import MOTION, UNIT, PerSignal
from vccm_cmg.schema import Angle, NonNegative, Number, Positive, Schema, Speed, one_of

COLUMNS = {
    **{f"load{joint}": "N·m" for joint in "1234"},
    **{f"acceleration{joint}": "rad/s²" for joint in "1234"},
    **{f"{name}_error": UNIT[name] for name in MOTION},
    "late": "",
    "jitter": "s",
}
"""The names and units of a replay's inputs, which have one row a tick. A load or an added acceleration acts
from its row's tick to the next. An error is that of its row's reading. `late` is 1 if the row's command comes
late, and `jitter` is how long after it is due the row's tick reads the plant and writes its current."""
LOADS, ERRORS, LATE, JITTER = slice(0, 8), slice(8, 16), 16, 17
"""Where the groups lie among the `COLUMNS`."""


def _type_of(name: str) -> object:
    if name.startswith("motor") or (name in FORMULAS and not name.startswith("tilt")):
        return Positive | None
    return NonNegative | None if name.startswith(("viscous", "dry")) else Number | None


if TYPE_CHECKING:
    ParameterValues = Schema
else:
    ParameterValues = create_model(
        "ParameterValues",
        __doc__="A plant's parameters by name, each in its own unit.",
        __base__=Schema,
        **{name: (_type_of(name), None) for name in NAMES},
    )


class ReplaySettings(Schema):
    """The keys of a scenario's `replay`; docs/files.md explains them."""

    controller: Annotated[str, one_of(*EMBEDDING_OF)] | None = None
    bridge: bool = False
    parameters: ParameterValues = ParameterValues()
    start: PerSignal[Angle, Speed] = PerSignal[Angle, Speed]()
    inputs: str | None = None
