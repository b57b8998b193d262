"""A setting that the simulator obeys and the proof overlooks would give a tube for another plant."""

import pickle

import pytest

from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment
from vccm_cmg.plants.gyroscope.sim.lab import Lab
from vccm_cmg.plants.gyroscope.sim.uncertainty import Uncertainty
from vccm_cmg.plants.gyroscope.verification.problem import TubeProblem

OTHER_VALUES = {
    "lab": {
        "limits": {"current": 2},
        "dry_friction": 0.01,
        "encoder_counts": 1000,
        "velocity_filter": 10,
        "delay": 2,
        "angle_noise": 0.001,
        "speed_noise": 0.01,
    },
    "uncertainty": {
        "start": {"q2": 0.1},
        "parameters": 0.01,
        "load": 0.001,
        "missed": 1,
        "jitter": 1e-4,
        "deviations": 6,
        "budget": 3,
    },
}


def problem_bytes(**blocks):
    scenario = {"mode": "om1", "plant": "lab", "reference": {"type": "steps"}, **blocks}
    return pickle.dumps(TubeProblem.of(load_experiment(scenario)))


@pytest.mark.parametrize(
    ("block", "key"),
    [
        *(("lab", key) for key in Lab.model_fields),
        *(("uncertainty", key) for key in Uncertainty.model_fields),
    ],
)
def test_every_key_reaches_the_problem_that_is_proved(block, key):
    """A new key fails here until `TubeProblem.of` reads it, and `OTHER_VALUES` has a value for it."""
    usual = problem_bytes()
    assert problem_bytes(**{block: {}}) == usual
    assert problem_bytes(**{block: {key: OTHER_VALUES[block][key]}}) != usual
