"""The cause that a failed proof names, against proofs of scenarios that were written without it."""

import numpy as np
import pytest

import vccm_cmg as vc
from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment
from vccm_cmg.plants.gyroscope.model.parameters import NAMES
from vccm_cmg.plants.gyroscope.verification import proof
from vccm_cmg.plants.gyroscope.verification.causes import without_each

HOLD = {"mode": "om1", "duration": 0.4, "gains": "om1_wide", "plant": "lab", "reference": {"type": "steps"}}
PERFECT = {"encoder_counts": 0, "angle_noise": 0}
ROUGH = dict.fromkeys(NAMES, 0) | {"gimbal_c": 8e-4, "gimbal_b": 8e-3, "motor2": 0.015, "motor3": 0.015}


@pytest.mark.parametrize(
    "keys",
    [
        {"uncertainty": {"parameters": 0.14}},
        {"uncertainty": {"parameters": "identified"}, "rig": {"intervals": ROUGH}},
    ],
)
def test_parameters_are_named_where_the_encoders_have_the_largest_share(keys):
    tube = vc.verify({**HOLD, **keys})
    shares = {source: share for source, share in tube.contributions.items() if source != "linearisation"}
    assert max(shares, key=shares.get) == "readings"
    assert not vc.verify({**HOLD, **keys, "lab": PERFECT}).proved
    assert vc.verify(HOLD).proved
    assert "the main cause is the uncertain parameters" in tube.verdict
    assert "encoder" not in tube.verdict


def test_two_uncertainties_that_each_end_the_proof_are_not_passed_off_as_one():
    tube = vc.verify({**HOLD, "uncertainty": {"load": 0.2, "parameters": 0.3}})
    assert "no one uncertainty is the whole cause" in tube.verdict


def test_each_trial_lacks_one_uncertainty_and_keeps_the_planned_reference():
    uncertainty = {"parameters": 0.02, "load": 0.001, "missed": 1}
    move = {"type": "planned", "q2": [0.1]}
    experiment = load_experiment({**HOLD, "reference": move, "uncertainty": uncertainty})
    t = np.linspace(0, 0.4, 9)
    planned, trials = experiment.trajectory().sample(t).packed, dict(without_each(experiment))
    assert list(trials) == ["start", "parameters", "readings", "friction", "load", "missed"]
    for trial in trials.values():
        np.testing.assert_array_equal(trial.trajectory().sample(t).packed, planned)
    for source, trial in trials.items():
        assert set(trials) - set(dict(without_each(trial))) == {source}


def test_a_proof_that_holds_is_made_once(monkeypatch):
    made, loop = [], proof.SampledLoop
    monkeypatch.setattr(proof, "SampledLoop", lambda *arguments: made.append(1) or loop(*arguments))
    assert vc.verify({**HOLD, "duration": 0.02}).proved
    assert len(made) == 1
