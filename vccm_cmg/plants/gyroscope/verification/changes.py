"""The changes of a scenario, or of a hardware configuration, that `verify` tries as remedies.

Each function returns one series of changes, from mild to strong. It is empty if it does not apply.
"""

import math
from collections.abc import Iterator, Sequence

from vccm_cmg.errors import VccmError
from vccm_cmg.plants.gyroscope.hardware.settings import Hardware
from vccm_cmg.plants.gyroscope.model.parameters import NAMES
from vccm_cmg.plants.gyroscope.model.signals import MOTION
from vccm_cmg.plants.gyroscope.reference.planned import Planned
from vccm_cmg.plants.gyroscope.reference.steps import SetPoints
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.sim.uncertainty import named
from vccm_cmg.plants.gyroscope.verification.guards import FROZEN
from vccm_cmg.plants.gyroscope.verification.problem import free_motion
from vccm_cmg.plants.gyroscope.verification.tube import GyroscopeTube
from vccm_cmg.schema import Key
from vccm_cmg.verification.remedies import Change, Series

_WAIT = 0.4  # s; the supervisor's hand-over takes 0.3 s
_MOVE_TIMES = (1, 3, 5, 8, 12, 20, 30, 60)  # s
_SLOWER = 1.5  # the least factor by which a new move time is longer than the old moves
_SETTLING = 1.0  # s after a move, where `hold` must be raised for it
_FACTORS = (0.7, 0.4, 0.2, 0.1, 0.03)  # by which an uncertainty is reduced
_BEST_KNOWN = 0.005  # the least share to which a user is asked to know a parameter
_SHORTEST_RUN = 1.0  # s, of a run that is worth offering
_PARAMETERS = ("uncertainty", "parameters")


def kinds_of_change(
    failed: GyroscopeTube, hardware: Hardware | None, other_gains: Sequence[str], parameters: Sequence[str]
) -> list[Series]:
    """Return the series that apply. Those that only change a setting come before those that need knowledge.

    Args:
        other_gains: the names of the gains that the scenario could have instead.
        parameters: the names of those that are most worth knowing better, the first most.
    """
    experiment = failed.experiment
    hands_over = hardware is not None or experiment.spins_up
    start_failed = any(premise.name == "start" and premise.status == "failed" for premise in failed.premises)
    may_freeze = any(FROZEN in reason for reason in failed.reasons)
    kinds = [
        _waiting(experiment) if hands_over else [],
        _slower_moves(experiment, hands_over),
        _lower_filter(experiment, hardware),
        *([Change(f"the gains {name}", {("gains",): name})] for name in other_gains),
        _higher_friction_current(hardware) if hardware and may_freeze else [],
        _scaled_start(experiment, (2, 5, 10)) if start_failed else [],
        _known_better(experiment, parameters[:1]),
        _all_known_better(experiment),
        _known_better(experiment, parameters) if len(parameters) > 1 else [],
        _smaller_loads(experiment),
        _fewer_missed(experiment),
        _less_jitter(experiment),
        [] if start_failed else _scaled_start(experiment, (0.5, 0.2)),
    ]
    return [series for series in kinds if series]


def last_resorts(failed: GyroscopeTube) -> list[Series]:
    """Return the series that make a smaller run in place of the one that the user wants."""
    return [series for series in (_smaller_moves(failed.experiment), _shorter_runs(failed)) if series]


def _shorter_runs(failed: GyroscopeTube) -> Series:
    """End the run before the proof does. A plan depends a little on the duration, so there are two."""
    durations = dict.fromkeys(math.floor(10 * share * failed.until) / 10 for share in (0.99, 0.8))
    return [
        Change(f"a run of {duration:g} s", {("duration",): f"{duration:g} s"})
        for duration in durations
        if duration >= _SHORTEST_RUN
    ]


