"""Runs that try to leave a tube, on an integrator that shares no code with it.

The plant's torques come from the Newton-Euler recursion over the four bodies, where the package has H and its
Christoffel symbols. The controller is the package's own kernel, which the tube does not call.
"""

import functools
import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.jit import kernel
from vccm_cmg.plants.gyroscope.control import laws
from vccm_cmg.plants.gyroscope.control.hold import GOAL, hold_current
from vccm_cmg.plants.gyroscope.identification.parameters import parameters_of, rig_with
from vccm_cmg.plants.gyroscope.model.parameters import NAMES, SUMS
from vccm_cmg.plants.gyroscope.model.rig import UNBALANCE, Rig
from vccm_cmg.plants.gyroscope.model.signals import MOTION
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.sim.lab import ASSUMED_DRY_FRICTION
from vccm_cmg.plants.gyroscope.sim.replay import JITTER, LATE
from vccm_cmg.plants.gyroscope.sim.uncertainty import CHANGE_PER_PARAMETER, named
from vccm_cmg.plants.gyroscope.verification.tube import GyroscopeTube

SUBSTEPS = 3
RANDOM, STEADY, OUTWARD, PUMPING, FLIPPING = range(5)
"""How the sign of a load or a reading's error is chosen: by chance; once; with the angle's error; with the
speed's; or reversed every so many ticks."""


class Case(NamedTuple):
    bodies: Array  # the moments of A, B, C and D; then weight times centre of mass, for B and C
    joints: Array  # rows: viscous friction, motor constant, dry friction, steady torque
    start: Array
    sizes: Array  # rows: load, error of an angle's reading, of a speed's
    habits: Array  # for each of those, a way to choose the sign, a sign, and a period
    late: Array  # for each tick, whether its command is late


class Outcome(NamedTuple):
    excess: float  # the furthest that any signal was outside the tube at any instant; negative if none was
    angle_error: float
    current: float


class Replayed(NamedTuple):
    """A run with given inputs and no limits. Each table has a row for each tick."""

    true: Array
    measured: Array
    command: Array
    current: Array


def draw(tube: GyroscopeTube, seed: int, beyond: float = 1.0) -> Case:
    """Return a case within `beyond` times the stated uncertainty. Three in four are at its corners."""
    experiment, random = tube.experiment, np.random.default_rng(seed)
    scenario, known, lab = experiment.scenario, experiment.uncertainty, experiment.scenario.effects
    rig, free = experiment.plant().rig, np.arange(4) != experiment.gains.mode.locked

    def signs(*shape: int) -> Array:
        return beyond * (random.choice([-1.0, 1.0], shape) if seed % 4 else random.uniform(-1, 1, shape))

    share, own = known.share_for_all, known.own_shares
    dry = (lab.dry_friction or rig.dry_friction or ASSUMED_DRY_FRICTION) if lab else (0.0,) * 4
    centre = rig.changed(dry_friction=dry)
    if share == "identified":
        centre = experiment.identified
        rig, share = _within_intervals(centre, signs), 0.0
        dry = (lab.dry_friction or rig.dry_friction or ASSUMED_DRY_FRICTION) if lab else dry
    bodies = np.array([getattr(rig.inertia, body) for body in "ABCD"]) * (1 + share * signs(4, 3))
    joints = np.array([rig.viscous_friction, rig.motor_constant]) * (1 + share * signs(2, 4))
    others = np.concatenate([*joints, dry, rig.packed()[UNBALANCE:]])  # as in NAMES, after the six sums
    for name, value in zip(NAMES, parameters_of(centre), strict=True):
        if name in own:
            _set_parameter(bodies, others, name, value * (1 + own[name] * signs(1)[0]), known.share_for_all)
    sizes = np.zeros((3, 4))
    sizes[0] = known.load
    if lab:
        sizes[1] = [math.pi / counts if counts else 0.0 for counts in lab.encoder_counts]
        sizes[1:] += known.deviations * np.array([[lab.angle_noise], [lab.speed_noise]])
    habits = np.stack([random.integers(5, size=(3, 4)), signs(3, 4), random.integers(1, 60, (3, 4))], axis=-1)
    window, late = round(1 / scenario.step), np.zeros(scenario.ticks + 1)
    burst = random.integers(window) + np.arange(known.missed) * random.choice([1, 1, 7])
    late[np.isin(np.arange(len(late)) % window, burst % window)] = 1
    start = experiment.start() + known.start.array() * signs(8) * np.tile(free, 2)
    viscous, motor, dry, (a2, b2, a3, b3), steady = others.reshape(5, 4)
    bodies = np.vstack([bodies, [-b3, 0, a2 - a3], [0, b2, -a2]])
    return Case(bodies, np.vstack([viscous, motor, dry, steady]), start, sizes * free, habits, late)


