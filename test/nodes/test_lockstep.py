"""Nodes in lockstep, in one process and in several, against the offline simulator."""

import itertools
from pathlib import Path

import numpy as np
import pytest
import yaml

import vccm_cmg as vc
from vccm_cmg.composition.loop import NodeLoop, private_session
from vccm_cmg.msg import Command, State
from vccm_cmg.plants.gyroscope.files.designs import load_design
from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment
from vccm_cmg.plants.gyroscope.recording.logbook import Logbook

SINE = {"type": "sine", "frequency": 1, "q2": {"amplitude": 0.2}, "dq1": {"offset": 45, "amplitude": 2}}
STEPS = {"type": "steps", "hold": 0.25, "q4": [0.2, -0.1], "dq1": [47, 44]}
SCENARIOS = {
    "om1": {"mode": "om1", "duration": 0.4, "initial": {"q3": 0.1, "dq1": 44}, "reference": SINE},
    "om2": {"mode": "om2", "duration": 0.4, "initial": {"q2": 0.1, "dq1": 45}, "reference": STEPS},
}


PLANTS = {"standard_lpv": "ideal", "lpv_vccm": "ideal", "npv_vccm": "lab"}
"""By law. The last has the laboratory's noise, delay and limits too."""


@pytest.mark.parametrize("law", PLANTS)
@pytest.mark.parametrize("mode", SCENARIOS)
def test_each_law_in_each_mode_equals_its_offline_run(mode, law, ros_domain):
    scenario = {**SCENARIOS[mode], "plant": PLANTS[law]}
    with private_session() as session:
        live = NodeLoop(session, load_experiment(scenario, controller=law), realtime=False).run()
    assert_same(live, vc.simulate(scenario, controller=law))


def assert_same(live, offline):
    assert (live.outcome, len(live.t)) == ("done", 201)
    for name, column in offline.columns().items():
        np.testing.assert_allclose(live.columns()[name], column, rtol=0, atol=1e-9, err_msg=name)
    np.testing.assert_allclose(live.command, offline.command, rtol=0, atol=1e-9)
    assert live.cost == pytest.approx(offline.cost, abs=1e-9)


def test_three_rigs_in_three_namespaces_each_equal_their_offline_run(tmp_path, start_node, probe):
    rigs = {}
    for mode, (law, plant) in zip(("om2", "om1", "om2"), PLANTS.items(), strict=True):
        scenario = tmp_path / f"{law}.yaml"
        scenario.write_text(yaml.safe_dump({**SCENARIOS[mode], "plant": plant}))
        choice = {"namespace": law, "scenario": scenario, "controller": law}
        heard = probe.listen(State, f"{law}/state"), probe.listen(Command, f"{law}/command")
        nodes = [start_node("controller", **choice), start_node("plant", lockstep=True, **choice)]
        rigs[law] = choice, heard, nodes
    for law, (choice, (states, commands), nodes) in rigs.items():
        probe.until(
            lambda law=law, states=states: len(states) > 5 and probe.count_publishers(f"{law}/command")
        )
        assert not commands, "there is no reference yet"
        assert {(state.phase, state.time) for state in states} == {(State.IDLE, 0.0)}
        nodes.append(start_node("reference", **choice))

    costs = set()
    for law, (choice, (states, commands), nodes) in rigs.items():
        probe.until(lambda states=states: states[-1].outcome)
        probe.until(lambda c=commands, end=states[-1].tick: c and c[-1].tick >= end)
        logbook = Logbook()
        for message in states + commands:
            logbook.note(message)
        live = logbook.run(load_experiment(choice["scenario"], controller=law))
        assert_same(live, vc.simulate(choice["scenario"], controller=law))
        assert states[-1].missed == 0
        costs.add(live.cost)
        assert [node.stop() for node in nodes] == [0, 0, 0]
        assert not any("Traceback" in node.output for node in nodes)
    assert len(costs) == 3


def test_lost_commands_change_nothing_and_do_not_step_the_weighting_filters_twice(ros_domain):
    design = load_design(Path(__file__).parents[2] / "examples" / "om1_integral.yaml")
    gains = vc.synthesize(design.changed(certified=False, current_limit=None))
    with private_session() as session:
        loop = NodeLoop(session, load_experiment(SCENARIOS["om1"], gains), realtime=False)
        publish, sent = loop.controller._commands, itertools.count(1)
        loop.controller._commands = lambda command: next(sent) % 40 and publish(command)
        live = loop.run()
    assert next(sent) > len(live.t) + 5
    np.testing.assert_array_equal(live.command, vc.simulate(SCENARIOS["om1"], gains).command)