def _waiting(experiment: Experiment) -> Series:
    reference = experiment.scenario.reference
    if not isinstance(reference, Planned) or reference.wait >= _WAIT:
        return []
    duration = experiment.scenario.duration + _WAIT - reference.wait
    values: dict[Key, object] = {("reference", "wait"): _seconds(_WAIT), ("duration",): _seconds(duration)}
    return [Change(f"a wait of {_WAIT:g} s for the hand-over", values)]


def _slower_moves(experiment: Experiment, hands_over: bool) -> Series:
    """Plan each move with a longer time; steps too. `hold` and `duration` grow so that no move is lost."""
    reference = experiment.scenario.reference
    if not isinstance(reference, SetPoints) or not reference.given():
        return []
    planned = Planned.parse({**reference.model_dump(), "type": "planned"})
    try:
        moves = planned.changed(hold=max(planned.hold, _MOVE_TIMES[-1])).moves(experiment.setting())
    except VccmError:  # a step to a goal that no plan may reach
        return []
    least = _SLOWER * max(move.duration for move in moves)
    move_times = [time for time in _MOVE_TIMES if time >= least][:3]
    wait = max(planned.wait, _WAIT) if hands_over else planned.wait
    return [_moves_of(move_time, wait, planned, experiment) for move_time in move_times]


def _moves_of(move_time: float, wait: float, old: Planned, experiment: Experiment) -> Change:
    old_duration = experiment.scenario.duration
    words = f"moves of {move_time:g} s"
    if not isinstance(experiment.scenario.reference, Planned):
        words = f"planned {words} in place of steps"
    values: dict[Key, object] = {
        ("reference", "type"): "planned",
        ("reference", "move_time"): _seconds(move_time),
    }
    if wait != old.wait:
        words += f" after a wait of {wait:g} s"
        values["reference", "wait"] = _seconds(wait)
    hold = old.hold
    if move_time > hold and old.stages > 1:
        hold = move_time + _SETTLING
        values["reference", "hold"] = _seconds(hold)

    last_stage = max(sum(start < old_duration for start in old.starts) - 1, 0)  # of those in the run
    time_in_it = max(old_duration - old.starts[last_stage], move_time)
    duration = wait + last_stage * hold + time_in_it
    if not math.isclose(duration, old_duration):
        values[("duration",)] = _seconds(duration)
    return Change(words, values)


def _smaller_moves(experiment: Experiment) -> Series:
    """Bring every set-point nearer to the start."""
    reference, start = experiment.scenario.reference, dict(zip(MOTION, experiment.start(), strict=True))
    if not isinstance(reference, SetPoints):
        return []
    moving = {name: goals for name, goals in reference.given().items() if set(goals) != {start[name]}}

    def scaled(factor: float) -> dict[Key, object]:
        return {
            ("reference", name): [_rounded(start[name] + factor * (goal - start[name]), 4) for goal in goals]
            for name, goals in moving.items()
        }

    sizes = {"half": 0.5, "a quarter": 0.25} if moving else {}
    return [
        Change(f"set-points {size} as far from the start", scaled(factor)) for size, factor in sizes.items()
    ]


def _lower_filter(experiment: Experiment, hardware: Hardware | None) -> Series:
    lab = experiment.scenario.effects
    if not (lab and lab.velocity_filter):
        return []
    key = ("velocity_filter",) if hardware else ("lab", "velocity_filter")
    cutoffs = (_rounded(factor * lab.velocity_filter, 2) for factor in (2 / 3, 1 / 2))
    return [Change(f"a {cutoff:g} Hz velocity filter", {key: f"{cutoff:g} Hz"}) for cutoff in cutoffs]


def _higher_friction_current(hardware: Hardware) -> Series:
    currents = (_rounded(factor * hardware.friction_current, 2) for factor in (1.5, 2, 4))
    return [
        Change(f"a friction_current of {current:g} A", {("friction_current",): f"{current:g} A"})
        for current in currents
    ]


