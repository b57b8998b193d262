import re

import numpy as np
import pytest

from vccm_cmg.core.signals import Signal
from vccm_cmg.errors import InputError
from vccm_cmg.files.disk import text
from vccm_cmg.files.tables.column_map import ColumnSource
from vccm_cmg.files.tables.csv_reader import read_csv_log, read_table
from vccm_cmg.files.tables.wanted import WantedSignals
from vccm_cmg.plants.gyroscope.files.columns import wanted_signals

CLEAN = "t,q2,dq1\n0,0,45\n0.5,0.25,47.5\n1,-1.125,50\n"
VALUES = {"t": [0, 0.5, 1], "q2": [0, 0.25, -1.125], "dq1": [45, 47.5, 50]}
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def read(tmp_path, content, **options):
    path = tmp_path / "my täble.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(path, wanted_signals(("q2", "q3", "dq1")), **options)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.rstrip(),
        GERMAN,
        GERMAN.replace(";", "\t"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-8-sig"),
        ("Prüfstand;;\n;;\n" + GERMAN + ";;\n").encode("cp1252"),
        "Time, tilt and speed\n\n" + CLEAN.replace("\n", "\n\n"),
        "# " + CLEAN + "# end\n",
        ",t,q2,dq1\n0,0,0,45\n1,0.5,0.25,47.5\n2,1,-1.125,50\n",
        "# " + CLEAN.replace(",", "  "),
        "# t,q2,dq1" + CLEAN[8:].replace(",", " "),
        CLEAN.replace("\n", ",remark\n"),
        "DQ1,Time,Q2\n45,0,0\n47.5,0.5,0.25\n50,1,-1.125\n",
        '"t","q2","dq1"\n0,0,45\n"0,5","0,25","47,5"\n1,"-1,125",50\n',
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, content):
    assert {name: column.tolist() for name, column in read(tmp_path, content).items()} == VALUES


@pytest.mark.parametrize(
    "content",
    [
        "t [ms],q2 (deg),dq1 (RPM)\n500,60,750\n",
        "t,q2,dq1\nms,°,rpm\n500,60,750\n".encode("cp1252"),
        "t,q2,dq1\n-,deg,rpm\n0.5,60,750\n",
        "t,q2,dq1\n500 ms,60 deg,750 rpm\n",
        "t;q2 (deg);dq1\n0,5;60 deg;25 pi\n",
        "t_us,q2_deg,dq1/rpm\n500000,60,750\n",
        "Time,q2,dq1\n0.5 sec,60 degrees,750 rpm\n",
        "t,q2,dq1\n0 days 00:00:00.500000,60 deg,750 rpm\n",
        "t,q2,dq1\n.5,pi/3,25*pi\n",
    ],
)
def test_units_become_si(tmp_path, content):
    assert np.hstack(list(read(tmp_path, content).values())) == pytest.approx([0.5, np.pi / 3, 25 * np.pi])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", ": has no header"),
        ("0,1\n1,2\n", ": has no header"),
        ("t,q2\n\n", ": has no rows"),
        ("q2,q3\n0,1\n", ":1: has no column t"),
        ("title\nt,q22\n0,1\n", ":2: unknown column 'q22'; did you mean 'q2'?"),
        ("t,q2,Q2 (deg)\n0,1,2\n", ":1: the column q2 is repeated"),
        ("t,q2 (rpm)\n0,1\n", ":1: q2 cannot have the unit 'rpm'; use rad, deg"),
        ("t,q2 (deg)\n0,1 rad\n", ":2: q2: '1 rad' is not in the header's unit"),
        ("0,1\nt,q2\n1,1\n", ":1: has numbers above the header"),
        ("t,q2\n0,1\n\n1,nan\n", ":4: q2: 'nan' is not a finite number; give"),
        ("t,q2\n0,1e999\n", ":2: q2: '1e999' is not a finite"),
        ("t,q2\n0,1\n#N/A,2\n", ":3: t: '#N/A'"),
        ("t,q2\n0,1\n1,\n", ":3: q2: is empty"),
        ("t,q2\n0,1\n1\n", ":3: has 1 values"),
        ("t,,q2\n0,0,1\n", ":2: has 3 values"),
        ("t,q2\n0,5,1\n", ":2: has 3 values, but the header names 2 columns; write decimal points"),
        ("t,q2\n0,1\n2,1\n1,1\n", ":4: time goes from 2 s to 1 s"),
        ("t,q2\n0,1\n0,1\n", ":3: time goes from 0 s to 0 s"),
        ("t;q2\n0;1\n1,500;1\n", ":3: '1,500' is ambiguous"),
        ("t;q2\n0;1\n1.500;1\n", ":3: '1.500' is ambiguous"),
        ("t;q2\n0;0,5\n1.500;1\n", ":3: t: '1.500' is ambiguous, as line 3 has a point and line 2 a comma"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, content, message):
    with pytest.raises(InputError, match=re.escape(f"täble.csv{message}")):
        read(tmp_path, content)


def test_a_required_column_is_asked_for(tmp_path):
    with pytest.raises(InputError, match="has no column q3"):
        read(tmp_path, CLEAN, required=["q3"])


@pytest.mark.parametrize("german", [False, True])
@pytest.mark.parametrize("block", [30, 5000])
def test_blocks_keep_every_digit_and_line_number(tmp_path, monkeypatch, german, block):
    monkeypatch.setattr(text, "_BLOCK", block)
    values = np.random.default_rng(0).normal(size=500)
    rows = ["t,q2", *(f"{k / 8},{value!r}" for k, value in enumerate(values.tolist()))]
    if german:
        rows = [row.replace(",", ";").replace(".", ",") for row in rows]
    assert (read(tmp_path, "\r\n".join(rows))["q2"] == values).all()
    for line in (300, 301, 302):
        with pytest.raises(InputError, match=f":{line}: time goes"):
            read(tmp_path, "\n".join([*rows[: line - 1], rows[5], *rows[line:]]))


def test_another_plants_signals_are_read_in_their_own_units(tmp_path):
    # By their names, the gyroscope would take q1 for an angle and i2 for a current.
    cart = WantedSignals([Signal("q1", "m"), Signal("Theta", "rad"), Signal("F", "N"), Signal("i2")])
    path = tmp_path / "cart.csv"
    path.write_text("Time (ms),q1 (m),theta_deg,cart/F,i2,q3\n0,1.5,90,2 N,7,0\n250,2,-45,3 N,8,0\n")
    expected = {"t": [0, 0.25], "q1": [1.5, 2], "Theta": [np.pi / 2, -np.pi / 4], "F": [2, 3], "i2": [7, 8]}
    assert {name: column.tolist() for name, column in read_table(path, cart).items()} == expected

    log = read_csv_log(path, cart, {"Theta": ColumnSource(column="5", unit="mrad")})
    assert log.values["Theta"] == pytest.approx([0.007, 0.008])
    assert (log.stated, log.skipped) == ({"t", "q1", "Theta", "F"}, ["theta_deg", "q3"])

    path.write_text("t,q1 (deg)\n0,1\n")
    with pytest.raises(InputError, match=r"q1 cannot have the unit 'deg'; use m$"):
        read_table(path, cart)
    with pytest.raises(InputError, match="cannot tell v from V"):
        WantedSignals([Signal("v", "m/s"), Signal("V", "V")])