def _set_parameter(bodies: Array, others: Array, name: str, value: float, share_for_all: object) -> None:
    """Give one parameter its value. The other sums of moments stay, unless it is J_D beside a share."""
    index = NAMES.index(name)
    if index >= len(SUMS):
        others[index - len(SUMS)] = value
    elif name == "disk" and share_for_all != "identified":
        bodies[3, 1] = value
    else:
        moments = bodies.reshape(-1)[2:-1]  # a view of K_A to J_D
        moments += (value - SUMS[index] @ moments) * CHANGE_PER_PARAMETER[index, : len(moments)]


def _within_intervals(rig: Rig, signs: Callable[[int], Array]) -> Rig:
    shares = dict(zip(NAMES, signs(len(NAMES)), strict=True))
    errors = {name: shares[name] * (getattr(rig.intervals, name) or 0) for name in NAMES}
    errors["viscous1"] = max(errors["viscous1"], -rig.viscous_friction[0])  # before dry1 follows it
    for first, others, interval in rig.mean_torques.sums().values() if rig.mean_torques else ():
        errors[first] = shares[first] * interval - sum(
            factor * errors[name] for name, factor in others.items()
        )
    values = parameters_of(rig) + list(errors.values())
    frictions = np.char.startswith(NAMES, "viscous") | np.char.startswith(NAMES, "dry")
    return rig_with(np.where(frictions, np.maximum(values, 0), values), rig)


def search(tube: GyroscopeTube, runs: int) -> Outcome:
    """Return the worst of each figure over seeded runs.

    Half are drawn. Each of the rest takes the run with the largest angle error so far, and draws a part anew.
    """
    outcomes, worst, largest = [], draw(tube, 0), 0.0
    for seed in range(runs):
        case, random = draw(tube, seed), np.random.default_rng([1, seed])
        if seed >= runs / 2:
            pairs = zip(case[:-1], worst[:-1], strict=True)
            case = Case(
                *(np.where(random.random(new.shape) < 0.15, new, old) for new, old in pairs), case.late
            )
            if tube.experiment.parameter_sums():  # a mix of two rigs could leave the sums' intervals
                case = case._replace(bodies=worst.bodies, joints=worst.joints)
        outcomes.append(run(tube, case))
        if outcomes[-1].angle_error > largest:
            worst, largest = case, outcomes[-1].angle_error
    return Outcome(*np.max(outcomes, axis=0))


def run(tube: GyroscopeTube, case: Case) -> Outcome:
    experiment, lab = tube.experiment, tube.experiment.scenario.effects
    controller, step = experiment.controller(), experiment.scenario.step
    loop = step, (lab.velocity_filter or 0.0) if lab else 0.0, lab.delay if lab else 0
    tracked = np.array([f"q{joint}" in experiment.gains.mode.tracked for joint in (1, 2, 3, 4)])
    parts = controller.law, controller.filter_state, experiment.gains.mode.locked, tracked
    return Outcome(*_run(case, *parts, *loop, _reference(tube), tube.low, tube.high))


