"""Runs whose ticks come late, on the Newton-Euler model of benchmarks/worst_runs.py.

The plant is integrated from event to event: a tick is due, the plant is read, the current is written.
"""

import math
from typing import NamedTuple

import numpy as np
import worst_runs

LATE, ALTERNATE, RANDOM, WORST = range(4)
"""How each instant is chosen. WORST takes the end of the range that pushes one joint one way."""


class Strategy(NamedTuple):
    timing: int
    joint: int = 0
    sign: float = 1.0


class LateRun(NamedTuple):
    """`excess` is how far any true signal or reading was outside the tube; not positive if none was.

    `estimate_shifts` has a row a tick: the estimate, less what two readings on time would have made it.
    """

    excess: float
    estimate_shifts: np.ndarray


def run(tube, problem, case, strategy, jitter, seed=0):
    """Run the loop of `problem`, which has no hand-over, with the plant and the start of `case`."""
    random, h, locked = np.random.default_rng(seed), problem.period, problem.mode.locked
    experiment, joint = tube.experiment, strategy.joint
    controller, reference = experiment.controller(), experiment.trajectory().sample(tube.t)
    states = [k for k in range(8) if k % 4 != locked]
    motors = problem.mode.input_index
    load = case.sizes[0] * case.habits[0, :, 1]

    def moved(x, current, span):
        torque, slopes = case.joints[1] * current + load, np.zeros((5, 8))
        for stage, reach in enumerate((0.0, 0.5, 0.5, 1.0)):
            worst_runs._slope(case, locked, x + reach * span * slopes[stage], torque, slopes[stage + 1])
        return x + span / 6 * (np.array([0, 1, 2, 2, 1]) @ slopes)

    def filtered(estimate, change, interval):
        kept = math.exp(-2 * math.pi * problem.cutoff * interval)
        return kept * estimate + (1 - kept) * change / interval

    def reading(x, late, error):
        """Return the angles and speeds that are read `late` seconds after the state `x`."""
        then = moved(x, current, late)
        q = then[:4] + error
        if not (problem.cutoff and last):
            return q, then[4:]
        return q, filtered(last["dq"], q - last["q"], h + late - last["late"] if problem.on_rig else h)

    def outside(values, low, high):
        return max((low - values).max(), (values - high).max())

    def outside_chord(x, tick, time):
        low, high = (
            np.array([1 - time / h, time / h]) @ ends[tick : tick + 2] for ends in (tube.low, tube.high)
        )
        return outside(x[states], low[states], high[states])

    x, current, waiting = case.start.copy(), np.zeros(4), [np.zeros(4)] * problem.delay
    last, excess, shifts = {}, -math.inf, []
    for tick in range(len(tube.t) - 1):
        error = case.sizes[1] * random.choice([-1.0, 1.0], 4)
        if strategy.timing == WORST:
            read_at = max((0.0, jitter), key=lambda late: strategy.sign * reading(x, late, error)[1][joint])
        else:
            read_at = jitter * (1.0, tick % 2, random.random())[strategy.timing]
        q, dq = reading(x, read_at, error)
        waiting.append(controller.command(q, dq, reference[tick]).copy())
        written = waiting.pop(0)
        holds_on = strategy.timing == WORST and strategy.sign * (current - written)[joint] < 0
        write_at = jitter if holds_on else read_at

        on_time = x[:4] + error
        shifts.append(dq - filtered(last["dq"], on_time - last["on time"], h) if last else np.zeros(4))
        last = {"q": q, "dq": dq, "late": read_at, "on time": on_time}
        seen = [*states, *(8 + motors)]
        low, high = (ends[tick, seen] for ends in tube.measured)
        excess = max(excess, outside(np.concatenate([q, dq, written])[seen], low, high))

        excess = max(excess, outside_chord(x, tick, 0.0))
        x, current = moved(x, current, write_at), written
        excess = max(excess, outside_chord(x, tick, write_at))
        for _ in range(2):
            x = moved(x, current, (h - write_at) / 2)
    return LateRun(excess if np.isfinite(x).all() else math.inf, np.array(shifts))
