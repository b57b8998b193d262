"""The search on a linear loop in plain Python, whose worst case has a closed form."""

import numpy as np
import pytest

from vccm_cmg.verification.adjoint import gradient
from vccm_cmg.verification.cases import LateCommands, LoopCase
from vccm_cmg.verification.parameter_set import ParameterSet
from vccm_cmg.verification.search import worst_case

TICKS, LOAD, START, LIMIT = 40, 0.1, 0.2, 10.0


class Ringing:
    """z⁺ = a·z + LOAD·w, and y = z/LIMIT. As a is negative, no steady load comes near the worst."""

    ticks, late = TICKS, LateCommands()
    parameters = ParameterSet(np.array([-0.8]), np.array([[0.1]]))
    start = ParameterSet(np.zeros(1), np.array([[START]]))

    def __init__(self, held_for=None):
        self.held_for = [held_for]

    def possible(self, theta):
        return theta

    def run(self, case, ticks, kept):
        p = self.parameters.nominal + self.parameters.spread @ case.theta
        states = [self.start.nominal + self.start.spread @ case.delta]
        for w in case.inputs[: ticks - 1].astype(float):
            states.append(p * states[-1] + LOAD * w)
        return np.array(states) / LIMIT, np.array(states)[kept]

    def tick_each(self, k, z, p, w, late):
        return np.hstack([p * z + LOAD * w, z / LIMIT])


def test_the_gradient_is_the_impulse_response():
    case = LoopCase(np.zeros(1), np.ones(1), np.zeros((TICKS, 1), np.float32), np.zeros(TICKS, bool))
    slopes = gradient(Ringing(), case, output=0, tick=20)
    response = np.append(LOAD * (-0.8) ** np.arange(19, -1, -1), np.zeros(TICKS - 20))
    np.testing.assert_allclose(slopes.inputs[:, 0] * LIMIT, response, atol=1e-9)
    assert slopes.delta * LIMIT == pytest.approx(START * 0.8**20)
    assert slopes.theta * LIMIT == pytest.approx(0.1 * 20 * (-0.8) ** 19 * START)


def test_it_finds_the_worst_case_of_a_linear_loop():
    peak, steps = worst_case(Ringing()), TICKS - 1
    assert peak.size * LIMIT == pytest.approx(START * 0.9**steps + LOAD * (1 - 0.9**steps) / 0.1, rel=5e-3)
    assert (peak.case.theta[0], np.abs(peak.case.inputs).max()) == (-1, 1)


def test_an_input_that_is_held_changes_only_when_it_may():
    peak = worst_case(Ringing(held_for=np.arange(TICKS) // 5))
    periods = peak.case.inputs.reshape(-1, 5)
    assert (periods == periods[:, :1]).all()
    assert len(np.unique(periods)) > 1
