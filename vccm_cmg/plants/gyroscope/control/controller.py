"""A control law joined to its gains."""

import math

import numpy as np
from numpy.typing import ArrayLike

from vccm_cmg import limits
from vccm_cmg.arrays import Array, vector
from vccm_cmg.errors import InputError
from vccm_cmg.method.discrete import filter_step
from vccm_cmg.plants.gyroscope.control import laws
from vccm_cmg.plants.gyroscope.control.reference import Reference
from vccm_cmg.plants.gyroscope.synthesis.gains import GainSet
from vccm_cmg.schema import choose

EMBEDDING_OF = {"standard_lpv": "lpv", "lpv_vccm": "lpv", "npv_vccm": "npv"}
"""The controllers, and the embedding that each one's gains must be made for."""


def controller_name(name: str | None, gains: GainSet) -> str:
    """Return the controller that `name` spells, or the gains' VCCM law; refuse a law that they do not fit."""
    embedding = gains.design.embedding
    name = choose(name or f"{embedding}_vccm", EMBEDDING_OF, "controller")
    if EMBEDDING_OF[name] != embedding:
        fitting = " or ".join(law for law, needed in EMBEDDING_OF.items() if needed == embedding)
        raise InputError(
            f"controller {name} needs gains for the {EMBEDDING_OF[name]} embedding, but these are for "
            f"{embedding}; use {fitting}, or gains such as {gains.design.mode}_{EMBEDDING_OF[name]}_l2"
        )
    return name


def _feedforward_kind(name: str, gains: GainSet) -> int:
    """Return the feed-forward of a law, as in the table of `laws`."""
    if name == "standard_lpv":
        return laws.REFERENCE_CURRENT
    if name == "lpv_vccm":
        return laws.AT_MEASURED_SPEED
    if gains.mode.name == "om1":
        return laws.AT_REFERENCE_SPEED
    return laws.AT_MEASURED_TILT if gains.design.rig.unbalanced_c else laws.REFERENCE_CURRENT


class GyroscopeController:
    """One of "standard_lpv", "lpv_vccm" and "npv_vccm", with the sign convention u = u* + K(x - x*).

    Args:
        gains: made for the embedding that the law uses.
        name: the law; by default the VCCM law of the gains' embedding.
        path_points: the N of NPV-VCCM's path integral. The points are midpoints, not the paper's left
            ends, because the certificate then holds for every N (docs/proof.md).
        period: the seconds between commands. Only gains with weighting filters use it.

    Raises:
        InputError: if the law is unknown or the gains do not fit it.
    """

    def __init__(
        self, gains: GainSet, name: str | None = None, *, path_points: int = 10, period: float = 0.002
    ) -> None:
        if not isinstance(path_points, (int, np.integer)) or not 1 <= path_points <= limits.PATH_POINTS:
            raise InputError(
                f"path_points must be a whole number from 1 to {limits.PATH_POINTS}, not {path_points!r}"
            )
        if not 0 < period < math.inf:
            raise InputError(f"period must be a positive number of seconds, not {period!r}")
        self.gains, self.name = gains, controller_name(name, gains)
        mode, system = gains.mode, gains.design.system()
        self.law = laws.PackedLaw(
            rig=gains.design.rig.packed(gains.design.friction_offset()),
            schedule=gains.feedback.schedule.packed,
            state_index=mode.state_index,
            schedule_index=mode.schedule_index,
            input_index=mode.input_index,
            feedforward=_feedforward_kind(self.name, gains),
            path_points=int(path_points) if self.name == "npv_vccm" else 0,
            filter_step=filter_step(system, period),
        )
        self.filter_state = np.zeros(system.weighting.order)

    def reset(self) -> None:
        """Zero the weighting filters' state, as at the start of a run."""
        self.filter_state[:] = 0.0

    def command(self, q: ArrayLike, dq: ArrayLike, reference: Reference) -> Array:
        """Return the four motor currents in A, not yet limited. Call it once a period.

        Raises:
            InputError: if the state is not 4 + 4 finite numbers, or `reference` is not one instant.
        """
        if not isinstance(reference, Reference) or reference.packed.shape != (4, 4):
            raise InputError("reference must be a Reference for one instant")
        return laws.command(
            self.law, vector(q, 4, "q"), vector(dq, 4, "dq"), reference.packed, self.filter_state
        )
