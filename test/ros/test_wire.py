"""The short way of reading and writing states and commands, against rclpy's own serialisation."""

import time
from dataclasses import fields

import numpy as np
import pytest
from rclpy.serialization import deserialize_message, serialize_message

from vccm_cmg.msg import Command, State
from vccm_cmg.ros.loop import wire

A, B, C, D, E = np.random.default_rng(0).normal(size=(5, 4))
IDS = {"run": 2**31 - 5, "tick": 2**40 + 3}
STATE = {**IDS, "time": 1.5, "phase": 3, "q": A, "dq": B, "current": C, "missed": 9, "step": 0.1}
COMMAND = {**IDS, "commander": 77, "current": A, "reference_tick": 2**35}
REFERENCE = {"q_ref": B, "dq_ref": C, "ddq_ref": D, "current_ref": E}


def assert_has(message, values):
    for name, value in values.items():
        np.testing.assert_array_equal(getattr(message, name), value, name)


def test_the_records_have_every_field_of_the_messages():
    assert {each.name.replace("stamp", "header") for each in fields(wire.StateFields)} == {
        *State.get_fields_and_field_types()
    }
    assert {"header", *COMMAND, *REFERENCE} == {*Command.get_fields_and_field_types()}


@pytest.mark.parametrize("frame", ["", "base"])
@pytest.mark.parametrize(
    ("mode", "outcome", "cause"),
    [("om2", "", ""), ("", "fault", "q2 ≥ 1"), ("another", "done", ""), ("om12", "", "x")],
)
def test_a_state_goes_both_ways_whatever_its_strings(frame, mode, outcome, cause):
    values = {**STATE, "mode": mode, "outcome": outcome, "cause": cause, "lockstep": True}
    sent = State(**values)
    sent.header.frame_id = frame
    found = wire.decode_state(serialize_message(sent))
    assert isinstance(found, wire.StateFields) == (not frame)
    assert_has(found, values)
    found = deserialize_message(wire.encode_state(wire.StateFields(**values, stamp=12_000_000_034)), State)
    assert_has(found, values)
    assert_has(found.header.stamp, {"sec": 12, "nanosec": 34})


@pytest.mark.parametrize("frame", ["", "base"])
def test_a_command_goes_both_ways(frame):
    sent = Command(**COMMAND, **REFERENCE)
    sent.header.frame_id = frame
    found = wire.decode_command(serialize_message(sent))
    assert isinstance(found, wire.CommandFields) == (not frame)
    assert_has(found, {**COMMAND, **REFERENCE})
    before, own = time.time_ns(), wire.CommandFields(**COMMAND, reference=np.array([B, C, D, E]).tobytes())
    found = deserialize_message(wire.encode_command(own), Command)
    assert_has(found, {**COMMAND, **REFERENCE})
    assert before <= found.header.stamp.sec * 10**9 + found.header.stamp.nanosec <= time.time_ns()
