"""A run reduced to what figures and pages show: thinned curves, and figures taken from every sample."""

from collections.abc import Sequence
from dataclasses import dataclass

from vccm_cmg.decimate import Curve, extremes, spans
from vccm_cmg.plants.gyroscope.reports.bands import Bands
from vccm_cmg.plants.gyroscope.reports.contraction import Guarantee, assess
from vccm_cmg.plants.gyroscope.reports.metrics import Metrics, measure
from vccm_cmg.plants.gyroscope.reports.tables import run_labels
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.sim.run import GyroscopeRun
from vccm_cmg.reports.text import printable, remarks


@dataclass(frozen=True, eq=False)
class Trace:
    """`curves` has signals by name, with `_ref` and `_error`, and "distance", "envelope" and "residual".

    Attributes:
        verdict: the one sentence on what is proved of the run. Nothing else that is shown may judge it.
        envelope: a remark on the envelope of the metric distance.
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


def trace(run: GyroscopeRun, label: str, caveat: str = "", bands: Bands | None = None) -> Trace:
    mode, columns, metrics = run.experiment.gains.mode, run.columns(), measure(run)
    names = {*mode.states, *mode.region, *mode.inputs, *(f"{n}_ref" for n in mode.tracked + mode.inputs)}
    curves = {name: extremes(run.t, columns[name]) for name in names}
    curves |= {f"{name}_error": extremes(run.t, run.deviation(name)) for name in mode.tracked}
    guarantee = assess(run, caveat)
    curves |= {n: extremes(run.t, getattr(guarantee, n)) for n in ("distance", "envelope", "residual")}
    return Trace(
        label=printable(label),
        experiment=run.experiment,
        metrics=metrics,
        curves=curves,
        outside=spans(run.t, run.outside()),
        verdict=_verdict(guarantee, bands),
        envelope=guarantee.remark(),
        covered=guarantee.rate is not None,
        passes_envelope=guarantee.excess > 0,
        peak_residual=float(guarantee.residual.max()),
        bands=bands,
    )


def traces(runs: Sequence[GyroscopeRun], bands: Sequence[Bands | None] = ()) -> list[Trace]:
    named = zip(runs, run_labels(runs), bands or [None] * len(runs), strict=True)
    return [trace(run, label, bands=held) for run, label, held in named]


def verdict_lines(shown: Sequence[Trace]) -> list[str]:
    """Return the runs' verdicts. Where there are several runs, each line says which it is about."""
    if len(shown) == 1:
        return [f"Verdict: {shown[0].verdict}"]
    return [f"Verdict on {line}" for line in remarks({each.label: each.verdict for each in shown})]


def _verdict(guarantee: Guarantee, bands: Bands | None) -> str:
    """The tube decides, as it is for the loop as it ran. Without one, the certificate's rate may."""
    if bands and bands.verdict:
        return bands.verdict
    if bands and guarantee.obstacle:
        return (
            f"No bound is known for this run: it has no tube, as {bands.absent}, "
            f"and no rate of decay, as {guarantee.obstacle}."
        )
    return guarantee.verdict()
