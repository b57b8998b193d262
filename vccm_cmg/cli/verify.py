"""`vccm-cmg verify SCENARIO`."""

import argparse
import shlex
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from vccm_cmg import limits
from vccm_cmg.api.counterexample import FIGURE_ENDING, Counterexample, with_public_counterexample
from vccm_cmg.cli.experiment import add_experiment_arguments
from vccm_cmg.cli.outputs import add_output_arguments, write_outputs
from vccm_cmg.cli.result import INTERRUPTED, Result
from vccm_cmg.cli.workers import add_worker_arguments, processes, sigterm_interrupts
from vccm_cmg.errors import InputError
from vccm_cmg.formatting import at_least, at_most
from vccm_cmg.plants.gyroscope.files.hardware import load_config
from vccm_cmg.plants.gyroscope.files.proof_request import ProofRequest
from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment, uncertainty_keys, with_uncertainty
from vccm_cmg.plants.gyroscope.hardware.preflight import on_rig
from vccm_cmg.plants.gyroscope.hardware.settings import LOOPS
from vccm_cmg.plants.gyroscope.model.signals import SIGNALS, UNIT
from vccm_cmg.plants.gyroscope.reference.planned import Planned
from vccm_cmg.plants.gyroscope.reports.unknowns import identified_rig_notes
from vccm_cmg.plants.gyroscope.sim.loop import simulate
from vccm_cmg.plants.gyroscope.sim.run import GyroscopeRun
from vccm_cmg.plants.gyroscope.verification.remedies import with_remedies
from vccm_cmg.plants.gyroscope.verification.tube import GyroscopeTube
from vccm_cmg.plants.gyroscope.verification.verdict import decide
from vccm_cmg.reports.text import TextTable
from vccm_cmg.verification.splitting import Budget
from vccm_cmg.workers import cluster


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
    parser.add_argument(
        "--budget",
        metavar="N",
        type=int,
        help="the most pieces into which the parameters are split, if one tube fails (default: the "
        "scenario's `uncertainty.budget`, or 64)",
    )
    add_worker_arguments(parser)
    parser.add_argument("--loop", choices=LOOPS, help="with --config, the bridge's loop (default: topics)")
    parser.add_argument(
        "-o",
        "--output",
        metavar="DIR",
        help="the folder for a run that fails, if one is found (default: verify_ and the scenario's name)",
    )
    parser.add_argument(
        "--no-remedies",
        action="store_true",
        help="where there is no proof, save the time of the search for changes that give one",
    )
    parser.epilog = "The scenario's `uncertainty` says what is not known. Status 0 means proved to the end."


