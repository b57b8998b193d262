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

Setup = dict[str, Any]
"""A message's fields, with `stamp` in nanoseconds and its topic's `namespace`."""


@dataclass
class SetupMessages:
    plants: list[Setup] = field(default_factory=list)
    controllers: list[Setup] = field(default_factory=list)
    _gains: dict[str, GainSet] = field(default_factory=dict)

    def add(self, namespace: str, records: np.ndarray) -> None:
        for record, stamp in zip(records.tolist(), cdr.stamps(records).tolist(), strict=True):
            values = (cdr.text(value) if isinstance(value, bytes) else value for value in record)
            setup = dict(
                zip(records.dtype.names or (), values, strict=True), stamp=stamp, namespace=namespace
            )
            (self.controllers if "commander" in setup else self.plants).append(setup)

    def plant(self, namespace: str, stamp: int) -> Setup | None:
        """Return the last description that the plant in `namespace` sent by `stamp`."""
        sent = [each for each in self.plants if each["namespace"] == namespace and each["stamp"] <= stamp]
        return max(sent, key=lambda each: each["stamp"], default=None)

    def spans(self, rows: Indices, commanders: np.ndarray, stamps: Indices) -> list[ControllerSpan]:
        """Tell which gains made the commands in `rows`. Empty unless the bag says so for all of them."""
        setups, chosen = sorted(self.controllers, key=lambda each: each["stamp"]), np.full(len(rows), -1)
        for k, setup in enumerate(setups):
            chosen[(commanders == setup["commander"]) & (stamps >= setup["stamp"])] = k
        if (chosen < 0).any():
            return []
        starts = np.flatnonzero(np.diff(chosen, prepend=-1))
        return [self._span(int(rows[start]), setups[chosen[start]]) for start in starts]

    def _span(self, first: int, setup: Setup) -> ControllerSpan:
        if (text := setup["gains"]) not in self._gains:
            self._gains[text] = parse_gains(text, "the recorded gains")
        return ControllerSpan(
            first, self._gains[text], setup["gains_name"], setup["controller"], setup["path_points"]
        )


def recorded_rig(text: str) -> Rig:
    return Document.from_text(text, "the recorded rig", Path()).parse(Rig)


def recorded_scenario(text: str) -> Scenario:
    """No file that the text may name is opened."""
    return Document.from_text(text, "the recorded scenario", Path()).parse(Scenario)
