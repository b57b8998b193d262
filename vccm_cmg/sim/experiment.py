"""A scenario, gains and a law that fit together: all that one run needs, offline or through the nodes."""

from dataclasses import dataclass

from vccm_cmg.control.controller import Controller, controller_name
from vccm_cmg.control.supervisor import Supervisor
from vccm_cmg.errors import InputError
from vccm_cmg.gyroscope.gains import GainSet
from vccm_cmg.reference.trajectory import Setting, Trajectory
from vccm_cmg.sim.plant import SimulatedPlant
from vccm_cmg.sim.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Experiment:
    """Each method builds a fresh part of the loop. The names are only for showing.

    Raises:
        InputError: if the gains are for another mode or embedding.
    """

    scenario: Scenario
    gains: GainSet
    law: str
    scenario_name: str = ""
    gains_name: str = ""

    def __post_init__(self) -> None:
        if self.gains.design.mode != self.scenario.mode:
            raise InputError(
                f"the gains {self.gains_name} are for mode {self.gains.design.mode}, "
                f"but the scenario {self.scenario_name} is for {self.scenario.mode}".replace("  ", " ")
            )
        object.__setattr__(self, "law", controller_name(self.law, self.gains))

    def plant(self) -> SimulatedPlant:
        return SimulatedPlant(self.scenario, self.gains.design.rig)

    def controller(self) -> Controller:
        return Controller(self.gains, self.law, period=self.scenario.step)

    def supervisor(self) -> Supervisor:
        lab = self.scenario.effects
        return Supervisor(self.gains.mode, lab and lab.limits)

    def trajectory(self) -> Trajectory:
        setting = Setting(self.gains.design.rig, self.gains.mode, self.scenario.initial.array())
        return self.scenario.reference.trajectory(setting)
