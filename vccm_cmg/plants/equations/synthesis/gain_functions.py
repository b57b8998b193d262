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
    """Evaluates a table of gains, or smooth gains if their `loop` is given.

    Its functions take rows σ = (χ, x, μ), with μ = 0.

    Attributes:
        knots: for each coordinate of χ that K varies with, the values at which K is not smooth.
        polynomial: true if W is constant along χ, and K is multilinear in χ between the knots.
        uses_inputs: true if K = K_0 + Σ μ_i·K_i. Then `gain_and_metric` gives these one below the other.
        functions: all that K and W are made of, but for a table's interpolation.
    """

    def __init__(
        self, embedding: SymbolicEmbedding, feedback: Feedback, loop: DifferentialLoop | None
    ) -> None:
        plant = embedding.plant
        self._names = embedding.states + plant.inputs
        self._virtual_states = plant.virtual_states
        self._not_finite = embedding.not_finite
        self._low, self._high = plant.limits(embedding.states)  # of (χ, x)
        W = MatrixFunction.combination(embedding.basis, feedback.metric, np.asarray)
        self._W = W.at(self._names)
        self._table_is_K = loop is None and feedback.constant_metric
        if loop:
            self.uses_inputs = bool(loop.Y.variables.intersection(plant.inputs))
            slopes = [loop.Y.derivative(name) for name in plant.inputs] if self.uses_inputs else []
            self._Y = stacked(loop.Y, *slopes).at(self._names)
            self.functions = [*W.terms, *loop.Y.terms]
            varies_with = (loop.Y.variables | W.variables).intersection(plant.virtual_states)
            self.polynomial = not (varies_with or self.uses_inputs)
            # Smooth gains have a kink only where they are clamped, at the ends of a range.
            knots = {name: np.array(plant.ranges[name]) for name in varies_with - plant.wrapping}
        else:
            self.uses_inputs = False
            # The table is flat along the variables that are no states, so any column will do for those.
            columns = [
                self._names.index(name) if name in embedding.states else 0 for name in embedding.ranges
            ]
            self._Y = lambda sigma: feedback.schedule(sigma[:, columns])
            self.functions = list(W.terms)
            self.polynomial = not W.variables.intersection(plant.virtual_states)
            knots = dict(zip(embedding.ranges, feedback.schedule.axes, strict=True))
        self.knots = [(k, knots[name]) for k, name in enumerate(plant.virtual_states) if name in knots]

    def clamped(self, states: Array) -> Array:
        """Return the nearest point of the region to a state, or to each row. Filter states are left out."""
        n = len(self._virtual_states)
        return states[..., :n].clip(self._low[:n], self._high[:n])

    def metric(self, points: Array, x: Array) -> Array:
        """Return W at each row χ of `points`."""
        return self._W(self._sigma(points, x))

    def gain(self, points: Array, x: Array) -> Array:
        """Return K at each row χ of `points`."""
        if self._table_is_K:
            return self._Y(self._sigma(points, x))
        K, _ = self.gain_and_metric(points, x)
        return K

    def gain_and_metric(self, points: Array, x: Array) -> tuple[Array, Array]:
        """Return K = Y·W⁻¹ and W at each row χ of `points`.

        Raises:
            JobError: if K is not finite at one of them, or W is not positive definite.
        """
        sigma = self._sigma(points, x)
        Y, W = self._Y(sigma), self._W(sigma)
        if not np.isfinite(Y).all():
            undefined = sigma[np.isfinite(Y).all(axis=(1, 2)).argmin()]
            raise JobError(f"K is not finite, as {self._not_finite(self._chi_by_name(undefined))}")
        if not _all_positive_definite(W):
            least_eigenvalues = np.linalg.eigvalsh(np.nan_to_num(W))[:, 0]
            where = point_text(self._chi_by_name(sigma[least_eigenvalues.argmin()]))
            raise JobError(f"W is not positive definite near {where}; design with certified=True")
        K_transposed = np.asarray(np.linalg.solve(W, Y.swapaxes(1, 2)), dtype=np.float64)
        return K_transposed.swapaxes(1, 2), W

    def _sigma(self, points: Array, x: Array) -> Array:
        """Return a row σ for each point χ, clamped to the region. `x` is one real state, or one for each."""
        n = x.shape[-1]
        sigma = np.zeros((len(points), len(self._names)))
        states = sigma[:, : 2 * n]  # a view
        states[:, :n] = points[:, :n]
        states[:, n:] = x
        states.clip(self._low, self._high, out=states)
        return sigma

    def _chi_by_name(self, sigma: Array) -> dict[str, float]:
        return dict(zip(self._virtual_states, sigma, strict=False))


def _all_positive_definite(matrices: Array) -> bool:
    try:
        return bool(np.isfinite(np.linalg.cholesky(matrices)).all())
    except np.linalg.LinAlgError:
        return False
