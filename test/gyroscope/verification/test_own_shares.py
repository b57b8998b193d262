"""`uncertainty.parameters` with a share for a named parameter."""

import numpy as np
import pytest
import worst_runs
from scipy.optimize import lsq_linear

import vccm_cmg as vc
from vccm_cmg.errors import InputError
from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment
from vccm_cmg.plants.gyroscope.model.parameters import NAMES
from vccm_cmg.plants.gyroscope.sim.uncertainty import named

HOLD = {"mode": "om1", "duration": 0.2, "gains": "om1_wide", "plant": "lab", "reference": {"type": "steps"}}
OWN = {"motor2": 0.01, "disk": 0.02, "gimbal_c": 0.05, "dry3": 0.5}
INTERVALS = dict.fromkeys(NAMES, 0) | {"gimbal_b": 5e-4, "motor2": 0.015, "motor3": 0.002, "disk": None}
CASES = {
    "share": {"uncertainty": {"parameters": {"all": 0.03, **OWN}}},
    "identified": {
        "uncertainty": {"parameters": {"all": "identified", **OWN}},
        "rig": {"intervals": INTERVALS, "dry_friction": [0.001, 0.002, 0.004, 0.002]},
    },
}


def by_name(keys):
    """Return the set's centre and spread, with a row for each of NAMES."""
    nominal, spread = load_experiment({**HOLD, **keys}).parameter_set()
    return np.array(list(named(nominal).values())), np.array([list(named(c).values()) for c in spread.T]).T


@pytest.mark.parametrize("case", CASES)
def test_a_named_parameter_has_its_share_and_the_others_keep_theirs(case):
    centre, spread = by_name(CASES[case])
    reach = dict(zip(NAMES, np.abs(spread).sum(axis=1), strict=True))
    for name, share in OWN.items():
        assert reach[name] == pytest.approx(share * centre[NAMES.index(name)])
    if case == "share":
        assert reach["motor3"] == pytest.approx(0.03 * 0.1053)
        assert reach["gimbal_b"] == pytest.approx(0.03 * (0.0186 + 0.0016) + 0.02 * 0.0055)
    else:
        assert (reach["motor3"], reach["gimbal_b"]) == pytest.approx((0.002, 5e-4))


def test_naming_a_parameter_with_the_common_share_changes_nothing():
    plain = by_name({"uncertainty": {"parameters": 0.1}})
    same = by_name({"uncertainty": {"parameters": {"all": 0.1, "disk": 0.1, "motor2": 0.1}}})
    np.testing.assert_array_equal(plain[1], same[1])


@pytest.mark.parametrize("case", CASES)
def test_independent_runs_fill_the_set_and_stay_in_its_tube(case):
    tube = vc.verify({**HOLD, **CASES[case]})
    assert tube.proved
    stated = next(premise.statement for premise in tube.premises if premise.name == "parameters")
    assert "gimbal_c = I_C + I_D is within ±5%, motor2 is within ±1%" in stated

    centre, spread = by_name(CASES[case])
    rows = [
        NAMES.index(name) for name in ("disk", "gimbal_c", "gimbal_b", "tilt_c", "motor2", "motor3", "dry3")
    ]
    for seed in (1, 2, 3, 5):  # corners
        drawn = worst_runs.draw(tube, seed)
        packed = np.concatenate([drawn.bodies.ravel()[2:11], drawn.joints[:3].ravel(), np.zeros(8)])
        values = np.array(list(named(packed).values()))
        off = (values[rows] - centre[rows]) / centre[rows]
        assert np.abs(off[[0, 1, 4, 6]]) == pytest.approx([0.02, 0.05, 0.01, 0.5])
        nearest = lsq_linear(spread[rows] / centre[rows, None], off, bounds=(-1, 1), method="bvls")
        assert np.abs(nearest.fun).max() < 1e-3
        assert worst_runs.run(tube, drawn).excess < 1e-9


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"motr2": 0.1}, "parameters.motr2: unknown key; did you mean 'motor2'"),
        ({"motor2": 4}, "parameters.motor2: must be less than 1"),
        ({"all": "known"}, "parameters.all: .* or write identified"),
    ],
)
def test_bad_shares_are_refused(parameters, message):
    with pytest.raises(InputError, match=message):
        load_experiment({**HOLD, "uncertainty": {"parameters": parameters}})


def test_a_share_of_nothing_is_not_stated_as_a_range():
    keys = {"mode": "om1", "duration": 0.01, "reference": {"type": "steps"}}
    tube = vc.verify({**keys, "uncertainty": {"parameters": {"steady2": 0.5}}})
    assert "steady2 is exactly 0" in " ".join(tube.premises.lines())
    with pytest.raises(InputError, match=r"write a share as a number: 0\.1"):
        vc.verify({**keys, "uncertainty": {"parameters": "10%"}})
