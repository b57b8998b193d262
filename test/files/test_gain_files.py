import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import vccm_cmg as vc
from vccm_cmg.files.gain_format import checksum
from vccm_cmg.method.schedule import Schedule
from vccm_cmg.plants.gyroscope.files.gains import gains_text, parse_gains

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=60)
RELEASED = Path(__file__).parent.parent / "released"


@pytest.fixture(scope="module")
def text():
    return gains_text(vc.load_gains("om2_rig"))


@SEEDED
@given(arrays(np.float64, (3, 3, 3, 3, 2, 4), elements=st.floats(allow_nan=False, allow_infinity=False)))
def test_any_table_makes_the_round_trip_bit_for_bit(table):
    gains = vc.load_gains("om2_npv_l2")
    gains = replace(
        gains, feedback=replace(gains.feedback, schedule=Schedule(gains.feedback.schedule.axes, table))
    )
    again = parse_gains(gains_text(gains), "g")
    assert again.feedback.schedule.table.tobytes() == table.tobytes()
    assert gains_text(again) == gains_text(gains)


@SEEDED
@given(st.floats(0, 1))
def test_a_truncated_file_is_refused_by_name(text, share):
    with pytest.raises(vc.InputError, match=r"^g\.json: is (truncated|not a gain file)"):
        parse_gains(text[: int(share * (len(text) - 2))], "g.json")


@pytest.mark.parametrize(
    "key", ["solver", "design", "at_grid_points", "proved", "axes", "W", "K", "checksum"]
)
def test_a_change_to_any_part_is_refused(text, key):
    content = json.loads(text)
    content[key] = json.loads(json.dumps(content[key]).replace("1", "2", 1))
    with pytest.raises(vc.InputError, match=r"g\.json: was altered"):
        parse_gains(json.dumps(content), "g.json")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 2}, "format version 2, newer than"),
        ({"K": [1, 2]}, "K should be finite with shape"),
        ({"W": np.diag([1, 1, 1, -1]).tolist()}, "W is not symmetric and positive definite"),
        ({"axes": {"q2": [-1, 1]}}, "axes.q2 does not rise across"),
        ({"design": {"mode": "om9"}}, "mode: unknown choice"),
        ({"proved": {"alpha": 1}}, "not a valid gain file"),
    ],
)
def test_a_file_with_a_right_checksum_is_still_checked(text, change, message):
    content = json.loads(text) | change
    with pytest.raises(vc.InputError, match=f"g: .*{message}"):
        parse_gains(json.dumps(content | {"checksum": checksum(content)}), "g")


def test_an_editors_line_ends_and_indents_do_no_harm(text, tmp_path):
    (tmp_path / "g.json").write_bytes(
        json.dumps(json.loads(text), indent=2).replace("\n", "\r\n").encode("utf-16")
    )
    assert gains_text(vc.load_gains(tmp_path / "g.json")) == text


def test_a_gain_file_of_format_version_1_opens_whole():
    gains, stored = (
        vc.load_gains(RELEASED / "gains_v1.json"),
        json.loads((RELEASED / "gains_v1.json").read_text()),
    )
    assert (gains.design.mode, gains.design.current_limit.current, gains.design.sampling.delay) == (
        "om2",
        3,
        1,
    )
    assert (gains.W.tolist(), gains.alpha) == (stored["W"], stored["at_grid_points"]["alpha"])
    np.testing.assert_array_equal(gains.K([-2, 0, -2, -2]), stored["K"][0][0][0][0])
    assert vc.certify(gains).alpha == pytest.approx(gains.claim.alpha, rel=0.01)
