"""The driver `emulated`'s card for a `LiveRig`. It also times the bridge from a reading to the next write."""

import time
from array import array
from pathlib import Path
from typing import Any

from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment
from vccm_cmg.plants.gyroscope.hardware import hil
from vccm_cmg.plants.gyroscope.hardware.card import Card, HILError
from vccm_cmg.plants.gyroscope.hardware.emulator import machine_at_rest
from vccm_cmg.plants.gyroscope.hardware.settings import Hardware

__all__ = ["HIL", "HILError"]

TIMES = "read_to_write.f64"


class HIL(hil.HIL):
    """On `close` it writes those times, less its own calls in between, to `TIMES` in the working folder."""

    def __init__(self, *arguments: Any) -> None:
        self._times, self._since, self._reloaded = array("d"), 0.0, False
        experiment, wiring = load_experiment("scenario.yaml"), Hardware()
        machine = machine_at_rest(experiment.scenario, experiment.gains.design.rig, wiring)
        super().__init__(Card(wiring, machine), *arguments)

    def read_encoder(self, *arguments: Any) -> None:
        super().read_encoder(*arguments)
        self._since, self._reloaded = time.perf_counter(), False

    def watchdog_reload(self) -> bool:
        began = time.perf_counter()
        alive, self._reloaded = super().watchdog_reload(), True
        self._since += time.perf_counter() - began
        return alive

    def write_analog(self, *arguments: Any) -> None:
        if self._reloaded:
            self._times.append(time.perf_counter() - self._since)
        self._reloaded = False
        super().write_analog(*arguments)

    def close(self) -> None:
        Path(TIMES).write_bytes(self._times)
        super().close()
