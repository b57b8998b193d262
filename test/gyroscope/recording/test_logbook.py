"""Rebuilding a run from messages that repeat, come out of order or are missing."""

import numpy as np
import pytest

from vccm_cmg.control.phase import Phase
from vccm_cmg.errors import InputError
from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment
from vccm_cmg.plants.gyroscope.recording.logbook import COMMAND_ROW, STATE_ROW, rebuild

EXPERIMENT = load_experiment("om1_demo")


def tables():
    """Ticks 11 to 14 are tracked. Every signal holds its message's tick."""
    ticks = np.arange(10, 16)
    states, commands = np.zeros(6, STATE_ROW), np.zeros(6, COMMAND_ROW)
    states["tick"] = commands["tick"] = ticks
    states["time"], states["phase"][1:5] = 0.002 * (ticks - 11), Phase.TRACKING
    states["q"] = states["current"] = commands["current"] = commands["q_ref"] = ticks[:, None]
    return states, commands


def test_order_and_repeats_do_not_matter_and_a_tick_s_current_is_in_the_next_state():
    states, commands = tables()
    run = rebuild(EXPERIMENT, states[[5, 2, 2, 0, 4, 1, 3]], commands[[3, 1, 4, 4, 2]], "done")
    assert run.q[:, 0].tolist() == run.command[:, 0].tolist() == [11, 12, 13, 14]
    assert run.current[:, 0].tolist() == [12, 13, 14, 15]


def test_an_unanswered_tick_keeps_the_last_command_and_gets_an_interpolated_reference():
    states, commands = tables()
    run = rebuild(EXPERIMENT, states[:5], commands[[1, 2, 4]])
    assert run.command[:, 0].tolist() == [11, 12, 12, 14]
    assert run.reference.q[:, 0].tolist() == [11, 12, 13, 14]
    assert run.outcome == "stopped"


def test_a_run_that_never_tracked_is_refused():
    states, commands = tables()
    with pytest.raises(InputError, match="no tracking phase"):
        rebuild(EXPERIMENT, states[:1], commands)
