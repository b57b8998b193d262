"""The page on one run of any plant: its outcome, metrics, figure and parameters, and its tube's premises."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from vccm_cmg.core.run import Run
from vccm_cmg.core.tube import Tube
from vccm_cmg.files.disk.paths import PathLike
from vccm_cmg.reports.metrics import error_rows, measure_run, outcome_text
from vccm_cmg.reports.page import Section, write_page
from vccm_cmg.reports.run_figure import run_figure
from vccm_cmg.reports.text import TextTable, number, with_unit
from vccm_cmg.reports.verdicts import early_end_lines, tube_lines


def write_run_page(
    path: PathLike,
    run: Run,
    tube: Tube | None = None,
    title: str = "",
    *,
    figure: Figure | None = None,
    more_sections: Sequence[Section] = (),
) -> None:
    """Write one HTML file that opens offline.

    Args:
        figure: a kind of plant's own, in place of `run_figure`'s.
        more_sections: a kind of plant's own. They follow the outcome, as they may qualify all the rest.
    """
    outcome = early_end_lines(run) or [f"The run reached its end, at t = {run.t[-1]:g} s"]
    sections = [Section("Outcome", outcome), *more_sections]
    if tube:
        sections.append(Section("Tube", [*tube_lines(tube, run), *tube.premises.lines()]))
    sections.append(Section("Metrics", [_metrics_table(run), "Errors are absolute values."]))
    sections.append(Section("Signals", [figure or run_figure(run, tube)]))
    if run.parameters:
        rows = [[name, f"{value:g}"] for name, value in run.parameters.items()]
        sections.append(Section("Parameters", [TextTable(["Parameter", "Value"], rows)]))
    write_page(path, title or "Run", sections)


def _metrics_table(run: Run) -> TextTable:
    metrics = measure_run(run)
    rows = [
        ["Outcome", outcome_text(metrics)],
        *error_rows("RMS", [metrics.rms_error], run.signals),
        *error_rows("Peak", [metrics.peak_error], run.signals),
        *error_rows("Final", [metrics.final_error], run.signals),
    ]
    for name, (least, greatest) in metrics.input_range.items():
        row_name = with_unit(f"Range of {name}", run.signals[name])
        rows.append([row_name, f"{number(least)} to {number(greatest)}"])
    return TextTable(["", "Run"], rows)
