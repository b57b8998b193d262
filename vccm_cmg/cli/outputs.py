"""The options --csv, --mat, --plot and --report, and what they write about the gyroscope's runs.

Plotting is imported only when it is asked for.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from vccm_cmg.cli.output_files import DATA_FORMATS, OutputFiles, data_files
from vccm_cmg.cli.tubes import add_tube_argument, bands
from vccm_cmg.files.disk.paths import user_path
from vccm_cmg.plants.gyroscope.reference.check import Coverage
from vccm_cmg.plants.gyroscope.reports.bands import compare_with_tube
from vccm_cmg.plants.gyroscope.reports.breaches import Evidence
from vccm_cmg.plants.gyroscope.reports.traces import JudgedRun, traces, verdict_lines
from vccm_cmg.plants.gyroscope.sim.run import GyroscopeRun
from vccm_cmg.plants.gyroscope.verification.tube import GyroscopeTube

FIGURE_FORMATS = ("png", "svg", "pdf")


def output_file(name: str) -> str:
    """Refuse, before anything runs, a name that plainly cannot be written."""
    path = user_path(name)
    try:
        nearest_existing = next(parent for parent in path.absolute().parents if parent.exists())
        writable = not path.is_dir() and nearest_existing.is_dir()
    except (OSError, StopIteration):
        writable = False
    if not writable:
        raise argparse.ArgumentTypeError(f"{name!r:.200} cannot be written: it must name a file in a folder")
    return str(path)


def figure_file(name: str) -> str:
    """Do as `output_file`, and refuse a name whose ending is no format of figure."""
    if Path(name).suffix.removeprefix(".").lower() not in FIGURE_FORMATS:
        raise argparse.ArgumentTypeError(f"{name!r:.200} must end in .{', .'.join(FIGURE_FORMATS)}")
    return output_file(name)


def add_data_arguments(parser: argparse.ArgumentParser, data: str, remark: str = "") -> None:
    """Add an option for each of the `DATA_FORMATS`. `data` tells the help what the files contain."""
    for option, form in DATA_FORMATS.items():
        text = f"write {data} {form.purpose}{remark}"
        parser.add_argument(f"--{option}", metavar="FILE", type=output_file, help=text)


def add_output_arguments(
    parser: argparse.ArgumentParser, data: str = "every sample", optional_tube: bool = True
) -> None:
    """Add the options that name output files. `data` tells the help what the CSV and MAT files contain."""
    add = parser.add_argument
    add_data_arguments(parser, data)
    add("--plot", metavar="FILE", type=figure_file, help="draw a figure: .png, .svg or .pdf")
    add("--report", metavar="FILE", type=output_file, help="write an HTML page that opens offline")
    if optional_tube:
        add_tube_argument(parser)


class Outputs(NamedTuple):
    """`written` has a line for each file. `judged` has each run with its verdict, if any was asked for."""

    written: list[str]
    judged: list[JudgedRun]

    def verdict_lines(self) -> list[str]:
        return verdict_lines(self.judged)

    def verdict_data(self, index: int = 0) -> dict[str, Any]:
        """Return the JSON keys of one run's verdict, which are null if it has none."""
        if not self.judged:
            return {"verdict": None, "tube": None}
        trace = self.judged[index]
        return {"verdict": trace.verdict, "tube": trace.bands.data if trace.bands else None}

    def reference_text(self, coverage: Coverage) -> str:
        """Say what the check of the reference found. What is proved is left to a verdict, if there is one."""
        if not self.judged:
            return coverage.text()
        return "within the limits" if coverage.within_limits else f"outside the limits: {coverage.reasons[0]}"


def write_outputs(
    runs: Sequence[GyroscopeRun],
    arguments: argparse.Namespace,
    notes: Sequence[str] = (),
    tube: GyroscopeTube | None = None,
    missed: int = 0,
) -> Outputs:
    """Write the files that were asked for. A figure, a page or --tube has each run judged.

    Several runs get a data file each, named after its law. `notes` go on the page. With a `tube`, that
    is what the data files contain. `missed` counts the late commands of a run in real time.

    Raises:
        InputError: if a file cannot be written, once all the others have been.
    """
    files = OutputFiles()
    for path, writer in data_files(arguments):
        if tube:
            files.write(path, writer, tube)
        elif len(runs) == 1:
            files.write(path, writer, runs[0])
        else:
            for run in runs:
                files.write(path.with_stem(f"{path.stem}_{run.experiment.law}"), writer, run)
    judged = _judge(runs, arguments, tube, missed)
    if arguments.plot or arguments.report:
        _draw(files, judged, arguments, notes)
    return Outputs(files.finish(), judged)


def _judge(
    runs: Sequence[GyroscopeRun], arguments: argparse.Namespace, tube: GyroscopeTube | None, missed: int
) -> list[JudgedRun]:
    """Compare each run with the `tube`, or else with its own. Return none if no option asks for that."""
    drawn = arguments.plot or arguments.report
    if tube:
        return traces(runs, [compare_with_tube(run, tube) for run in runs]) if drawn else []
    if not (drawn or arguments.tube):
        return []
    explain = len(runs) == 1  # the causes of several failed proofs would take minutes to find
    compared = [bands(run, arguments.tube, Evidence.of_missed(run, missed), explain=explain) for run in runs]
    return traces(runs, compared)


def _draw(
    files: OutputFiles, judged: list[JudgedRun], arguments: argparse.Namespace, notes: Sequence[str]
) -> None:
    """Write --plot and --report."""
    from vccm_cmg.plants.gyroscope.reports.figures import overview
    from vccm_cmg.plants.gyroscope.reports.report import headline, write_report
    from vccm_cmg.reports.figures import save
    from vccm_cmg.reports.page import Section

    title = headline(judged)
    if arguments.plot:
        files.write(arguments.plot, save, overview(judged, title))
    if arguments.report:
        files.write(arguments.report, write_report, judged, title, [Section("Notes", notes)] if notes else [])
