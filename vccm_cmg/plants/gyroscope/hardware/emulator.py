"""The driver `emulated`: the Quanser driver on an emulated card."""

from functools import partial
from types import SimpleNamespace

import numpy as np

from vccm_cmg.plants.gyroscope.hardware.card import Card, HILError
from vccm_cmg.plants.gyroscope.hardware.hil import HIL
from vccm_cmg.plants.gyroscope.hardware.quanser import QuanserDriver
from vccm_cmg.plants.gyroscope.hardware.settings import Hardware, Quanser
from vccm_cmg.plants.gyroscope.model.rig import Rig
from vccm_cmg.plants.gyroscope.sim.integrator import Machine
from vccm_cmg.plants.gyroscope.sim.scenario import Scenario
from vccm_cmg.plants.gyroscope.sim.simulator import SimulatedGyroscope


def machine_at_rest(scenario: Scenario, rig: Rig, wiring: Hardware) -> Machine:
    """Return the scenario's `lab` gyroscope, with its rig, friction and mismatch, as the bridge finds it."""
    machine = SimulatedGyroscope(scenario.changed(plant="lab"), rig).machine
    q, dq = wiring.offsets, np.zeros(4)
    machine.state[:] = np.concatenate([q, dq])
    return machine


def open_emulated(settings: Hardware, wiring: Hardware, machine: Machine) -> QuanserDriver:
    """Open a new card. The driver believes `settings`, and the card is connected as `wiring` says."""
    sdk = SimpleNamespace(HIL=partial(HIL, Card(wiring, machine)), HILError=HILError)
    return QuanserDriver(settings.quanser or Quanser(), settings.watchdog, sdk)
