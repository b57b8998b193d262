"""The parameters that the equations of motion are linear in, and how well a rig's are known.

H depends on its nine moments through six sums only, so no experiment can tell the moments apart.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from pydantic import create_model, model_validator

from vccm_cmg.arrays import Array
from vccm_cmg.schema import KeyProblemError, NonNegative, Number, Schema

_MOMENTS = ("K_A", "I_B", "J_B", "K_B", "I_C", "J_C", "K_C", "I_D", "J_D")  # as in `Rig.packed`
FORMULAS = {
    "disk": "J_D",
    "gimbal_c": "I_C + I_D",
    "gimbal_b": "J_B + J_C + J_D",
    "gimbal_a": "K_A + K_B + K_C + I_D",
    "tilt_c": "J_C + J_D - K_C - I_D",
    "tilt_b": "I_B + I_C - K_B - K_C",
}
"""The diagonal of H with the gimbals level, then what tilting gimbal C or B adds to H44."""


def _coefficients(formula: str) -> list[float]:
    """Return the factor of each moment in one of the `FORMULAS`: 1, -1 or 0."""
    words = ["+", *formula.split()]
    signs = dict(zip(words[1::2], words[::2], strict=True))
    return [{"+": 1.0, "-": -1.0, None: 0.0}[signs.get(moment)] for moment in _MOMENTS]


SUMS = np.array([_coefficients(formula) for formula in FORMULAS.values()])
"""The matrix from the nine moments to the six sums."""
_GROUPS = {"viscous": "N·m·s", "motor": "N·m/A", "dry": "N·m"}
UNITS = {
    **dict.fromkeys(FORMULAS, "kg·m²"),
    **{f"{group}{joint}": unit for group, unit in _GROUPS.items() for joint in "1234"},
    **{f"unbalance{joint}_{part}": "N·m" for joint in "23" for part in ("sin", "cos")},
    **{f"steady{joint}": "N·m" for joint in "1234"},
}
NAMES = tuple(UNITS)
"""The six sums, then the rest of `Rig.packed`. `unbalance3_sin` is the factor of sin(q3) on gimbal B."""

if TYPE_CHECKING:
    Intervals = Schema
else:
    Intervals = create_model(
        "Intervals",
        __doc__="By how much each parameter may be off, in its own unit.",
        __base__=Schema,
        **dict.fromkeys(NAMES, (NonNegative | None, None)),
    )

MEAN_TORQUES = {
    "disk": ("dry1", ("viscous1",)),
    "gimbal_c": ("steady2", ("unbalance2_sin", "unbalance2_cos")),
    "gimbal_b": ("steady3", ("unbalance3_sin", "unbalance3_cos")),
}
"""By joint: its constant torque, and the parameters that look like it while the motion changes little."""


class MeanTorque(Schema):
    """A joint's constant torque plus these `factors` times its look-alikes is off by at most `interval`."""

    factors: tuple[Number, ...]
    interval: NonNegative


class ParameterSum(NamedTuple):
    """The parameter `first`, plus each of the `others` times its factor. `interval` is in N·m."""

    first: str
    others: dict[str, float]
    interval: float

    def weights(self) -> Array:
        """Return the factor of each of `NAMES`."""
        factors = {self.first: 1.0, **self.others}
        return np.array([factors.get(name, 0.0) for name in NAMES])

    def text(self) -> str:
        terms = (f" {'-' if k < 0 else '+'} {abs(k):g}·{name}" for name, k in self.others.items())
        return self.first + "".join(terms)


class MeanTorques(Schema):
    """How well the logs showed each joint's mean friction or static torque; see `MEAN_TORQUES`."""

    disk: MeanTorque | None = None
    gimbal_c: MeanTorque | None = None
    gimbal_b: MeanTorque | None = None

    @model_validator(mode="after")
    def _a_factor_for_each(self) -> "MeanTorques":
        for joint, mean in self:
            others = MEAN_TORQUES[joint][1]
            if mean and len(mean.factors) != len(others):
                raise KeyProblemError(f"expected one for each of {', '.join(others)}", joint, "factors")
        return self

    def sums(self) -> dict[str, ParameterSum]:
        """Return the sums, by joint."""
        return {
            joint: ParameterSum(first, dict(zip(others, mean.factors, strict=True)), mean.interval)
            for joint, (first, others) in MEAN_TORQUES.items()
            if (mean := getattr(self, joint))
        }
