"""Calls in a child process."""

import os
import signal
import sys
import time

import pytest
from orphans import family_of, wait_until_gone

from vccm_cmg.background import Background
from vccm_cmg.errors import InputError, JobError
from vccm_cmg.schema import choose


def test_calls_run_in_turn_at_the_lowest_priority_and_refusals_and_deaths_are_raised():
    child = Background(os.nice, 0)
    assert (child.answer(60), child.answer(), child.busy) == (19, None, False)
    child.ask(bytes.upper, b"more than a pipe holds" * 100_000)
    assert child.answer(60) == b"MORE THAN A PIPE HOLDS" * 100_000
    child.ask(choose, "om3", ("om1", "om2"), "mode")
    with pytest.raises(InputError, match="om3"):
        child.answer(60)
    child.ask(os._exit, 7)
    with pytest.raises(JobError, match="ended with status 7"):
        child.answer(60)
    child.ask(abs, -2)
    assert child.answer(60) == 2
    child.close()


def test_neither_asking_nor_closing_waits_for_the_call():
    child = Background(time.sleep, 3600)
    assert (child.answer(), child.busy) == (None, True)
    child.close()
    with pytest.raises(JobError, match="ended"):
        child.answer()


def test_a_busy_child_outlives_the_thread_that_started_it_but_not_its_owner(spawn):
    program = """
import re, threading, time
from vccm_cmg.background import Background

made = []
(thread := threading.Thread(target=lambda: made.append(Background(abs, -2, niceness=0)))).start()
thread.join()
assert made[0].answer(60) == 2
made[0].ask(re.match, "(a+)+$", "a" * 99 + "!")  # never ends, and holds the GIL
print("busy", flush=True)
time.sleep(600)
"""
    owner = spawn(sys.executable, "-c", program)
    owner.wait_for("busy")
    with family_of(owner) as family:
        owner.stop(signal.SIGKILL)
        wait_until_gone(family)
