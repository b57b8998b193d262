"""The figure of a run of a user's plant: signals, errors, and the proved bounds on them."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from vccm_cmg.arrays import Array
from vccm_cmg.decimate import extremes
from vccm_cmg.plants.equations.sim.simulation import LEFT_TUBE, GeodesicRun
from vccm_cmg.plants.equations.synthesis.gains import PlantGainSet
from vccm_cmg.plants.gyroscope.reports.figures import own_style

_RUN: dict[str, Any] = {"color": "#0072b2", "label": "run"}
_REFERENCE: dict[str, Any] = {
    "color": "black",
    "linestyle": (0, (4, 3)),
    "linewidth": 0.9,
    "label": "reference",
}
_BOUND: dict[str, Any] = {
    "color": "#d55e00",
    "linestyle": ":",
    "linewidth": 1.8,
    "label": "bound, proved in continuous time",
}
_EXIT: dict[str, Any] = {"color": "#d55e00", "linewidth": 1.0, "label": "the run leaves the tube"}


@own_style
def plant_figure(gains: PlantGainSet, run: GeodesicRun) -> Figure:
    """One row for each state and input, and the energy below. A bound is drawn until a premise is broken."""
    plant, proof, notes = gains.plant, gains.certificate, _notes(run)
    tube = run.tube if run.tube and run.tube.premises.proved else None
    names, n = plant.states + plant.inputs, len(plant.states)
    figure = Figure(figsize=(10, 0.6 + 1.15 * (len(names) + 1) + 0.2 * len(notes)), layout="constrained")
    rows = [[f"{k}", f"{k} error"] for k in range(len(names))]
    panels = figure.subplot_mosaic(np.array([*rows, ["energy"] * 2]).tolist())
    broken = [time for caveat, time in run.caveats.items() if caveat != LEFT_TUBE]
    covered = run.t < min(broken, default=np.inf)
    if notes:
        figure.suptitle("\n".join(notes), x=0.01, horizontalalignment="left", fontsize="medium")

    def draw(panel: str, values: Array, style: dict[str, Any]) -> None:
        shown = covered if style is _BOUND else slice(None)
        if np.isfinite(values[shown]).any():
            panels[panel].plot(*extremes(run.t[shown], values[shown]), **style)

    error = plant.error(run.x, run.x_ref)
    signals, wanted = np.hstack([run.x_ref + error, run.u]).T, np.hstack([run.x_ref, run.u_ref]).T
    for k, (name, deviation) in enumerate(zip(names, np.hstack([error, run.feedback]).T, strict=True)):
        draw(f"{k}", signals[k], _RUN)
        draw(f"{k}", wanted[k], _REFERENCE)
        draw(f"{k} error", deviation, _RUN)
        if tube:
            bound = tube.bounds(run.t, run.energy[0])[:, k]
            draw(f"{k} error", bound, _BOUND)
            draw(f"{k} error", -bound, _BOUND)
        if run.left_tube and run.left_tube.signal == name:
            panels[f"{k} error"].axvline(run.left_tube.time, **_EXIT)
        panels[f"{k}"].set_ylabel(textwrap.fill(name, 14))
        panels[f"{k} error"].set_ylabel("error" if k < n else "feedback")
    draw("energy", run.energy, _RUN)
    if tube:
        draw("energy", tube.energy * tube.widening(run.t, run.energy[0]) ** 2, _BOUND)
    elif proof and proof.premises.proved and not run.disturbed:
        draw("energy", run.energy[0] * np.exp(-2 * proof.rate * run.t), _BOUND)
    panels["energy"].set(
        xlabel="time (s)", ylabel="geodesic energy", yscale="log" if run.energy.any() else "linear"
    )
    for axes in panels.values():
        axes.spines[["top", "right"]].set_visible(False)
        axes.margins(x=0)
    keys = {line.get_label(): line for axes in panels.values() for line in axes.lines}
    figure.legend(keys.values(), map(str, keys), loc="outside lower center", ncols=4, frameon=False)
    return figure


def _notes(run: GeodesicRun) -> list[str]:
    """Return the lines above the panels: all that keeps the bounds from describing this run."""
    notes = [] if run.outcome == "done" else [f"The run ended early: {run.outcome} at t = {run.t[-1]:g} s"]
    if run.tube and run.tube.says_nothing:
        notes.append(f"The tube says nothing, and is not drawn: {'; '.join(run.tube.says_nothing)}")
    notes += run.caveat_lines()
    return [line for note in notes for line in textwrap.wrap(note, 125, subsequent_indent="    ")]
