"""The claims of docs/references.md on OM-2 references that move."""

import numpy as np
import pytest
from scipy.linalg import eigh

import vccm_cmg as vc
from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment, load_scenario
from vccm_cmg.plants.gyroscope.model.dynamics import acceleration
from vccm_cmg.plants.gyroscope.model.momentum import momentum, momentum_terms, tilt_motion
from vccm_cmg.plants.gyroscope.model.rig import Rig
from vccm_cmg.plants.gyroscope.reports.contraction import metric_distance


def test_the_tilt_error_is_tied_to_the_tracked_error():
    rig, rng = Rig(), np.random.default_rng(0)
    (q, q_ref), (dq, dq_ref) = (
        rng.uniform(-1, 1, (2, 2, 100, 4)) + np.array([0, 45])[:, None, None, None] * np.eye(4)[0]
    )
    h, b, disk, friction = momentum_terms(rig)
    s, s_ref, e, de = np.sin(q[:, 1]), np.sin(q_ref[:, 1]), q - q_ref, dq - dq_ref
    tracked = friction * e[:, 3] + disk * s_ref * de[:, 0] + (h + b * s_ref**2) * de[:, 3]
    tied = (s - s_ref) * (disk * dq[:, 0] + b * (s + s_ref) * dq[:, 3]) + tracked
    assert momentum(rig, q, dq) - momentum(rig, q_ref, dq_ref) == pytest.approx(tied, abs=1e-14)


def test_the_linearised_loop_contracts_all_along_the_large_moves():
    experiment = load_experiment("om2_large_planned")
    rig, W, law = experiment.gains.design.rig, experiment.gains.W, experiment.controller()
    path, rates = experiment.trajectory().sample(np.arange(0, 30, 0.05)), []

    def slope(now, error):
        q, dq = now.q.copy(), now.dq.copy()
        q[3] += error[0]
        dq[[0, 1, 3]] += error[1:]
        q[1] = tilt_motion(rig, 0.0, np.array([[q[3], dq[3], 0, 0]]).T, np.array([[dq[0], 0, 0]]).T)[0, 0]
        ddq = acceleration(rig.packed(), 2, q, dq, law.command(q, dq, now), np.zeros(4))
        return np.array([dq[3], *ddq[[0, 1, 3]]])

    for k in range(len(path.q)):
        A = np.array([slope(path[k], step) - slope(path[k], -step) for step in 1e-6 * np.eye(4)]).T / 2e-6
        rates.append(-eigh(A @ W + W @ A.T, 2 * W, eigvals_only=True)[-1])
    assert min(rates) > 1.4


def test_a_knock_during_a_move_dies_away_before_the_move_ends():
    knock = {"type": "step", "joint": 1, "acceleration": 20, "start": 11, "stop": 11.1}
    run = vc.simulate(load_scenario("om2_large_planned").changed(duration=14, disturbances=[knock]))
    distance = metric_distance(run)
    assert not run.outside().any()
    assert distance[-1] < distance[run.t >= 11.1][0] * np.exp(-1.4 * 2.9)
