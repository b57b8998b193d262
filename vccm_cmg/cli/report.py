"""`vccm-cmg report BAG...`."""

import argparse
import os
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from vccm_cmg.cli.logs import add_log_arguments
from vccm_cmg.cli.outputs import figure_file, output_file
from vccm_cmg.cli.report_options import read_each
from vccm_cmg.cli.result import Result
from vccm_cmg.cli.tubes import add_tube_argument, bands
from vccm_cmg.control.command_filter import WATCHDOG_RANGE
from vccm_cmg.errors import InputError, VccmError
from vccm_cmg.files.disk import inputs
from vccm_cmg.files.tables.writers import write_csv, write_mat
from vccm_cmg.plants.gyroscope.control.controller import EMBEDDING_OF, controller_name
from vccm_cmg.plants.gyroscope.files.gains import load_gains
from vccm_cmg.plants.gyroscope.hardware.settings import Hardware
from vccm_cmg.plants.gyroscope.recording.recorded_run import ControllerSpan, RecordedRun
from vccm_cmg.plants.gyroscope.recording.replay import replay
from vccm_cmg.plants.gyroscope.recording.timing import Quantiles
from vccm_cmg.plants.gyroscope.reports import figures, report
from vccm_cmg.plants.gyroscope.reports.bands import Bands
from vccm_cmg.plants.gyroscope.reports.breaches import Evidence
from vccm_cmg.plants.gyroscope.reports.recorded_runs import (
    Review,
    note_lines,
    replay_lines,
    review,
    sections,
    timing_table,
)
from vccm_cmg.plants.gyroscope.reports.tables import metrics_table
from vccm_cmg.plants.gyroscope.reports.traces import verdict_lines
from vccm_cmg.plants.gyroscope.reports.unjudged_logs import Unjudged
from vccm_cmg.plants.gyroscope.synthesis.gains import GainSet
from vccm_cmg.plants.gyroscope.verification.proof import PATH_POINTS
from vccm_cmg.recording.bags.reader import is_bag
from vccm_cmg.reports.figures import save
from vccm_cmg.reports.metrics import endings
from vccm_cmg.reports.page import write_page
from vccm_cmg.reports.text import numbered

