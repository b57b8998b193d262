"""Tubes in pieces and in the second coordinates, against the independent integrator."""

from dataclasses import replace

import numpy as np
import pytest
import worst_runs

from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment, load_scenario
from vccm_cmg.plants.gyroscope.verification import split_tube
from vccm_cmg.plants.gyroscope.verification.problem import TubeProblem
from vccm_cmg.plants.gyroscope.verification.proof import prove_tube, split_further
from vccm_cmg.plants.gyroscope.verification.single_tube import prove_problem
from vccm_cmg.verification.splitting import Budget, hull

ONE = Budget(pieces=1)


def rough(name, share, duration=0.6, **uncertainty):
    stated = {"parameters": share, "load": 0.001, **uncertainty}
    return load_experiment(load_scenario(name).changed(duration=duration, uncertainty=stated))


@pytest.fixture(scope="module", params=[("om1_lab", 0.12), ("om2_lab", 0.09)], ids=str)
def split(request):
    """An experiment's tube, and the tube of each piece that was proved for it."""
    proved, prove_piece = {}, split_tube.prove_piece

    def recording(problem, reference, until, piece):
        tube = prove_piece(problem, reference, until, piece)
        if tube.proved:
            proved[piece, problem.scales_motors_out] = tube
        return tube

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(split_tube, "prove_piece", recording)
        return prove_tube(rough(*request.param)), proved


def test_pieces_prove_what_one_tube_does_not(split):
    tube, _ = split
    assert tube.proved, tube.verdict
    assert tube.pieces > 1
    single = prove_tube(tube.experiment, explain=False, budget=ONE)
    assert not single.proved
    assert tube.premises == single.premises
    assert worst_runs.search(tube, 200).excess < 0


def test_every_plant_lies_in_a_piece_whose_tube_is_inside_the_whole(split):
    tube, proved = split
    inside = [
        piece
        for (piece, _), part in proved.items()
        if (part.low >= tube.low).all() and (part.high <= tube.high).all()
    ]
    centres, radii = np.transpose(inside, (1, 0, 2))
    for theta in np.random.default_rng(0).uniform(-1, 1, (2000, centres.shape[1])):
        assert (np.abs(theta - centres) <= radii).all(axis=1).any()


def test_going_on_from_one_tube_gives_the_same_pieces(split):
    tube, _ = split
    further = split_further(prove_tube(tube.experiment, explain=False, budget=ONE), None, Budget())
    np.testing.assert_array_equal([further.low, further.high], [tube.low, tube.high])


def test_without_one_piece_a_run_leaves_the_tube():
    """Only the disk's motor is uncertain, and the disk speeds up. Each half leaves the other's tube."""
    quiet = {"start": dict.fromkeys(("q2", "q3", "dq1", "dq2", "dq3"), 0), "parameters": {"motor1": 0.2}}
    move = {"type": "planned", "dq1": [50]}
    keys = {"mode": "om1", "gains": "om1_wide", "duration": 0.5, "reference": move, "uncertainty": quiet}
    whole = prove_tube(load_experiment(keys))
    problem, reference = TubeProblem.of(whole.experiment), whole.experiment.trajectory()
    motor = int(problem.parameters.spread.any(axis=0).argmax())
    halves = split_tube.Piece.whole(problem.parameters.dimension).halves(motor)
    lower, upper = (split_tube.prove_piece(problem, reference, np.inf, half) for half in halves)

    def excess(tube):
        return worst_runs.search(replace(whole, low=tube.low, high=tube.high), 16).excess

    assert excess(hull(lower, upper)) < 1e-7
    assert min(excess(lower), excess(upper)) > 0.01


@pytest.mark.parametrize("name", ["om1_lab", "om2_lab"])
@pytest.mark.parametrize("keys", [{}, {"missed": 1}], ids=str)
def test_the_second_coordinates_contain_every_run(name, keys):
    first = prove_tube(rough(name, 0.02, **keys))
    problem = replace(TubeProblem.of(first.experiment), scales_motors_out=False)
    second = prove_problem(problem, first.experiment.trajectory())
    assert second.proved
    assert not np.allclose(second.high, first.high)
    assert worst_runs.search(replace(first, low=second.low, high=second.high), 60).excess < 0


def test_the_scenario_sets_the_budget():
    tube = prove_tube(rough("om1_lab", 0.16, budget=2), explain=False)
    assert not tube.proved
    assert tube.pieces <= 2
    assert "a budget of 2 pieces is too small" in tube.verdict


def test_nothing_is_split_where_the_exact_rig_is_not_proved(monkeypatch):
    monkeypatch.setattr(split_tube, "prove_piece", None)
    tube = prove_tube(rough("om1_lab", 0.05, load=0.2), explain=False)
    assert (tube.proved, tube.pieces) == (False, 1)
