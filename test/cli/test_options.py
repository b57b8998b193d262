"""Walk every command, option and kind of input: each option is obeyed or refused, never ignored.

The commands and options come from the real parsers, and what each must do from `option_cases.py`.
"""

import argparse
import importlib
import sys
from functools import partial
from types import SimpleNamespace

import pytest
from option_cases import USES
from option_inputs import KINDS, PLANTS, write_inputs
from option_walk import Runner, flag_of, options_of, takes_a_file

from vccm_cmg.cli import commission
from vccm_cmg.cli.main import COMMANDS
from vccm_cmg.plants.gyroscope.files.scenarios import load_scenario
from vccm_cmg.plants.gyroscope.hardware import emulator
from vccm_cmg.plants.gyroscope.hardware.settings import Hardware
from vccm_cmg.plants.gyroscope.model.rig import Rig
from vccm_cmg.plants.gyroscope.reports.paper import printed
from vccm_cmg.plants.gyroscope.sim.loop import simulate
from vccm_cmg.plants.gyroscope.verification import split_tube


def listed(figure, form):
    """Stand in for a figure's rendering, which would take most of the time, with a list of its curves."""
    lines = [line.get_xydata().tolist() for axes in figure.axes for line in axes.lines]
    areas = [area for axes in figure.axes for area in axes.collections]
    bands = [path.vertices.tolist() for area in areas for path in area.get_paths()]
    return f"{form}: {lines} {bands}".encode()


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    inputs, scratch = tmp_path_factory.mktemp("inputs"), tmp_path_factory.mktemp("runs")
    write_inputs(inputs, scratch / "config")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("vccm_cmg.files.shipped.CONFIG", scratch / "config")
        patch.setattr("vccm_cmg.reports.figures.rendered", listed)
        patch.setattr("vccm_cmg.reports.page.rendered", listed)
        yield Runner(inputs, scratch)


@pytest.fixture
def cards(ros_domain, monkeypatch):
    """Put an emulated card behind each driver, in virtual time. A driver that is opened says so."""
    now = SimpleNamespace(time=0.0)

    def sleep(seconds):
        now.time += seconds

    def clock():
        return now.time

    def opened(driver, settings, wiring, machine, rig_clock=clock):
        print(f"opened {driver}")
        now.time = 0.0
        return emulator.open_emulated(settings, wiring, machine, rig_clock)

    def with_the_papers_rig(driver, settings):
        wiring = Hardware.parse({"quanser": {}})
        machine = emulator.machine_at_rest(load_scenario("om1_demo"), Rig(), wiring)
        return opened(driver, settings, wiring, machine._replace(locked=-1))

    monkeypatch.setattr(commission, "RigClock", partial(emulator.RigClock, wall_clock=clock))
    monkeypatch.setattr(commission, "time", SimpleNamespace(sleep=sleep, perf_counter=clock))
    monkeypatch.setattr(commission, "open_emulated", partial(opened, "emulated"))
    monkeypatch.setattr(commission, "open_quanser", partial(with_the_papers_rig, "quanser"))
    commission.interfaces.ensure()
    monkeypatch.setattr(
        "vccm_cmg.ros.drivers.ros2_control_driver.Ros2ControlDriver",
        lambda node, settings, rig: with_the_papers_rig("ros2_control", settings),
    )


@pytest.fixture
def cluster(monkeypatch):
    """Start a Dask cluster at $SCHEDULER. A task in this process says whether that cluster ran it."""
    from distributed import LocalCluster, get_worker

    def tell_and_call(function, *arguments):
        try:
            get_worker()
            print("run on the cluster", file=sys.stderr)
        except ValueError:
            print("run in this process", file=sys.stderr)
        return function(*arguments)

    monkeypatch.setattr("vccm_cmg.plants.gyroscope.sim.sweep.simulate", partial(tell_and_call, simulate))
    monkeypatch.setattr(split_tube, "prove_piece", partial(tell_and_call, split_tube.prove_piece))
    monkeypatch.setattr(split_tube, "_FEW_TICKS", 0)
    monkeypatch.setattr("joblib.cpu_count", lambda: 2)
    no_dashboard = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    local = {
        "host": "127.0.0.1",
        "protocol": "tcp://",
        "dashboard_address": None,
        "scheduler_kwargs": no_dashboard,
    }
    with LocalCluster(n_workers=1, processes=False, worker_dashboard_address=None, **local) as started:
        monkeypatch.setenv("SCHEDULER", started.scheduler_address)
        yield


@pytest.fixture
def one_figure(monkeypatch):
    monkeypatch.setattr(printed, "CASES", [case for case in printed.CASES if case.figure == "7b"])
    monkeypatch.setattr(printed, "TABLES", [])


SURROUNDINGS = {"run": "ros_domain", "commission": "cards", "reproduce": "one_figure"}
SURROUNDINGS |= {"sweep": "cluster", "verify": "cluster"}


def problems_of(use, run):
    found = [f"{flag}: has no case in option_cases.py" for flag in use.options_without_a_case()]
    for case in use.cases:
        try:
            case.check(run, use.line)
        except AssertionError as error:
            found.append(f"{flag_of(case)}: {error}")
    return found


