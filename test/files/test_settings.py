import math
import os

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vccm_cmg as vc
from vccm_cmg.files.disk.atomic import replacing
from vccm_cmg.files.settings import Document, settings_text, write_settings
from vccm_cmg.files.shipped import shipped
from vccm_cmg.plants.gyroscope.files.designs import load_design
from vccm_cmg.plants.gyroscope.files.rigs import load_rig
from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment, load_scenario
from vccm_cmg.plants.gyroscope.synthesis.design import Design
from vccm_cmg.quantities import parse_quantity

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=150)
DESIGN = """# réglage
mode: OM-1
embedding: NPV
rate: 1e-5
region:
  q2: [-60°, pi/3]
  dq1: [300 rpm, 750 RPM]
"""


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    path = tmp_path / "mon réglage.yaml"
    path.write_bytes(DESIGN.replace("\n", newline).encode(encoding))
    design = load_design(path)
    assert (design.mode, design.embedding, design.rate) == ("om1", "npv", 1e-5)
    assert design.region.q2 == pytest.approx((-math.pi / 3, math.pi / 3))
    assert design.region.dq1 == pytest.approx((10 * math.pi, 25 * math.pi))
    assert (design.region.dq2, design.max_rate, design.input_weights) == ((-1, 1), 5, (0.2, 0.2, 0.2))


@pytest.mark.parametrize(
    ("text", "kind", "value"),
    [
        ("-0.9 pi", "angle", -0.9 * math.pi),
        ("2*PI/3", "angle", 2 * math.pi / 3),
        ("−π/2 rad", "angle", -math.pi / 2),
        ("60deg", "angle", math.pi / 3),
        ("90 deg/s", "speed", math.pi / 2),
        ("010", "number", 10),
        ("+.5E1", "number", 5),
        ("2 ms", "time", 0.002),
        ("1/500 s", "time", 0.002),
    ],
)
def test_quantities(text, kind, value):
    assert parse_quantity(text, kind) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mode: om1\nmax_rat: 5", r":2: max_rat: unknown key; did you mean 'max_rate'"),
        ("mode: om1\nrate: 1\nrate: 2", r":3: rate: repeats line 2"),
        ("mode: om3", r":1: mode: unknown choice 'om3'"),
        ("rate: 1", r": mode: this key is required"),
        ("mode: om1\nrate: 0,5", r":2: rate: '0,5' is ambiguous"),
        ("mode: om1\nrate: .nan", r":2: rate: .* not a finite number"),
        ("mode: om1\nrate: 1e999", r":2: rate: .* not a finite number"),
        ("mode: om1\nrate: 1e99", r":2: rate: .* beyond the limit"),
        ("mode: om1\nrate: -1", r":2: rate: must be greater than 0"),
        ("mode: om1\nrate:", r":2: rate: has no value"),
        ("mode: om1\ngrid: 2.5", r":2: grid\[0\]: expected a whole number"),
        ("mode: om1\ngrid: 50", r":2: grid: 312500000 points are above the limit"),
        (
            "mode: om2\nstate_weights: [1, 1]",
            r":2: state_weights: expected one value for each of q4, dq1, dq2, dq4",
        ),
        ("mode: om2\nregion:\n  q3: [0, 1]", r":3: region.q3: is not a scheduling variable"),
        ("mode: om1\nregion:\n  q2: [1, -1]", r":3: region.q2: expected \[low, high\]"),
        (
            "mode: om1\nregion:\n  q2: [-0,5, 0,5]",
            r":3: region.q2: expected 2 values, found 4; a decimal comma",
        ),
        ("mode: om1\nregion: {q2: [0, 9 rpm]}", r":2: region.q2\[1\]: .*unit 'rpm', but use rad, deg"),
        ("mode: om1\nrig: nowhere.yaml", r":2: rig: .*nowhere.yaml: cannot be read"),
        ("mode: om1\ngrid: [3, 3", r":2: is not valid YAML"),
        ("mode: om1\n---\nmode: om2", r":2: is not valid YAML"),
        ("", r": expected `key: value` lines, but it is empty"),
        ("mode: " + "[" * 5000, r":1: nests deeper than the limit"),
        ("mode: &a [*a]", r":1: its aliases nest or repeat"),
        ("#" * 2_000_000, r": has 2000000 bytes, above the limit"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_design_is_refused_with_file_line_and_key(tmp_path, text, message):
    (tmp_path / "d.yaml").write_text(text)
    with pytest.raises(vc.InputError, match=r"d\.yaml" + message):
        load_design(tmp_path / "d.yaml")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"reference": {"type": "steps", "q4": [1]}}, "reference.q4: is not a tracked signal"),
        ({"reference": {"type": "steps", "q2": [1, 2], "q3": [1, 2, 3]}}, "reference.q2: has 2 values"),
        ({"reference": {"type": "ramp"}}, "reference.type: unknown type 'ramp'"),
        ({"initial": {"q4": 1}}, "initial.q4: must be zero"),
        ({"duration": "1e9"}, "duration: makes 5e.11 steps, but the limit"),
        ({"lab": {"delay": 2}}, "lab: these settings need `plant: lab`"),
    ],
)
def test_a_bad_scenario_is_refused(keys, message):
    with pytest.raises(vc.InputError, match=message):
        load_scenario({"mode": "om1", "reference": {"type": "steps"}, **keys})


