"""Find wrong signs and swapped channels by comparing a rig's response to pulses with the model's.

A pulse shows which encoder a motor moves, and the product of their two signs. Whether a joint counts the
wrong way in both shows only against other joints: the disk against gimbal B, whose axis it shares when level,
and gimbal C against the disk and the frame, by precession. All that is left is the same rig seen upside down.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.errors import JobError
from vccm_cmg.plants.gyroscope.hardware.pulses import VISIBLE, Pulser
from vccm_cmg.plants.gyroscope.hardware.settings import Hardware
from vccm_cmg.plants.gyroscope.model.dynamics import acceleration
from vccm_cmg.plants.gyroscope.model.rig import Rig
from vccm_cmg.plants.gyroscope.model.signals import JOINTS

Order = tuple[int, ...]
_SPIN, _SPIN_TIME, _STRAY = 8.0, 6.0, 0.5  # rad/s, s and rad, in the test of precession


@dataclass(frozen=True)
class WiringVerdict:
    """`problems` in words, and the keys of the configuration that would put them right."""

    problems: list[str]
    changes: dict[str, list[int]]
    response: Array  # rad/s² for one A: a row for each output, a column for each encoder


def commission(
    pulser: Pulser, settings: Hardware, rig: Rig, locked: int, tell: Callable[[str], object] = lambda _: None
) -> WiringVerdict:
    """Test a level rig at rest. Joint index `locked` is locked; -1 is none."""
    zero, rows, balanced = np.zeros(4), [], rig.changed(unbalance=None, steady_torque=None).packed()
    expected = np.array([acceleration(balanced, locked, zero, zero, unit, zero) for unit in np.eye(4)])
    for motor, name in enumerate(JOINTS):
        tell(f"Pulsing the output for {name}")
        rows.append(pulser.pulse(motor))
    response = np.array(rows)
    outputs, encoders = _best_match(response, expected)
    sorted_out, free = response[np.ix_(outputs, encoders)], [j for j in range(4) if j != locked]
    if dead := _dead(sorted_out, locked, pulser.current):
        return WiringVerdict(dead, {}, response)
    agree = np.where(np.diag(sorted_out) < 0, -1, 1)
    products: dict[Order, float] = {}  # of the encoders' signs, as they are now
    if locked != 2:
        pairs = sorted_out[0, 2] / sorted_out[0, 0], sorted_out[2, 0] / sorted_out[2, 2]
        products[0, 2] = -np.sign(sum(pairs))
    if locked != 3:
        tell("Spinning the disk slowly, and tilting it")
        reaction = rig.motor_constant[0] / rig.motor_constant[2] * products.get((0, 2), 0)
        products[0, 1, 3] = _precession(pulser, outputs, encoders, agree, reaction)
    flips = _fewest_flips(agree, products, free)
    problems, changes = _corrections(settings, (encoders, outputs), (flips, flips * agree))
    for joints in (key for key, product in products.items() if not product):
        names = ", ".join(JOINTS[joint] for joint in joints)
        problems.append(f"too little motion to compare the directions of {names}; try a higher current")
    return WiringVerdict(problems, changes, response)


def _best_match(response: Array, expected: Array) -> tuple[Order, Order]:
    """Return the output and the encoder that belong to each joint; of equal fits, the least changed."""

    def features(rows: Array) -> tuple[Array, Array]:
        size = np.abs(rows).max(axis=1)
        return np.abs(rows) / np.maximum(size, 1e-12)[:, None], np.log(np.maximum(size, 0.1))

    (shape, size), (wanted_shape, wanted_size) = features(response), features(expected)

    def misfit(orders: tuple[Order, Order]) -> float:
        outputs, changed = list(orders[0]), np.not_equal(orders, range(4)).sum()
        # The size only tells gimbal C from the frame, which has a twentieth of its acceleration.
        sizes = np.square(size[outputs] - wanted_size) @ (shape[outputs].any(axis=1))
        return float(np.square(shape[np.ix_(*orders)] - wanted_shape).sum() + 0.03 * sizes + 0.02 * changed)

    orders = list(itertools.permutations(range(4)))
    return min(itertools.product(orders, orders), key=misfit)


def _dead(response: Array, locked: int, current: float) -> list[str]:
    problems = []
    for joint, name in enumerate(JOINTS):
        moved = abs(response[joint, joint]) > 0.3 * np.abs(response[joint]).max()
        if joint == locked and moved:
            problems.append(f"{name} should be locked, but it moved")
        elif joint != locked and not moved:
            problems.append(
                f"{name} did not move with {current:g} A; check its lock, its two channels, "
                "and the amplifier's enable lines"
            )
    return problems


def _precession(pulser: Pulser, outputs: Order, encoders: Order, agree: Array, reaction: float) -> float:
    """Return the product of the signs of the disk, gimbal C and the frame; 0 if the frame did not turn."""
    inputs = list(encoders)
    pulser.rest()
    start = pulser.encoders.q[inputs]

    def drive(disk: float, tilt: float, until: Callable[[Array, Array], object], seconds: float) -> Array:
        current, end = np.zeros(4), pulser.clock() + seconds
        while True:
            q, dq = pulser.encoders.q[inputs] - start, pulser.encoders.dq[inputs]
            if np.abs(q[1:]).max() > _STRAY:
                raise JobError(
                    "a gimbal strayed while the disk was spun; level the rig and check the motor constants"
                )
            if until(q, dq) or pulser.clock() > end:
                return q
            level = -1.0 * q[2] - 0.5 * dq[2]  # a soft hold on gimbal B, whose two signs are known to agree
            current[list(outputs)] = agree * [
                disk,
                2 * (tilt - q[1]) - 0.3 * dq[1],
                reaction * disk + level,
                0,
            ]
            pulser.drive(current)

    with pulser.driving():
        most = pulser.current
        before = drive(most, 0.0, lambda _, dq: dq[0] > _SPIN, _SPIN_TIME)
        turn = (drive(0.0, 0.25, lambda *_: False, 1.0) - before)[3]
        drive(0.0, 0.0, lambda *_: False, 1.0)
        drive(-most, 0.0, lambda _, dq: dq[0] < 0.1, _SPIN_TIME)
    return float(-np.sign(turn) * (abs(turn) > VISIBLE))


def _fewest_flips(agree: Array, products: dict[Order, float], free: list[int]) -> Array:
    """Return -1 for each encoder to invert. Its motor is inverted too if the two agree now."""
    candidates = [
        flips
        for flips in map(np.array, itertools.product((1, -1), repeat=4))
        if all(product * flips[list(joints)].prod() >= 0 for joints, product in products.items())
        and all(flips[joint] == 1 for joint in range(4) if joint not in free)
    ]
    return min(candidates, key=lambda flips: (-flips.sum() - flips @ agree, -flips.sum()))


def _corrections(
    settings: Hardware, orders: tuple[Order, Order], flips: tuple[Array, Array]
) -> tuple[list[str], dict[str, list[int]]]:
    problems: list[str] = []
    changes: dict[str, list[int]] = {}
    for part, channels, order, flip in zip(
        ("encoder", "motor"), ("encoder_channels", "output_channels"), orders, flips, strict=True
    ):
        old = getattr(settings, f"{part}_signs")
        signs = [int(old[slot] * flip[joint]) for joint, slot in enumerate(order)]
        for joint, slot in enumerate(order):
            if slot != joint:
                problems.append(
                    f"swapped channels: the {part} of {JOINTS[joint]} "
                    f"is where that of {JOINTS[slot]} should be"
                )
            if flip[joint] < 0:
                problems.append(f"wrong sign: the {part} of {JOINTS[joint]}")
        if signs != list(old):
            changes[f"{part}_signs"] = signs
        if settings.quanser and order != tuple(range(4)):
            changes[f"quanser.{channels}"] = [getattr(settings.quanser, channels)[slot] for slot in order]
    return problems, changes
