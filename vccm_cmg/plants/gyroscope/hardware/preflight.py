"""Fit an experiment to a rig, before the rig is touched."""

import numpy as np

from vccm_cmg.errors import InfeasibleError, InputError
from vccm_cmg.plants.gyroscope.control.supervisor import Limits
from vccm_cmg.plants.gyroscope.hardware.settings import Hardware
from vccm_cmg.plants.gyroscope.model.signals import MOTION
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.sim.lab import Lab
from vccm_cmg.plants.gyroscope.sim.scenario import Scenario
from vccm_cmg.plants.gyroscope.synthesis.design import Sampling
from vccm_cmg.plants.gyroscope.synthesis.gains import GainSet
from vccm_cmg.plants.gyroscope.synthesis.sampled import require_stable

_TICKS_IN_WATCHDOG = 10


def with_hardware(experiment: Experiment, settings: Hardware, loop: str = "topics") -> Experiment:
    """Put a rig's limits and sensors into the scenario, but keep the scenario's own limits where tighter.

    The planner, the reference check, the supervisor, the tube and a report on the recording read them there.
    """
    lab, limits = experiment.scenario.lab or Lab(), settings.limits
    if (own := lab.limits) != Limits():
        motion = dict(zip(MOTION, np.minimum(limits.motion(), own.motion()).tolist(), strict=True))
        limits = Limits(
            current=min(limits.current, own.current),
            locked=min(limits.locked, own.locked),
            **{name: size for name, size in motion.items() if size < np.inf},
        )
    lab = lab.changed(limits=limits, velocity_filter=settings.velocity_filter, delay=_delay(settings, loop))
    if settings.quanser:  # rounding down makes a step no smaller than it is
        counts = np.multiply(settings.quanser.counts_per_turn, settings.gear_ratios)
        lab = lab.changed(encoder_counts=np.maximum(counts, 1).astype(int).tolist())
    return experiment.with_scenario(plant="lab", lab=lab)


def _delay(settings: Hardware, loop: str) -> int:
    """Return the ticks from a reading to the current that answers it.

    Our topics take one, and ros2_control's another. A file with both drivers' blocks counts as a card's.
    """
    if loop == "local" and settings.quanser and settings.ros2_control:
        raise InputError(
            "a local loop's delay depends on the driver, so keep only its block in the configuration"
        )
    return int(loop != "local") + int(bool(settings.ros2_control) and not settings.quanser)


def require_stable_on_rig(gains: GainSet, name: str, scenario: Scenario) -> None:
    """Raise `InputError` unless the gains pass the sampled-loop check, for a scenario from `on_rig`.

    It counts at most one tick of delay. A second is ros2_control's, and a fast manager makes that one short.
    """
    if failure := _instability(gains, scenario, min((scenario.lab or Lab()).delay, 1)):
        raise InputError(f"{name or 'gains'}: {failure}")


def instability_at_full_delay(experiment: Experiment) -> str:
    """Return a warning if the gains fail that check with all the delay that the loop may have."""
    delay = (experiment.scenario.lab or Lab()).delay
    if delay > 1 and (failure := _instability(experiment.gains, experiment.scenario, delay)):
        return (
            f"{experiment.gains_name}: {failure}. That is the delay under a controller manager that updates "
            "once a step; loop:=local has one sample less"
        )
    return ""


def _instability(gains: GainSet, scenario: Scenario, delay: int) -> str:
    cutoff = (scenario.lab or Lab()).velocity_filter
    try:
        require_stable(gains, Sampling(frequency=1 / scenario.step, delay=delay, velocity_filter=cutoff))
    except InfeasibleError as error:
        return str(error)
    return ""


def on_rig(experiment: Experiment, settings: Hardware, loop: str = "topics") -> Experiment:
    """Return the experiment as this rig runs it.

    Raises:
        InputError: if the rig cannot start it, watch it at its step, or keep it stable.
    """
    fitted, gains, step = (
        with_hardware(experiment, settings, loop),
        experiment.gains,
        experiment.scenario.step,
    )
    subject = f"the scenario {experiment.scenario_name}".strip()
    if _TICKS_IN_WATCHDOG * step > settings.watchdog * (1 + 1e-9):
        raise InputError(
            f"{subject} has a step of {1000 * step:g} ms, but the watchdog time of "
            f"{1000 * settings.watchdog:g} ms must hold {_TICKS_IN_WATCHDOG} steps"
        )
    start, largest = experiment.start(), (fitted.scenario.lab or Lab()).limits.motion()
    if not gains.inside(start[:4], start[4:]):
        raise InputError(f"{subject} starts outside the gains' region; change its `initial`")
    for k, name in enumerate(MOTION):
        if abs(start[k]) > largest[k]:
            raise InputError(f"{subject} starts with {name} beyond the rig's limit; change its `initial`")
        if start[k] and (k > 4 or (name == "q2" and name not in gains.mode.tracked)):
            raise InputError(
                f"{subject} starts with {name} = {start[k]:g}, but spin-up can only leave it at 0"
            )
    require_stable_on_rig(gains, experiment.gains_name, fitted.scenario)
    return fitted
