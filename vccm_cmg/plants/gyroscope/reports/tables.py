"""The names of the gyroscope's runs, and the table that puts their metrics side by side."""

from collections.abc import Mapping, Sequence
from pathlib import PurePath

from vccm_cmg.plants.gyroscope.model.signals import GYROSCOPE_SIGNALS
from vccm_cmg.plants.gyroscope.reports.metrics import ANGLE_BAND, SPEED_BAND, Metrics
from vccm_cmg.plants.gyroscope.sim.run import GyroscopeRun
from vccm_cmg.reports.metrics import error_rows, outcome_text
from vccm_cmg.reports.text import TextTable, number, numbered

LAW_NAMES = {"standard_lpv": "Standard LPV", "lpv_vccm": "LPV-VCCM", "npv_vccm": "NPV-VCCM", "lqr": "LQR"}
SETTLING_NOTE = (
    f"Settled: every tracked angle stays within {ANGLE_BAND:g} rad of its reference, and the disk within "
    f"{SPEED_BAND:g} rad/s. The time is the longest after the start or any jump of the reference."
)


def run_labels(runs: Sequence[GyroscopeRun]) -> list[str]:
    """Name each run after its law, and after its scenario too where the law does not tell them apart."""
    laws = [LAW_NAMES[run.experiment.law] for run in runs]
    if len(set(laws)) == len(laws):
        return laws
    scenarios = [PurePath(run.experiment.scenario_name).stem for run in runs]
    return numbered([f"{law} {scenario}".strip() for law, scenario in zip(laws, scenarios, strict=True)])


def metrics_table(metrics_by_label: Mapping[str, Metrics]) -> TextTable:
    """Put runs side by side, a column each."""
    runs = list(metrics_by_label.values())
    rows = [
        ["Outcome", *map(outcome_text, runs)],
        ["Cost J", *map(_cost_text, runs)],
        *error_rows("RMS", [run.rms_error for run in runs], GYROSCOPE_SIGNALS),
        *error_rows("Peak", [run.peak_error for run in runs], GYROSCOPE_SIGNALS),
        ["Settling time (s)", *map(_settling_text, runs)],
        ["Peak current (A)", *(number(run.peak_current) for run in runs)],
        ["Time saturated (s)", *(number(run.time_saturated) for run in runs)],
        ["Time outside region (s)", *(number(run.time_outside_region) for run in runs)],
    ]
    return TextTable(["", *metrics_by_label], rows)


def _cost_text(metrics: Metrics) -> str:
    cost = number(metrics.cost, 4)
    return cost if metrics.outcome == "done" else f"{cost} so far"


def _settling_text(metrics: Metrics) -> str:
    return "never" if metrics.settling_time is None else number(metrics.settling_time)