def replay(experiment: Experiment) -> Replayed:
    """Run the explicit case of a scenario's `replay`, as `verify` and its search give them."""
    scenario, inputs, gains = experiment.scenario, experiment.replayed_inputs, experiment.gains
    given, lab, t = scenario.replay, scenario.effects, scenario.times(0, len(inputs))
    values = named(experiment.plant().machine.rig) | given.parameters.model_dump(exclude_none=True)
    disk, gimbal_c, gimbal_b, gimbal_a, tilt_c, tilt_b, *others = (values[name] for name in NAMES)
    viscous, motor, dry, (a2, b2, a3, b3), steady = np.reshape(others, (5, 4))
    bodies = [  # only the six sums matter, so these moments need not be those of real bodies
        [0, 0, gimbal_a - disk + tilt_c],
        [tilt_b - gimbal_c + disk - tilt_c, gimbal_b - disk, 0],
        [gimbal_c, 0, disk - tilt_c],
        [0, disk, 0],
        [-b3, 0, a2 - a3],
        [0, b2, -a2],
    ]
    start = np.array([*(dict(zip(MOTION, experiment.start(), strict=True)) | given.start.given()).values()])
    unused = np.zeros((3, 4))
    joints = np.array([viscous, motor, dry, steady])
    case = Case(np.array(bodies), joints, start, unused, np.zeros((3, 4, 3)), inputs[:, LATE].copy())

    known = np.zeros((len(t), 8))
    for disturbance in scenario.disturbances:
        if disturbance.type != "noise":
            known[:, disturbance.column] += disturbance.sample(t, seed=0, stream=0)
    hold = experiment.supervisor(idle=True).guard.hold
    hold[GOAL] = experiment.start()[[4, 1, 2, 3]]
    hands_over = given.bridge or experiment.spins_up
    left = np.clip(1 - t / 0.3, 0, 1) * hands_over
    driven = np.isin(np.arange(4), gains.mode.input_index) * 1.0
    supervisor = hold, gains.design.rig.packed(), driven, left**2 * (3 - 2 * left), given.bridge
    controller, reference = experiment.controller(), experiment.trajectory().sample(t).packed
    loop = scenario.step, (lab.velocity_filter or 0.0) if lab else 0.0, lab.delay if lab else 0
    law = controller.law, controller.filter_state, reference
    log = _replay(case, inputs, known, gains.mode.locked, law, supervisor, experiment.start(), *loop)
    return Replayed(*np.split(log, [8, 16, 20], axis=1))


def excess(tube: GyroscopeTube, replayed: Replayed) -> float:
    """Return how far a replay with no jitter is outside the tube at any tick; negative if it never is."""
    rows = min(len(tube.t), len(replayed.true))
    values, low, high = np.hstack([replayed.true, replayed.current])[:rows], tube.low[:rows], tube.high[:rows]
    return np.maximum(low - values, values - high)[high > low].max(initial=-1.0)


@functools.lru_cache(maxsize=1)
def _reference(tube: GyroscopeTube) -> Array:
    return tube.experiment.trajectory().sample(tube.t).packed


@kernel
def _into(v: tuple, axis: int, c: float, s: float) -> tuple:
    """Return a vector in the frame that is turned about x (0) or y (1)."""
    if axis == 0:
        return v[0], c * v[1] + s * v[2], c * v[2] - s * v[1]
    return c * v[0] - s * v[2], v[1], s * v[0] + c * v[2]


@kernel
def _euler(moments: Array, body: int, w: tuple, a: tuple, child: tuple) -> tuple:
    x, y, z = moments[body, 0], moments[body, 1], moments[body, 0 if body == 3 else 2]
    return (
        child[0] + x * a[0] + (z - y) * w[1] * w[2],
        child[1] + y * a[1] + (x - z) * w[0] * w[2],
        child[2] + z * a[2] + (y - x) * w[0] * w[1],
    )


@kernel
def _weight(arms: Array, body: int, up: tuple, child: tuple) -> tuple:
    x, y, z = arms[3 + body, 0], arms[3 + body, 1], arms[3 + body, 2]
    return (
        child[0] + y * up[2] - z * up[1],
        child[1] + z * up[0] - x * up[2],
        child[2] + x * up[1] - y * up[0],
    )


@kernel
def _torques(moments: Array, turn: tuple, dq: tuple, ddq: tuple, gravity: float) -> tuple:
    """The disk is symmetric, so its vectors can stay in gimbal C's frame."""
    c2, s2, c3, s3 = turn
    wa, aa = (0.0, 0.0, dq[3]), (0.0, 0.0, ddq[3])
    w, a = _into(wa, 1, c3, s3), _into(aa, 1, c3, s3)
    wb, ab = (w[0], w[1] + dq[2], w[2]), (a[0] - w[2] * dq[2], a[1] + ddq[2], a[2] + w[0] * dq[2])
    w, a = _into(wb, 0, c2, s2), _into(ab, 0, c2, s2)
    wc, ac = (w[0] + dq[1], w[1], w[2]), (a[0] + ddq[1], a[1] + w[2] * dq[1], a[2] - w[1] * dq[1])
    wd, ad = (wc[0], wc[1] + dq[0], wc[2]), (ac[0] - wc[2] * dq[0], ac[1] + ddq[0], ac[2] + wc[0] * dq[0])
    on_d = _euler(moments, 3, wd, ad, (0.0, 0.0, 0.0))
    up = _into((0.0, 0.0, gravity), 1, c3, s3)
    on_c = _weight(moments, 2, _into(up, 0, c2, s2), _euler(moments, 2, wc, ac, on_d))
    on_b = _weight(moments, 1, up, _euler(moments, 1, wb, ab, _into(on_c, 0, c2, -s2)))
    return on_d[1], on_c[0], on_b[1], _euler(moments, 0, wa, aa, _into(on_b, 1, c3, -s3))[2]


