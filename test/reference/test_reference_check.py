import pytest

from vccm_cmg.files.scenarios import load_experiment


def coverage(mode, reference, law=None, **keys):
    return load_experiment(
        {"mode": mode, "gains": f"{mode}_rig", "reference": reference, **keys}, None, law
    ).coverage


@pytest.mark.parametrize(
    ("name", "extent", "within"),
    [
        ("om1_planned", "all", True),
        ("om2_planned", "at_rest", True),
        ("om2_large", "inside_region", True),
        ("om1_circle", "none", False),
    ],
)
def test_the_shipped_scenarios(name, extent, within):
    found = load_experiment(name).coverage
    assert (found.extent, found.covered, found.within_limits) == (extent, extent == "all", within)
    assert bool(found.reasons) != found.covered


def test_a_small_step_is_covered_and_a_large_one_may_leave_the_region():
    assert coverage("om2", {"type": "steps", "q4": [0.02, 0]}).covered
    assert "after the jump at t = 5 s" in coverage("om2", {"type": "steps", "q4": [0.02, 1]}).text()


@pytest.mark.parametrize(
    ("mode", "reference", "reason"),
    [
        ("om1", {"type": "steps", "q3": [0, 1.2]}, "q3 = 1.2 rad at t = 5 s"),
        ("om1", {"type": "sine", "frequency": 0.7, "q3": {"amplitude": 1}}, "i3 = -4.7"),
        ("om2", {"type": "steps", "q4": 7}, "q2 = -1.181 rad"),  # asin(0.0327·7 / (0.0055·45))
        ("om2", {"type": "steps", "q4": [0, 9]}, "no tilt of gimbal C holds the set-point of t = 5 s"),
    ],
)
def test_a_reference_beyond_a_limit_is_named(mode, reference, reason):
    found = coverage(mode, reference)
    assert (found.covered, found.within_limits) == (False, False)
    assert reason in found.text()


@pytest.mark.parametrize(("mode", "law"), [("om1", "standard_lpv"), ("om2", "lpv_vccm")])
def test_a_law_without_c2_is_not_covered(mode, law):
    assert "condition C2" in coverage(mode, {"type": "steps"}, law).text()
