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
from vccm_cmg.plants.gyroscope.model.joints import DISK, FRAME, GIMBAL_B, GIMBAL_C
from vccm_cmg.plants.gyroscope.model.rig import Rig
from vccm_cmg.plants.gyroscope.model.signals import JOINTS

Order = tuple[int, ...]
"""For each joint, the place in the configuration's lists at which its output or its encoder really is."""
SignProducts = dict[tuple[int, ...], float]
"""For some joints, the product of their encoders' signs as they are now: 1, -1, or 0 if it did not show."""

# The test of precession
_SPIN = 8.0  # rad/s to which the disk is driven
_SPIN_TIME = 6.0  # s allowed for that, and for braking it
_TILT, _TILT_TIME = 0.25, 1.0  # rad and s
_STRAY = 0.5  # rad by which a gimbal may move


@dataclass(frozen=True)
class WiringVerdict:
    """`problems` in words, and the keys of the configuration that would put them right."""

    problems: list[str]
    changes: dict[str, list[int]]
    response: Array  # rad/s² for one A: a row for each output, a column for each encoder


def commission(
    pulser: Pulser, settings: Hardware, rig: Rig, locked: int, tell: Callable[[str], object] = lambda _: None
) -> WiringVerdict:
    """Test a level rig at rest. Joint index `locked` is locked; -1 is none. `tell` hears of each step."""
    expected = _expected_response(rig, locked)
    rows = []
    for motor, name in enumerate(JOINTS):
        tell(f"Pulsing the output for {name}")
        rows.append(pulser.pulse(motor))
    response = np.array(rows)

    # Which output and which encoder belong to each joint?
    outputs, encoders = _best_match(response, expected)
    by_joint = response[np.ix_(outputs, encoders)]
    if problems := _wrong_motion(by_joint, locked, pulser.current):
        return WiringVerdict(problems, {}, response)

    # Which of them have the wrong sign?
    agree = np.where(np.diag(by_joint) < 0, -1, 1)  # for each joint, its motor's sign times its encoder's
    products: SignProducts = {}
    if locked != GIMBAL_B:  # each of these two turns the other backwards
        b_against_disk = by_joint[DISK, GIMBAL_B] / by_joint[DISK, DISK]
        disk_against_b = by_joint[GIMBAL_B, DISK] / by_joint[GIMBAL_B, GIMBAL_B]
        products[DISK, GIMBAL_B] = -np.sign(b_against_disk + disk_against_b)
    if locked != FRAME:
        tell("Spinning the disk slowly, and tilting it")
        motor_ratio = rig.motor_constant[DISK] / rig.motor_constant[GIMBAL_B]
        reaction = motor_ratio * products.get((DISK, GIMBAL_B), 0)
        products[DISK, GIMBAL_C, FRAME] = _precession(pulser, outputs, encoders, agree, reaction)
    flips = _fewest_flips(agree, products, locked)

    problems, changes = _corrections(settings, "encoder", "encoder_channels", encoders, flips)
    motor_problems, motor_changes = _corrections(settings, "motor", "output_channels", outputs, flips * agree)
    problems += motor_problems
    for joints, product in products.items():
        if not product:
            names = ", ".join(JOINTS[joint] for joint in joints)
            problems.append(f"too little motion to compare the directions of {names}; try a higher current")
    return WiringVerdict(problems, changes | motor_changes, response)


def _expected_response(rig: Rig, locked: int) -> Array:
    """Return the accelerations of a balanced, level rig at rest, with a row for one A in each motor."""
    balanced = rig.changed(unbalance=None, steady_torque=None).packed()
    zero = np.zeros(4)
    return np.array([acceleration(balanced, locked, zero, zero, current, zero) for current in np.eye(4)])


def _best_match(response: Array, expected: Array) -> tuple[Order, Order]:
    """Return the output and the encoder that belong to each joint; of equal fits, the least changed.

    It tries every order of the rows and of the columns, and ignores signs.
    """
    pattern, log_size = _pattern_and_size(response)
    expected_pattern, expected_log_size = _pattern_and_size(expected)

    def misfit(orders: tuple[Order, Order]) -> float:
        outputs, encoders = orders
        rows = list(outputs)
        of_pattern = np.square(pattern[np.ix_(outputs, encoders)] - expected_pattern).sum()
        # The size only tells gimbal C from the frame, which has a twentieth of its acceleration.
        moved_anything = pattern[rows].any(axis=1)
        of_size = np.square(log_size[rows] - expected_log_size)[moved_anything].sum()
        changed_places = np.not_equal(orders, range(4)).sum()
        return float(of_pattern + 0.03 * of_size + 0.02 * changed_places)

    every_order = list(itertools.permutations(range(4)))
    return min(itertools.product(every_order, every_order), key=misfit)


