"""`vccm-cmg verify SCENARIO`."""

import argparse

from vccm_cmg.cli.experiment import add_experiment_arguments
from vccm_cmg.cli.outputs import add_output_arguments, write_outputs
from vccm_cmg.cli.result import Result
from vccm_cmg.cli.tubes import proving
from vccm_cmg.errors import InputError
from vccm_cmg.formatting import at_least, at_most
from vccm_cmg.plants.gyroscope.files.hardware import load_config
from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment, with_uncertainty
from vccm_cmg.plants.gyroscope.hardware.preflight import on_rig
from vccm_cmg.plants.gyroscope.hardware.settings import LOOPS
from vccm_cmg.plants.gyroscope.model.signals import SIGNALS, UNIT
from vccm_cmg.plants.gyroscope.reports.unknowns import identified_rig_notes
from vccm_cmg.plants.gyroscope.sim.loop import simulate
from vccm_cmg.plants.gyroscope.verification.start import prove_after_spin_up
from vccm_cmg.plants.gyroscope.verification.tube import GyroscopeTube
from vccm_cmg.reports.text import TextTable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_experiment_arguments(parser)
    add_output_arguments(parser, "the bounds on every signal", optional_tube=False)
    parser.add_argument(
        "--config",
        metavar="FILE",
        help="prove the run that the bridge makes with this hardware configuration",
    )
    parser.add_argument(
        "--uncertainty",
        metavar="U",
        help="`identified`, for the intervals and loads that `identify` found for the gains' rig; or keys "
        "that replace those of the scenario's `uncertainty`, such as '{parameters: 0.05}'",
    )
    parser.add_argument("--loop", choices=LOOPS, help="with --config, the bridge's loop (default: topics)")
    parser.epilog = "The scenario's `uncertainty` says what is not known. Status 0 means proved to the end."


def run(arguments: argparse.Namespace) -> Result:
    """Prove the scenario's tube. A figure or a page shows one simulated run inside it."""
    experiment = load_experiment(arguments.scenario, arguments.gains, arguments.controller)
    if arguments.uncertainty is not None:
        experiment = with_uncertainty(experiment, arguments.uncertainty, "--uncertainty")
    hardware = None if arguments.config is None else load_config(arguments.config)
    draws_a_run = arguments.plot or arguments.report
    if hardware:
        if draws_a_run:
            raise InputError("--plot and --report draw a simulated run; use `report` on the rig's recording")
        experiment = on_rig(experiment, hardware, arguments.loop or "topics")
    elif arguments.loop:
        raise InputError(
            "--loop is the bridge's, so it needs --config; in simulation, set the scenario's lab.delay"
        )
    with proving(experiment) as report_to:
        tube = prove_after_spin_up(experiment, hardware, report_to)
    outputs = write_outputs([simulate(experiment)] if draws_a_run else [], arguments, tube=tube)
    drawn = outputs.judged[0].bands if draws_a_run else None

    where = f"the rig of {arguments.config}" if hardware else f"the {experiment.scenario.plant} plant"
    lines: list[str | TextTable] = [
        f"{experiment.scenario_name}: {experiment.law} with {experiment.gains_name} on {where}, "
        f"{experiment.scenario.duration:g} s",
        tube.verdict,
    ]
    if drawn and drawn.failed_at is not None:
        lines.append(f"But not for the run that is drawn. {drawn.verdict}")
    if len(tube.t):
        lines.append(_ranges(tube))
    lines += [*tube.premises.lines(), *identified_rig_notes(experiment), *outputs.written]
    data = {
        "scenario": experiment.scenario_name,
        "gains": experiment.gains_name,
        "controller": experiment.law,
        "plant": experiment.scenario.plant,
        **tube.summary(),
        "drawn_run": {"verdict": drawn.verdict, "left_at": drawn.left_at} if drawn else None,
    }
    return Result(data, lines, status=0 if tube.proved else 1)  # a `failure` would take the key "error"


def _ranges(tube: GyroscopeTube) -> TextTable:
    """Return a table of each signal's bounds over the whole tube."""
    rows = []
    for name, low, high in zip(SIGNALS, tube.low.T, tube.high.T, strict=True):
        is_locked_or_off = not (low.any() or high.any())
        if name == "q1" or is_locked_or_off:  # the disk's angle only grows
            continue
        error = at_most(tube.error[name], 3) if name in tube.error else ""
        rows.append([f"{name} ({UNIT[name]})", at_least(low.min()), at_most(high.max(), 4), error])
    return TextTable([f"Up to {tube.until:g} s", "At least", "At most", "Off its reference by at most"], rows)
