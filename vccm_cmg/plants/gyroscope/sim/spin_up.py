"""The simulated spin-up, which comes before t = 0."""

from collections import deque

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.control.phase import Phase
from vccm_cmg.plants.gyroscope.control.supervisor import GyroscopeSupervisor
from vccm_cmg.plants.gyroscope.sim.simulator import SimulatedGyroscope


def spin_up(plant: SimulatedGyroscope, supervisor: GyroscopeSupervisor, kept: int = 1) -> Array:
    """Let the supervisor drive the plant until it hands over, or faults.

    Returns:
        The true (q, dq) at the last `kept` ticks, one row each. The last row is that of t = 0.
    """
    states = deque([plant.machine.state.copy()], maxlen=kept)
    while supervisor.phase is Phase.SPIN_UP:
        plant.prepare(supervisor.step(*plant.read(), np.zeros(4)))
        states.append(plant.machine.state.copy())
    return np.array(states)
