"""Check that a virtual system embeds its plant: F(x, x, u) = f(x, u).

Only then is the plant's own motion a solution of the virtual system, so that a bound on that covers it.
"""

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from vccm_cmg.arrays import Array, Mask
from vccm_cmg.core.premises import Premise
from vccm_cmg.formatting import point_text
from vccm_cmg.numerics.expression import Expression, evaluate
from vccm_cmg.numerics.tape import Tape, play
from vccm_cmg.plants.equations.formulas.identity import identical

_INPUT_SIZES = (10.0, 1e3)  # beyond ±1, at which an input with no range is tried too


def values_at(formulas: Sequence[Expression], names: Sequence[str], points: Array) -> Array:
    """Return (formulas, points): their values at `points`, which has one column for each of `names`."""
    values = evaluate(formulas, dict(zip(names, points.T, strict=True)))
    return np.array([np.broadcast_to(row, len(points)) for row in values])


class EmbeddingCheck:
    """Compares f(x, u) with F(x, x, u).

    Args:
        F: the virtual system, with x already in the place of χ.
        names: those of x and then of u.
        samples: points all over the region, one a row, at which f is finite. An input with no range is
            within ±1 in them.
    """

    def __init__(
        self, f: Sequence[Expression], F: Sequence[Expression], names: Sequence[str], samples: Array
    ) -> None:
        self._f, self._F = f, F
        self._names = names
        self._samples = samples
        self._typical_sizes = np.median(np.abs(values_at(f, names, samples)), axis=1)

    def premise(self, ranged: Collection[str]) -> Premise:
        """Prove the equation by exact expansion, or else sample it at larger inputs too.

        The caller has found no `mismatch` at the samples. `ranged` are the variables that have a range.
        """
        if all(map(identical, self._f, self._F)):
            return Premise("embedding", "F(x, x, u) = f(x, u)", "proved")
        sampled = f"F(x, x, u) = f(x, u), at {len(self._samples)} points"
        unbounded = [name for name in self._names if name not in ranged]
        if not unbounded:
            return Premise("embedding", sampled, "sampled")
        for size in _INPUT_SIZES:
            scales = np.array([size if name in unbounded else 1.0 for name in self._names])
            if mismatch := self.mismatch(self._samples * scales):
                remedy = f"give {unbounded[0]} a range in the region"
                return Premise("embedding", f"F(x, x, u) is not f(x, u): {mismatch}; {remedy}", "failed")
        sampled += f", with inputs that have no range up to {max(_INPUT_SIZES):g}"
        return Premise("embedding", sampled, "sampled")

    def mismatch(self, points: Array) -> str:
        """Say where F(x, x, u) is not f(x, u); empty if they agree at all the points where f is finite."""
        f = values_at(self._f, self._names, points)
        F = values_at(self._F, self._names, points)
        finite = np.isfinite(f)
        typical_sizes = np.median(np.abs(np.where(finite, f, 0.0)), axis=1, keepdims=True)
        differing = np.argwhere(finite & ~_agree(f, F, typical_sizes))
        if not len(differing):
            return ""
        row, point = differing[0]
        where = point_text(dict(zip(self._names, points[point], strict=True)))
        state = self._names[row]
        return f"in the row of {state} it is {F[row, point]:.10g} against {f[row, point]:.10g} at {where}"

    def agrees_at(self, x: Array, u: Array) -> bool:
        """Tell whether F(x, x, u) = f(x, u) at one point, but for rounding."""
        f, F = play(self._both_sides, np.concatenate([x, u])).reshape(2, -1)
        return bool(_agree(f, F, self._typical_sizes).all())

    @cached_property
    def _both_sides(self) -> Tape:
        return Tape.record([*self._f, *self._F], self._names)


def _agree(f: Array, F: Array, typical_sizes: Array) -> Mask:
    """Tell where they differ by rounding only. A row's typical size sets the scale where f is near zero."""
    with np.errstate(all="ignore"):
        return np.abs(F - f) <= 1e-9 * (np.abs(f) + typical_sizes) + 1e-12
