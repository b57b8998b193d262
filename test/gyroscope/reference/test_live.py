import os
import time

import numpy as np
import pytest

from vccm_cmg.errors import JobError
from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment
from vccm_cmg.plants.gyroscope.model.momentum import momentum
from vccm_cmg.plants.gyroscope.reference.live import LiveReference

STILL = {"mode": "om2", "gains": "om2_rig", "reference": {"type": "steps"}}


@pytest.fixture
def live():
    experiment = load_experiment(STILL)
    made = LiveReference(experiment.setting(), experiment.trajectory())
    yield made
    made.close()


def outcome_of(live, tick):
    end = time.monotonic() + 90
    while (outcome := tick() or live.poll()) is None:
        assert time.monotonic() < end
        time.sleep(0.002)
    return outcome


def test_a_late_plan_never_changes_samples_that_were_handed_out_and_a_dead_planner_is_reported(live):
    """Time runs hundreds of times too fast here, so the first plan is always late."""
    q, dq, handed = np.array([0, 0.1, 0, 0]), np.array([45.0, 0, 0, 0]), []

    def tick():
        handed.append(live.block(now := len(handed), 2, 1.0, np.inf).packed.copy())
        live.observe(now, q, dq)

    def at(time):
        return live.block(1, 1, time, np.inf)

    live.request({"q4": 1.0})
    splice = outcome_of(live, tick)
    assert splice.goal == {"q4": 1.0, "dq1": 45.0}
    assert (live.block(len(handed) - 1, 2, 1.0, np.inf).packed == handed[-1]).all()
    end = at(splice.end)
    assert momentum(live.setting.rig, end.q, end.dq) == pytest.approx(0.0055 * 45 * np.sin(0.1))

    live.request({"q4": 0.0})
    live._worker.ask(os._exit, 1)
    assert isinstance(outcome_of(live, lambda: None), JobError)
    assert at(splice.end + 100).q[0, 3] == 1.0
    live.restart()
    assert at(splice.end).q[0, 3] == 0.0


def test_blocks_are_the_trajectorys_own_samples_in_any_order_and_hold_the_last_one():
    experiment = load_experiment("om2_planned")
    trajectory, step = experiment.trajectory(), 0.002
    live = LiveReference(experiment.setting(), trajectory)
    for first in [*range(0, 900, 5), 3, 2200, 2199]:
        times = np.minimum((first + np.arange(50)) * step, 4.45)
        assert (live.block(first, 50, step, 4.45).packed == trajectory.sample(times).packed).all()
