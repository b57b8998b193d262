"""What a tube assumes of the plant and the loop. A size is rounded down, to one that was proved."""

from collections.abc import Sequence

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.core.premises import Premise, Premises
from vccm_cmg.formatting import at_least
from vccm_cmg.plants.gyroscope.model.rig import DRY, STEADY, UNBALANCE
from vccm_cmg.plants.gyroscope.model.signals import MOTION, UNIT
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.sim.uncertainty import named

_ON_RIG = (
    "the amplifier is ideal, a tick's reading and writing take no time, the encoders are zeroed with the "
    "gimbals level, their checks for a jump or a frozen count do not trip, and no node fails"
)


def premises(experiment: Experiment, on_rig: bool) -> Premises:
    scenario, known = experiment.scenario, experiment.uncertainty
    noisy = scenario.effects or any(each.type == "noise" for each in scenario.disturbances)
    within = _parameters(experiment)
    stated = {
        "start": _start(experiment, on_rig),
        "parameters": f"the plant is the rigid model with {within}, and its locked gimbal is at zero",
        "torques": _torques(experiment),
        "readings": _readings(experiment),
        "noise": f"normal noise stays within {known.deviations:g} standard deviations" if noisy else "",
        "timing": _timing(experiment),
        "law": "every command is computed from its own tick's reference, and no gain or goal changes",
        "rig": _ON_RIG if on_rig else "",
    }
    return Premises(Premise(name, statement) for name, statement in stated.items() if statement)


def failing(stated: Premises, failures: Sequence[tuple[str, str]]) -> Premises:
    """Mark premises as failed. Each failure has a premise's name, and a clause that says how it failed."""
    marked = []
    for premise in stated:
        clauses = [clause for name, clause in failures if name == premise.name]
        marked.append(Premise(premise.name, ", and ".join(clauses), "failed") if clauses else premise)
    return Premises(marked)


def outside_intervals(experiment: Experiment) -> list[str]:
    """Name the simulated plant's parameters that are outside the intervals of `identified`."""
    if experiment.uncertainty.parameters != "identified":
        return []
    centre, simulated = named(experiment.parameter_set()[0]), named(experiment.plant().machine.rig)
    widths = experiment.intervals().items()
    return [  # a rig file has six digits
        name for name, width in widths if not np.isclose(simulated[name], centre[name], 1e-5, width or 0)
    ]


def _parameters(experiment: Experiment) -> str:
    if not isinstance(share := experiment.uncertainty.parameters, str):
        return _within_share(experiment, share) if share else "exactly its parameters"
    outside = outside_intervals(experiment)
    but = f"; the simulated plant is outside those of {', '.join(outside)}" if outside else ""
    return f"every parameter inside its identified interval (95% each, so less for all at once{but})"


def _within_share(experiment: Experiment, share: float) -> str:
    """Name what `Experiment.parameter_set` varies, and what it holds exact."""
    rig = experiment.parameter_set()[0]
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


def _start(experiment: Experiment, on_rig: bool) -> str:
    start, free = experiment.uncertainty.start.array(), experiment.gains.mode.moving
    sizes = [
        f"{name} {_size(size)} {UNIT[name]}"
        for k, (name, size) in enumerate(zip(MOTION, start, strict=True))
        if k % 4 in free and (k or size)
    ]
    spun_up = ", also in the spin-up's last ticks" if on_rig or experiment.spins_up else ""
    return f"the start is off by at most {', '.join(sizes)}{spun_up}; q1 counts from there"


def _torques(experiment: Experiment) -> str:
    free, others = experiment.gains.mode.moving, []
    if (dry := experiment.parameter_set()[0][DRY:][free]).any():
        exactly = ", ".join(f"{size:.6g}" for size in dry)
        give = ", give or take its intervals," * (experiment.uncertainty.parameters == "identified")
        others.append(f"dry friction, of ({exactly}) N·m{give} while a joint moves and up to that at rest")
    if (load := np.array(experiment.uncertainty.load)[free]).any():
        others.append(f"loads up to {_sizes(load)} N·m")
    if experiment.scenario.disturbances:
        others.append("the scenario's disturbances")
    return f"the only other torques are {'; '.join(others)}" if others else "no other torque acts"


def _readings(experiment: Experiment) -> str:
    free, (angles, speeds) = experiment.gains.mode.moving, experiment.reading_errors().reshape(2, 4)
    parts = [
        f"angles are read to {_sizes(angles[free])} rad" if angles[free].any() else "angles are read exactly"
    ]
    if experiment.plant().machine.cutoff:
        parts.append("the speed estimate starts with no lag")
    if speeds.any():
        parts.append(f"the speeds' own noise is at most {_sizes(speeds[free])} rad/s")
    return ", and ".join(parts)


def _timing(experiment: Experiment) -> str:
    step, missed = 1000 * experiment.scenario.step, experiment.uncertainty.missed
    delay = step * (len(experiment.plant().machine.waiting) - 1)
    late = f"at most {missed} in any second may come late" if missed else "none comes late"
    return f"the plant is read every {step:g} ms, each command acts {delay:g} ms later, and {late}"


def _size(value: float) -> str:
    return at_least(value * (1 + 1e-15), 3)  # as typed: the float of 0.03 is just under it


def _sizes(values: Array) -> str:
    return _size(values[0]) if np.ptp(values) == 0 else f"({', '.join(map(_size, values))})"
