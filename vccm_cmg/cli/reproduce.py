"""`vccm-cmg reproduce`."""

import argparse
from dataclasses import asdict
from pathlib import Path
from typing import Any

from vccm_cmg import progress
from vccm_cmg.cli.outputs import FIGURE_FORMATS
from vccm_cmg.cli.result import Result
from vccm_cmg.plants.gyroscope.reports import figures
from vccm_cmg.plants.gyroscope.reports.paper import printed
from vccm_cmg.plants.gyroscope.reports.paper.reproduction import (
    Replica,
    reproduce,
    table_beside,
    table_data,
    tilt_finding,
)
from vccm_cmg.reports.figures import save
from vccm_cmg.reports.page import Block, Section, write_page
from vccm_cmg.reports.text import remarks

_PANELS = {
    "om1": [("q2", "q2_error"), ("q3", "q3_error"), ("dq1", "dq1_error")],
    "om2": [("q4", "q2"), ("dq1", "i2")],
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", metavar="DIR", default="reproduction", help="the folder (default: reproduction)"
    )
    parser.add_argument(
        "--format",
        type=str.lower,
        choices=FIGURE_FORMATS,
        default="png",
        help="of the figures (default: png)",
    )


def run(arguments: argparse.Namespace) -> Result:
    """Redo every figure and table of the paper, and write them into one folder with a page."""
    folder = Path(arguments.output)
    with progress.shown("Synthesising and running", len(printed.CASES)) as line:
        replicas = reproduce(line.track(printed.CASES))

    figure_sections, figure_data = [], {}
    with progress.shown("Drawing", len(replicas)) as line:
        for name, replica in line.track(replicas.items()):
            path = folder / f"figure_{name}.{arguments.format}"
            figure_sections.append(_draw(replica, path))
            figure_data[name] = _figure_data(replica, path)
        tables: list[Block] = [table_beside(table, replicas) for table in printed.TABLES]
        tables.append(tilt_finding(replicas["7b"]))
        source = f"{printed.AUTHORS}: {printed.TITLE}. Every figure of ours is a simulation."
        opening = [Section("Tables", [source, *tables]), Section("Differences", printed.DIFFERENCES)]
        page = folder / "index.html"
        write_page(page, "The paper's results beside ours", [*opening, *figure_sections])

    data = {
        "tables": {table.mode: table_data(table, replicas) for table in printed.TABLES},
        "figures": figure_data,
        "differences": printed.DIFFERENCES,
        "page": page,
    }
    differences = ["", "Why they differ:", *(f"- {text}" for text in printed.DIFFERENCES), ""]
    return Result(data, [*tables, *differences, f"Wrote {page} and {len(figure_data)} figures beside it"])


def _draw(replica: Replica, path: Path) -> Section:
    """Save our version of one of the paper's figures, and return its section of the page."""
    traces = list(replica.traces.values())
    figure = figures.draw(traces, _PANELS[traces[0].experiment.scenario.mode], replica.title)
    save(path, figure)
    verdicts = remarks({trace.label: trace.verdict for trace in traces})
    finding = f"In the paper: {replica.case.finding}"
    return Section(f"Figure {replica.case.figure}", [finding, figure, replica.table(), *verdicts])


def _figure_data(replica: Replica, path: Path) -> dict[str, Any]:
    """Return one figure's JSON, with each law's metrics."""
    controllers = {
        law: {**asdict(replica.traces[law].metrics), "largest_q2": tilt}
        for law, tilt in replica.largest_tilts().items()
    }
    return {"title": replica.title, "file": path, "controllers": controllers}
