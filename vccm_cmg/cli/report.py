"""`vccm-cmg report BAG...`."""

import argparse
import os
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from vccm_cmg.cli.logs import add_log_arguments
from vccm_cmg.cli.output_files import data_files
from vccm_cmg.cli.outputs import add_data_arguments, figure_file, output_file
from vccm_cmg.cli.report_options import read_each
from vccm_cmg.cli.result import Result
from vccm_cmg.cli.tubes import add_tube_argument, bands
from vccm_cmg.control.command_filter import WATCHDOG_RANGE
from vccm_cmg.errors import InputError, VccmError
from vccm_cmg.files.disk import inputs
from vccm_cmg.plants.gyroscope.control.controller import EMBEDDING_OF, controller_name
from vccm_cmg.plants.gyroscope.files.gains import load_gains
from vccm_cmg.plants.gyroscope.hardware.settings import Hardware
from vccm_cmg.plants.gyroscope.recording.recorded_run import ControllerSpan, RecordedRun
from vccm_cmg.plants.gyroscope.recording.replay import Replay, replay
from vccm_cmg.plants.gyroscope.recording.timing import Quantiles, Timing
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
from vccm_cmg.plants.gyroscope.sim.run import GyroscopeRun
from vccm_cmg.plants.gyroscope.synthesis.gains import GainSet
from vccm_cmg.plants.gyroscope.verification.proof import PATH_POINTS
from vccm_cmg.recording.bags.reader import is_bag
from vccm_cmg.reports.figures import save
from vccm_cmg.reports.metrics import endings
from vccm_cmg.reports.page import write_page
from vccm_cmg.reports.text import numbered

_LENIENT = Hardware(watchdog=WATCHDOG_RANGE[1], friction_current=1e3)
"""The configuration that a rig's run is proved with: the guards that a bag does not record are set so wide
that they end no proof. Had they tripped, the bag would show that."""

_LONGEST_STEM = 200  # letters, so that the page's name is not too long for the file system


@dataclass
class _ReadRuns:
    """What is kept of the recordings once their samples are freed.

    Attributes:
        reviews: of the runs that can be judged.
        unjudged: the logs that have no reference.
        skipped: a line for each run that cannot be judged.
        written: the CSV and MAT files.
    """

    reviews: list[Review] = field(default_factory=list)
    unjudged: Unjudged = field(default_factory=Unjudged)
    skipped: list[str] = field(default_factory=list)
    written: list[Path] = field(default_factory=list)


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
    add_data_arguments(parser, "the tracking samples", "; later runs get _2, _3")
    add("--replay", action="store_true", help="compute every command again, and show where they differ")
    add("--replay-gains", metavar="G", help="replay with these gains, not the recorded ones")
    add_tube_argument(parser)
    told = parser.add_argument_group("what ran, for a CSV log or a bag that does not say").add_argument
    told("--scenario", metavar="S", help="a scenario file or shipped name")
    told("--gains", metavar="G", help="a gain file or shipped name; the cost takes its weights")
    told("--controller", metavar="C", help=", ".join(EMBEDDING_OF))


def run(arguments: argparse.Namespace) -> Result:
    """Judge each recorded run, and write one page on them all."""
    page = Path(arguments.output or f"{_stem(arguments.recordings[0])}_report.html")
    _check_outputs(page, arguments)
    found = _read_all(arguments)
    if not found.reviews:
        return _signals_only(found.unjudged, found.skipped, page, arguments)

    reviews = _with_distinct_labels(found.reviews)
    traces = [each.trace for each in reviews]
    title = _title(reviews)
    replayed = _replayed_through(arguments)
    more_sections = [*sections(reviews, replayed, found.skipped), *found.unjudged.sections()]
    report.write_report(page, traces, title, more_sections)
    if arguments.plot:
        if len({trace.experiment.scenario.mode for trace in traces}) > 1:
            raise InputError(f"--plot draws one mode, and these recordings have both; {page} shows them all")
        save(arguments.plot, figures.overview(traces, title))
        found.written.append(Path(arguments.plot))

    measured = {trace.label: trace.metrics for trace in traces}
    lines = [
        title,
        metrics_table(measured),
        timing_table(reviews),
        *endings(measured),
        *(replay_lines(reviews) if replayed else []),
        *note_lines(reviews),
        *found.skipped,
        *verdict_lines(traces),
        *(f"Wrote {path}" for path in (*found.written, page)),
    ]
    runs = [_data(each) for each in reviews]
    only_run = runs[0] if len(runs) == 1 else {}  # its keys stand at the top too
    return Result({**only_run, "runs": runs, "skipped": found.skipped, "report": page}, lines)


def _check_outputs(page: Path, arguments: argparse.Namespace) -> None:
    """Refuse, before anything is read, an output that would overwrite a recording or another output."""
    for name in arguments.recordings:
        inputs.note(name)
    others = [Path(arguments.plot)] if arguments.plot else []
    others += [path for path, _ in data_files(arguments)]
    taken = set()
    for path in (page, *others):
        _spare(path)
        if path.resolve() in taken:
            raise InputError(f"{path}: is named for two outputs")
        taken.add(path.resolve())


def _read_all(arguments: argparse.Namespace) -> _ReadRuns:
    """Read and reduce the runs. Only one is kept whole at a time, as an hour takes half a gigabyte."""
    other_gains = None if arguments.replay_gains is None else load_gains(arguments.replay_gains)
    found = _ReadRuns()
    for recorded_runs in read_each(arguments):
        while recorded_runs:
            _add(found, recorded_runs.pop(0), other_gains, arguments)  # popped, so that it is freed
    return found


