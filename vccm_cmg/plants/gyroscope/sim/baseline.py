"""Gain-scheduled LQR: the baseline that users would otherwise pick. It has no guarantee."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_continuous_are

from vccm_cmg.arrays import Array
from vccm_cmg.errors import InfeasibleError
from vccm_cmg.formatting import point_text
from vccm_cmg.method.schedule import Axes, Schedule, grid_points
from vccm_cmg.plants.gyroscope.control.controller import GyroscopeController
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.synthesis.design import Design


def lqr_schedule(design: Design, axes: Axes) -> Schedule:
    """Minimise ∫|z|² for the plant linearised at each grid point, with the design's weights and filters.

    The NPV embedding's A and B are that linearisation. An LQR knows no cap on rate or current.

    Raises:
        InfeasibleError: if the Riccati equation has no solution somewhere.
    """
    system, points = design.changed(embedding="npv").system(), grid_points(axes)
    # With z = C·x + D·u, the cost |z|² is xᵀQx + uᵀRu + 2xᵀNu.
    Q, R, N = system.C.T @ system.C, system.D.T @ system.D, system.C.T @ system.D
    if np.linalg.matrix_rank(R) < len(R):
        raise InfeasibleError("an LQR needs a weight above zero on every current, at every frequency")
    linearised = system.matrices(list(points.T))
    table = []
    for point, A, B in zip(points, linearised.A, linearised.B, strict=True):
        try:
            P: Array = solve_continuous_are(A, B, Q, R, s=N)
        except (np.linalg.LinAlgError, ValueError):
            where = point_text(dict(zip(design.bounds(), point, strict=True)))
            raise InfeasibleError(f"no LQR for these weights exists at {where}") from None
        table.append(-np.linalg.solve(R, B.T @ P + N.T))
    states, inputs = N.shape
    return Schedule(axes, np.reshape(table, (*map(len, axes), inputs, states)))


@dataclass(frozen=True, eq=False)
class LqrExperiment(Experiment):
    """u = u* + K(σ)·(x - x*) with an LQR table. The gains lend their weights, grid and metric, no bound."""

    def __post_init__(self) -> None:
        """Skip the checks, which know no law "lqr". `beside` starts from an experiment that passed them."""

    @classmethod
    def beside(cls, experiment: Experiment) -> "LqrExperiment":
        """Return the same experiment, with an LQR table on the gains' grid in place of theirs."""
        gains = experiment.gains
        table = lqr_schedule(gains.design, gains.feedback.schedule.axes)
        lqr = replace(
            gains,
            feedback=replace(gains.feedback, schedule=table),
            alpha=np.inf,
            rate=0.0,
            claim=None,
        )
        names = experiment.scenario_name, experiment.gains_name
        return cls(experiment.scenario, lqr, "lqr", *names, experiment.room)

    def controller(self) -> GyroscopeController:
        gains = replace(self.gains, design=self.gains.design.changed(embedding="lpv"))  # a law of that form
        controller = GyroscopeController(gains, "standard_lpv", period=self.scenario.step)
        controller.name = self.law
        return controller