def run(arguments: argparse.Namespace) -> Result:
    """Prove or refute the scenario. A figure or a page shows the run that fails, or else a plain one."""
    experiment = load_experiment(arguments.scenario, arguments.gains, arguments.controller)
    request = ProofRequest.of(arguments.scenario, arguments.gains, arguments.controller, experiment)
    if arguments.uncertainty is not None:
        experiment = with_uncertainty(experiment, arguments.uncertainty, "--uncertainty")
        request = request.with_uncertainty(uncertainty_keys(arguments.uncertainty, "--uncertainty"))
    hardware = None if arguments.config is None else load_config(arguments.config)
    draws_a_run = arguments.plot or arguments.report
    if hardware:
        request = replace(request, hardware=hardware, loop=arguments.loop or "topics")
        experiment = on_rig(experiment, hardware, request.loop)
    elif arguments.loop:
        raise InputError(
            "--loop is the bridge's, so it needs --config; in simulation, set the scenario's lab.delay"
        )
    budget = _budget(arguments)
    with sigterm_interrupts(), cluster(arguments.scheduler):
        tube = with_public_counterexample(decide(experiment, hardware, budget))
        remedy_lines, status = [], 0 if tube.proved else 1
        if not (tube.proved or arguments.no_remedies):
            print("Not proved. Searching for remedies; Ctrl-C skips that.", file=sys.stderr, flush=True)
            try:
                searched = with_remedies(tube, request, budget.processes)
                tube, remedy_lines = searched, _remedy_lines(searched.remedies)
            except KeyboardInterrupt:  # the verdict is not lost
                remedy_lines, status = ["The search for remedies was interrupted."], INTERRUPTED
    saved_lines, saved_data = _save_counterexample(tube, arguments)
    runs = [_run_to_draw(tube, on_a_rig=hardware is not None)] if draws_a_run else []
    outputs = write_outputs(runs, arguments, tube=tube)
    drawn = outputs.judged[0].bands if draws_a_run else None

    where = f"the rig of {arguments.config}" if hardware else f"the {experiment.scenario.plant} plant"
    lines: list[str | TextTable] = [
        f"{experiment.scenario_name}: {experiment.law} with {experiment.gains_name} on {where}, "
        f"{experiment.scenario.duration:g} s",
        tube.verdict,
        *_parts_lines(tube),
        *saved_lines,
    ]
    reference = experiment.scenario.reference
    if isinstance(reference, Planned) and (cut_off := reference.cut_off_by(experiment.scenario.duration)):
        lines.append(cut_off)
    if drawn and drawn.failed_at is not None:
        lines.append(f"But not for the run that is drawn. {drawn.verdict}")
    if len(tube.t):
        lines.append(_ranges(tube))
    lines += [
        *tube.premises.lines(),
        *identified_rig_notes(experiment),
        *outputs.written,
        *remedy_lines,
    ]
    data = {
        "scenario": experiment.scenario_name,
        "gains": experiment.gains_name,
        "controller": experiment.law,
        "plant": experiment.scenario.plant,
        **tube.summary(),
        "drawn_run": {"verdict": drawn.verdict, "left_at": drawn.left_at} if drawn else None,
    }
    if tube.counterexample:
        data["counterexample"] = {**tube.counterexample.summary(), **saved_data}
    return Result(data, lines, status=status)  # a `failure` would take the key "error"


def _budget(arguments: argparse.Namespace) -> Budget:
    if arguments.budget is not None and not 1 <= arguments.budget <= limits.PROOF_PIECES:
        raise InputError(f"--budget must be from 1 to {limits.PROOF_PIECES} pieces, not {arguments.budget}")
    return Budget(arguments.budget, processes(arguments))


def _parts_lines(tube: GyroscopeTube) -> list[str]:
    """Say what the tube is made of, unless it is a single one."""
    parts = [f"{tube.pieces} pieces of the parameters' range"] if tube.pieces > 1 else []
    if tube.branches > 1:
        parts.append(f"{'up to ' if parts else ''}{tube.branches} branches of gimbal C's drift")
    return [f"The tube joins those of {', each with '.join(parts)}."] if parts else []


def _run_to_draw(tube: GyroscopeTube, on_a_rig: bool) -> GyroscopeRun:
    """Return the counterexample, or else a plain run of the loop that was to be proved."""
    if tube.counterexample:
        return tube.counterexample.run
    return simulate(tube.experiment.with_scenario(replay={"bridge": True}) if on_a_rig else tube.experiment)


def _save_counterexample(
    tube: GyroscopeTube, arguments: argparse.Namespace
) -> tuple[list[str], dict[str, object]]:
    """Save the run that fails, if there is one. Return what the text and the JSON say of that."""
    if not isinstance(tube.counterexample, Counterexample):
        return [], {}
    folder = arguments.output or f"verify_{Path(arguments.scenario).stem}"
    try:
        scenario = tube.counterexample.save(folder)
    except InputError as error:  # the verdict stands without its files
        line = f"That run was not saved: {error}. Name another folder with -o."
        return [line], {"scenario": None, "figure": None, "not_saved": str(error)}
    figure = scenario.with_suffix(FIGURE_ENDING)
    line = f"That run is drawn in {figure}. To replay it: vccm-cmg simulate {shlex.quote(str(scenario))}"
    return [line], {"scenario": scenario, "figure": figure, "not_saved": None}


def _remedy_lines(remedies: Sequence[str]) -> list[str]:
    if not remedies:
        return ["No remedy was found: none of the changes that were tried is proved by a single tube."]
    return [
        "\nEach remedy below was proved. Paste its lines into the scenario, in place of the same keys.",
        *(f"\n{remedy}" for remedy in remedies),
    ]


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
