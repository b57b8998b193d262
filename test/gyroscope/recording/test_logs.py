"""One motion, as other programs export it."""

import re

import numpy as np
import pytest
from scipy.io import savemat

import vccm_cmg as vc
from vccm_cmg.errors import InputError
from vccm_cmg.files.tables.writers import write_mat
from vccm_cmg.plants.gyroscope.files.columns import load_column_map
from vccm_cmg.plants.gyroscope.recording.load import load_recording
from vccm_cmg.plants.gyroscope.recording.window import window

T = 0.002 * np.arange(200)
LOG = {"t": T, "q1": 45 * T, "q2": 0.2 * np.sin(3 * T), "q3": 0.1 * np.sin(2 * T)}
LOG |= {"i1": 0.01 + 0 * T, "i2": 0.2 * np.cos(6 * T), "i3": 0.1 * np.cos(4 * T)}
LOG |= {"q2_ref": LOG["q2"] + 0.01, "q3_ref": LOG["q3"], "dq1_ref": 45 + 0 * T}
REST = {name: column for name, column in LOG.items() if name != "t"}


def text(columns, separator=",", header=True):
    rows = [
        map(str, row)
        for row in zip(*map(list, map(np.ndarray.tolist, map(np.asarray, columns.values()))), strict=True)
    ]
    return "".join(separator.join(row) + "\n" for row in [columns] * header + rows)


@pytest.fixture
def read(tmp_path):
    def call(content, column_map=None):
        path = tmp_path / "log"
        path.write_text(content) if isinstance(content, str) else savemat(path, content, appendmat=False)
        (tmp_path / "map.yaml").write_text(column_map or "")
        return load_recording(path, columns=column_map and load_column_map(tmp_path / "map.yaml"))[0]

    return call


def same(recorded, read):
    np.testing.assert_allclose(recorded.states["q"][:, :3].T, [LOG["q1"], LOG["q2"], LOG["q3"]], atol=1e-9)
    assert recorded.run.cost == pytest.approx(read(text(LOG)).run.cost, rel=1e-4)


def plotjuggler():
    """Each topic has rows of its own."""
    states = {
        f"/rig/state/{topic}[{k}]": LOG[f"{name}{k + 1}"]
        for topic, name in (("q", "q"), ("current", "i"))
        for k in range(3)
    }
    commands = {
        f"/rig/command/{name}_ref[{k}]": LOG[f"{name}{k + 1}_ref"]
        for name, k in (("q", 1), ("q", 2), ("dq", 0))
    }
    columns = {name: [cell for value in values for cell in (value, "")] for name, values in states.items()}
    columns |= {name: [cell for value in values for cell in ("", value)] for name, values in commands.items()}
    return text({"__time": (T[:, None] + [0, 1e-7]).ravel(), **columns})


@pytest.mark.parametrize(
    ("content", "remark"),
    [
        (text({"": np.arange(200), **LOG}), "skipped: the nameless first"),
        (text({**LOG, "operator": ["a b"] * 200, "volts": T}), "skipped: operator, volts"),
        (text({"__time": T + 1766147454.233, **REST}), None),
        (plotjuggler(), "200 rows with no angle"),
        (text({"%time": 1766147454233218075 + 2_000_000 * np.arange(200), **REST}), "read as ns since 1970"),
        (text({"t (µs)": 1e6 * T, **REST}), None),
        (text({"Time": [f"{t:g} sec" for t in T], **REST}), None),
        (text({"time": [f"2026-03-01 23:59:{59.5 + t:09.6f}" for t in T], **REST}), None),
        ("# " + text(LOG, " "), None),
        (
            "LabVIEW Measurement\t\nTime\t10:00:00\n"
            + text({"X_Value": T, **REST}, "\t").replace("\n", "\tComment\n", 1),
            "Comment",
        ),
        (text({**LOG, "q1": LOG["q1"] % (2 * np.pi)}), "q1 wraps"),
        (
            text(
                {**LOG, "q2_ref": [value if k % 5 in (0, 4) else "" for k, value in enumerate(LOG["q2_ref"])]}
            ),
            "interpolated",
        ),
        (text({**LOG, "dq1_ref": [45] + [""] * 199}), "held"),
        (LOG, None),
        ({"run": LOG, "gain": 3.0}, None),
        (
            {"t": T, "q": np.column_stack([LOG["q1"], LOG["q2"], LOG["q3"]]), **dict(list(LOG.items())[4:])},
            None,
        ),
    ],
    ids=lambda value: str(value)[:12],
)
def test_the_usual_exports_need_no_map(read, content, remark):
    recorded = read(content)
    same(recorded, read)
    assert remark in " ".join(recorded.remarks) if remark else not recorded.remarks