@kernel
def _slope(case: Case, locked: int, x: Array, torque: Array, out: Array) -> None:
    turn, rest = (math.cos(x[1]), math.sin(x[1]), math.cos(x[2]), math.sin(x[2])), (0.0, 0.0, 0.0, 0.0)
    last = 5 - locked  # the free joints are 0, 1 and this one
    bias = _torques(case.bodies, turn, (x[4], x[5], x[6], x[7]), rest, 1.0)
    h0 = _torques(case.bodies, turn, rest, (1.0, 0.0, 0.0, 0.0), 0.0)
    h1 = _torques(case.bodies, turn, rest, (0.0, 1.0, 0.0, 0.0), 0.0)
    h2 = _torques(case.bodies, turn, rest, (0.0, 0.0, 1.0 * (last == 2), 1.0 * (last == 3)), 0.0)
    for j in range(4):
        drag = case.joints[0, j] * x[4 + j] + case.joints[2, j] * math.tanh(x[4 + j] / 0.01)
        out[j], out[4 + j] = x[4 + j], torque[j] + case.joints[3, j] - drag - bias[j]
    a, b, c, d, e, f = h0[0], h0[1], h0[last], h1[1], h1[last], h2[last]
    u, v, w = out[4], out[5], out[4 + last]
    determinant = a * (d * f - e * e) + b * (c * e - b * f) + c * (b * e - c * d)
    out[4] = ((d * f - e * e) * u + (c * e - b * f) * v + (b * e - c * d) * w) / determinant
    out[5] = ((c * e - b * f) * u + (a * f - c * c) * v + (b * c - a * e) * w) / determinant
    out[4 + last] = ((b * e - c * d) * u + (b * c - a * e) * v + (a * d - b * b) * w) / determinant
    out[4 + locked] = 0.0


