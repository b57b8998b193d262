"""Why a fit cannot be trusted: data that moves too little, or that the model does not describe."""

from collections.abc import Collection, Sequence

import numpy as np

from vccm_cmg.arrays import Mask
from vccm_cmg.plants.gyroscope.identification.equations import LAGS, MOVING, Equations
from vccm_cmg.plants.gyroscope.identification.log import Log
from vccm_cmg.plants.gyroscope.identification.parameters import DELAY
from vccm_cmg.plants.gyroscope.identification.selection import MOST_UNEXPLAINED, Selection, essential
from vccm_cmg.plants.gyroscope.model.modes import Mode
from vccm_cmg.plants.gyroscope.model.parameters import NAMES

BODIES = ("the disk", "gimbal C", "gimbal B", "gimbal A")
_ENOUGH_MOTION = 10.0  # s; a joint that moves for less is named as too still
_LEAST_SIGNAL_TO_NOISE = 5.0  # of a gimbal's acceleration, RMS
_MOST_UNEXPLAINED_TO_BLAME_DELAY = 0.5  # of the torque; above it a wrong delay is not the likely cause
_GIMBAL_INERTIAS = [NAMES.index(name) for name in ("gimbal_c", "gimbal_b", "gimbal_a")]
_NEEDS = {
    "gimbal_c": "gimbal C must swing faster, at 1 to 3 Hz",
    "gimbal_b": "gimbal B must swing faster, at 1 to 3 Hz",
    "gimbal_a": "gimbal A must swing faster, at 0.3 to 3 Hz",
    "motor1": "the disk's speed must change more",
    "motor2": "the gimbals must move more while the disk spins",
    "motor3": "gimbal C must move more while the disk spins",
}


def describe_weak_parameters(seen: Mask, free: Mask, modes: Collection[Mode]) -> list[str]:
    """Name each essential parameter that was too weak to fit, with the motion that would show it."""
    weak = [NAMES[k] for k in essential(modes) if seen[k] and not free[k]]
    return [f"{name} is lost in the noise ({_NEEDS[name]})" for name in weak]


def too_still(rows: Equations, logs: Sequence[Log], weak: Sequence[str] = ()) -> str:
    """Say what the logs lack, if they show no gimbal's inertia. `weak` is from `describe_weak_parameters`."""
    missing = list(weak)
    for joint in sorted({joint for log in logs for joint in log.mode.moving}):
        currents = [log.current[:, joint] for log in logs if joint in log.mode.input_index]
        if currents and all(np.isnan(current).all() for current in currents):
            missing.append(f"i{joint + 1} is not logged")
        elif (seconds := rows.seconds(joint)) < _ENOUGH_MOTION:
            missing.append(f"{BODIES[joint]} moves faster than {MOVING:g} rad/s for {seconds:.1f} s")
        elif currents and not any(log.driven[joint] for log in logs):
            missing.append(f"i{joint + 1} is zero throughout")
    scenarios = " and ".join(sorted({f"{log.mode.name}_excite" for log in logs}))
    return f"the data excites too little: {'; '.join(missing)}. Record {scenarios}, every sample"


def _swings(rows: Equations, joint: int) -> bool:
    """Tell whether a gimbal's acceleration stands well above its noise."""
    own = (rows.joint == joint) & ~rows.resting
    acceleration, noise = rows.terms[own, joint], rows.noise[own, joint]  # the column of its own inertia
    return bool(np.linalg.norm(acceleration) > _LEAST_SIGNAL_TO_NOISE * np.linalg.norm(noise))


def refusal(selection: Selection, rows: Equations, logs: Sequence[Log]) -> str:
    """Return the cause for which the fit is refused; empty if there is none.

    `rows` has every equation of the logs, where `selection.rows` has only those that were fitted.
    """
    values, modes = selection.fit.values, {log.mode for log in logs}
    worst_error = np.nanmax(selection.error)
    any_gimbal_inertia = selection.free[_GIMBAL_INERTIAS].any()
    delay_at_limit = selection.free[DELAY] and not LAGS[0] < values[DELAY] < LAGS[-1]
    if delay_at_limit and worst_error < _MOST_UNEXPLAINED_TO_BLAME_DELAY and any_gimbal_inertia:
        return (
            f"no delay fits from {1e3 * LAGS[0]:g} to {1e3 * LAGS[-1]:g} ms; "
            "check that angles and currents share one clock"
        )
    if worst_error > MOST_UNEXPLAINED:
        worst_body = BODIES[np.nanargmax(selection.error)]
        return (
            f"the model leaves {worst_error:.0%} of the torque on "
            f"{worst_body} unexplained, and no flipped sign, quarter turn or current "
            "limit mends that; check the mode, the units and the columns, that t is when each angle was "
            "read, and that nothing touched the rig. --report draws it, and --from and --to can cut it out"
        )
    if not (any_gimbal_inertia or any(_swings(selection.rows, joint) for joint in (1, 2, 3))):
        return too_still(rows, logs, describe_weak_parameters(selection.seen, selection.free, modes))
    if negative := [NAMES[k] for k in essential(modes) if values[k] < 0]:
        return f"{' and '.join(negative)} came out negative; check which column holds which angle and current"
    return ""
