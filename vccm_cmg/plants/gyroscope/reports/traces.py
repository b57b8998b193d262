"""A run reduced to what figures and pages show: thinned curves, and numbers taken from every sample."""

from collections.abc import Sequence
from dataclasses import dataclass

from vccm_cmg.decimate import Curve, extremes, spans
from vccm_cmg.plants.gyroscope.reports.bands import Bands
from vccm_cmg.plants.gyroscope.reports.contraction import Guarantee, assess
from vccm_cmg.plants.gyroscope.reports.metrics import Metrics, measure
from vccm_cmg.plants.gyroscope.reports.tables import run_labels
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.sim.nearness import Approach, replayed_failure
from vccm_cmg.plants.gyroscope.sim.run import GyroscopeRun
from vccm_cmg.reports.text import printable, remarks


@dataclass(frozen=True, eq=False)
class JudgedRun:
    """All that is shown of one run. It is small, so the run's samples can be freed.

    Attributes:
        label: the run's name in legends and tables.
        curves: signals by name, some also with `_ref` and `_error`; and "distance", "envelope" and
            "residual", as `contraction.py` defines them.
        outside: (start, length) in s of each stretch outside the design region.
        verdict: the one sentence on what is proved of the run. Nothing else that is shown may judge it.
        envelope: a remark on the envelope of the metric distance.
        covered: whether any part of the run has an envelope.
        passes_envelope: whether the distance rises above it.
        peak_residual: the most torque that the feed-forward lacks, in N·m.
        bands: what came of comparing the run with its tube; None if that was not tried.
        failure: where a replay first reaches a limit. That signal is then the curve "failing".
    """

    label: str
    experiment: Experiment
    metrics: Metrics
    curves: dict[str, Curve]
    outside: list[tuple[float, float]]
    verdict: str
    envelope: str
    covered: bool
    passes_envelope: bool
    peak_residual: float
    bands: Bands | None = None
    failure: Approach | None = None


def trace(run: GyroscopeRun, label: str, caveat: str = "", bands: Bands | None = None) -> JudgedRun:
    """Reduce one run. A `caveat` is the caller's reason why the certificate does not cover it."""
    guarantee, failure = assess(run, caveat), replayed_failure(run)
    curves, verdict = _curves(run, guarantee), _verdict(guarantee, bands)
    if failure:
        curves["failing"] = extremes(run.t, failure.values_in(run))
        verdict = f"The run fails: {failure.text()}. {verdict}"
    return JudgedRun(
        label=printable(label),
        experiment=run.experiment,
        metrics=measure(run),
        curves=curves,
        outside=spans(run.t, run.outside()),
        verdict=verdict,
        envelope=guarantee.remark(),
        covered=guarantee.rate is not None,
        passes_envelope=guarantee.excess > 0,
        peak_residual=float(guarantee.residual.max()),
        bands=bands,
        failure=failure,
    )


def traces(runs: Sequence[GyroscopeRun], bands: Sequence[Bands | None] = ()) -> list[JudgedRun]:
    """Reduce several runs, each with its `bands` if those are given, and name them apart."""
    each_run = zip(runs, run_labels(runs), bands or [None] * len(runs), strict=True)
    return [trace(run, label, bands=its_bands) for run, label, its_bands in each_run]


def verdict_lines(shown: Sequence[JudgedRun]) -> list[str]:
    """Return the runs' verdicts. Where there are several runs, each line says which it is about."""
    if len(shown) == 1:
        return [f"Verdict: {shown[0].verdict}"]
    return [f"Verdict on {line}" for line in remarks({each.label: each.verdict for each in shown})]


def _curves(run: GyroscopeRun, guarantee: Guarantee) -> dict[str, Curve]:
    """Thin every signal that a figure of this mode can show."""
    mode = run.experiment.gains.mode
    curves = {name: extremes(run.t, run.values(name)) for name in {*mode.states, *mode.region, *mode.inputs}}
    for name in (*mode.tracked, *mode.inputs):
        curves[f"{name}_ref"] = extremes(run.t, run.reference_of(name))
    for name in mode.tracked:
        curves[f"{name}_error"] = extremes(run.t, run.deviation(name))
    curves["distance"] = extremes(run.t, guarantee.distance)
    curves["envelope"] = extremes(run.t, guarantee.envelope)
    curves["residual"] = extremes(run.t, guarantee.residual)
    return curves


def _verdict(guarantee: Guarantee, bands: Bands | None) -> str:
    """Return the run's one verdict: the tube's, as that is for the loop as it ran, or else the rate's."""
    if bands and bands.verdict:
        return bands.verdict
    if bands and guarantee.obstacle:
        return (
            f"No bound is known for this run: it has no tube, as {bands.absent}, "
            f"and no rate of decay, as {guarantee.obstacle}."
        )
    return guarantee.verdict()
