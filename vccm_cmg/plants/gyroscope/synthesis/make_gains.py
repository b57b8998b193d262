"""From a design to gains that have passed every check that it asks for."""

import math
from contextlib import suppress
from dataclasses import replace
from importlib.metadata import version

from vccm_cmg.errors import InfeasibleError, InputError
from vccm_cmg.method.gains import certify
from vccm_cmg.method.reduced import solve_reduced
from vccm_cmg.method.synthesis import RATE_RESERVE, solve, solve_certified
from vccm_cmg.plants.gyroscope.synthesis.design import Design
from vccm_cmg.plants.gyroscope.synthesis.gains import GainSet
from vccm_cmg.plants.gyroscope.synthesis.sampled import require_stable

_SLOWEST, _FASTEST = 0.01, 1000.0  # 1/s; the rates that are searched
_CLOSE = 1.04  # the search ends when an infeasible rate is within this factor of a feasible one
_BELOW_THE_GRID = (0.99, 0.92, 0.75, 0.4, 0.1)  # of the best rate at grid points


def make_gains(design: Design) -> GainSet:
    """Synthesise, recheck, prove if asked, and check the sampled loop if one is stated.

    For `rate: max`, the gains' design has the rate that was found.

    Raises:
        InputError: if it is to offset a dry friction that its rig does not give, or nothing bounds its rate.
        InfeasibleError: saying what to relax, and the best rate that is feasible.
    """
    if design.offset_dry_friction and design.rig.dry_friction is None:
        raise InputError("offset_dry_friction: needs a rig that gives its dry_friction, as `identify` writes")
    if isinstance(design.rate, str):
        if not (design.max_rate or design.current_limit):
            raise InputError(
                "rate: max needs a max_rate or a current_limit, as nothing else bounds the gains"
            )
        return _fastest(design, design.max_rate or _FASTEST) or _gains(design.changed(rate=_SLOWEST))
    try:
        return _gains(design)
    except InfeasibleError as error:
        if not (design.rate and design.solver == "clarabel" and (best := _fastest(design, design.rate))):
            raise
        raise InfeasibleError(
            f"{error}. With all else as it is, the best feasible rate is {best.design.rate:g}; "
            "`rate: max` in the design, or --rate max, finds it"
        ) from None


def _gains(design: Design) -> GainSet:
    solution = (solve_certified if design.certified else solve)(design.problem(), design.solver)
    packages = {"cvxpy": ["cvxpy", "clarabel"], "scs": ["cvxpy", "scs"]}.get(design.solver, ["clarabel"])
    solver = ", ".join(f"{name} {version(name)}" for name in packages)
    gains = GainSet(design, **vars(solution), solver=solver)
    if gains.claim:
        certify(gains, just_proved=gains.claim)
    if design.sampling:
        require_stable(gains, design.sampling)
    return gains


def _fastest(design: Design, high: float) -> GainSet | None:
    """Return gains that pass every check, for nearly the best rate below `high`."""
    bare, low = replace(design.changed(rate=_SLOWEST).problem(), objective="rate"), _SLOWEST
    if not solve_reduced(bare):
        return None
    while high > 1.01 * low:  # the grid's inequalities alone are quick, and bound the rate from above
        middle = math.sqrt(low * high)
        low, high = (middle, high) if solve_reduced(replace(bare, rate=middle)) else (low, middle)

    def attempt(rate: float) -> GainSet | None:
        with suppress(InfeasibleError):
            return _gains(design.changed(rate=float(f"{rate:.3g}")))
        return None

    high = low / (1 + RATE_RESERVE * design.certified)  # nearer to the edge, a proof takes minutes
    for rate in [share * high for share in _BELOW_THE_GRID]:
        if best := attempt(rate):
            break
        high = rate
    while best and high > _CLOSE * rate:
        if found := attempt(middle := math.sqrt(rate * high)):
            best, rate = found, middle
        else:
            high = middle
    return best
