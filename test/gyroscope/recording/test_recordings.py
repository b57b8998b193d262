"""Bags from other writers, damaged bags and CSV logs, against the offline run whose messages they hold."""

import errno
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import mcap.reader
import mcap.writer
import numpy as np
import pytest
import yaml
from made_bags import START, messages, serialised, write_bag
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

import vccm_cmg as vc
from vccm_cmg.errors import InputError, JobError
from vccm_cmg.files.tables.writers import write_csv
from vccm_cmg.plants.gyroscope.recording.load import load_recording
from vccm_cmg.plants.gyroscope.recording.topics import STATE
from vccm_cmg.recording.bags import cdr
from vccm_cmg.recording.bags.definitions import fields, typestore
from vccm_cmg.recording.bags.writer import BagWriter

SINE = {"type": "sine", "frequency": 0.5, "q2": {"amplitude": 0.2}, "dq1": {"offset": 45, "amplitude": 2}}
RELEASED = Path(__file__).parents[2] / "released" / "bag_v1"


@pytest.fixture(scope="module")
def run():
    return vc.simulate({"mode": "om1", "plant": "lab", "duration": 1, "reference": SINE})


@pytest.fixture(scope="module")
def stream(run):
    return list(messages(run))


def assert_same(path, run, rows=slice(None)):
    (recorded,) = load_recording(path)
    for name, column in run.columns().items():
        np.testing.assert_array_equal(recorded.run.columns()[name], column[rows], err_msg=name)
    np.testing.assert_array_equal(recorded.run.command, run.command[rows])
    assert recorded.run.experiment.scenario == run.experiment.scenario
    np.testing.assert_array_equal(recorded.run.experiment.gains.W, run.experiment.gains.W)
    return recorded


def test_a_bags_run_takes_no_memory_beyond_its_states(stream, tmp_path):
    write_bag(tmp_path / "bag", stream)
    (recorded,) = load_recording(tmp_path / "bag")
    for name, column in {"time": "t", "q": "q", "dq": "dq"}.items():
        assert np.shares_memory(getattr(recorded.run, column), recorded.states[name]), name


def write_with_rosbags(folder, stream, storage, compression="NONE"):
    writer, connections = Writer(folder, version=9, storage_plugin=StoragePlugin[storage]), {}
    writer.set_compression(CompressionMode[compression], CompressionFormat.ZSTD)
    with writer:
        for topic, kind, time, message in stream:
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=typestore())
            writer.write(connections[topic], time, message)


def write_like_humble(database, stream):
    """Humble's tables have no message definitions."""
    database.execute("CREATE TABLE topics(id INTEGER PRIMARY KEY, name, type, serialization_format)")
    database.execute("CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id, timestamp, data)")
    topics = list(dict.fromkeys(message[:2] for message in stream))
    database.executemany(
        "INSERT INTO topics VALUES (?, ?, ?, 'cdr')", [(k, *t) for k, t in enumerate(topics)]
    )
    rows = [(topics.index(message[:2]), *message[2:]) for message in stream]
    database.executemany("INSERT INTO messages VALUES (NULL, ?, ?, ?)", rows)
    database.commit()


@pytest.mark.parametrize(
    ("storage", "compression"),
    [(s, c) for s in ("MCAP", "SQLITE3") for c in ("NONE", "FILE", "MESSAGE")] + [("MCAP", "STORAGE")],
)
def test_each_storage_and_compression_gives_the_run(storage, compression, run, stream, tmp_path):
    write_with_rosbags(tmp_path / "bag", stream, storage, compression)
    (file,) = (tmp_path / "bag").glob("bag*")
    for path in (tmp_path / "bag", file, tmp_path / "bag" / "metadata.yaml"):
        recorded = assert_same(path, run)
        assert (recorded.run.cost, recorded.run.outcome, recorded.notes) == (run.cost, "done", [])


