"""Feed recorded states and references to a controller again, and find where its commands differ."""

from dataclasses import dataclass

import numpy as np

from vccm_cmg import decimate
from vccm_cmg.arrays import Array, Mask
from vccm_cmg.jit import kernel
from vccm_cmg.plants.gyroscope.control import laws
from vccm_cmg.plants.gyroscope.control.controller import GyroscopeController
from vccm_cmg.plants.gyroscope.model.signals import CURRENTS
from vccm_cmg.plants.gyroscope.recording.logbook import tracking_rows
from vccm_cmg.plants.gyroscope.recording.recorded_run import ControllerSpan, RecordedRun

TOLERANCE = 1e-9  # A; another machine's rounding leaves far less


@dataclass(frozen=True)
class Replay:
    """Times are the experiment's. The loop stays open: the states are the recorded ones throughout.

    Attributes:
        stretches: the start and the length of each part in which commands differ.
        curves: for each motor in use, the replayed command less the recorded one, thinned for drawing.
    """

    compared: int
    differing: int
    largest: float
    largest_at: float | None
    largest_in: str | None
    stretches: list[tuple[float, float]]
    curves: dict[str, tuple[Array, Array]]


def replay(recorded: RecordedRun, instead: ControllerSpan | None = None) -> Replay | None:
    """Replay the answered states with the gains of their time, or with `instead`. None for a CSV log."""
    if recorded.run is None or recorded.answered is None:
        return None
    run, rows = recorded.run, tracking_rows(recorded.states["phase"])
    answered, spans = recorded.answered[rows], [instead] if instead else recorded.spans
    starts = np.searchsorted(np.arange(len(recorded.answered))[rows], [span.first for span in spans[1:]])
    difference = np.zeros((len(run.t), 4))
    for span, first, stop in zip(spans, [0, *starts], [*starts, len(run.t)], strict=True):
        law = GyroscopeController(span.gains, span.law, path_points=span.path_points, period=recorded.step)
        part = slice(first, stop)
        seen = answered[part], run.q[part], run.dq[part], run.reference.packed[part]
        _differences(law.law, law.filter_state, *seen, run.command[part], difference[part])
    sizes = np.maximum(difference.max(axis=1), -difference.min(axis=1))
    differs, worst = ~(sizes <= TOLERANCE), int(sizes.argmax())
    return Replay(
        compared=int(answered.sum()),
        differing=int(differs.sum()),
        largest=float(sizes[worst]),
        largest_at=float(run.t[worst]) if differs.any() else None,
        largest_in=CURRENTS[np.abs(difference[worst]).argmax()] if differs.any() else None,
        stretches=[
            (start, min(length, run.t[-1] - start)) for start, length in decimate.spans(run.t, differs)
        ],
        curves={
            CURRENTS[k]: decimate.extremes(run.t, difference[:, k])
            for k in recorded.experiment.gains.mode.input_index
        },
    )


@kernel
def _differences(
    law: laws.PackedLaw,
    state: Array,
    answered: Mask,
    q: Array,
    dq: Array,
    reference: Array,
    sent: Array,
    out: Array,
) -> None:
    for k in range(len(q)):
        if answered[k]:
            again = laws.command(law, q[k].copy(), dq[k].copy(), reference[k].copy(), state)
            for joint in range(4):
                out[k, joint] = again[joint] - sent[k, joint]
