"""What an identified rig's logs left unknown, which experiment would find it, and how to go on without.

A parameter is unknown if it has no interval, or one so wide that it says nothing. A proof uses a wide
interval as it is. A missing one never counts as zero: the scenario must assume a range in its place.
"""

from collections import defaultdict
from collections.abc import Iterable

from vccm_cmg.plants.gyroscope.model.joints import DISK, GIMBAL_B, GIMBAL_C
from vccm_cmg.plants.gyroscope.model.modes import Mode
from vccm_cmg.plants.gyroscope.model.parameters import NAMES
from vccm_cmg.plants.gyroscope.model.rig import Rig
from vccm_cmg.plants.gyroscope.model.signals import JOINTS
from vccm_cmg.plants.gyroscope.sim.uncertainty import Uncertainty, identified_values, intervals

IDENTIFIED = Uncertainty.parse({"parameters": "identified", "load": "identified"})
"""All that a rig file of `identify` says of its own errors."""

_NOTABLE_CURRENT = 0.1  # A; a torque that may be anything up to this much current is not known
_USUAL_SPEEDS = (45.0, 1.0, 1.0, 1.0)  # rad/s, at which viscous friction counts as a torque
_SCALES = ("disk", "gimbal", "motor")
# What is offered to assume: a share of an inertia or a motor constant, a share of the rest, and N·m of load.
_SCALE_SHARE, _OTHER_SHARE, _LOAD = 0.2, 0.9, 0.002

_EXPERIMENTS = {
    "disk": "swing the gimbals while the disk spins, and log q1 and i2",
    "gimbal_c": "swing gimbal C at 1 to 3 Hz, and log q2 and i2",
    "gimbal_b": "swing gimbal B at 1 to 3 Hz, and log q3 and i3",
    "gimbal_a": "swing gimbal A at 0.3 to 3 Hz by tilting the spinning disk, and log q1, q2 and q4",
    "tilt_c": "tilt gimbal C far from level while the outer gimbal swings, and log both angles and currents",
    "motor1": "speed the disk up and slow it down by several rad/s, and log q1 and i1",
    "motor2": "move the outer gimbal while the disk spins, and log its angle, q1 and i2",
    "motor3": "move gimbal C while the disk spins, and log q1, q2 and i3",
    "viscous1 dry1 steady1": "run the disk at speeds that differ by 10 rad/s or more, and log q1 and i1",
    "viscous2 dry2": "turn gimbal C both ways, slowly and fast, and log q2 and i2",
    "viscous3 dry3": "turn gimbal B both ways, slowly and fast, and log q3 and i3",
    "viscous4 dry4 steady4": "turn gimbal A both ways, slowly and fast, and log q1, q2 and q4",
    "unbalance2_sin unbalance2_cos steady2": "tilt gimbal C far to both sides of level, and log q2 and i2",
    "unbalance3_sin unbalance3_cos steady3": "tilt gimbal B far to both sides of level, and log q3 and i3",
}
_EXPERIMENT_OF = {name: text for names, text in _EXPERIMENTS.items() for name in names.split()}


def unknown_parameters(rig: Rig, mode: Mode, dry: bool = True) -> dict[str, float | None]:
    """Return the mode's unknown parameters, each with its useless half-width, or None if it has none."""
    return {
        name: width
        for name, width in intervals(rig, mode, dry).items()
        if width is None or _says_nothing(name, width, rig)
    }


def _says_nothing(name: str, width: float, rig: Rig) -> bool:
    values = identified_values(rig)
    if name.startswith(_SCALES):
        return width >= values[name]  # it is not even known to be positive
    if name == "tilt_c":
        return width >= values["gimbal_c"]  # of a rigid body, no two moments differ by more than the third
    joint = _joint_of(name)
    torque = width * _USUAL_SPEEDS[joint] if name.startswith("viscous") else width
    return width >= abs(values[name]) and torque > _NOTABLE_CURRENT * rig.motor_constant[joint]


def _joint_of(name: str) -> int:
    """Return the index of the joint that a friction or a torque acts on."""
    if name.startswith("unbalance"):
        return GIMBAL_C if name.startswith("unbalance2") else GIMBAL_B
    return DISK + int(name[-1]) - 1


