"""How a bag describes itself: the latched PlantSetup and ControllerSetup messages."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from vccm_cmg.arrays import Indices
from vccm_cmg.files.settings import Document
from vccm_cmg.plants.gyroscope.files.gains import parse_gains
from vccm_cmg.plants.gyroscope.model.rig import Rig
from vccm_cmg.plants.gyroscope.recording.recorded_run import ControllerSpan
from vccm_cmg.plants.gyroscope.sim.scenario import Scenario
from vccm_cmg.plants.gyroscope.synthesis.gains import GainSet
from vccm_cmg.recording.bags import cdr

_NO_SETUP = -1

Setup = dict[str, Any]
"""A message's fields, with `stamp` in nanoseconds and its topic's `namespace`."""


@dataclass
class SetupMessages:
    """The setup messages of all plants and controllers in one bag."""

    plants: list[Setup] = field(default_factory=list)
    controllers: list[Setup] = field(default_factory=list)
    _gains: dict[str, GainSet] = field(default_factory=dict)  # by their text, so that each is parsed once

    def add(self, namespace: str, records: np.ndarray) -> None:
        """Take in messages of either type."""
        names = records.dtype.names or ()
        kept = self.controllers if "commander" in names else self.plants
        for record, stamp in zip(records.tolist(), cdr.stamps(records).tolist(), strict=True):
            values = (cdr.text(value) if isinstance(value, bytes) else value for value in record)
            fields = dict(zip(names, values, strict=True))
            kept.append({**fields, "stamp": stamp, "namespace": namespace})

    def plant(self, namespace: str, stamp: int) -> Setup | None:
        """Return the last description that the plant in `namespace` sent by `stamp`."""
        sent = [each for each in self.plants if each["namespace"] == namespace and each["stamp"] <= stamp]
        return max(sent, key=lambda each: each["stamp"], default=None)

    def spans(self, rows: Indices, commanders: np.ndarray, stamps: Indices) -> list[ControllerSpan]:
        """Tell which gains made the commands in `rows`, which have these senders and stamps.

        The list is empty unless the bag says so for all of them.
        """
        setups = sorted(self.controllers, key=lambda each: each["stamp"])
        # For each command, the last setup that its sender had published by then.
        setup_of_row = np.full(len(rows), _NO_SETUP)
        for k, setup in enumerate(setups):
            setup_of_row[(commanders == setup["commander"]) & (stamps >= setup["stamp"])] = k
        if (setup_of_row == _NO_SETUP).any():
            return []
        changes = np.flatnonzero(np.diff(setup_of_row, prepend=_NO_SETUP))
        return [self._span(int(rows[change]), setups[setup_of_row[change]]) for change in changes]

    def _span(self, first: int, setup: Setup) -> ControllerSpan:
        if (text := setup["gains"]) not in self._gains:
            self._gains[text] = parse_gains(text, "the recorded gains")
        return ControllerSpan(
            first, self._gains[text], setup["gains_name"], setup["controller"], setup["path_points"]
        )


def recorded_rig(text: str) -> Rig:
    return Document.from_text(text, "the recorded rig", Path()).parse(Rig)


def recorded_scenario(text: str) -> Scenario:
    """Parse the scenario in a setup message. No file that the text may name is opened."""
    return Document.from_text(text, "the recorded scenario", Path()).parse(Scenario)
