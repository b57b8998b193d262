"""The parameter vector θ of a rig, and the way from θ back to a rig.

θ is in the order of `NAMES` in `model/parameters.py`. With j a joint's index from 0, it has:

    j                 the joint's inertia with the gimbals level, kg·m²; `DISK` is the first
    TILT_C, and next  the inertia that tilting gimbal C, or B, adds about the frame's axis, kg·m²
    VISCOUS + j       viscous friction, N·m·s
    MOTOR + j         motor constant, N·m/A
    DRY + j           dry friction, N·m
    UNBALANCE + 0..3  gravity's torque: the factors of sin q2, cos q2, sin q3 and cos q3, N·m
    STEADY + j        steady torque, N·m

So `θ[MOTOR:DRY]` are the four motor constants, and `θ[1:4]` the gimbals' inertias.
"""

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
DELAY = len(NAMES)
"""A fit's vectors have one more entry after θ: the delay from the logged current to its torque, in s."""
SCALES = (*NAMES[:4], *NAMES[MOTOR:DRY])
"""The parameters that control depends on most. Any of them can fix the scale."""


def parameters_of(rig: Rig) -> Array:
    """Return the rig's parameters in the order of `NAMES`. Dry friction is the lab plant's if it has none."""
    by_name = named(rig.packed(rig.dry_friction or ASSUMED_DRY_FRICTION))
    return np.array(list(by_name.values()))


def rig_with(values: Array, prior: Rig) -> Rig:
    """Return a rig with the parameters `values`. The prior supplies what they leave open.

    Raises:
        JobError: if no bodies with positive moments have these inertias.
    """
    K_A, I_B, J_B, K_B, I_C, J_C, K_C, I_D, J_D = _rounded(_nearest_moments(values, prior))
    unbalance, steady = values[UNBALANCE:STEADY], values[STEADY:]
    on_c, on_b = unbalance.reshape(2, 2)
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
        unbalance={"B": _polar(*on_b), "C": _polar(*on_c)} if unbalance.any() else None,
        steady_torque=_rounded(steady) if steady.any() else None,
        intervals=None,
        mean_torques=None,
        unexplained_torque=None,
    )


def _nearest_moments(values: Array, prior: Rig) -> Array:
    """Return the nine moments of inertia that have the six identified sums and are nearest to the prior's.

    With r each moment's ratio to the prior's, it minimises Σ (r - ln r), which is least at r = 1 and keeps
    r > 0. With positive moments H, a sum of the bodies' kinetic energies, is positive definite.
    """
    prior_moments = prior.packed()[:MOMENTS] * values[DISK] / prior.inertia.D[1]  # at the fit's scale
    sizes = np.abs(SUMS) @ prior_moments  # each constraint is divided by its size, so that all are near one
    sums_by_ratio = SUMS * prior_moments / sizes[:, None]
    wanted_sums = values[:VISCOUS] / sizes

    def cost_and_gradient(ratios: Array) -> tuple[float, Array]:
        return np.sum(ratios - np.log(ratios)), 1 - 1 / ratios

    def error_in_sums(ratios: Array) -> Array:
        return sums_by_ratio @ ratios - wanted_sums

    ratios = minimize(
        cost_and_gradient,
        np.ones(MOMENTS),
        jac=True,
        method="SLSQP",
        bounds=[(1e-4, None)] * MOMENTS,
        constraints={"type": "eq", "fun": error_in_sums, "jac": lambda _: sums_by_ratio},
        options={"ftol": 1e-12, "maxiter": 300},
    ).x
    if not np.abs(error_in_sums(ratios)).max() < 1e-8:
        listed = ", ".join(f"{name} {value:.3g}" for name, value in zip(FORMULAS, values, strict=False))
        raise JobError(
            f"no bodies with positive moments have these inertias ({listed} kg·m²); "
            "check the known value, or record both modes so that none is taken from the prior rig"
        )
    return ratios * prior_moments


def _polar(sine: float, cosine: float) -> dict[str, float]:
    """Write sine·sin(q) + cosine·cos(q) as size·sin(q + phase)."""
    size, phase = _rounded(np.array([math.hypot(sine, cosine), math.atan2(cosine, sine)]))
    return {"size": size, "phase": phase}


def _rounded(values: Array) -> list[float]:
    return [float(f"{value:.6g}") for value in values]
