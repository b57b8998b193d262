"""The page on one or several runs of the gyroscope, side by side."""

import math
from collections.abc import Sequence
from pathlib import PurePath

from vccm_cmg.files.disk.paths import PathLike
from vccm_cmg.files.settings import settings_text
from vccm_cmg.formatting import at_least, at_most
from vccm_cmg.method.gains import certify
from vccm_cmg.plants.gyroscope.reports.contraction import ZERO_RESIDUAL
from vccm_cmg.plants.gyroscope.reports.figures import draw
from vccm_cmg.plants.gyroscope.reports.tables import SETTLING_NOTE, metrics_table
from vccm_cmg.plants.gyroscope.reports.traces import JudgedRun
from vccm_cmg.plants.gyroscope.synthesis.bounds import performance
from vccm_cmg.reports.metrics import endings
from vccm_cmg.reports.page import Block, Listing, Section, write_page
from vccm_cmg.reports.text import TextTable, number, remarks

_TRACKING = {
    "om1": [("q2", "q2_error"), ("q3", "q3_error"), ("dq1", "dq1_error"), ("dq2", "dq3")],
    "om2": [("q4", "q4_error"), ("dq1", "dq1_error"), ("q2", "q2"), ("dq2", "dq4")],
}
_TUBE = (
    "A tube is a band round each signal that no run of the sampled loop can leave while the premises below "
    "hold. Where there is one, it is drawn for the readings, as the curves are, and ends where the run "
    "leaves it. The verdict's figures are for the true values."
)
_DISTANCE = (
    "The metric distance is √(eᵀW⁻¹e) for the tracking error e, each run in the metric of its own design. "
    "The dotted line is how it would decay in continuous time, at the rate that was proved when this page "
    "was made; a sampled run can stay above it. It is drawn only where the certificate applies, and starts "
    "anew at each jump of the reference and each return to the region. "
    "The residual of condition C2 is the torque that the feed-forward lacks to make the reference a solution "
    "of the virtual system; the guarantee needs it to be zero."
)
_BOUNDS = (
    "Rate, proved over the region (1/s)",
    "Alpha, proved over the region",
    "Rate, claimed at grid points (1/s)",
    "Alpha, claimed at grid points",
    "Peak torque missing from the feed-forward (N·m)",
)
_ALPHA = (
    "Alpha bounds the L2 gain from the disturbance to the weighted error and the current's feedback part. "
    "Values at grid points are samples, not proofs. All assume the region, condition C2, an exact model in "
    "continuous time and no saturation."
)


def headline(traces: Sequence[JudgedRun], rig: str = "") -> str:
    """Name the scenarios, and the simulated plant that the runs share or else the `rig` that they ran on."""
    scenarios = dict.fromkeys(PurePath(trace.experiment.scenario_name).name for trace in traces)
    plants = {trace.experiment.scenario.plant for trace in traces}
    name = ", ".join(filter(None, scenarios)) or "Runs"
    if rig:
        return f"{name}, on {rig}"
    return f"{name}, simulated on the {plants.pop()} plant" if len(plants) == 1 else name


def write_report(
    path: PathLike, traces: Sequence[JudgedRun], title: str, extra: Sequence[Section] = ()
) -> None:
    """Write the page for runs of any modes and lengths. The `extra` sections come before the settings.

    Each of the `traces` is a run's thinned curves, with its metrics and its verdict.
    """
    tracking, currents, distances = [], [], []  # a figure for each mode
    for mode in dict.fromkeys(trace.experiment.gains.mode for trace in traces):
        group = [trace for trace in traces if trace.experiment.gains.mode is mode]
        tracking.append(draw(group, _TRACKING[mode.name]))
        currents.append(draw(group, [[name] for name in mode.inputs], row_height=1.6))
        distances.append(draw(group, [["distance"], ["residual"]], row_height=2.3))
    envelopes = remarks({trace.label: trace.envelope for trace in traces})
    contraction: list[Block] = [*envelopes, *distances, _DISTANCE]
    contraction += [_bounds_table(traces), _ALPHA, *_output_bounds(traces)]
    failures = [draw([trace], [["failing"]]) for trace in traces if trace.failure]
    sections = [
        Section("Verdict", [*_verdicts(traces), *failures]),
        Section("Summary", _summary(traces)),
        *_tubes(traces),
        Section("Tracking", tracking),
        Section("Currents", currents),
        Section("Contraction", contraction),
        *extra,
        Section("Settings", _settings(traces)),
    ]
    write_page(path, title, sections)


