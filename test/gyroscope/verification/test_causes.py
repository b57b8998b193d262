"""The cause that a failed proof names, against proofs of scenarios that were written without it."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import vccm_cmg as vc
from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment
from vccm_cmg.plants.gyroscope.model.parameters import NAMES
from vccm_cmg.plants.gyroscope.verification import proof, single_tube
from vccm_cmg.plants.gyroscope.verification.problem import TubeProblem
from vccm_cmg.plants.gyroscope.verification.uncertainties import without_each

HOLD = {"mode": "om1", "duration": 0.4, "gains": "om1_wide", "plant": "lab", "reference": {"type": "steps"}}
PERFECT = {"encoder_counts": 0, "angle_noise": 0}
ROUGH = dict.fromkeys(NAMES, 0) | {"gimbal_c": 8e-4, "gimbal_b": 8e-3, "motor2": 0.015, "motor3": 0.015}


@pytest.mark.parametrize(
    "keys",
    [
        {"uncertainty": {"parameters": 0.2, "budget": 1}},
        {"uncertainty": {"parameters": "identified", "budget": 1}, "rig": {"intervals": ROUGH}},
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


def test_each_trial_lacks_one_uncertainty_and_keeps_the_planned_reference(monkeypatch):
    uncertainty = {"parameters": 0.02, "load": 0.001, "missed": 1}
    trials = without_each(TubeProblem.of(load_experiment({**HOLD, "uncertainty": uncertainty})))
    assert list(trials) == ["start", "parameters", "readings", "friction", "load", "missed"]
    for source, trial in trials.items():
        assert set(trials) - set(without_each(trial)) == {source}

    references, prove = [], proof.prove_unsplit

    def recording(problem, reference, *rest):
        references.append(reference)
        return prove(problem, reference, *rest)

    monkeypatch.setattr(proof, "prove_unsplit", recording)
    move = {"type": "planned", "q2": [0.1]}
    assert not vc.verify({**HOLD, "reference": move, "uncertainty": {"parameters": 0.2, "budget": 1}}).proved
    assert len(references) > 4
    t = np.linspace(0, 2, 50)
    assert all(np.array_equal(each.sample(t).packed, references[0].sample(t).packed) for each in references)


def test_a_problem_can_be_sent_to_another_process_and_given_other_parameters():
    keys = {"reference": {"type": "planned", "q2": [0.1]}, "uncertainty": {"parameters": 0.02}}
    experiment = load_experiment({**HOLD, **keys})
    problem, reference = pickle.loads(pickle.dumps((TubeProblem.of(experiment), experiment.trajectory())))
    whole = pickle.loads(pickle.dumps(single_tube.prove_problem(problem, reference)))
    np.testing.assert_array_equal(whole.high, proof.prove_tube(experiment).high)

    half = replace(problem.parameters, spread=problem.parameters.spread / 2)
    narrower = single_tube.prove_problem(replace(problem, parameters=half), reference)
    assert narrower.proved
    assert narrower.error["q2"] < whole.error["q2"]


def test_a_proof_that_holds_is_made_once(monkeypatch):
    made, loop = [], single_tube.GyroscopeLoopSet
    monkeypatch.setattr(
        single_tube, "GyroscopeLoopSet", lambda *arguments: made.append(1) or loop(*arguments)
    )
    assert vc.verify({**HOLD, "duration": 0.02}).proved
    assert len(made) == 1