def _pattern_and_size(response: Array) -> tuple[Array, Array]:
    """Return each row's magnitudes as shares of its largest, and the logarithm of that largest."""
    size = np.abs(response).max(axis=1)
    return np.abs(response) / np.maximum(size, 1e-12)[:, None], np.log(np.maximum(size, 0.1))


def _wrong_motion(by_joint: Array, locked: int, current: float) -> list[str]:
    """Name each joint that its own motor moved though it is locked, or did not move though it is free."""
    problems = []
    for joint, name in enumerate(JOINTS):
        moved = abs(by_joint[joint, joint]) > 0.3 * np.abs(by_joint[joint]).max()
        if joint == locked and moved:
            problems.append(f"{name} should be locked, but it moved")
        elif joint != locked and not moved:
            problems.append(
                f"{name} did not move with {current:g} A; check its lock, its two channels, "
                "and the amplifier's enable lines"
            )
    return problems


def _precession(pulser: Pulser, outputs: Order, encoders: Order, agree: Array, reaction: float) -> float:
    """Return the product of the signs of the disk, gimbal C and the frame; 0 if the frame did not turn.

    It spins the disk up, tilts it and sees which way the frame turns. Then it levels the disk and brakes it.

    Args:
        agree: for each joint, the sign of the current that makes its encoder count up.
        reaction: the current in gimbal B's motor that balances one A in the disk's.
    """
    inputs = list(encoders)
    pulser.rest()
    start = pulser.encoders.q[inputs]

    def drive(
        disk_current: float, tilt: float, seconds: float, until: Callable[[float], bool] = lambda _: False
    ) -> Array:
        """Drive for this long, or `until` the disk's speed is right. Return the angles from the start."""
        current = np.zeros(4)
        end = pulser.clock() + seconds
        while True:
            q, dq = pulser.encoders.q[inputs] - start, pulser.encoders.dq[inputs]
            if np.abs(q[[GIMBAL_C, GIMBAL_B, FRAME]]).max() > _STRAY:
                raise JobError(
                    "a gimbal strayed while the disk was spun; level the rig and check the motor constants"
                )
            if until(dq[DISK]) or pulser.clock() > end:
                return q
            # Soft springs and dampers, which are safe as `agree` gives each the right sign.
            tilting = 2 * (tilt - q[GIMBAL_C]) - 0.3 * dq[GIMBAL_C]
            levelling = -1.0 * q[GIMBAL_B] - 0.5 * dq[GIMBAL_B]
            current[list(outputs)] = agree * [disk_current, tilting, reaction * disk_current + levelling, 0]
            pulser.drive(current)

    with pulser.driving():
        level = drive(pulser.current, 0.0, _SPIN_TIME, until=lambda speed: speed > _SPIN)
        tilted = drive(0.0, _TILT, _TILT_TIME)
        drive(0.0, 0.0, _TILT_TIME)
        drive(-pulser.current, 0.0, _SPIN_TIME, until=lambda speed: speed < 0.1)
    turn = tilted[FRAME] - level[FRAME]
    return float(-np.sign(turn)) if abs(turn) > VISIBLE else 0.0


def _fewest_flips(agree: Array, products: SignProducts, locked: int) -> Array:
    """Return -1 for each encoder to invert, and 1 for the others, so that every product turns positive.

    A joint's motor must then be inverted where `flips * agree` is -1. Of all the choices it takes the one
    that inverts the fewest encoders and motors together, and then the fewest encoders.
    """

    def works(flips: Array) -> bool:
        if locked >= 0 and flips[locked] < 0:
            return False
        return all(product * flips[list(joints)].prod() >= 0 for joints, product in products.items())

    def inversions(flips: Array) -> tuple[int, int]:
        encoders, motors = int(np.sum(flips < 0)), int(np.sum(flips * agree < 0))
        return encoders + motors, encoders

    every_choice = (np.array(flips) for flips in itertools.product((1, -1), repeat=4))
    return min(filter(works, every_choice), key=inversions)


def _corrections(
    settings: Hardware, part: str, channels_key: str, order: Order, flips: Array
) -> tuple[list[str], dict[str, list[int]]]:
    """Return what is wrong with each "encoder" or each "motor", and the configuration's keys that mend it."""
    problems = []
    for joint, place in enumerate(order):
        if place != joint:
            problems.append(
                f"swapped channels: the {part} of {JOINTS[joint]} is where that of {JOINTS[place]} should be"
            )
        if flips[joint] < 0:
            problems.append(f"wrong sign: the {part} of {JOINTS[joint]}")

    changes = {}
    old_signs = getattr(settings, f"{part}_signs")
    signs = [int(old_signs[place] * flips[joint]) for joint, place in enumerate(order)]
    if signs != list(old_signs):
        changes[f"{part}_signs"] = signs
    if settings.quanser and order != tuple(range(4)):
        old_channels = getattr(settings.quanser, channels_key)
        changes[f"quanser.{channels_key}"] = [old_channels[place] for place in order]
    return problems, changes
