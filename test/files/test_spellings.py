"""Units as people spell them, and a description that was left empty."""

import math

import pytest

from vccm_cmg.files.settings import Document
from vccm_cmg.plants.equations.files.plant_file import load_plant_file
from vccm_cmg.plants.gyroscope.files.designs import load_design
from vccm_cmg.quantities import parse_quantity

PLANT = "states: {a: [-1, 1]}\ninputs: {u: free}\ndynamics: {a: u}\n"


@pytest.mark.parametrize("period", ["50 us", "50us", "50 \u00b5s", "50 \u03bcs", "50000 ns", "0.05 msec"])
def test_a_period_in_small_units(tmp_path, period):
    (tmp_path / "p.yaml").write_text(f"{PLANT}design: {{rate: 1, period: {period}}}", encoding="utf-8")
    assert load_plant_file(tmp_path / "p.yaml").design.options.period == pytest.approx(5e-5)


@pytest.mark.parametrize(
    ("text", "kind", "value"),
    [
        ("2 seconds", "time", 2),
        ("0.5 h", "time", 1800),
        ("90 degrees", "angle", math.pi / 2),
        ("3 mrad", "angle", 0.003),
        ("60 rev/min", "speed", 2 * math.pi),
        ("5 mN·m", "torque", 0.005),
        ("2 N*m", "torque", 2),
    ],
)
def test_other_spellings(text, kind, value):
    assert parse_quantity(text, kind) == pytest.approx(value)


@pytest.mark.parametrize("empty", ["", "  # later", " null", " ~", ' ""'])
def test_an_empty_description_is_read(tmp_path, empty):
    (tmp_path / "p.yaml").write_text(f"description:{empty}\n{PLANT}design: {{rate: 1}}")
    assert load_plant_file(tmp_path / "p.yaml").design.options.rate == 1
    (tmp_path / "d.yaml").write_text(f"description:{empty}\nmode: om1")
    assert load_design(tmp_path / "d.yaml").description == ""
    nested = Document.from_text(f"rig:\n  description:{empty}\n", "text", tmp_path)
    assert nested.data == {"rig": {"description": ""}}