MAP = """columns:
  t: {column: %s, unit: us}
  q2: {column: %s, unit: deg, sign: -1, offset: -90 deg}
  i2: {column: %s, unit: V, scale: 0.5}
"""
RAW = {"Clock": 1e6 * T, "Blue (deg)": -np.degrees(LOG["q2"]) - 90, "Motor blue": 2 * LOG["i2"]}
RAW |= {name: column for name, column in REST.items() if name not in ("q2", "i2")}
NUMBERED = MAP % (1, 2, 3) + "".join(f"  {name}: {k}\n" for k, name in enumerate(RAW, 1) if k > 3)


@pytest.mark.parametrize(
    ("content", "column_map"),
    [
        (text(RAW), MAP % ("clock", "Blue", "Motor blue")),
        (text(RAW), MAP % (1, "Blue (deg)", 3)),
        (text(RAW, "\t", header=False), NUMBERED),
        ("A title\n" + text(RAW, ";", header=False).replace(".", ","), NUMBERED),
        (text(RAW, "  ", header=False), NUMBERED),
        ({"data": np.array(list(RAW.values()))}, NUMBERED),
    ],
    ids=range(6),
)
def test_a_map_names_columns_by_heading_or_number(read, content, column_map):
    same(read(content, column_map), read)


def test_a_map_can_give_the_amplifiers_limit(read):
    current = read(text(LOG), "columns: {i2: {column: i2, limit: 150 mA}}").run.current[:, 1]
    np.testing.assert_array_equal(current, np.clip(LOG["i2"], -0.15, 0.15))


@pytest.mark.parametrize(
    ("content", "column_map", "message"),
    [
        (text({**LOG, "t": 1000 * T}), None, "if it is in ms, head the column `t (ms)`"),
        (text({**LOG, "q1": np.degrees(LOG["q1"])}), None, "the angles look like degrees"),
        (text({**LOG, "dq2": np.degrees(np.gradient(LOG["q2"], T))}), None, "it looks like degrees"),
        (text({**LOG, "dq1": 430 + 0 * T}), None, "looks like rpm"),
        (text({**LOG, "i2": 1000 * LOG["i2"]}), None, "looks like mA"),
        (text({**{k: v for k, v in LOG.items() if k != "i3"}, "q4": 0 * T}), None, "has no column i3, which"),
        (
            text(LOG).replace("q2,", "q22,", 1),
            None,
            "has no column q2, which a log of om1 needs. Its other columns are skipped: q22",
        ),
        (text(LOG).replace("i2,", "i2 (V),", 1), None, "a column map can scale it"),
        (text(LOG, header=False), None, "name its columns with --columns"),
        (text(LOG), "columns: {q2: 11}", "takes q2 from column 11, but the file has 10 columns"),
        (text(LOG), "columns: {q2: q22}", "no such columns; did you mean 'q2'"),
        (text(LOG), "columns: {q2: 0}", "map.yaml:1: columns.q2.column: columns are counted from 1"),
        (text(LOG), "columns: {q5: 1}", "columns.q5: unknown signal"),
        (text(LOG), "columns: {q2: {column: 3, unit: deg, offset: -90}}", "offset: write its unit too"),
        (text(LOG), "columns: {i2: {column: 6, unit: V}}", "V needs a scale"),
        ("1 000\t2\t3\n2 000\t2\t3\n", "columns: {t: 1, q2: 2}", "t: '1 000' is not a number"),
        ({"gain": 3.0}, None, "holds no vectors"),
        ({**LOG, "t": T[::-1]}, None, "does not rise after sample 1"),
        ("MATLAB 5.0 MAT-file, cut", None, "is not a whole MAT-file"),
    ],
    ids=range(19),
)
def test_what_cannot_be_right_is_refused_with_the_likely_cause(read, content, column_map, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(content, column_map)


def test_unlikely_angles_are_noted_unless_their_unit_is_stated(read):
    content = text({**LOG, "q2": np.degrees(LOG["q2"])})
    assert "q2 reaches 10.7 rad, which looks like degrees" in read(content).remarks[0]
    assert not read(content.replace("q2,", "q2 (rad),", 1)).remarks


def test_our_own_mat_file_reads_back_and_windows_add_up(tmp_path):
    run = vc.simulate("om1_demo")
    write_mat(tmp_path / "run.mat", run)
    (recorded,) = load_recording(tmp_path / "run.mat", gains=run.experiment.gains_name)
    early, late = window(recorded, 0, 1.5).run, window(recorded, 1.5, np.inf).run
    assert (late.t[0], window(recorded, 99, 100)) == (1.5, None)
    assert early.cost + late.cost == pytest.approx(run.cost, rel=1e-12)
