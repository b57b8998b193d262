"""What a tube assumes of the plant and the loop. A size is rounded down, to one that was proved."""

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.core.premises import Premise, Premises
from vccm_cmg.formatting import at_least
from vccm_cmg.plants.gyroscope.model.parameters import FORMULAS
from vccm_cmg.plants.gyroscope.model.rig import DRY, STEADY, UNBALANCE
from vccm_cmg.plants.gyroscope.model.signals import MOTION, UNIT
from vccm_cmg.plants.gyroscope.sim.uncertainty import named
from vccm_cmg.plants.gyroscope.verification.problem import TubeProblem, free_motion

_ON_RIG = (
    "the amplifier is ideal, a tick's reading and writing take no time, the encoders are zeroed with the "
    "gimbals level, their checks for a jump or a frozen count do not trip, and no node fails"
)


def premises(problem: TubeProblem) -> Premises:
    """Return the premises of the problem's tube. All are the user's to keep."""
    noisy = problem.lab or any(each.type == "noise" for each in problem.disturbances)
    within = _parameters(problem) + _own_shares(problem)
    stated = {
        "start": _start(problem),
        "parameters": f"the plant is the rigid model with {within}, and its locked gimbal is at zero",
        "sums": _identified_sums(problem),
        "assumed": _assumed(problem),
        "torques": _torques(problem),
        "readings": _readings(problem),
        "noise": f"normal noise stays within {problem.deviations:g} standard deviations" if noisy else "",
        "timing": _timing(problem),
        "jitter": _jitter(problem) if problem.jitter else "",
        "law": "every command is computed from its own tick's reference, and no gain or goal changes",
        "rig": _ON_RIG if problem.on_rig else "",
    }
    return Premises(Premise(name, statement) for name, statement in stated.items() if statement)


def _parameters(problem: TubeProblem) -> str:
    if problem.stated_parameters == "identified":
        outside = ", ".join(problem.outside_intervals)
        but = f"; the simulated plant is outside those of {outside}" if outside else ""
        return f"every parameter inside its identified interval (95% each, so less for all at once{but})"
    if problem.stated_parameters == 0:
        return "exactly its parameters"
    return _within_share(problem.parameters.nominal, problem.stated_parameters)


def _identified_sums(problem: TubeProblem) -> str:
    if not problem.identified_sums:
        return ""
    sums = "; ".join(problem.identified_sums)
    return f"each mean torque is inside its 95% interval, which replaces that of its first term: {sums}"


def _assumed(problem: TubeProblem) -> str:
    if not problem.assumed:
        return ""
    return (
        f"the logs did not show {', '.join(problem.assumed)}: each keeps the prior's value to within its "
        "assumed share, and any torque beyond that counts among the loads"
    )


def _own_shares(problem: TubeProblem) -> str:
    """Name the parameters that have a share of their own, as exceptions to what holds for all."""
    if not problem.own_shares:
        return ""
    values = named(problem.parameters.nominal)

    def clause(name: str, share: float) -> str:
        if share and not values[name]:
            return f"{name} is exactly 0 (a share of 0 is no range; use `load`)"
        formula = f" = {FORMULAS[name]}" if name in FORMULAS else ""
        return f"{name}{formula} is within ±{100 * share:g}%"

    shares = ", ".join(clause(name, share) for name, share in problem.own_shares.items())
    named_sums = problem.own_shares.keys() & FORMULAS.keys() - {"disk"}
    has_sum = problem.stated_parameters != "identified" and named_sums
    others = " (the other sums of moments in the inertia matrix keep their ranges)" if has_sum else ""
    return f", except that {shares}{others}"


def _within_share(rig: Array, share: float) -> str:
    """Name what `Experiment.parameter_set` varies of a packed rig, and what it keeps exact."""
    groups = {
        "dry friction": rig[DRY:UNBALANCE],
        "unbalance": rig[UNBALANCE:STEADY],
        "steady torque": rig[STEADY:],
    }
    present = [name for name, values in groups.items() if values.any()]
    absent = [name for name in groups if name not in present]
    parts = [f"each moment of inertia, viscous friction and motor constant within ±{100 * share:g}%"]
    if present:
        parts.append(f"exactly its stated {' and '.join(present)}")
    if absent:
        parts.append(f"no {' or '.join(absent)}")
    return ", with ".join(parts)


def _start(problem: TubeProblem) -> str:
    errors = {MOTION[index]: problem.start_errors[index] for index in free_motion(problem.mode)}
    if errors["q1"] == 0:
        del errors["q1"]
    sizes = ", ".join(f"{name} {_size(error)} {UNIT[name]}" for name, error in errors.items())
    spun_up = ", also in the spin-up's last ticks" if problem.hands_over else ""
    return f"the start is off by at most {sizes}{spun_up}; q1 counts from there"


def _torques(problem: TubeProblem) -> str:
    joints = problem.mode.moving
    dry_friction = problem.parameters.nominal[[DRY + joint for joint in joints]]
    loads = problem.loads[joints]
    others = []
    if dry_friction.any():
        exactly = ", ".join(f"{size:.6g}" for size in dry_friction)
        give = ", give or take its intervals," if problem.stated_parameters == "identified" else ""
        if not give and any(name.startswith("dry") for name in problem.own_shares):
            give = ", give or take its shares,"
        others.append(f"dry friction, of ({exactly}) N·m{give} while a joint moves and up to that at rest")
    if loads.any():
        others.append(f"loads up to {_sizes(loads)} N·m")
    if problem.disturbances:
        others.append("the scenario's disturbances")
    return f"the only other torques are {'; '.join(others)}" if others else "no other torque acts"


def _readings(problem: TubeProblem) -> str:
    angles, speeds = np.split(problem.reading_errors[free_motion(problem.mode)], 2)
    parts = [f"angles are read to {_sizes(angles)} rad" if angles.any() else "angles are read exactly"]
    if problem.cutoff:
        parts.append("the speed estimate starts with no lag")
    if speeds.any():
        parts.append(f"the speeds' own noise is at most {_sizes(speeds)} rad/s")
    return ", and ".join(parts)


def _timing(problem: TubeProblem) -> str:
    period = 1000 * problem.period
    delay = period * problem.delay
    late = f"at most {problem.missed} in any second may come late" if problem.missed else "none comes late"
    return f"the plant is read every {period:g} ms, each command acts {delay:g} ms later, and {late}"


def _jitter(problem: TubeProblem) -> str:
    also = ", also in the spin-up's last ticks" if problem.hands_over else ""
    divisor = "the time between its readings" if problem.on_rig else "the step"
    divides = f"; the velocity filter divides by {divisor}" if problem.cutoff else ""
    return (
        f"a tick reads the plant and then writes its current from 0 to {_size(1000 * problem.jitter)} ms "
        f"after it is due{also}, and a current's bounds hold from that write{divides}"
    )


def _size(value: float) -> str:
    return at_least(value * (1 + 1e-15), 3)  # as typed: the float of 0.03 is just under it


def _sizes(values: Array) -> str:
    """Return one size if all are equal, and otherwise a list."""
    return _size(values[0]) if np.ptp(values) == 0 else f"({', '.join(map(_size, values))})"
