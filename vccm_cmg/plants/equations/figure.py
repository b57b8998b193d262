"""The figure of a run of a user's plant: that of any run, with the energy and the bounds that are proved."""

import numpy as np
from matplotlib.figure import Figure

from vccm_cmg.arrays import Array
from vccm_cmg.decimate import extremes
from vccm_cmg.plants.equations.sim.run import LEFT_TUBE, GeodesicRun
from vccm_cmg.plants.equations.synthesis.continuous_tube import ContinuousTube
from vccm_cmg.plants.equations.synthesis.gains import PlantGainSet
from vccm_cmg.reports.figures import VERMILION, own_style
from vccm_cmg.reports.run_figure import draw_run, draw_samples, error_panel
from vccm_cmg.reports.time_figure import LEAVES_TUBE, Panel
from vccm_cmg.reports.verdicts import early_end_lines

_ENERGY = "geodesic energy"


@own_style
def plant_figure(gains: PlantGainSet, run: GeodesicRun) -> Figure:
    """Draw a row for each state and input, and the geodesic's energy below them."""
    feedback = dict(zip(gains.plant.inputs, run.feedback.T, strict=True))
    drawing = draw_run(run, caption=_caption(run), feedback=feedback, more_panels=[_ENERGY])
    tube = run.tube if run.tube and run.tube.premises.proved else None

    if tube:
        bounds = tube.bounds(run.t, run.energy[0])  # one column for each signal
        for name, bound in zip(run.signals.names, bounds.T, strict=True):
            _draw_bound(drawing.panels[error_panel(name)], run, bound)
            _draw_bound(drawing.panels[error_panel(name)], run, -bound)
    if run.left_tube:
        drawing.panels[error_panel(run.left_tube.signal)].mark(run.left_tube.time, LEAVES_TUBE)

    panel = drawing.panels[_ENERGY]
    panel.label("geodesic\nenergy")
    draw_samples(panel, run, run.energy)
    energy_bound = _energy_bound(gains, run, tube)
    if energy_bound is not None:
        _draw_bound(panel, run, energy_bound)
    if run.energy.any():
        panel.axes.set_yscale("log")
    return drawing.finish()


def _energy_bound(gains: PlantGainSet, run: GeodesicRun, tube: ContinuousTube | None) -> Array | None:
    """Return the bound on the energy at each tick: the tube's, or with no disturbance E(0)·exp(-2λt)."""
    start_energy, proof = run.energy[0], gains.certificate
    if tube:
        return tube.energy * tube.widening(run.t, start_energy) ** 2
    if proof and proof.premises.proved and not run.disturbed:
        return np.asarray(start_energy * np.exp(-2 * proof.rate * run.t))
    return None


def _draw_bound(panel: Panel, run: GeodesicRun, bound: Array) -> None:
    """Draw a bound up to the run's first caveat. Leaving the tube does not end it, so that this is seen."""
    caveat_times = [time for caveat, time in run.caveats.items() if caveat != LEFT_TUBE]
    covered = run.t < min(caveat_times, default=np.inf)
    if np.isfinite(bound[covered]).any():
        panel.bound(extremes(run.t[covered], bound[covered]), VERMILION, "bound, proved in continuous time")


def _caption(run: GeodesicRun) -> list[str]:
    """Return all that keeps the bounds from describing this run."""
    lines = early_end_lines(run)
    if run.tube and run.tube.says_nothing:
        lines.append(f"The tube says nothing, and is not drawn: {'; '.join(run.tube.says_nothing)}")
    return [*lines, *run.caveat_lines()]
