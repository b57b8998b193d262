"""The performance output z = (W₁(s)·(χ - χ*), W₂(s)·(μ - μ*)) in state-space form."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field, model_validator

from vccm_cmg import limits
from vccm_cmg.arrays import Array
from vccm_cmg.schema import KeyProblemError, Number, Schema

Coefficients = Annotated[tuple[Number, ...], Field(min_length=1, max_length=limits.FILTER_ORDER + 1)]


class Filter(Schema):
    """A stable, proper transfer function num(s)/den(s), highest power first."""

    num: Coefficients
    den: Coefficients

    @model_validator(mode="after")
    def _stable_and_proper(self) -> "Filter":
        if len(self.den) < 2 or self.den[0] == 0:
            raise KeyProblemError("needs two or more coefficients, the first of them not zero", "den")
        if len(self.num) > len(self.den):
            raise KeyProblemError("has a higher degree than den, so the filter is not proper", "num")
        if np.roots(self.den).real.max() >= 0:
            raise KeyProblemError(
                "must be stable; for near-integral action write [1, 0.01], not [1, 0]", "den"
            )
        return self

    def realise(self) -> tuple[Array, Array, float]:
        """Return the controllable canonical form (A, C, D), whose input drives the first state."""
        den = np.array(self.den) / self.den[0]
        num = np.pad(np.array(self.num) / self.den[0], (len(self.den) - len(self.num), 0))
        A = np.eye(len(den) - 1, k=-1)
        A[0] = -den[1:]
        return A, num[1:] - num[0] * den[1:], float(num[0])

    def peak(self) -> float:
        """Return a proved bound on |num(jω)/den(jω)| over all frequencies ω; `inf` if none is found.

        Floats propose a level just above the largest stationary value. Exact arithmetic accepts it if
        level²·|den|² - |num|² is positive at ω = 0, and has no root at any other frequency.
        """
        import sympy  # only Theorem 2 for a filtered input pays for this import

        s = sympy.Symbol("s")

        def squared_size(coefficients: Sequence[float]) -> sympy.Poly:
            """Return |p(jω)|² = p(s)·p(-s), exactly, as a polynomial in s² = -ω²."""
            p = sympy.Poly([sympy.Rational(c) for c in coefficients], s)
            of_even_powers = (p * p.compose(sympy.Poly(-s))).all_coeffs()[::2]
            return sympy.Poly(of_even_powers, s)

        top, bottom = squared_size(self.num), squared_size(self.den)
        slope = top.diff() * bottom - top * bottom.diff()  # the numerator of (top/bottom)'
        stationary = np.roots(np.array(slope.all_coeffs(), dtype=float))
        j_omega = 1j * np.sqrt(np.abs(np.append(stationary, 0)))
        largest = np.abs(np.polyval(self.num, j_omega) / np.polyval(self.den, j_omega)).max()
        _, _, at_infinity = self.realise()
        for margin in (1e-6, 1e-2, 1):
            level = max(float(largest), abs(at_infinity), 1e-100) * (1 + margin)
            room = bottom * sympy.Rational(level) ** 2 - top
            if room.eval(0) > 0 and room.count_roots(sup=0) == 0:
                return level
        return math.inf


def peak_weights(weights: Sequence[float], names: Sequence[str], filters: Mapping[str, Filter]) -> Array:
    """Return each channel's largest weight over all frequencies."""
    return np.multiply(weights, [filters[name].peak() if name in filters else 1.0 for name in names])


@dataclass(frozen=True, eq=False)
class Weighting:
    """dξ/dt = A ξ + B v and z = C ξ + D v, where v stacks the state error and the input error."""

    A: Array
    B: Array
    C: Array
    D: Array

    @property
    def order(self) -> int:
        return len(self.A)

    @classmethod
    def diagonal(
        cls, weights: Sequence[float], names: Sequence[str] = (), filters: Mapping[str, Filter] | None = None
    ) -> "Weighting":
        """Weigh channel k of v by `weights[k]`, times `filters[names[k]]` where there is one."""
        realised = {
            channel: filters[name].realise()
            for channel, name in enumerate(names)
            if filters and name in filters
        }
        order = sum(len(filter_A) for filter_A, _, _ in realised.values())
        channels = len(weights)
        A, B, C = np.zeros((order, order)), np.zeros((order, channels)), np.zeros((channels, order))
        D = np.diag(np.asarray(weights, dtype=np.float64))
        first = 0
        for channel, (filter_A, filter_C, filter_D) in realised.items():
            states = slice(first, first + len(filter_A))
            A[states, states] = filter_A
            B[first, channel] = 1.0
            C[channel, states] = weights[channel] * filter_C
            D[channel, channel] *= filter_D
            first = states.stop
        return cls(A, B, C, D)
