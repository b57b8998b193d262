"""The least contraction rate of a user's plant's gains, by a route that shares no algebra with the proof.

It reads only F, `gains.W` and `gains.K`, takes every derivative by central differences, and draws inputs that
have no range from ±`FREE`. A random sample is followed by SciPy's Nelder-Mead from its worst points.
"""

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import minimize

from vccm_cmg.numerics.tape import Tape, play

FREE, STEP = 30.0, 1e-6


def least_rate(gains, samples, polished=3):
    plant = gains.plant
    n, m, limit = len(plant.states), len(plant.inputs), plant.equations.disturbance_limit or 0.0
    names = plant.virtual_states + plant.states + plant.inputs
    tape = Tape.record([*plant.F, *plant.Bd], names)
    ranges = [plant.ranges.get(name, (-FREE, FREE)) for name in names + plant.inputs]
    low, high = np.array(ranges + [(-limit, limit)] * 2 * plant.disturbances).T
    width = high - low

    def flow(chi, x, u, d):
        values = play(tape, np.concatenate([chi, x, u]))
        return values[:n] + values[n:].reshape(n, -1) @ d

    def rate(shares):
        point = low + np.clip(shares, 2 * STEP, 1 - 2 * STEP) * width  # W is clamped beyond the region
        chi, x, mu, u, delta, d = np.split(point, np.cumsum([n, n, m, m, plant.disturbances]))
        A, B = (
            np.column_stack([(moved(h) - moved(-h)) / (2 * h.sum()) for h in np.diag(STEP * sizes)])
            for moved, sizes in (
                (lambda h: flow(chi + h, x, mu, delta), width[:n]),
                (lambda h: flow(chi, x, mu + h, delta), width[2 * n : 2 * n + m]),
            )
        )
        both, speed = np.append(chi, x), np.append(flow(chi, x, mu, delta), flow(x, x, u, d))
        dt = STEP / np.abs(speed / width[: 2 * n]).max()
        W, later, earlier = (gains.W(*np.split(both + k * dt * speed, 2)) for k in (0, 1, -1))
        closed = (A + B @ gains.K(chi, x, mu)) @ W
        return eigh((later - earlier) / (2 * dt) - closed - closed.T, 2 * W, eigvals_only=True)[0]

    points = np.random.default_rng(17).uniform(-0.3, 1.3, (samples, len(low))).clip(0, 1)
    rates = np.array([rate(point) for point in points])
    options = {"maxfev": samples // 5, "adaptive": True}
    starts = points[rates.argsort()[:polished]]
    return min([rates.min(), *(minimize(rate, s, method="Nelder-Mead", options=options).fun for s in starts)])