def _add(
    found: _ReadRuns, recorded: RecordedRun, other_gains: GainSet | None, arguments: argparse.Namespace
) -> None:
    """Review one run and write its samples; or, if it cannot be judged, note why not."""
    if recorded.run:
        replayed = _replay(recorded, other_gains, arguments)
        found.reviews.append(review(recorded, replayed, _bands(recorded, arguments)))
        found.written += _export(recorded.run, arguments, len(found.reviews))
        return
    if recorded.answered is None:  # a log
        found.unjudged.add(recorded)
    found.skipped.append(f"{recorded.name}: {_why_not_judged(recorded)}")


def _replayed_through(arguments: argparse.Namespace) -> str:
    """Name the gains that the runs are replayed through; empty if they are not replayed."""
    if arguments.replay_gains is not None:
        return f"the gains {arguments.replay_gains}"
    return "the recorded gains" if arguments.replay else ""


def _replay(
    recorded: RecordedRun, other_gains: GainSet | None, arguments: argparse.Namespace
) -> Replay | None:
    """Compute the run's commands again, if that was asked for."""
    if not _replayed_through(arguments):
        return None
    if arguments.start and recorded.experiment.gains.design.system().weighting.order:
        raise InputError("gains with weighting filters have a memory, so replay them without --from")
    instead = _other_controller(recorded, other_gains, arguments.replay_gains) if other_gains else None
    return replay(recorded, instead)


def _with_distinct_labels(reviews: list[Review]) -> list[Review]:
    labels = numbered([each.trace.label for each in reviews])
    return [
        replace(each, trace=replace(each.trace, label=label))
        for each, label in zip(reviews, labels, strict=True)
    ]


def _signals_only(
    unjudged: Unjudged, skipped: list[str], page: Path, arguments: argparse.Namespace
) -> Result:
    """Finish the command where no run can be judged: draw the logs, if there are any."""
    if not unjudged.curves:
        raise InputError(" ".join(["there is nothing to report on.", *skipped]))
    if data_files(arguments):
        raise InputError(" ".join(["--csv and --mat write a run with its reference.", *skipped]))
    write_page(page, ", ".join(unjudged.curves), unjudged.sections(skipped))
    if arguments.plot:
        save(arguments.plot, unjudged.figure())
    lines = [*skipped, *(f"Wrote {path}" for path in (arguments.plot, page) if path)]
    return Result({"runs": [], "skipped": skipped, "report": page}, lines)


def _stem(name: str) -> str:
    """Return a folder's name, or a file's without its ending."""
    path = Path(os.path.abspath(name))  # noqa: PTH100 - `resolve` would follow a link to another name
    stem = path.name if os.path.isdir(path) else path.stem  # noqa: PTH112
    return stem[:_LONGEST_STEM]


def _spare(output: Path) -> None:
    """Refuse an output that is one of the command's inputs, or any bag, even one that is not read."""
    inputs.spare(output)
    if os.path.exists(output) and is_bag(output):
        raise InputError(f"{output}: is a recording, which is never overwritten; name another file")


def _bands(recorded: RecordedRun, arguments: argparse.Namespace) -> Bands:
    """Compare a recording with the tube of its scenario, if it is known what ran."""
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


def _export(run: GyroscopeRun, arguments: argparse.Namespace, number: int) -> list[Path]:
    """Write --csv and --mat for the run with this `number`, which counts from 1. Return their paths."""
    paths = []
    for path, write in data_files(arguments):
        if number > 1:
            path = path.with_stem(f"{path.stem}_{number}")
        _spare(path)
        write(path, run)
        paths.append(path)
    return paths


def _other_controller(recorded: RecordedRun, gains: GainSet, name: str) -> ControllerSpan:
    """Return the controller of --replay-gains. The recorded law stays if the gains fit it."""
    experiment = recorded.experiment
    if gains.mode is not experiment.gains.mode:
        raise InputError(
            f"the gains {name} are for {gains.mode.name}, "
            f"but {recorded.name} is of {experiment.scenario.mode}"
        )
    fits = EMBEDDING_OF[experiment.law] == gains.design.embedding
    law = controller_name(experiment.law if fits else None, gains)
    path_points = recorded.spans[0].path_points if recorded.spans else PATH_POINTS
    return ControllerSpan(0, gains, name, law, path_points)


def _why_not_judged(recorded: RecordedRun) -> str:
    if recorded.answered is None:
        text = "the log has no reference (columns such as q2_ref), so it is drawn but not judged."
        return " ".join([text, *recorded.notes])
    text = f"a run of {len(recorded.states['tick'])} states has no tracking phase with commands"
    return " ".join([f"{text} ({recorded.ending})." if recorded.ending else f"{text}.", *recorded.notes])


def _title(reviews: list[Review]) -> str:
    """Name the scenarios and what they ran on, if all ran on the same. Else name the recordings."""
    traces = [each.trace for each in reviews]
    driver = reviews[0].driver
    if driver is None or any(each.driver != driver for each in reviews):
        return ", ".join(trace.label for trace in traces)
    return report.headline(traces, f"the {driver} driver" if driver else "")


def _data(each: Review) -> dict[str, Any]:
    """Return one run's JSON, which has no curves."""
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
        "tube": each.trace.bands.data if each.trace.bands else None,
        "timing": _timing_data(each.timing),
        "replay": _replay_data(each.replay) if each.replay else None,
        "notes": each.notes,
    }


def _timing_data(timing: Timing) -> dict[str, Any]:
    data = dict(vars(timing))
    for name, value in data.items():
        if isinstance(value, Quantiles):
            data[name] = {"median": value.median, "p99": value.p99, "longest": value.longest}
    return data


def _replay_data(replayed: Replay) -> dict[str, Any]:
    return {name: value for name, value in vars(replayed).items() if name != "curves"}
