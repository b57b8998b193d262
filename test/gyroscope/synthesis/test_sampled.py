import numpy as np
import pytest

import vccm_cmg as vc
from vccm_cmg.plants.gyroscope.files.designs import load_design
from vccm_cmg.plants.gyroscope.synthesis.design import Sampling
from vccm_cmg.plants.gyroscope.synthesis.sampled import sampled_rate


@pytest.mark.parametrize("embedding", ["npv", "lpv"])
@pytest.mark.parametrize(
    ("delay", "cutoff"), [(1, 30), (6, 30), (1, 8), (12, None), (0, None), (0, 2), (30, None)]
)
def test_the_check_agrees_with_the_nonlinear_simulation(embedding, delay, cutoff):
    """With one K on a tiny region the frozen loop is the true linearisation, so the rates agree."""
    tiny = {"q2": [0.799, 0.801], "dq1": [54.9, 55.1], "dq2": [-0.001, 0.001], "dq3": [-0.001, 0.001]}
    rig = {"viscous_friction": [0, 0, 0.0141, 0.0327]}  # holding the disk's speed then takes no current
    gains = vc.synthesize(
        {
            "mode": "om1",
            "embedding": embedding,
            "region": tiny,
            "rig": rig,
            "grid": 2,
            "rate": 1,
            "max_rate": 20,
        }
    )
    table = gains.feedback.schedule.table
    table[:] = table.mean(axis=tuple(range(5)))
    rate, _ = sampled_rate(gains, Sampling(delay=delay, velocity_filter=cutoff))
    lab = {
        "delay": delay,
        "velocity_filter": cutoff,
        "encoder_counts": 0,
        "angle_noise": 0,
        "dry_friction": 0,
    }
    size = 1e-3 if rate > 0 else 1e-9
    run = vc.simulate(
        {
            "mode": "om1",
            "duration": 12 / abs(rate),
            "plant": "lab",
            "lab": lab,
            "initial": {"q2": 0.8 + size, "q3": size, "dq1": 55 + size},
            "reference": {"type": "steps", "q2": 0.8, "q3": 0, "dq1": 55},
        },
        gains,
    )
    _, middle, last = (np.abs(third).max() for third in np.array_split(run.error(), 3))
    assert np.log(middle / last) / (run.t[-1] / 3) == pytest.approx(rate, rel=0.2)


def test_gains_that_the_sampled_loop_cannot_carry_are_refused():
    slow = load_design("om1_rig").changed(certified=False, grid=2, sampling={"frequency": 50, "delay": 2})
    with pytest.raises(
        vc.InfeasibleError, match=r"unstable at 50 Hz with 2 samples of delay.*Lower max_rate"
    ):
        vc.synthesize(slow)


@pytest.mark.parametrize("name", ["om1_rig", "om2_rig"])
def test_the_rig_gains_are_stable_with_twice_their_stated_delay(name):
    gains = vc.load_gains(name)
    assert sampled_rate(gains, gains.design.sampling.changed(delay=2))[0] > 1