def _verdicts(traces: Sequence[JudgedRun]) -> list[str]:
    if len(traces) == 1:
        return [traces[0].verdict]
    return remarks({trace.label: trace.verdict for trace in traces})


def _summary(traces: Sequence[JudgedRun]) -> list[Block]:
    """Describe the scenarios, and put the runs' metrics side by side."""
    descriptions = dict.fromkeys(trace.experiment.scenario.description for trace in traces)
    measured = {trace.label: trace.metrics for trace in traces}
    return [*filter(None, descriptions), metrics_table(measured), *endings(measured), SETTLING_NOTE]


def _tubes(traces: Sequence[JudgedRun]) -> list[Section]:
    """Return the section with the tubes' premises, or none if no run has a tube."""
    premises = [
        Listing(f"The tube's premises ({trace.label})", "\n".join(trace.bands.premises))
        for trace in traces
        if trace.bands and trace.bands.premises
    ]
    return [Section("Tube", [_TUBE, *premises])] if premises else []


def _has_bounds(trace: JudgedRun) -> bool:
    """Tell whether the design's bounds carry over to this run's law, which must be able to meet C2."""
    law = trace.experiment.law
    return law == "npv_vccm" or (law == "lpv_vccm" and trace.experiment.scenario.mode == "om1")


def _bounds_table(traces: Sequence[JudgedRun]) -> TextTable:
    """Return a column for each run, with a cell for each of `_BOUNDS`."""
    columns = []
    for trace in traces:
        gains = trace.experiment.gains
        proved = claimed = ("none", "none")
        if _has_bounds(trace):
            proof = certify(gains)
            proved = _bound_cells(proof.rate, proof.alpha)
            claimed = _bound_cells(gains.rate, gains.alpha)
        residual = "zero" if trace.peak_residual <= ZERO_RESIDUAL else number(trace.peak_residual)
        columns.append([*proved, *claimed, residual])
    rows = list(zip(_BOUNDS, *columns, strict=True))
    return TextTable(["", *(trace.label for trace in traces)], rows)


def _bound_cells(rate: float, alpha: float) -> tuple[str, str]:
    return at_least(rate) if rate > 0 else "none", at_most(alpha) if alpha < math.inf else "none"


def _output_bounds(traces: Sequence[JudgedRun]) -> list[Listing]:
    """List the bounds of the paper's Theorem 2, once for each set of gains."""
    label_by_gains = {trace.experiment.gains: trace.label for trace in traces if _has_bounds(trace)}
    listings = []
    for gains, label in label_by_gains.items():
        lines = performance(gains, certify(gains)).lines()
        listings.append(Listing(f"Bounds on the whole output ({label})", "\n".join(lines)))
    return listings


def _settings(traces: Sequence[JudgedRun]) -> list[Block]:
    """List each distinct scenario and design once, with the labels of the runs that used it."""
    users: dict[tuple[str, str], list[str]] = {}  # by a listing's title and text
    for trace in traces:
        experiment = trace.experiment
        for title, settings in (
            (f"Scenario {experiment.scenario_name}", experiment.scenario),
            (f"Design of {experiment.gains_name or 'the gains'}", experiment.gains.design),
        ):
            users.setdefault((title.strip(), settings_text(settings)), []).append(trace.label)
    return [Listing(f"{title} ({', '.join(labels)})", text) for (title, text), labels in users.items()]
