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
_GIMBAL_SPEEDS = ("dq2", "dq3", "dq4")


def with_hardware(experiment: Experiment, settings: Hardware, loop: str = "topics") -> Experiment:
    """Put a rig's limits and sensors into the scenario, but keep the scenario's own limits where tighter.

    The planner, the reference check, the supervisor, the tube and a report on the recording read them there.
    """
    lab = experiment.scenario.lab or Lab()
    limits = settings.limits if lab.limits == Limits() else _tighter(settings.limits, lab.limits)
    lab = lab.changed(limits=limits, velocity_filter=settings.velocity_filter, delay=_delay(settings, loop))
    if settings.quanser:  # rounding down makes a step no smaller than it is
        counts = np.multiply(settings.quanser.counts_per_turn, settings.gear_ratios)
        lab = lab.changed(encoder_counts=np.maximum(counts, 1).astype(int).tolist())
    return experiment.with_scenario(plant="lab", lab=lab)


def _tighter(first: Limits, second: Limits) -> Limits:
    """Return the smaller of each pair of limits."""
    motion = zip(MOTION, np.minimum(first.motion(), second.motion()).tolist(), strict=True)
    return Limits(
        current=min(first.current, second.current),
        locked=min(first.locked, second.locked),
        **{name: size for name, size in motion if size < np.inf},
    )


def _delay(settings: Hardware, loop: str) -> int:
    """Return the ticks from a reading to the current that answers it.

    Our topics take one, and ros2_control's another. A file with both drivers' blocks counts as a card's.
    """
    if loop == "local" and settings.quanser and settings.ros2_control:
        raise InputError(
            "a local loop's delay depends on the driver, so keep only its block in the configuration"
        )
    ours = 0 if loop == "local" else 1
    drivers = 1 if settings.ros2_control and not settings.quanser else 0
    return ours + drivers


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
    """Say how the gains fail the sampled-loop check with this many ticks of delay; empty if they pass."""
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
    fitted = with_hardware(experiment, settings, loop)
    step = experiment.scenario.step
    subject = f"the scenario {experiment.scenario_name}".strip()
    if _TICKS_IN_WATCHDOG * step > settings.watchdog * (1 + 1e-9):
        raise InputError(
            f"{subject} has a step of {1000 * step:g} ms, but the watchdog time of "
            f"{1000 * settings.watchdog:g} ms must hold {_TICKS_IN_WATCHDOG} steps"
        )
    _require_reachable_start(experiment, (fitted.scenario.lab or Lab()).limits, subject)
    require_stable_on_rig(experiment.gains, experiment.gains_name, fitted.scenario)
    return fitted


def _require_reachable_start(experiment: Experiment, limits: Limits, subject: str) -> None:
    """Refuse a start outside the gains' region or the limits, or that no spin-up can bring about."""
    start, gains = experiment.start(), experiment.gains
    q, dq = np.split(start, 2)
    if not gains.inside(q, dq):
        raise InputError(f"{subject} starts outside the gains' region; change its `initial`")
    for name, value, limit in zip(MOTION, start, limits.motion(), strict=True):
        if abs(value) > limit:
            raise InputError(f"{subject} starts with {name} beyond the rig's limit; change its `initial`")
        ends_at_zero = name in _GIMBAL_SPEEDS or (name == "q2" and name not in gains.mode.tracked)
        if value and ends_at_zero:
            raise InputError(f"{subject} starts with {name} = {value:g}, but spin-up can only leave it at 0")