@pytest.mark.parametrize(
    "options", [{"use_chunking": False}, {"compression": mcap.writer.CompressionType.LZ4}]
)
def test_an_mcap_file_with_no_definitions_and_any_name_opens(options, run, stream, tmp_path):
    writer, channels = mcap.writer.Writer(str(tmp_path / "data"), **options), {}
    writer.start()
    for topic, kind, time, message in stream:
        if topic not in channels:
            channels[topic] = writer.register_channel(topic, "cdr", writer.register_schema(kind, "", b""))
        writer.add_message(channels[topic], time, message, time)
    writer.finish()
    assert_same(tmp_path / "data", run)


def test_a_split_bag_is_joined_and_a_missing_part_is_a_named_gap(run, stream, tmp_path):
    names = [f"bag_{k}.db3" for k in range(11)]
    for k, name in enumerate(names):
        with closing(sqlite3.connect(tmp_path / name)) as database:
            write_like_humble(database, stream[100 * k : 100 * (k + 1)])
    metadata = {"rosbag2_bagfile_information": {"version": 5, "relative_file_paths": names}}
    (tmp_path / "metadata.yaml").write_text(yaml.safe_dump(metadata))
    assert not assert_same(tmp_path, run).gaps.any()
    (tmp_path / "bag_3.db3").unlink()
    (recorded,) = load_recording(tmp_path)
    assert recorded.notes == ["The file bag_3.db3 is missing."]
    assert recorded.states["tick"][recorded.gaps].tolist() == [200]
    np.testing.assert_array_equal(recorded.run.q, np.delete(run.q, range(149, 199), axis=0))


def test_a_killed_sqlite_recorder_is_read_from_its_log_and_left_untouched(run, stream, tmp_path):
    (live := tmp_path / "live").mkdir()
    with closing(sqlite3.connect(live / "bag_0.db3")) as database:
        database.execute("PRAGMA journal_mode = WAL")
        write_like_humble(database, stream)
        killed = Path(shutil.copytree(live, tmp_path / "killed"))
    before = {path: path.read_bytes() for path in killed.iterdir()}
    assert_same(killed, run)
    assert {path: path.read_bytes() for path in killed.iterdir()} == before