def _known_better(experiment: Experiment, names: Sequence[str]) -> Series:
    """Give these parameters a smaller share than any of them has."""
    if not names:
        return []
    shares = _shares(experiment)
    smallest = min(1.0, *(shares.get(name, 1.0) for name in names))
    return [
        Change(f"{', '.join(names)} known to {100 * share:g}%", _with_shares(experiment, names, share))
        for share in _reduced(smallest, (0.4, 0.2, 0.1), _BEST_KNOWN)
    ]


def _all_known_better(experiment: Experiment) -> Series:
    """Allow no parameter more than some share. Those that are known better stay so."""
    stated, shares = experiment.uncertainty, _shares(experiment)
    largest = max(shares.values(), default=0.0)
    series = []
    for share in _reduced(min(experiment.largest_share(), 1.0) or min(largest, 1.0), _FACTORS, _BEST_KNOWN):
        if stated.share_for_all == "identified":
            values = _with_shares(experiment, [name for name in shares if shares[name] > share], share)
        else:
            own = {name: min(size, share) for name, size in stated.own_shares.items()}
            for_all = min(stated.share_for_all, share)
            values = {_PARAMETERS: {"all": for_all, **own} if own else for_all}
        series.append(Change(f"no parameter more than {100 * share:g}% off", values))
    return series


def _shares(experiment: Experiment) -> dict[str, float]:
    """Return for each named parameter the share of its value by which it may be off."""
    stated = experiment.uncertainty
    if stated.share_for_all != "identified":
        return dict.fromkeys(NAMES, stated.share_for_all) | stated.own_shares
    values = named(experiment.parameter_set()[0])
    return {
        name: width / abs(values[name]) if values[name] else math.inf
        for name, width in experiment.intervals().items()
        if width
    }


def _with_shares(experiment: Experiment, names: Sequence[str], share: float) -> dict[Key, object]:
    stated = experiment.uncertainty
    return {_PARAMETERS: {"all": stated.share_for_all, **stated.own_shares, **dict.fromkeys(names, share)}}


def _smaller_loads(experiment: Experiment) -> Series:
    loads = experiment.uncertainty.load
    series = []
    for most in _reduced(max(loads), _FACTORS):
        capped = [min(load, most) for load in loads]
        value = most if min(capped) == most else capped
        series.append(Change(f"loads up to {most:g} N·m", {("uncertainty", "load"): value}))
    return series


def _fewer_missed(experiment: Experiment) -> Series:
    missed = experiment.uncertainty.missed
    counts = dict.fromkeys((missed // 2, missed // 5, 0)) if missed else {}
    return [
        Change(
            f"missed ticks up to {count} a second" if count else "no missed ticks",
            {("uncertainty", "missed"): count},
        )
        for count in counts
    ]


def _less_jitter(experiment: Experiment) -> Series:
    milliseconds = _reduced(1000 * experiment.uncertainty.jitter, _FACTORS)
    return [
        Change(f"jitter up to {most:g} ms", {("uncertainty", "jitter"): f"{most:g} ms"})
        for most in milliseconds
    ]


def _scaled_start(experiment: Experiment, factors: Sequence[float]) -> Series:
    sizes = experiment.uncertainty.start.array()
    uncertain = {MOTION[k]: sizes[k] for k in free_motion(experiment.gains.mode) if sizes[k]}
    return [
        Change(
            f"a start that may be off {factor:g} times as far",
            {("uncertainty", "start", name): _rounded(factor * size, 3) for name, size in uncertain.items()},
        )
        for factor in (factors if uncertain else ())
    ]


def _reduced(size: float, factors: Sequence[float], least: float = 0.0) -> Iterator[float]:
    """Yield the size times each factor, to one digit and no less than `least`. Zero gives nothing."""
    rounded = dict.fromkeys(max(_rounded(factor * size, 1), least) for factor in factors)
    return (each for each in rounded if 0 < each < size)


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def _seconds(time: float) -> str:
    return f"{time:.10g} s"