@kernel
def _push(case: Case, row: int, joint: int, tick: int, x: Array, reference: Array) -> float:
    habit, sign, period = case.habits[row, joint, 0], case.habits[row, joint, 1], case.habits[row, joint, 2]
    if habit == RANDOM:
        sign *= math.copysign(1.0, math.sin(1e3 * period * (tick + joint + 0.3 * row) ** 2))
    elif habit == FLIPPING:
        sign *= 1 - 2 * (tick // period % 2)
    elif habit != STEADY:  # a load pushes outward, and a reading hides that
        order = 1 if habit == PUMPING or joint == 0 else 0
        sign = math.copysign(sign, (x[4 * order + joint] - reference[tick, order, joint]) * (0.5 - row))
    return sign * case.sizes[row, joint]


@kernel
def _run(
    case: Case,
    law: laws.PackedLaw,
    filters: Array,
    locked: int,
    tracked: Array,
    step: float,
    cutoff: float,
    delay: int,
    reference: Array,
    low: Array,
    high: Array,
) -> tuple[float, float, float]:
    x, estimate, commands = case.start.copy(), case.start[4:].copy(), np.zeros((len(low) + delay + 1, 4))
    q, dq, torque, trial, slope, total = np.zeros(4), np.zeros(4), np.zeros(4), x.copy(), x.copy(), x.copy()
    kept, h, excess, error, peak = math.exp(-2 * math.pi * cutoff * step), step / SUBSTEPS, -1.0, 0.0, 0.0
    for tick in range(len(low) - 1):
        for j in range(4):
            reading = x[j] + _push(case, 1, j, tick, x, reference)
            if tick:
                estimate[j] = kept * estimate[j] + (1 - kept) * (reading - q[j]) / step
            q[j], dq[j] = (
                reading,
                (estimate[j] if cutoff else x[4 + j]) + _push(case, 2, j, tick, x, reference),
            )
        asked = laws.command(law, q, dq, reference[tick], filters)
        for j in range(4):
            commands[tick + delay + 1, j] = commands[tick + delay, j] if case.late[tick] else asked[j]
            current = commands[tick + 1, j]
            torque[j] = case.joints[1, j] * current + _push(case, 0, j, tick, x, reference)
            if high[tick, 8 + j] > low[tick, 8 + j]:
                excess = max(excess, low[tick, 8 + j] - current, current - high[tick, 8 + j])
            peak = max(peak, abs(current))
        for part in range(SUBSTEPS):
            share = part / SUBSTEPS
            for k in range(8):
                if k % 4 != locked:
                    under = low[tick, k] + share * (low[tick + 1, k] - low[tick, k]) - x[k]
                    excess = max(
                        excess, under, x[k] - high[tick, k] - share * (high[tick + 1, k] - high[tick, k])
                    )
                slope[k] = total[k] = 0.0
            for reach, weight in ((0.0, 1.0), (0.5, 2.0), (0.5, 2.0), (1.0, 1.0)):
                for k in range(8):
                    trial[k] = x[k] + reach * h * slope[k]
                _slope(case, locked, trial, torque, slope)
                for k in range(8):
                    total[k] += weight * slope[k]
            for k in range(8):
                x[k] += h / 6 * total[k]
        for j in range(4):
            error = max(error, tracked[j] * abs(x[j] - reference[tick + 1, 0, j]))
    return (excess if math.isfinite(x.sum()) else math.inf), error, peak


@kernel
def _move(case: Case, locked: int, x: Array, current: Array, loads: Array, duration: float) -> None:
    """`loads` has four torques and then four added accelerations."""
    trial, slope, total, torque, h = x.copy(), x.copy(), x.copy(), np.zeros(4), duration / SUBSTEPS
    for j in range(4):
        torque[j] = case.joints[1, j] * current[j] + loads[j]
    for _ in range(SUBSTEPS):
        for k in range(8):
            slope[k] = total[k] = 0.0
        for reach, weight in ((0.0, 1.0), (0.5, 2.0), (0.5, 2.0), (1.0, 1.0)):
            for k in range(8):
                trial[k] = x[k] + reach * h * slope[k]
            _slope(case, locked, trial, torque, slope)
            for k in range(8):
                slope[k] += loads[k] * (k >= 4)
                total[k] += weight * slope[k]
        for k in range(8):
            x[k] += h / 6 * total[k]


def _replay(
    case: Case,
    inputs: Array,
    known: Array,
    locked: int,
    law: tuple,
    supervisor: tuple,
    usual_start: Array,
    step: float,
    cutoff: float,
    delay: int,
) -> Array:
    """Return the columns of a `Replayed` side by side. On a rig, the hold comes in after the delay."""
    (packed, filters, reference), (hold, model, driven, shares, on_rig) = law, supervisor

    def blended(tick: int, measured: Array, command: Array) -> Array:
        if not shares[tick]:
            return command
        holding = hold_current(hold, model, driven, 1.0, measured[:4], measured[4:])[0] * driven
        return shares[tick] * holding + (1 - shares[tick]) * command

    x, estimate, sent, last_angles = case.start.copy(), case.start[4:], np.zeros(4), np.zeros(4)
    waiting, log = deque([blended(0, usual_start, sent)] * delay), np.zeros((len(inputs), 24))
    jitter = inputs[:, JITTER]
    for tick, row in enumerate(inputs):
        angles = x[:4] + row[8:12]
        if tick:
            elapsed = step + (jitter[tick] - jitter[tick - 1]) * on_rig
            kept = math.exp(-2 * math.pi * cutoff * elapsed)
            estimate = kept * estimate + (1 - kept) * (angles - last_angles) / elapsed
        measured, last_angles = np.append(angles, (estimate if cutoff else x[4:]) + row[12:16]), angles
        command = laws.command(packed, measured[:4], measured[4:], reference[tick], filters)
        sent = sent if case.late[tick] else command
        waiting.append(sent if on_rig else blended(tick, measured, sent))
        current = blended(tick, measured, waiting.popleft()) if on_rig else waiting.popleft()
        log[tick] = *x, *measured, *command, *current
        _move(case, locked, x, current, row[:8] + known[tick], step - jitter[tick])
        if tick + 1 < len(inputs) and jitter[tick + 1]:
            _move(case, locked, x, current, row[:8] + known[tick + 1], jitter[tick + 1])
    return log
