"""What the synthesis and the proof need to know of a plant: its virtual system's differential dynamics."""

from collections.abc import Mapping, Sequence
from enum import Enum
from typing import NamedTuple, Protocol

from vccm_cmg.arrays import Array, Scalar


class Dependence(Enum):
    """How the differential dynamics depend on one scheduling variable."""

    NONE = "none"
    """They do not depend on it, though the gains may."""
    AFFINE = "affine"
    """`A` and `basis_rate` are affine in it, and `B` and `basis` do not depend on it.

    So an LMI that holds at both ends of its range holds in between.
    """
    CURVED = "curved"
    """Anything else that is twice differentiable."""


class Differential(NamedTuple):
    """dδχ/dt = A δχ + B δμ, as nested lists or stacks of matrices, and the metric's basis functions.

    The dual metric is W = Σ basis[j]·W_j, so dW/dt = Σ basis_rate[j]·W_j. `basis[0]` is the constant 1.
    """

    A: Scalar
    B: Scalar
    basis: Scalar = (1.0,)
    basis_rate: Scalar = (0.0,)


class Embedding(Protocol):
    """A virtual system dχ/dt = F(χ, x, μ) + B_d d, seen through its scheduling variables σ."""

    @property
    def variables(self) -> Mapping[str, Dependence]:
        """The scheduling variables, in order. The proof relies on these declarations."""

    @property
    def disturbance(self) -> Array:
        """The constant matrix B_d."""

    def differential(self, sigma: Sequence[Scalar]) -> Differential:
        """Evaluate at σ, whose entries are all arrays, all intervals or all jets.

        Add each constant to `0 * sigma[0]` before combining it with another. That gives it σ's type, so the
        proof covers the rounding of, say, a sum of two inertias.
        """