@pytest.mark.parametrize("storage", ["ours", "SQLITE3"])
def test_a_file_cut_anywhere_gives_a_true_beginning_or_one_clear_error(storage, run, stream, tmp_path):
    folder = tmp_path / "bag"
    write_bag(folder, stream, 50) if storage == "ours" else write_with_rosbags(folder, stream, storage)
    (folder / "metadata.yaml").unlink()
    (file,) = folder.iterdir()
    whole, lengths = file.read_bytes(), []
    for size in [0, 5, *range(len(whole) // 12, len(whole) * 95 // 100, len(whole) // 12)]:
        file.write_bytes(whole[:size])
        try:
            (recorded,) = load_recording(folder)
        except InputError as error:
            assert str(error).startswith(str(folder))  # noqa: PT017
            continue
        lengths.append(len(recorded.run.t))
        np.testing.assert_array_equal(recorded.run.q, run.q[: lengths[-1]])
        assert (recorded.run.outcome, recorded.run.cause) == ("stopped", "the recording ends here")
        assert "as far as it goes" in recorded.notes[-1]
    assert lengths == sorted(lengths)
    assert lengths[-1] > 400


def test_a_spoilt_chunk_is_left_out_and_marked(run, stream, tmp_path):
    write_bag(tmp_path / "bag", stream, 50)
    data = bytearray((file := tmp_path / "bag" / "bag_0.mcap").read_bytes())
    data[data.index(b"\x28\xb5\x2f\xfd", len(data) // 2) + 500] ^= 0xFF
    file.write_bytes(data)
    (recorded,) = load_recording(file)
    assert recorded.notes == ["The file bag_0.mcap has a damaged part, which is left out."]
    assert (recorded.gaps.sum(), len(recorded.run.t)) == (1, len(run.t) - 25)
    np.testing.assert_array_equal(recorded.run.q, run.q[recorded.states["tick"][:-1] - 1])


def test_repeats_disorder_and_the_decimated_topic_change_nothing(run, stream, tmp_path):
    mixed = [stream[k] for k in np.random.default_rng(0).permutation([*range(len(stream)), *range(40)])]
    decoy = ("/state_decimated", STATE, START, serialised(STATE, run=1, tick=9999, phase=2))
    write_bag(tmp_path / "bag", [decoy, *mixed])
    assert assert_same(tmp_path / "bag", run).run.cost == run.cost


def test_two_rigs_and_a_second_arming_are_takes_of_their_own(run, stream, tmp_path):
    other = vc.simulate(
        {"mode": "om2", "duration": 0.2, "reference": {"type": "steps", "hold": 1, "q4": [0.2], "dq1": [45]}}
    )
    later = messages(run, "", 3, START + 10**10)
    write_bag(tmp_path / "bag", [*later, *stream, *messages(other, "/right", 2, START + 1)])
    recorded_runs = load_recording(tmp_path / "bag")
    assert [(recorded.name, recorded.run.cost) for recorded in recorded_runs] == [
        ("bag /", run.cost),
        ("bag /right", other.cost),
        ("bag /", run.cost),
    ]


def test_a_bag_that_does_not_describe_itself_says_what_it_assumed(run, stream, tmp_path):
    write_bag(tmp_path / "bag", stream[2:])
    (assumed,), (told,) = load_recording(tmp_path / "bag"), load_recording(tmp_path / "bag", gains="om1_rig")
    assert "om1_npv_l2" in assumed.notes[0]
    assert (told.notes, told.described, told.run.cost) == ([], False, run.cost)
    with pytest.raises(InputError, match="bag: the gains om2_rig are for mode om2"):
        load_recording(tmp_path / "bag", gains="om2_rig")


def test_a_foreign_bag_is_refused_with_what_it_holds(tmp_path):
    chat = [("/chatter", "std_msgs/msg/String", k, b"\0\1\0\0\3\0\0\0hi\0") for k in range(3)]
    write_with_rosbags(tmp_path / "talk", chat, "SQLITE3")
    with pytest.raises(
        InputError, match=r"talk: has no states.*/chatter \(std_msgs/msg/String, 3 messages\)"
    ):
        load_recording(tmp_path / "talk")
    with pytest.raises(InputError, match=r"is not a bag.*such as .*talk"):
        load_recording(tmp_path)
    (tmp_path / "text.mcap").write_text("not a bag at all")
    with pytest.raises(InputError, match="neither an MCAP file nor an sqlite3 bag"):
        load_recording(tmp_path / "text.mcap")


@pytest.mark.parametrize(
    "spoil", [lambda m: m[:-9], lambda m: m + bytes(16), lambda m: b"\7" + m, lambda m: b""]
)
def test_a_message_that_does_not_fit_its_type_is_refused(spoil, stream, tmp_path):
    write_bag(tmp_path / "bag", [*stream, (*stream[2][:3], spoil(stream[2][3]))])
    with pytest.raises(InputError, match="a message on /state is not a vccm_cmg/msg/State"):
        load_recording(tmp_path / "bag")


def test_messages_of_one_length_may_differ_in_layout_and_byte_order():
    q = np.arange(4.0)
    forms = [
        ("", True, "abcde", "x"),
        ("", True, "x", "abcde"),
        ("", False, "x", "abcde"),
        ("rig_1", True, "", ""),
    ]
    raw = [
        serialised(STATE, k, frame, little, tick=k, q=q + k, outcome=outcome, cause=cause)
        for k, (frame, little, outcome, cause) in enumerate(forms)
    ]
    raw = [message + bytes(-len(message) % 4) for message in raw]
    assert len({len(message) for message in raw[:3]}) == 1
    found = {row["tick"]: row for group in cdr.decode(raw, STATE, fields(STATE)) for row in group}
    for k, (_, _, outcome, cause) in enumerate(forms):
        assert (found[k]["outcome"].decode(), found[k]["cause"].decode()) == (outcome, cause)
        np.testing.assert_array_equal(found[k]["q"], q + k)


def test_a_bag_is_never_overwritten(tmp_path):
    (tmp_path / "link").symlink_to("nowhere")
    (tmp_path / "file").touch()
    for name in ("", "link", "file"):
        with pytest.raises(InputError, match="exists already, and a bag is never overwritten"):
            BagWriter(tmp_path / name)
    with pytest.raises(InputError, match="not a folder that you can write to"):
        BagWriter(tmp_path / "file" / "bag")


def test_a_full_disk_is_one_error_and_keeps_what_was_flushed(run, stream, tmp_path, monkeypatch):
    flush, calls = mcap.writer.Writer.flush, []

    def fill_up(writer):
        calls.append(writer)
        if len(calls) > 2:
            raise OSError(errno.ENOSPC, "No space left on device")
        flush(writer)

    monkeypatch.setattr(mcap.writer.Writer, "flush", fill_up)
    with pytest.raises(JobError, match="the recording ends early: No space left"):
        write_bag(tmp_path / "bag", stream, 200)
    np.testing.assert_array_equal(load_recording(tmp_path / "bag")[0].run.q, run.q[:199])


@pytest.mark.parametrize("scenario", ["om1_circle", "om2_small"])
def test_a_csv_log_gives_the_mode_and_the_cost(scenario, tmp_path):
    run = vc.simulate(scenario)
    write_csv(tmp_path / "log.csv", run)
    (recorded,) = load_recording(tmp_path / "log.csv")
    assert recorded.run.cost == pytest.approx(run.cost, rel=1e-12)
    assert (recorded.step, recorded.gaps.any()) == (run.experiment.scenario.step, False)
    np.testing.assert_allclose(recorded.run.reference.ddq, run.reference.ddq, atol=0.2)


def test_a_bare_csv_log_gets_speeds_and_has_its_gaps_marked(tmp_path):
    rows = [f"{t / 100},{t / 2},{t / 100},0,{t},0,0" for t in (10, 11, 12, 15, 16)]
    (path := tmp_path / "log.csv").write_text("\n".join(["t,q1,q2,q3,i1,i2,i3", *rows]))
    (recorded,) = load_recording(path)
    assert (recorded.run, recorded.gaps.tolist()) == (None, [False, False, False, True, False])
    np.testing.assert_allclose(recorded.states["dq"], [[50, 1, 0, 0]] * 5)
    assert recorded.states["current"][:, 0].tolist() == [0, 10, 11, 12, 15]
    path.write_text("t,q1,q3\n0,0,0\n0.1,1,0\n")
    with pytest.raises(InputError, match=r"log.csv: has no column q2, which a log of om1 needs"):
        load_recording(path)


@pytest.mark.parametrize("with_definitions", [True, False])
def test_the_first_releases_bag_still_opens(with_definitions, tmp_path):
    """Without its definitions it is read by today's, as a bag from Humble is."""
    path = RELEASED
    if not with_definitions:
        with (RELEASED / "bag_v1_0.mcap").open("rb") as file:
            found = mcap.reader.make_reader(file).iter_messages()
            stored = [(channel.topic, schema.name, m.log_time, m.data) for schema, channel, m in found]
        with closing(sqlite3.connect(path := tmp_path / "bag_0.db3")) as database:
            write_like_humble(database, stored)
    (recorded,) = load_recording(path)
    assert (recorded.version, recorded.described, recorded.notes, recorded.run.outcome) == (
        "0.1.0",
        True,
        [],
        "done",
    )
    assert (recorded.experiment.gains_name, recorded.experiment.law, len(recorded.run.t)) == (
        "om2_rig",
        "npv_vccm",
        51,
    )
    assert recorded.run.cost == pytest.approx(0.1885813313532357, rel=1e-12)
