"""Scenarios that really fail, each for another cause: `verify` must refute every one.

Each counterexample is saved, replayed from its files, and run on the independent integrator of worst_runs.py.
"""

import tempfile
import time
from typing import NamedTuple

import numpy as np
import worst_runs
from harness import Scoreboard

import vccm_cmg as vc
from vccm_cmg.plants.gyroscope.model.signals import ANGLES, CURRENTS, MOTION
from vccm_cmg.plants.gyroscope.sim.nearness import closest_approach
from vccm_cmg.plants.gyroscope.verification.refutation import largest_angle_error
from vccm_cmg.plants.gyroscope.verification.tube import FoundRun, GyroscopeTube

OM1 = {"mode": "om1", "plant": "lab", "gains": "om1_wide", "duration": 1, "reference": {"type": "steps"}}
OM2 = {**OM1, "mode": "om2", "gains": "om2_wide"}
FINE = {"encoder_counts": 100_000, "angle_noise": 0}
"""Encoders that leave the failure to another cause."""


def sway(signal: str, amplitude: float, frequency: float) -> dict:
    """Return a sine that starts at rest."""
    wave = {"amplitude": amplitude, "offset": amplitude, "phase": "-pi/2"}
    return {"type": "sine", "frequency": frequency, signal: wave}


FAILING = {
    "a fast move": {
        **OM1,
        "initial": {"dq1": 45, "dq3": 1.49},
        "reference": {"type": "sine", "frequency": 0.95, "q3": {"amplitude": 0.25}},
    },
    "encoder noise": {**OM1, "lab": {"angle_noise": 6e-4}},
    "a load": {**OM1, "lab": FINE, "uncertainty": {"load": [0, 0.2, 0.2, 0]}},
    "a weak motor": {
        **OM1,
        "lab": FINE,
        "reference": sway("q3", 0.25, 0.9),
        "uncertainty": {"parameters": {"motor3": 0.4}},
    },
    "the start": {**OM2, "lab": FINE, "uncertainty": {"start": {"q4": 0.5}}},
    "a gimbal's angle": {
        **OM1,
        "lab": {"limits": {"q2": 0.205}},
        "reference": sway("q2", 0.1, 0.6),
        "uncertainty": {"parameters": 0.05, "load": 0.005},
    },
    "a gimbal's speed": {**OM1, "lab": {**FINE, "limits": {"dq2": 0.5}}, "uncertainty": {"load": 0.04}},
    "OM-2's drift of q2": {
        **OM2,
        "duration": 6,
        "lab": {"limits": {"q2": 0.2}},
        "uncertainty": {"load": [0, 0, 0, 0.012]},
    },
    "a delay that makes some of the rigs unstable": {
        **OM1,
        "duration": 4,
        "lab": {**FINE, "delay": 20, "dry_friction": 0},
        "uncertainty": {"parameters": 0.2},
    },
    "late commands": {
        **OM1,
        "lab": FINE,
        "reference": sway("q3", 0.1, 1.5),
        "uncertainty": {"missed": 100},
    },
    "the disk's speed": {**OM1, "lab": {**FINE, "limits": {"dq1": 45.6}}, "uncertainty": {"load": 0.02}},
    "a noise disturbance": {
        **OM2,
        "lab": FINE,
        "disturbances": [{"type": "noise", "joint": 2, "torque": 0.04, "frequency": 20}],
    },
}
"""By their cause."""


class Strayed(NamedTuple):
    """The run in which the search took a tracked angle furthest, on the independent integrator."""

    angle_error: float  # rad
    excess: float  # the furthest that any signal was outside the tube; negative if none was


def worst_angle_error(tube: GyroscopeTube) -> Strayed:
    """Search a tube's scenario for the largest angle error, and hold that run against the tube."""
    run = largest_angle_error(tube.experiment)
    replayed = worst_runs.replay(run.experiment)
    wanted = run.experiment.trajectory().sample(run.t).q
    tracked = [ANGLES.index(name) for name in tube.tracked if name in ANGLES]
    errors = np.abs(replayed.true[: len(wanted), :4] - wanted)[:, tracked]
    return Strayed(float(errors.max()), worst_runs.excess(tube, replayed))


def independent_failure(found: FoundRun) -> float | None:
    """Return when the counterexample's signal first reaches its limit on the independent integrator."""
    table = getattr(worst_runs.replay(found.run.experiment), found.kind)
    values = table[:, (CURRENTS if found.signal in CURRENTS else MOTION).index(found.signal)]
    ticks = np.flatnonzero(~(np.abs(values) < found.limit))
    return float(ticks[0] * found.run.experiment.scenario.step) if len(ticks) else None


def main() -> None:
    board = Scoreboard()
    for cause, scenario in FAILING.items():
        start = time.process_time()
        tube = vc.verify(scenario)
        taken, found = time.process_time() - start, tube.counterexample
        board.check(cause, f"{tube.search_text or tube.verdict}; {taken:.1f} s", "refuted", tube.refuted)
        if not found:
            continue
        with tempfile.TemporaryDirectory() as folder:
            again = closest_approach(vc.simulate(found.save(folder)))
        board.check("  its replay", again.text(), "the same", again.text() == found.text())
        when = independent_failure(found)
        on_time = when is not None and abs(when - found.time) < 0.01
        board.check("  the independent integrator", f"fails at {when and round(when, 6)} s", "then", on_time)
        board.report("  the plain run", closest_approach(vc.simulate(scenario)).text())
    board.finish()


if __name__ == "__main__":
    main()
