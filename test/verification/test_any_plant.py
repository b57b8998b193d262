"""The general parts of the proof, on a plant that is no gyroscope: a pendulum under a sampled PD law."""

import itertools
import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from vccm_cmg.core.signals import Signal, Signals
from vccm_cmg.numerics.affine import boxes
from vccm_cmg.numerics.affine_tape import AffineTape
from vccm_cmg.numerics.zonotope import SOURCES
from vccm_cmg.verification.command_queue import CommandQueue, EnclosedInput, waiting_states
from vccm_cmg.verification.induction import prove_ticks
from vccm_cmg.verification.parameter_set import ParameterSet
from vccm_cmg.verification.plant_step import UncertainFlow
from vccm_cmg.verification.risk import IN_THE_MIDDLE
from vccm_cmg.verification.state_set import LoopSizes, StateSet
from vccm_cmg.verification.tick import Tick

PERIOD, TICKS, DELAY = 0.01, 80, 1
START = np.array([[0.5, 0.02], [0.0, 0.05]])  # (centre, radius) of the angle and the speed
READING_ERRORS = np.array([1e-3, 5e-3])
PARAMETERS = ParameterSet(np.array([9.0, 2.0]), np.diag([0.27, 0.06]))  # gravity's and the motor's, ±3%


def acceleration(p, x, u):
    return p[0] * np.sin(x[0]) + p[1] * u[0]


def law(y):
    return [-15.0 * y[0] - 4.0 * y[1]]


class PendulumLoop:
    """A `LoopSet` that is made of the general parts alone."""

    def __init__(self, missed=0, angle=(-1.0, 1.0), torque=(-10.0, 10.0)):
        states = (Signal("angle", "rad", *angle), Signal("speed", "rad/s"))
        self.signals = Signals(states, (Signal("torque", "N·m", *torque),))
        waiting = waiting_states(1, DELAY, missed)
        sizes = LoopSizes(2, 0, 0, waiting, theta=2, errors=2, disturbances=2, misses=1, extra=0)
        self.state = state = StateSet(sizes, READING_ERRORS, missed, round(1 / PERIOD))
        state.begin(state.uncertain_start(START))
        self.queue = CommandQueue(state, 1, DELAY, missed)
        self.queue.fill(np.zeros((1, 2)))
        self.flow = UncertainFlow(2, 1, 2, PARAMETERS, PERIOD)
        self.rates = AffineTape(
            lambda p, x, u, w: [x[1].named(w[0]), acceleration(p, x, u).named(w[1])], [2, 2, 1, 2]
        )
        self.law = AffineTape(law, [2])

    def bound_tick(self):
        state = self.state
        self.plant = state.forms[state.plant].copy()
        readings = state.combine(1.0, self.plant, 1.0, state.forms[state.errors])
        forms = self.law(state.radii, readings)
        self.forms = np.concatenate([readings, forms])
        command = EnclosedInput(forms, state.tight_box(forms))
        self.acting, self.waiting = self.queue.shift(self.queue.allow_for_late(command), command)
        box = boxes(self.plant, state.radii)
        self.step = self.flow.step(self.rates, box, self.acting.box)
        return Tick(box, boxes(readings, state.radii), command.box, self.acting.box, self.step.bulge)

    def advance(self):
        state = self.state
        change = self.flow.change_in(state, self.step, self.plant, self.acting.forms)
        following = np.concatenate([state.combine(1.0, self.plant, 1.0, change), self.waiting])
        state.advance(following, np.zeros((0, 2)))

    def widths_by_source(self, name):
        widths = self.state.widths_by_source(self.forms[self.signals.names.index(name)])
        return dict(zip(SOURCES, widths, strict=True))


def simulate(signs, late_tick):
    """Return (angle, speed, torque) at each tick of the run with this corner of the uncertainty."""
    start_signs, theta, error_signs = np.reshape(signs, (3, 2))
    x, p = START[:, 0] + start_signs * START[:, 1], PARAMETERS.nominal + PARAMETERS.spread @ theta
    sent, rows = [[0.0]] * DELAY, []
    for tick in range(TICKS):
        sent.append(sent[-1] if tick == late_tick else law(x + error_signs * READING_ERRORS))
        u = sent[tick]
        rows.append([*x, *u])
        motion = solve_ivp(
            lambda t, x, u: [x[1], acceleration(p, x, u)], (0, PERIOD), x, args=(u,), rtol=1e-10, atol=1e-12
        )
        x = motion.y[:, -1]
    return np.array(rows)


@pytest.mark.parametrize("missed", [0, 1])
def test_the_tube_contains_the_runs_and_is_not_much_wider(missed):
    proved = prove_ticks(PendulumLoop(missed), TICKS, widest={})
    assert (len(proved), proved.reasons) == (TICKS, ())
    corners = list(itertools.product([-1, 1], repeat=6))[::3]
    runs = np.array([simulate(signs, k % 5 if missed else None) for k, signs in enumerate(corners)])
    low, high = proved.true
    assert ((low <= runs) & (runs <= high)).all()
    assert (high - low)[:, 0].max() < 2 * np.ptp(runs[..., 0], axis=0).max()


@pytest.mark.parametrize(
    ("limits", "reason"),
    [
        ({"torque": (-7.8, math.inf)}, "torque may reach its limit of -7.8 N·m"),
        ({"torque": (-5.0, 20.0)}, f"torque passes its limit of -5 N·m {IN_THE_MIDDLE}"),
        ({"angle": (0.2, 1.0)}, "the measured angle may reach its limit of 0.2 rad"),
        ({"angle": (0.0, 0.51)}, "angle may reach its limit of 0.51 rad"),
    ],
)
def test_a_range_need_not_be_symmetric(limits, reason):
    proved = prove_ticks(PendulumLoop(**limits), TICKS, widest={})
    assert len(proved) < TICKS
    assert proved.reasons[0].endswith(reason)
    assert sum(proved.contributions.values()) == pytest.approx(0 if IN_THE_MIDDLE in reason else 1)


def test_a_band_that_is_too_wide_ends_the_proof():
    proved = prove_ticks(PendulumLoop(), TICKS, widest={"speed": 0.06})
    assert proved.reasons == ("the tube does not close: the band of speed is wider than ±0.06 rad/s",)
