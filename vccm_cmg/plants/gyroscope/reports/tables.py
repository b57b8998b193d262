"""Tables of text, which the terminal and the page both show."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import TYPE_CHECKING

from vccm_cmg.plants.gyroscope.model.signals import UNIT
from vccm_cmg.plants.gyroscope.reports.metrics import ANGLE_BAND, SPEED_BAND, Metrics
from vccm_cmg.plants.gyroscope.sim.run import GyroscopeRun

if TYPE_CHECKING:
    import rich.table

LAW_NAMES = {"standard_lpv": "Standard LPV", "lpv_vccm": "LPV-VCCM", "npv_vccm": "NPV-VCCM", "lqr": "LQR"}
SETTLING_NOTE = (
    f"Settled: every tracked angle stays within {ANGLE_BAND:g} rad of its reference, and the disk within "
    f"{SPEED_BAND:g} rad/s. The time is the longest after the start or any jump of the reference."
)


@dataclass(frozen=True)
class TextTable:
    """The first cell of each row names it."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def __rich__(self) -> "rich.table.Table":
        from rich import box, table, text

        shown = table.Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
        for k, name in enumerate(self.header):
            shown.add_column(text.Text(printable(name)), justify="right" if k else "left", overflow="fold")
        for row in self.rows:
            shown.add_row(*(text.Text(printable(cell)) for cell in row))
        return shown


def printable(text: object) -> str:
    """Replace what no page, picture or terminal can hold: control codes, and bytes of a broken file name."""
    return re.sub("[\0-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", "\ufffd", str(text))


def number(value: float, digits: int = 3) -> str:
    """Round to significant digits, but write thousands out."""
    return f"{value:.0f}" if 10**digits - 0.5 <= abs(value) < 1e7 else f"{value:.{digits}g}"


def distinct(names: Sequence[str]) -> list[str]:
    """Number the names that repeat."""
    counts = Counter(names)
    return [f"{name} ({k + 1})" if counts[name] > 1 else name for k, name in enumerate(names)]


def run_labels(runs: Sequence[GyroscopeRun]) -> list[str]:
    """Name each run after its law, and after its scenario too where the law does not tell them apart."""
    laws = [LAW_NAMES[run.experiment.law] for run in runs]
    if len(set(laws)) == len(laws):
        return laws
    scenarios = [PurePath(run.experiment.scenario_name).stem for run in runs]
    return distinct([f"{law} {scenario}".strip() for law, scenario in zip(laws, scenarios, strict=True)])


def remarks(texts: Mapping[str, str]) -> list[str]:
    """Return a line for each distinct text, after the names of all the runs that it is about."""
    return [
        f"{', '.join(name for name in texts if texts[name] == text)}: {text}"
        for text in dict.fromkeys(texts.values())
    ]


def outcome_text(metrics: Metrics) -> str:
    return "done" if metrics.outcome == "done" else f"{metrics.outcome} at {number(metrics.duration)} s"


def endings(measured: Mapping[str, Metrics]) -> list[str]:
    """Say why each run that ended early did."""
    return [f"{name}: {outcome_text(m)}: {m.cause}." for name, m in measured.items() if m.cause]


def metrics_table(measured: Mapping[str, Metrics]) -> TextTable:
    """Put runs side by side. The cost of one that ended early is marked as partial."""
    runs = list(measured.values())
    rows = [
        ["Outcome", *map(outcome_text, runs)],
        ["Cost J", *(number(m.cost, 4) + ("" if m.outcome == "done" else " so far") for m in runs)],
    ]
    for kind, errors in (("RMS", [m.rms_error for m in runs]), ("Peak", [m.peak_error for m in runs])):
        for name in dict.fromkeys(name for error in errors for name in error):
            cells = (number(error[name]) if name in error else "" for error in errors)
            rows.append([f"{kind} error {name} ({UNIT[name]})", *cells])
    rows += [
        [
            "Settling time (s)",
            *("never" if m.settling_time is None else number(m.settling_time) for m in runs),
        ],
        ["Peak current (A)", *(number(m.peak_current) for m in runs)],
        ["Time saturated (s)", *(number(m.time_saturated) for m in runs)],
        ["Time outside region (s)", *(number(m.time_outside_region) for m in runs)],
    ]
    return TextTable(["", *measured], rows)