_LENIENT = Hardware(watchdog=WATCHDOG_RANGE[1], friction_current=1e3)
"""A bag does not hold these settings. Had their guards tripped, it would show that."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("recordings", metavar="BAG", nargs="+", help="a bag folder, an .mcap or .db3 file, or a log")
    add_log_arguments(parser)
    add(
        "-o",
        "--output",
        "--report",
        metavar="FILE",
        type=output_file,
        help="the page (default: BAG_report.html)",
    )
    add("--plot", metavar="FILE", type=figure_file, help="also draw a figure: .png, .svg or .pdf")
    add("--csv", metavar="FILE", type=output_file, help="write the tracking samples; later runs get _2, _3")
    add("--mat", metavar="FILE", type=output_file, help="the same for MATLAB")
    add("--replay", action="store_true", help="compute every command again, and show where they differ")
    add("--replay-gains", metavar="G", help="replay with these gains, not the recorded ones")
    add_tube_argument(parser)
    told = parser.add_argument_group("what ran, for a CSV log or a bag that does not say").add_argument
    told("--scenario", metavar="S", help="a scenario file or shipped name")
    told("--gains", metavar="G", help="a gain file or shipped name; the cost takes its weights")
    told("--controller", metavar="C", help=", ".join(EMBEDDING_OF))


def run(arguments: argparse.Namespace) -> Result:
    page = Path(arguments.output or f"{_stem(arguments.recordings[0])}_report.html")
    outputs = [page, *(Path(name) for name in (arguments.plot, arguments.csv, arguments.mat) if name)]
    for name in arguments.recordings:
        inputs.note(name)
    for k, path in enumerate(outputs):
        _spare(path)
        if path.resolve() in (earlier.resolve() for earlier in outputs[:k]):
            raise InputError(f"{path}: is named for two outputs")
    other = None if arguments.replay_gains is None else load_gains(arguments.replay_gains)
    replayed = f"the gains {arguments.replay_gains}" if other else "the recorded gains" * arguments.replay
    reviews, skipped, written = list[Review](), list[str](), list[Path]()
    unjudged = Unjudged()
    for recorded_runs in read_each(arguments):  # one at a time, as an hour takes half a gigabyte
        while recorded_runs:
            if not (recorded := recorded_runs.pop(0)).run:
                if recorded.answered is None:
                    unjudged.add(recorded)
                skipped.append(f"{recorded.name}: {_idle_text(recorded)}")
                continue
            if replayed and arguments.start and recorded.experiment.gains.design.system().weighting.order:
                raise InputError("gains with weighting filters have a memory, so replay them without --from")
            instead = _span(recorded, other, arguments.replay_gains) if other else None
            reviews.append(
                review(recorded, replay(recorded, instead) if replayed else None, _bands(recorded, arguments))
            )
            written += _export(recorded, arguments, len(reviews))
        del recorded
    if not reviews:
        return _signals_only(unjudged, skipped, page, arguments)
    labels = numbered([each.trace.label for each in reviews])
    reviews = [
        replace(each, trace=replace(each.trace, label=label))
        for each, label in zip(reviews, labels, strict=True)
    ]
    traces, title = [each.trace for each in reviews], _title(reviews)
    report.write_report(page, traces, title, [*sections(reviews, replayed, skipped), *unjudged.sections()])
    if arguments.plot:
        if len({trace.experiment.scenario.mode for trace in traces}) > 1:
            raise InputError(f"--plot draws one mode, and these recordings have both; {page} shows them all")
        save(arguments.plot, figures.overview(traces, title))
        written.append(Path(arguments.plot))
    measured = {trace.label: trace.metrics for trace in traces}
    runs = [_data(each) for each in reviews]
    lines = [
        title,
        metrics_table(measured),
        timing_table(reviews),
        *endings(measured),
        *(replay_lines(reviews) if replayed else []),
        *note_lines(reviews),
        *skipped,
        *verdict_lines(traces),
        *(f"Wrote {path}" for path in (*written, page)),
    ]
    return Result({**({} if runs[1:] else runs[0]), "runs": runs, "skipped": skipped, "report": page}, lines)


def _signals_only(
    unjudged: Unjudged, skipped: list[str], page: Path, arguments: argparse.Namespace
) -> Result:
    if not unjudged.curves:
        raise InputError(" ".join(["there is nothing to report on.", *skipped]))
    if arguments.csv or arguments.mat:
        raise InputError(" ".join(["--csv and --mat write a run with its reference.", *skipped]))
    write_page(page, ", ".join(unjudged.curves), unjudged.sections(skipped))
    if arguments.plot:
        save(arguments.plot, unjudged.figure())
    lines = [*skipped, *(f"Wrote {path}" for path in (arguments.plot, page) if path)]
    return Result({"runs": [], "skipped": skipped, "report": page}, lines)


def _stem(name: str) -> str:
    path = Path(os.path.abspath(name))  # noqa: PTH100 - `resolve` would follow a link to another name
    return (path.name if os.path.isdir(path) else path.stem)[:200]  # noqa: PTH112


def _spare(output: Path) -> None:
    inputs.spare(output)
    if os.path.exists(output) and is_bag(output):  # even one that is not read
        raise InputError(f"{output}: is a recording, which is never overwritten; name another file")


def _bands(recorded: RecordedRun, arguments: argparse.Namespace) -> Bands:
    """Hold a recording against the tube of its scenario, if it is known what ran."""
    assert recorded.run
    if not (recorded.described or arguments.scenario):
        return Bands(absent="no --scenario says what ran")
    if recorded.spans and recorded.spans[0].path_points != PATH_POINTS:
        return Bands(absent=f"its path_points were not {PATH_POINTS}")
    hardware = _LENIENT if recorded.driver else None
    try:
        return bands(recorded.run, arguments.tube, Evidence.of_recording(recorded), hardware)
    except VccmError as error:
        return Bands(absent=f"the scenario cannot be proved ({error})")


def _export(recorded: RecordedRun, arguments: argparse.Namespace, number: int) -> list[Path]:
    paths = []
    for name, write in ((arguments.csv, write_csv), (arguments.mat, write_mat)):
        if name and recorded.run:
            path = Path(name)
            paths.append(path.with_stem(f"{path.stem}_{number}") if number > 1 else path)
            _spare(paths[-1])
            write(paths[-1], recorded.run)
    return paths


def _span(recorded: RecordedRun, gains: GainSet, name: str) -> ControllerSpan:
    """The recorded law stays if the gains fit it."""
    experiment = recorded.experiment
    if gains.mode is not experiment.gains.mode:
        raise InputError(
            f"the gains {name} are for {gains.mode.name}, "
            f"but {recorded.name} is of {experiment.scenario.mode}"
        )
    fits = EMBEDDING_OF[experiment.law] == gains.design.embedding
    law = controller_name(experiment.law if fits else None, gains)
    return ControllerSpan(0, gains, name, law, recorded.spans[0].path_points if recorded.spans else 10)


def _idle_text(recorded: RecordedRun) -> str:
    if recorded.answered is None:
        text = "the log has no reference (columns such as q2_ref), so it is drawn but not judged."
        return " ".join([text, *recorded.notes])
    text = f"a run of {len(recorded.states['tick'])} states has no tracking phase with commands"
    return " ".join([f"{text} ({recorded.ending})." if recorded.ending else f"{text}.", *recorded.notes])


def _title(reviews: list[Review]) -> str:
    traces, drivers = [each.trace for each in reviews], {each.driver for each in reviews}
    if drivers == {""}:
        return report.headline(traces)
    if len(drivers) == 1 and (driver := drivers.pop()):
        return report.headline(traces, f"the {driver} driver")
    return ", ".join(trace.label for trace in traces)


def _data(each: Review) -> dict[str, Any]:
    def seconds(value: Any) -> Any:
        return dict(zip(value._fields[:3], value, strict=False)) if isinstance(value, Quantiles) else value

    experiment = each.trace.experiment
    return {
        "name": each.trace.label,
        "scenario": experiment.scenario_name,
        "gains": experiment.gains_name,
        "controller": experiment.law,
        "driver": each.driver,
        "version": each.version,
        **asdict(each.trace.metrics),
        "verdict": each.trace.verdict,
        "guarantee": each.trace.envelope,
        "tube": each.trace.bands and each.trace.bands.data,
        "timing": {name: seconds(value) for name, value in vars(each.timing).items()},
        "replay": each.replay and {k: value for k, value in vars(each.replay).items() if k != "curves"},
        "notes": each.notes,
    }
