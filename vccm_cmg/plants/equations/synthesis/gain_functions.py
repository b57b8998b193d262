"""K and W as numbers, at the points χ of a path while the real state is x. Both are clamped to the region."""

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.errors import JobError
from vccm_cmg.formatting import point_text
from vccm_cmg.method.system import Feedback
from vccm_cmg.numerics.matrix_function import MatrixFunction, stacked
from vccm_cmg.plants.equations.model.embedding import SymbolicEmbedding
from vccm_cmg.plants.equations.smooth.differential_loop import DifferentialLoop


class GainFunctions:
    """For a table of gains, or, given their `loop`, for smooth ones.

    Attributes:
        knots: for each coordinate of χ that K varies with, the values at which K is not smooth.
        polynomial: true if W is constant along χ, and K is multilinear in χ between the knots.
        uses_inputs: true if K = K_0 + Σ μ_i·K_i. Then `gain_and_metric` gives these one below the other.
        functions: all that K and W are made of, but for a table's interpolation.
    """

    def __init__(
        self, embedding: SymbolicEmbedding, feedback: Feedback, loop: DifferentialLoop | None
    ) -> None:
        plant, self._feedback = embedding.plant, feedback
        self._names, virtual = embedding.states + plant.inputs, plant.virtual_states
        self._not_finite = embedding.not_finite
        self._low, self._high = plant.limits(embedding.states)
        W = MatrixFunction.combination(embedding.basis, feedback.metric, np.asarray)
        self._W, self.polynomial = W.at(self._names), not W.variables.intersection(virtual)
        self.uses_inputs = bool(loop and loop.Y.variables.intersection(plant.inputs))
        self._holds_K = not loop and feedback.constant_metric
        self.functions = [*W.terms, *(loop.Y.terms if loop else ())]
        if loop:
            self._Y = stacked(loop.Y, *map(loop.Y.derivative, plant.inputs * self.uses_inputs)).at(
                self._names
            )
            used = (loop.Y.variables | W.variables).intersection(virtual)
            axes = {name: np.array(plant.ranges[name]) for name in used - plant.wrapping}
            self.polynomial = not (used or self.uses_inputs)
        else:  # the table is flat along the variables that are no states
            index = [self._names.index(name) if name in embedding.states else 0 for name in embedding.ranges]
            self._Y = lambda sigma: feedback.schedule(sigma[:, index])
            axes = dict(zip(embedding.ranges, feedback.schedule.axes, strict=True))
        self.knots = [(k, axes[name]) for k, name in enumerate(virtual) if name in axes]

    def clamped(self, states: Array) -> Array:
        """Return the nearest point of the region to a state, or to each row. Filter states are left out."""
        n = len(self._low) // 2
        return states[..., :n].clip(self._low[:n], self._high[:n])

    def _sigma(self, points: Array, x: Array) -> Array:
        """`x` is one real state, or one for each point."""
        sigma, n = np.zeros((len(points), len(self._names))), x.shape[-1]
        states = sigma[:, : 2 * n]
        states[:, :n], states[:, n:] = points[:, :n], x
        states.clip(self._low, self._high, out=states)
        return sigma

    def _named(self, sigma: Array) -> dict[str, float]:
        """Return χ by name."""
        return dict(zip(self._names[: len(self._low) // 2], sigma, strict=False))

    def metric(self, points: Array, x: Array) -> Array:
        return self._W(self._sigma(points, x))

    def gain(self, points: Array, x: Array) -> Array:
        return self._Y(self._sigma(points, x)) if self._holds_K else self.gain_and_metric(points, x)[0]

    def gain_and_metric(self, points: Array, x: Array) -> tuple[Array, Array]:
        """Return K and W at each row χ of `points`."""
        sigma = self._sigma(points, x)
        Y, W = self._Y(sigma), self._W(sigma)
        if not np.isfinite(Y).all():
            undefined = sigma[np.isfinite(Y).all(axis=(1, 2)).argmin()]
            raise JobError(f"K is not finite, as {self._not_finite(self._named(undefined))}")
        try:
            valid = np.isfinite(np.linalg.cholesky(W)).all()
        except np.linalg.LinAlgError:
            valid = False
        if not valid:
            where = point_text(self._named(sigma[np.linalg.eigvalsh(np.nan_to_num(W))[:, 0].argmin()]))
            raise JobError(f"W is not positive definite near {where}; design with certified=True")
        return np.asarray(np.linalg.solve(W, Y.swapaxes(1, 2)), dtype=np.float64).swapaxes(1, 2), W
