import time

import numpy as np
import pytest

from vccm_cmg.errors import JobError
from vccm_cmg.files.scenarios import load_experiment
from vccm_cmg.gyroscope.momentum import momentum
from vccm_cmg.reference.live import LiveReference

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
        now = float(len(handed))
        handed.append(live.sample(np.array([now, now + 1])).packed)
        live.observe(now, q, dq)

    live.request({"q4": 1.0})
    splice = outcome_of(live, tick)
    assert splice.goal == {"q4": 1.0, "dq1": 45.0}
    assert (live.sample(np.array([len(handed) - 1.0, len(handed)])).packed == handed[-1]).all()
    end = live.sample(np.array([splice.end]))
    assert momentum(live.setting.rig, end.q, end.dq) == pytest.approx(0.0055 * 45 * np.sin(0.1))

    live._worker._process.kill()
    live.request({"q4": 0.0})
    assert isinstance(outcome_of(live, lambda: None), JobError)
    assert live.sample(np.array([splice.end + 100])).q[0, 3] == 1.0
    live.restart()
    assert live.sample(np.array([splice.end])).q[0, 3] == 0.0
