"""The set of plants that a tube is proved for."""

from dataclasses import dataclass

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.numerics.affine import REMAINDER, ROUNDING, SLOPES, constants
from vccm_cmg.verification.pieces import Piece


@dataclass(frozen=True, eq=False)
class ParameterSet:
    """The parameter vectors nominal + spread·θ, where no entry of θ is above 1 in size.

    Attributes:
        nominal: one entry for each of the plant's parameters.
        spread: one row for each parameter, and one column for each entry of θ.
        rounding: a bound on the error of each entry of `nominal`, where that was computed.
    """

    nominal: Array
    spread: Array
    rounding: Array | float = 0.0

    @property
    def dimension(self) -> int:
        """The number of entries of θ."""
        return self.spread.shape[1]

    @property
    def radius(self) -> Array:
        """How far each parameter can be from its nominal value."""
        return np.abs(self.spread).sum(axis=1)

    def exact(self) -> "ParameterSet":
        """Return the set that has only the nominal plant."""
        return ParameterSet(self.nominal, np.zeros((len(self.nominal), 0)))

    def within(self, piece: Piece) -> "ParameterSet":
        """Return the plants whose θ lies in the piece. Their own θ runs from -1 to 1 again."""
        nominal = self.nominal + self.spread @ piece.centre
        rounding = self.rounding + ROUNDING * (np.abs(self.nominal) + self.radius) * (self.radius > 0)
        return ParameterSet(nominal, self.spread * piece.radius, rounding)

    def forms(self, variables: int, theta: slice) -> Array:
        """Return the parameters as forms in so many variables, of which those at `theta` are θ."""
        forms = constants(self.nominal, variables)
        forms[:, REMAINDER] = self.rounding
        slopes = forms[:, SLOPES:]
        slopes[:, theta] = self.spread * (1 + ROUNDING)  # `spread` was itself rounded
        return forms
