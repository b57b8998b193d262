"""The near-integral example against friction and loads: offline, and through the nodes."""

from pathlib import Path

import numpy as np
import pytest

import vccm_cmg as vc
from vccm_cmg.msg import Command, State
from vccm_cmg.plants.gyroscope.files.designs import load_design
from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment
from vccm_cmg.plants.gyroscope.recording.logbook import Logbook

EXAMPLES = Path(__file__).parent.parent.parent / "examples"
DESIGN = load_design(EXAMPLES / "om1_integral.yaml").changed(certified=False, current_limit=None)  # quicker


@pytest.fixture(scope="module")
def gains():
    return vc.synthesize(DESIGN)


def test_the_filters_cut_each_steady_error_tenfold(gains):
    def steady_error(gains):
        run = vc.simulate(EXAMPLES / "om1_load.yaml", gains)
        assert run.outcome == "done"
        return np.abs(run.error()[-1000:, :3].mean(axis=0))

    assert (steady_error(gains) < steady_error(vc.synthesize(DESIGN.changed(state_filters={}))) / 10).all()


def test_the_controller_node_carries_the_filter_states(gains, tmp_path, start_node, probe):
    scenario, file = tmp_path / "load.yaml", tmp_path / "integral.json"
    scenario.write_text((EXAMPLES / "om1_load.yaml").read_text().replace("duration: 15", "duration: 1"))
    gains.save(file)
    states, commands = probe.listen(State, "state"), probe.listen(Command, "command")
    start_node("controller", scenario=scenario, gains=file)
    start_node("plant", scenario=scenario, gains=file, lockstep=True)
    probe.until(lambda: len(states) > 5 and probe.count_publishers("command"))
    start_node("reference", scenario=scenario, gains=file)
    probe.until(lambda: states[-1].outcome and commands and commands[-1].tick >= states[-1].tick)
    logbook = Logbook()
    for message in states + commands:
        logbook.note(message)
    live = logbook.run(load_experiment(scenario, file))
    assert (live.outcome, len(live.t)) == ("done", 501)
    np.testing.assert_allclose(live.command, vc.simulate(scenario, file).command, rtol=0, atol=1e-9)
    forgetful = vc.Controller(gains).command(live.q[-1], live.dq[-1], live.reference[-1])
    assert np.abs(forgetful - live.command[-1]).max() > 0.05
