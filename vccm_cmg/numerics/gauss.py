"""The Gauss-Legendre rule on the interval (0, 1)."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from vccm_cmg.arrays import Array


class GaussRule(NamedTuple):
    """∫₀¹ g(s) ds ≈ weights @ g(nodes). With n nodes that is exact for polynomials up to the degree 2n - 1.

    Attributes:
        stages: (n, n). Row i, times g(nodes), is the integral of g from 0 to node i. It is the Butcher
            matrix of the collocation method at these nodes.
    """

    nodes: Array
    weights: Array
    stages: Array


def gauss_rule(count: int) -> GaussRule:
    """Return the rule with `count` nodes."""
    roots, weights = legendre.leggauss(count)  # on (-1, 1)
    nodes = (roots + 1) / 2

    # The stages integrate 1, s, s², ... exactly: stages @ monomials = integrals, with one row a node.
    powers = np.arange(1, count + 1)
    monomials = nodes[:, None] ** (powers - 1)
    integrals = nodes[:, None] ** powers / powers
    return GaussRule(nodes, weights / 2, integrals @ np.linalg.inv(monomials))
