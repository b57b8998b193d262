"""A rig as a vector of the parameters in `plants.gyroscope.model.parameters`, and the way back."""

import math

import numpy as np
from scipy.optimize import minimize

from vccm_cmg.arrays import Array
from vccm_cmg.errors import JobError
from vccm_cmg.plants.gyroscope.model.parameters import FORMULAS, NAMES, SUMS
from vccm_cmg.plants.gyroscope.model.rig import VISCOUS as MOMENTS
from vccm_cmg.plants.gyroscope.model.rig import Rig
from vccm_cmg.plants.gyroscope.sim.lab import ASSUMED_DRY_FRICTION
from vccm_cmg.plants.gyroscope.sim.uncertainty import named

DISK, TILT_C, VISCOUS, MOTOR, DRY, UNBALANCE, STEADY = map(
    NAMES.index, ("disk", "tilt_c", "viscous1", "motor1", "dry1", "unbalance2_sin", "steady1")
)
"""Places in a vector of parameters. Joint j has its inertia at j, and its others at a group's + j."""
DELAY = len(NAMES)
"""The delay follows the parameters in the vectors of a fit."""
SCALES = (*NAMES[:4], *NAMES[MOTOR:DRY])
"""The parameters that control depends on most. Any of them can fix the scale."""


def parameters_of(rig: Rig) -> Array:
    """Return the rig's parameters in the order of `NAMES`. Dry friction is the lab plant's if it has none."""
    return np.array(list(named(rig.packed(rig.dry_friction or ASSUMED_DRY_FRICTION)).values()))


def rig_with(values: Array, prior: Rig) -> Rig:
    """Return the rig with these parameters whose moments are nearest to the prior's, by their ratios.

    Every moment is positive, so H, a sum of the four bodies' kinetic energies, is positive definite.

    Raises:
        JobError: if no positive moments have these sums.
    """
    start = prior.packed()[:MOMENTS] * values[DISK] / prior.inertia.D[1]
    sizes = np.abs(SUMS) @ start
    sums, wanted = SUMS * start / sizes[:, None], values[:VISCOUS] / sizes
    found = minimize(
        lambda ratio: (np.sum(ratio - np.log(ratio)), 1 - 1 / ratio),
        np.ones(MOMENTS),
        jac=True,
        method="SLSQP",
        bounds=[(1e-4, None)] * MOMENTS,
        constraints={"type": "eq", "fun": lambda ratio: sums @ ratio - wanted, "jac": lambda _: sums},
        options={"ftol": 1e-12, "maxiter": 300},
    )
    if not np.abs(sums @ found.x - wanted).max() < 1e-8:
        listed = ", ".join(f"{name} {value:.3g}" for name, value in zip(FORMULAS, values, strict=False))
        raise JobError(
            f"no bodies with positive moments have these inertias ({listed} kg·m²); "
            "check the known value, or record both modes so that none is taken from the prior rig"
        )
    K_A, I_B, J_B, K_B, I_C, J_C, K_C, I_D, J_D = _rounded(found.x * start)
    return prior.changed(
        inertia={
            "A": (*prior.inertia.A[:2], K_A),
            "B": (I_B, J_B, K_B),
            "C": (I_C, J_C, K_C),
            "D": (I_D, J_D, I_D),
        },
        viscous_friction=_rounded(values[VISCOUS:MOTOR]),
        motor_constant=_rounded(values[MOTOR:DRY]),
        dry_friction=_rounded(values[DRY:UNBALANCE]),
        unbalance={body: _polar(*values[k : k + 2]) for body, k in (("B", UNBALANCE + 2), ("C", UNBALANCE))}
        if values[UNBALANCE:STEADY].any()
        else None,
        steady_torque=_rounded(values[STEADY:]) if values[STEADY:].any() else None,
        intervals=None,
    )


def _polar(sine: float, cosine: float) -> dict[str, float]:
    size, phase = _rounded(np.array([math.hypot(sine, cosine), math.atan2(cosine, sine)]))
    return {"size": size, "phase": phase}


def _rounded(values: Array) -> list[float]:
    return [float(f"{value:.6g}") for value in values]