@pytest.mark.parametrize("use", USES, ids=lambda use: use.line)
def test_every_option_is_obeyed_or_refused(use, run, request):
    if use.command in SURROUNDINGS:
        request.getfixturevalue(SURROUNDINGS[use.command])
    problems = problems_of(use, run)
    assert not problems, "\n\n".join(problems)


@pytest.mark.parametrize("command", COMMANDS)
def test_every_kind_of_input_is_walked_or_refused(command, run):
    lines = [use.line.split() for use in USES if use.command == command]
    assert lines, "say in option_cases.py what this command's options do"
    walked = {words[1].removeprefix("long_") for words in lines if words[1:]}
    required = " ".join(f"{flag} c" for flag, action in options_of(command).items() if action.required)
    for kind in sorted(set(KINDS) - walked) if takes_a_file(command) else ():
        outcome = run(f"{command} {kind} {required}")
        assert (outcome.status, kind in outcome.err, outcome.files) == (2, True, {}), str(outcome)
        assert "unknown key" not in outcome.err or kind == "rig.yaml", str(outcome)
        assert "is a plant file" in outcome.err or kind not in PLANTS, str(outcome)


def two_values(action):
    """Return two different values that the parser takes for this option."""
    taken = []
    for value in action.choices or ("1", "2", "a.png", "b.png", "disk", "motor2"):
        try:
            (action.type or str)(value)
        except (argparse.ArgumentTypeError, ValueError):
            continue
        taken.append(value)
    return taken[:2]


@pytest.mark.parametrize("command", COMMANDS)
def test_an_empty_value_is_refused_and_a_second_one_draws_a_warning(command, run):
    for flag, action in options_of(command).items():
        named, twice = f"argument {action.option_strings[0]}", []
        if isinstance(action, argparse.BooleanOptionalAction):
            twice = action.option_strings
        elif action.nargs != 0:
            first, second = two_values(action)
            twice = [flag, first, action.option_strings[-1], second]
            if action.default != "" and flag not in ("--gains", "--controller"):
                outcome = run.words([command, flag, ""])
                assert (outcome.status, named in outcome.err) == (2, True), str(outcome)
        if twice:  # the unknown option keeps the command from running
            outcome = run.words([command, *twice, "--unknown"])
            assert f"warning: {named} is given twice" in outcome.err, str(outcome)


def test_a_plain_repeat_and_a_documented_empty_value_are_taken(run, ros_domain):
    repeated = run.words(["simulate", "sway.yaml", *["--gains", "om1_lpv_rate", "--no-tube"] * 2])
    assert repeated.out == run("simulate sway.yaml --gains om1_lpv_rate").out != ""
    overridden = run.words(["simulate", "sway.yaml", "--gains", "om1_rig", "--gains", "om1_lpv_rate"])
    assert overridden.out == repeated.out
    empty = run.words(["simulate", "sway.yaml", "--gains", "", "--controller", ""])
    assert empty.out == run("simulate sway.yaml").out
    assert run.words(["run", "sway.yaml", "--config", "", "--namespace", ""]).status == 0


def test_an_option_for_one_recording_may_stand_beside_others(run):
    outcome = run("report bag log.csv --gains om1_lpv_rate --columns scaled.yaml --replay --no-tube --json")
    assert [each["gains"] for each in outcome.json["runs"]] == ["om1_npv_rate", "om1_lpv_rate"]
    assert [bool(each["replay"]) for each in outcome.json["runs"]] == [True, False]
    refused = run("report log.csv log.mat --replay")
    assert (refused.status, "--replay: log.csv is a log" in refused.err) == (2, True)


@pytest.mark.parametrize(
    ("line", "flag"),
    [
        ("synthesize smooth.yaml", "--rate"),
        ("synthesize smooth.yaml", "--rig"),
        ("simulate smooth.yaml", "--no-tube"),
        ("export gains.json --to c -o law", "--name"),
    ],
)
def test_the_walk_catches_an_option_that_is_parsed_and_ignored(line, flag, run, monkeypatch):
    (use,) = (use for use in USES if use.line == line)
    module, action = importlib.import_module(f"vccm_cmg.cli.{use.command}"), options_of(use.command)[flag]

    def ignoring(arguments, obeying=module.run):
        setattr(arguments, action.dest, action.default)
        return obeying(arguments)

    monkeypatch.setattr(module, "run", ignoring)
    problems = problems_of(use, Runner(run.inputs, run.scratch))
    assert any(problem.startswith(f"{flag}: ignored") for problem in problems), problems


def test_the_walk_catches_a_new_option(run, monkeypatch):
    module = importlib.import_module("vccm_cmg.cli.certify")

    def with_one_more(parser, add_arguments=module.add_arguments):
        add_arguments(parser)
        parser.add_argument("--fast", action="store_true")

    monkeypatch.setattr(module, "add_arguments", with_one_more)
    for use in (use for use in USES if use.command == "certify"):
        assert problems_of(use, run) == ["--fast: has no case in option_cases.py"]
