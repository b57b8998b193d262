"""The set of plants that a tube is proved for."""

from dataclasses import dataclass

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.numerics.affine import ROUNDING, SLOPES, constants


@dataclass(frozen=True, eq=False)
class ParameterSet:
    """The parameter vectors nominal + spread·θ, where no entry of θ is above 1 in size.

    Attributes:
        nominal: one entry for each of the plant's parameters.
        spread: one row for each parameter, and one column for each entry of θ.
    """

    nominal: Array
    spread: Array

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

    def forms(self, variables: int, theta: slice) -> Array:
        """Return the parameters as forms in so many variables, of which those at `theta` are θ."""
        forms = constants(self.nominal, variables)
        slopes = forms[:, SLOPES:]
        slopes[:, theta] = self.spread * (1 + ROUNDING)  # `spread` was itself rounded
        return forms