def test_paths_in_a_file_are_relative_to_it(tmp_path):
    (tmp_path / "rigs é").mkdir()
    (tmp_path / "rigs é/r.yaml").write_text("inertia: {D: [0.003, 0.006, 0.003]}")
    vc.load_gains("om2_rig").save(tmp_path / "g.json")
    (tmp_path / "s.yaml").write_text(
        "mode: om2\nrig: rigs é\\r.yaml\ngains: g.json\nreference: {type: Steps}"
    )
    experiment = load_experiment(tmp_path / "s.yaml")
    assert experiment.plant().rig == load_rig(tmp_path / "rigs é/r.yaml")
    assert experiment.gains.certificate
    assert vc.Gyroscope.from_file(tmp_path / "rigs é/r.yaml").inertia([0] * 4)[0, 0] == 0.006


@pytest.mark.parametrize("name", shipped("scenarios"))
def test_a_scenario_survives_being_written(tmp_path, name):
    write_settings(tmp_path / "s.yaml", load_scenario(name), "a comment\nof two lines")
    assert load_scenario(tmp_path / "s.yaml") == load_scenario(name)


@SEEDED
@given(
    st.text(st.characters(categories=["L", "N", "P", "S", "Z"]) | st.sampled_from("\t\n\xa0"), max_size=20),
    st.none() | st.floats(1e-300, 1e12),
    st.lists(st.floats(-1e6, 1e6), min_size=2, max_size=2, unique=True).map(sorted),
)
def test_any_design_survives_being_written(tmp_path_factory, description, cap, ends):
    design = load_design(
        {"mode": "om2", "description": description, "max_rate": cap, "region": {"dq4": ends}}
    )
    path = tmp_path_factory.getbasetemp() / "any_design.yaml"
    write_settings(path, design)
    assert load_design(path) == design


@SEEDED
@given(st.data())
def test_a_damaged_design_is_read_or_refused_but_never_crashes(data):
    text = settings_text(load_design("om1_rig"))
    at = data.draw(st.integers(0, len(text)))
    damage = data.draw(st.text(":,[]{}-&*!|>'\"#\n 09eé", max_size=4))
    try:
        outcome = Document.from_text(
            text[:at] + damage + text[at + data.draw(st.integers(0, 9)) :], "d.yaml", None
        )
        outcome = outcome.parse(Design)
    except vc.InputError as error:
        outcome = str(error)
    assert isinstance(outcome, Design) or outcome.startswith("d.yaml:")


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path):
    def interrupted():
        with replacing(tmp_path / "f") as stream:
            stream.write(b"new")
            raise KeyboardInterrupt

    (tmp_path / "f").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("f", "old")]


def test_a_folder_or_pipe_is_refused_at_once(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(vc.InputError, match="not a plain file"):
        load_design(tmp_path / "pipe")
    with pytest.raises(vc.InputError, match="is a folder"):
        vc.load_gains("om2_rig").save(tmp_path)


def test_a_guessed_code_page_is_reported(tmp_path, caplog):
    (tmp_path / "d.yaml").write_bytes("mode: om2\ndescription: стенд\nrate: 0.3".encode("cp1251"))
    assert load_design(tmp_path / "d.yaml").rate == 0.3
    assert "d.yaml:2: is not UTF-8" in caplog.text


def test_a_tilde_means_the_home_folder_in_reading_and_in_writing(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    write_settings("~/rig.yaml", vc.Gyroscope().rig.changed(description="at home"))
    assert os.listdir(tmp_path) == ["home"]  # noqa: PTH208
    assert vc.Gyroscope.from_file("~/rig.yaml").rig.description == "at home"
    assert load_design({"mode": "om1", "rig": "~/rig.yaml"}).rig.description == "at home"


@pytest.mark.parametrize(
    ("path", "words"), [("~no_such_user/rig.yaml", "cannot be read"), ("a\0b", "a path")]
)
def test_an_impossible_path_in_a_file_is_bad_input(path, words):
    with pytest.raises(vc.InputError, match=f"rig: .*{words}"):
        load_design({"mode": "om1", "rig": path})