def experiment_lines(unknown: dict[str, float | None], mode: Mode) -> list[str]:
    """Say for each of the `unknown_parameters` how to find it. Those that one motion shows share a line."""
    by_experiment = defaultdict(list)
    for name, width in unknown.items():
        by_experiment[_EXPERIMENT_OF[name]].append(name if width is None else f"{name} (±{width:g})")
    return [
        f"  {', '.join(names)}: in {mode.name}, {experiment}, as {mode.name}_excite does"
        for experiment, names in by_experiment.items()
    ]


def lacking_intervals(rig: Rig, mode: Mode, stated: Uncertainty, dry: bool = True) -> list[str]:
    """Name the parameters that are to be `identified`, and have no interval and no range assumed instead.

    A share of zero is no range. So a torque whose value is zero also needs a load on its joint.
    """
    if stated.share_for_all != "identified":
        return []
    values = identified_values(rig)

    def is_assumed(name: str) -> bool:
        if name not in stated.own_shares:
            return False
        return name == "tilt_c" or values[name] != 0 or stated.load[_joint_of(name)] != 0

    missing = [name for name, width in intervals(rig, mode, dry).items() if width is None]
    return [name for name in missing if not is_assumed(name)]


def lacking_loads(rig: Rig, mode: Mode, stated: Uncertainty) -> list[int]:
    """Return the free joints whose load is to be `identified`, and of which the rig has none."""
    measured = rig.unexplained_torque or (None,) * len(JOINTS)
    return [joint for joint in mode.moving if stated.load[joint] == "identified" and measured[joint] is None]


def with_assumptions(rig: Rig, mode: Mode, stated: Uncertainty, dry: bool = True) -> str:
    """Return `parameters` and `load` in YAML: as stated, with a range assumed for all that the rig lacks."""
    values, shares, loads = identified_values(rig), stated.own_shares, list(stated.load)
    for joint in lacking_loads(rig, mode, stated):
        loads[joint] = _LOAD
    for name in lacking_intervals(rig, mode, stated, dry):
        if values[name] == 0 and name != "tilt_c":
            shares[name] = 0
            loads[_joint_of(name)] = loads[_joint_of(name)] or _LOAD
        else:
            shares[name] = _SCALE_SHARE if name.startswith(_SCALES) else _OTHER_SHARE
    loads[mode.locked] = 0
    by_name = [f"{name}: {shares[name]:g}" for name in NAMES if name in shares]
    parameters = _listed([f"all: {stated.share_for_all}", *by_name])
    return f"{{parameters: {{{parameters}}}, load: [{_listed(loads)}]}}"


def _listed(items: Iterable[float | str]) -> str:
    return ", ".join(item if isinstance(item, str) else f"{item:g}" for item in items)


def refusal(rig: Rig, mode: Mode, stated: Uncertainty, dry: bool) -> str:
    """Say what the uncertainty takes from the rig and the rig lacks, and what to do. Empty if nothing."""
    names, joints = lacking_intervals(rig, mode, stated, dry), lacking_loads(rig, mode, stated)
    if not (names or joints):
        return ""
    if not rig.intervals:
        return (
            f"uncertainty: `{'parameters' if names else 'load'}: identified` needs gains that were made for "
            f"a rig file of `identify`, as by `vccm-cmg synthesize {mode.name}_wide --rig my_rig.yaml`"
        )
    lines = []
    if names:
        lines.append(
            f"the identified rig has no interval for {', '.join(names)}, which its logs did not show:"
        )
        lines += experiment_lines(dict.fromkeys(names), mode)
    if joints:
        lines.append(
            f"the identified rig has no `unexplained_torque` for {', '.join(JOINTS[k] for k in joints)}; "
            f"`identify` measures it from a log of {mode.name}_excite with every current."
        )
    lines += [
        "To go on without, assume ranges that you can defend. `load` must cover a torque whose value is 0.",
        "For example, as the scenario's `uncertainty`, or with `verify`:",
        f"  --uncertainty '{with_assumptions(rig, mode, stated, dry)}'",
    ]
    return "uncertainty: " + "\n".join(lines)
