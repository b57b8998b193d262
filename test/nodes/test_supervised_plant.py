"""The supervisor in the simulated plant's node."""

import numpy as np
import pytest
from live_rig import Panel

from vccm_cmg.control.phase import Phase
from vccm_cmg.errors import JobError
from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment
from vccm_cmg.plants.gyroscope.sim.loop import simulate

STEPS = {"type": "steps", "hold": 1, "q2": [0.05], "dq1": [45]}


@pytest.fixture
def loop_for(probe):
    from vccm_cmg.composition.loop import NodeLoop
    from vccm_cmg.ros.runtime.session import Session

    with Session() as session:

        def make(realtime, **scenario):
            keys = {"mode": "om1", "plant": "lab", "step": 0.01, "duration": 0.3, "reference": STEPS}
            return NodeLoop(session, load_experiment({**keys, **scenario}), realtime)

        yield make


def test_lockstep_from_rest_equals_the_offline_run(loop_for):
    loop = loop_for(False, initial={})
    run, offline = loop.run(), simulate(loop.experiment)
    assert (run.outcome, len(run.t)) == ("done", 31)
    assert run.dq[0, 0] == pytest.approx(45, abs=0.5)
    assert np.array_equal(run.q, offline.q)
    assert np.array_equal(run.current, offline.current)


def spin(loop, probe, until):
    probe.until(lambda: loop.session.spin(until, 0.05) or until())


def test_a_lab_plant_latches_a_lost_controller_and_runs_again_only_when_armed(loop_for, probe):
    loop, panel = loop_for(True, duration=60), Panel(probe)
    plant, state, executor = loop.plant, loop.plant.link.state, loop.session.executor
    spin(loop, probe, lambda: state.time > 0.1)
    executor.remove_node(loop.controller)
    spin(loop, probe, lambda: panel.message().startswith("fault"))
    assert "the controller has sent no fresh command" in panel.message()
    executor.add_node(loop.controller)
    with pytest.raises(JobError, match="reset it first"):
        plant.arm()
    plant.reset()
    tick, first_run = state.tick, state.run
    spin(loop, probe, lambda: state.tick > tick + 6)
    assert (state.phase, state.current.any()) == (Phase.IDLE, False)
    plant.arm()
    spin(loop, probe, lambda: state.phase == Phase.TRACKING)
    assert state.run != first_run
    plant.stop()
    spin(loop, probe, lambda: state.outcome)
    assert (state.outcome, state.phase) == ("stopped", Phase.IDLE)
    assert abs(state.dq[0]) < 0.5


def test_the_controller_reports_when_it_is_outside_its_region(loop_for, probe):
    loop, panel = (
        loop_for(True, duration=60, initial={"dq1": 59}, reference={**STEPS, "dq1": [65]}),
        Panel(probe),
    )
    spin(loop, probe, lambda: panel.message("/controller").startswith("outside the certified region"))
    assert panel.values("/controller")["inside_region"] == "False"
