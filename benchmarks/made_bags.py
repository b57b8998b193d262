"""The messages that the nodes would have sent during an offline run, for tests and benchmarks."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import vccm_cmg as vc
from vccm_cmg.files.settings import settings_text
from vccm_cmg.plants.gyroscope.files.gains import gains_text
from vccm_cmg.plants.gyroscope.recording.topics import COMMAND, CONTROLLER_SETUP, PLANT_SETUP, STATE
from vccm_cmg.recording.bags import cdr
from vccm_cmg.recording.bags.definitions import fields, typestore
from vccm_cmg.recording.bags.writer import BagWriter

START, LATENCY, COMMANDER = 1_700_000_000 * 10**9, 300_000, 7
_BLOCK = 10_000


def serialised(kind: str, stamp: int = 0, frame: str = "", little: bool = True, **values: Any) -> bytes:
    """Serialise one message with `rosbags`. Fields that are not given are zero or empty."""
    types = typestore().types
    moment = types["builtin_interfaces/msg/Time"](*divmod(stamp, 10**9))
    values["header"] = types["std_msgs/msg/Header"](moment, frame)
    for name, (_, detail) in fields(kind)[kind][1]:
        values.setdefault(name, np.zeros(4) if detail[1] == 4 else "" if detail[0] == "string" else 0)
    return bytes(typestore().serialize_cdr(types[kind](**values), kind, little_endian=little))


def messages(run: Any, namespace: str = "", run_id: int = 1, start: int = START) -> Iterator[tuple]:
    """Yield (topic, type, time, bytes). State k has tick k + 1, and each command comes `LATENCY` after it."""
    experiment, count = run.experiment, len(run.t)
    scenario, step = experiment.scenario, round(experiment.scenario.step * 1e9)
    setups = {
        ("plant_setup", PLANT_SETUP): {
            "scenario_name": experiment.scenario_name,
            "scenario": settings_text(scenario),
            "rig": settings_text(scenario.rig or experiment.gains.design.rig),
        },
        ("controller_setup", CONTROLLER_SETUP): {
            "commander": COMMANDER + run_id,
            "controller": experiment.law,
            "path_points": 10,
            "gains_name": experiment.gains_name,
            "gains": gains_text(experiment.gains),
        },
    }
    for (topic, kind), values in setups.items():
        yield f"{namespace}/{topic}", kind, start, serialised(kind, start, version=vc.__version__, **values)
    plant = {"run": run_id, "mode": scenario.mode, "step": scenario.step}
    state = serialised(STATE, phase=2, **plant)
    command = serialised(COMMAND, run=run_id, commander=COMMANDER + run_id)
    for first in range(0, count, _BLOCK):
        k = np.arange(first, min(first + _BLOCK, count))
        stamps, wanted = start + (k + 1) * step, run.reference[k]
        flowed = run.current[k - 1] * (k > 0)[:, None]
        states = _copies(
            state, STATE, stamps, tick=k + 1, time=run.t[k], q=run.q[k], dq=run.dq[k], current=flowed
        )
        reference = {f"{name}_ref": getattr(wanted, name) for name in ("q", "dq", "ddq", "current")}
        commands = _copies(
            command, COMMAND, stamps + LATENCY, tick=k + 1, current=run.command[k], **reference
        )
        for stamp, sent, answer in zip(stamps.tolist(), states, commands, strict=True):
            yield f"{namespace}/state", STATE, stamp, sent
            yield f"{namespace}/command", COMMAND, stamp + LATENCY, answer
    end, last = start + (count + 1) * step, {"current": run.current[-1].copy(), "q": run.q[-1].copy()}
    ending = {"outcome": run.outcome, "cause": run.cause, "phase": 0 if run.outcome == "done" else 4}
    yield f"{namespace}/state", STATE, end, serialised(STATE, end, tick=count + 1, **last, **ending, **plant)


def write_bag(folder: Any, stream: Any, flush_every: int = 200) -> None:
    """Write messages with our own writer, in chunks as large as the recorder's at 500 Hz."""
    bag, channels = BagWriter(folder), {}
    for k, (topic, kind, time, message) in enumerate(stream, 1):
        if topic not in channels:
            channels[topic] = bag.add_topic(topic, kind)
        bag.write(channels[topic], time, message)
        if k % flush_every == 0:
            bag.flush()
    bag.close()


def _copies(template: bytes, kind: str, stamps: np.ndarray, **columns: np.ndarray) -> list[bytes]:
    buffer, size = bytearray(template * len(stamps)), len(template)
    records = np.frombuffer(buffer, next(cdr.decode([template], kind, fields(kind))).dtype)
    records["header.stamp.sec"], records["header.stamp.nanosec"] = np.divmod(stamps, 10**9)
    for name, column in columns.items():
        records[name] = column
    return [bytes(buffer[at : at + size]) for at in range(0, len(buffer), size)]
