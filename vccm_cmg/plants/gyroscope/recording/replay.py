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
    """How replayed commands compare with the recorded ones. The states are the recorded ones throughout.

    Attributes:
        compared: the number of commands, of which so many are `differing`.
        largest: the largest difference, in A.
        largest_at: its time in the experiment, and `largest_in` its current; None if none differs.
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
    run = recorded.run
    rows = tracking_rows(recorded.states["phase"])
    answered = recorded.answered[rows]
    spans = [instead] if instead else recorded.spans
    # A span counts its first row among all phases, and the run has only the tracking phase.
    row_numbers = np.arange(len(recorded.answered))[rows]
    changes = np.searchsorted(row_numbers, [span.first for span in spans[1:]])

    difference = np.zeros((len(run.t), len(CURRENTS)))
    for span, first, stop in zip(spans, [0, *changes], [*changes, len(run.t)], strict=True):
        controller = GyroscopeController(
            span.gains, span.law, path_points=span.path_points, period=recorded.step
        )
        part = slice(first, stop)
        _differences(
            controller.law,
            controller.filter_state,
            answered[part],
            run.q[part],
            run.dq[part],
            run.reference.packed[part],
            run.command[part],
            difference[part],
        )

    sizes = np.maximum(difference.max(axis=1), -difference.min(axis=1))  # `abs` would copy the whole array
    differs = ~(sizes <= TOLERANCE)  # NaN differs too
    worst = int(sizes.argmax())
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
    filter_state: Array,
    answered: Mask,
    q: Array,
    dq: Array,
    reference: Array,
    sent: Array,
    out: Array,
) -> None:
    """Run the law on each answered row in turn, and write its command less the one `sent` to `out`."""
    for k in range(len(q)):
        if answered[k]:
            again = laws.command(law, q[k].copy(), dq[k].copy(), reference[k].copy(), filter_state)
            for joint in range(4):
                out[k, joint] = again[joint] - sent[k, joint]
