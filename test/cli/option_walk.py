"""The three things that an option may do, and how each is observed. `option_cases.py` says which applies.

A case compares two real runs of a command, each in a folder of its own: one with the option and one without.
"""

import argparse
import contextlib
import io
import json
import os
import re
import shlex
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pytest

from vccm_cmg.cli.main import _parser, main
from vccm_cmg.plants.gyroscope.recording.load import load_recording


def _arguments_of(command):
    """Return the actions of the very parser that `main` uses for this command."""
    (commands,) = (action for action in _parser([command])._actions if action.nargs == argparse.PARSER)
    return [action for action in commands.choices[command]._actions if action.dest != "help"]


def options_of(command):
    """Return its options, as {flag: action}. Of several names for one option, the first counts."""
    options = {}
    for action in _arguments_of(command):
        opposites = isinstance(action, argparse.BooleanOptionalAction)
        options |= dict.fromkeys(action.option_strings if opposites else action.option_strings[:1], action)
    return options


def takes_a_file(command):
    return any(not action.option_strings for action in _arguments_of(command))


@dataclass(frozen=True)
class Outcome:
    """All that one run of a command left behind."""

    words: list[str]
    status: int
    out: str
    err: str
    folder: Path

    @cached_property
    def json(self):
        return json.loads(self.out) if self.out.startswith("{") else {}

    @cached_property
    def files(self):
        """The content of each file that it wrote. The inputs are links."""
        made = [path for path in self.folder.iterdir() if not path.is_symlink()]
        inside = [path for top in made for path in (top, *top.rglob("*")) if path.is_file()]
        return {str(path.relative_to(self.folder)): path.read_bytes() for path in inside}

    @cached_property
    def recorded(self):
        """The run in the one bag that it wrote."""
        (metadata,) = (name for name in self.files if name.endswith("metadata.yaml"))
        return load_recording(self.folder / metadata)[0]

    def __str__(self):
        return f"`{shlex.join(self.words)}` (status {self.status}):\n{self.out[:1500]}{self.err[-500:]}"


class Runner:
    """Runs command lines beside the files in `inputs`, and keeps each outcome for the next case."""

    def __init__(self, inputs, scratch):
        self.inputs, self.scratch, self.outcomes = inputs, scratch, {}

    def __call__(self, line, *more, again=False):
        """Add the options in `more` to the line. Each takes the place of an earlier one with its flag."""
        head, *options = re.split(r" +(?=-)", " ".join([line, *more]).strip())
        by_flag = {option.split()[0]: option for option in options}
        words = shlex.split(os.path.expandvars(" ".join([head, *sorted(by_flag.values())])))
        if (key := (*words, again)) not in self.outcomes:
            self.outcomes[key] = self.words(words)
        return self.outcomes[key]

    def words(self, words):
        """Run exactly these words."""
        folder, out, err = Path(tempfile.mkdtemp(dir=self.scratch)), io.StringIO(), io.StringIO()
        for path in self.inputs.iterdir():
            (folder / path.name).symlink_to(path)
        with pytest.MonkeyPatch.context() as patch:
            patch.chdir(folder)
            patch.setattr("sys.stdin", io.StringIO())
            with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
                status = main(words)
        return Outcome(words, status, out.getvalue(), err.getvalue(), folder)


def numbers(outcome):
    """The computed numbers that it printed. A name that is only echoed changes none of them."""
    return re.findall(r"\d+\.\d+(?:e-?\d+)?", outcome.out)


@dataclass(frozen=True)
class Changes:
    """The option changes what `view` sees. Both runs have the options in `given`."""

    words: str
    view: Callable = numbers
    given: str = ""

    def check(self, run, line):
        without, with_it = run(line, self.given), run(line, self.given, self.words)
        assert 2 not in (without.status, with_it.status), f"refused: {without}\n{with_it}"
        assert self.view(with_it) != self.view(without), f"ignored: {with_it}"
        repeat = run(line, self.given, again=True)
        assert self.view(repeat) == self.view(without), f"it differs from run to run anyway: {without}"


@dataclass(frozen=True)
class Shows:
    """The run has a `sign` that only this option gives it.

    As the sign is its own, several options can share one run: that also has the options in `beside`.
    """

    words: str
    sign: Callable
    given: str = ""
    beside: str = ""

    def check(self, run, line):
        without, with_it = run(line, self.given), run(line, self.given, self.beside, self.words)
        assert with_it.status != 2, f"refused: {with_it}"
        assert self.sign(with_it), f"ignored: {with_it}"
        assert not self.sign(without), f"the sign is there without the option: {without}"


@dataclass(frozen=True)
class Met(Shows):
    """The option asks for what happens anyway, as `sign` shows. It must be accepted."""

    def check(self, run, line):
        for outcome in (run(line, self.given), run(line, self.given, self.beside, self.words)):
            assert outcome.status != 2, f"refused: {outcome}"
            assert self.sign(outcome), f"not met: {outcome}"


@dataclass(frozen=True)
class Refused:
    """The status is 2, nothing is written, and the message names the option and gives the `reason`."""

    words: str
    reason: str
    given: str = ""

    def check(self, run, line):
        outcome = run(line, self.given, self.words)
        assert outcome.status == 2, f"ignored: {outcome}"
        assert flag_of(self).lstrip("-") in outcome.err, f"the option is not named: {outcome}"
        assert self.reason in outcome.err, f"refused for another reason: {outcome}"
        assert not outcome.files, f"refused, but wrote {list(outcome.files)}"


def flag_of(case):
    return case.words.split()[0]


@dataclass(frozen=True)
class Use:
    """A command on one kind of input: its command line, and at least one case for each of its options."""

    line: str
    cases: list

    @property
    def command(self):
        return self.line.split()[0]

    def options_without_a_case(self):
        return options_of(self.command).keys() - set(map(flag_of, self.cases))
