"""From a design for a user's plant to gains that have passed every check that it asks for."""

import logging
import math
from dataclasses import replace
from importlib.metadata import version

from vccm_cmg.errors import InfeasibleError, InputError
from vccm_cmg.method.gains import certify
from vccm_cmg.plants.equations.smooth.differential_loop import Dynamics
from vccm_cmg.plants.equations.smooth.scales import natural_scales
from vccm_cmg.plants.equations.synthesis.controllability import lost_hold
from vccm_cmg.plants.equations.synthesis.design import PlantDesign
from vccm_cmg.plants.equations.synthesis.gains import PlantGainSet
from vccm_cmg.plants.equations.synthesis.sampled import FrozenLoops
from vccm_cmg.plants.equations.synthesis.smooth_gains import smooth_gains
from vccm_cmg.progress import shown

STIFF = 100  # a loop this many times faster than the plant and the rate is remarked on
CAP = 0.5  # times the sampling frequency: the max_rate that a `period` brings in


def make_gains(design: PlantDesign) -> PlantGainSet:
    """Synthesise, prove if asked, and check the sampled loop if a period is stated.

    Raises:
        InfeasibleError: saying what to relax.
    """
    options, period = design.options, design.options.period
    if options.certified:
        design.require_provable()
    rate = None if options.rate == "max" else options.rate
    endless = options.rate == "max" and len(design.plant.inputs) >= len(design.plant.states)
    if endless and not (period or options.max_rate or options.input_limit):
        raise InputError(
            "rate: with an input for every state, no rate is the best; give max_rate, period or input_limit"
        )
    greedy = options.objective == "l2" or endless
    capped = design
    if period and not options.max_rate and CAP / period > 1.1 * (rate or 0):
        capped = PlantDesign(design.plant, options.model_copy(update={"max_rate": CAP / period}))
    loops = None  # kept if they are those of the final gains, as their search is slow
    with shown():
        if capped is design:
            gains = _solved(design)
        elif greedy:
            gains = _solved_for_the_period(capped, "")
        else:
            gains = _solved(design)
            loops = FrozenLoops(gains)
            if period and (instability := loops.instability(period)):
                try:
                    gains = _solved_for_the_period(capped, f"with the first gains found, {instability}. So ")
                    loops = None
                except InfeasibleError:
                    if loops and not loops.search(period).without_sampling.any():
                        raise  # else the period is not to blame, and the check below says what is
    if (flaw := design.plant.flaw) and flaw.singular:
        logging.getLogger(__name__).warning("no bound holds for these gains: %s", flaw)
    loops = loops or FrozenLoops(gains)
    if period and (instability := loops.instability(period)):
        raise InfeasibleError(f"{instability}. {loops.remedy(period)}")
    plant_speed = natural_scales(gains.dynamics, rate).speed
    if not (period or options.max_rate or options.input_limit) and loops.fastest > STIFF * plant_speed:
        logging.getLogger(__name__).warning(
            "nothing caps these gains, and their loop has a pole at %.3g rad/s, which needs a period below "
            "%.2g s; give max_rate, period or input_limit",
            loops.fastest,
            1 / loops.fastest,
        )
    return gains


def _solved_for_the_period(capped: PlantDesign, reason: str) -> PlantGainSet:
    """Solve under the max_rate that the period brought in. A failure owns up to that cap."""
    try:
        return _solved(capped)
    except InfeasibleError as error:
        raise InfeasibleError(
            f"{reason}max_rate was set to {CAP:g}/period = {capped.options.max_rate:.4g}/s, which a shorter "
            f"period or a max_rate of your own would lift. With that cap, {error}"
        ) from None


def _solved(design: PlantDesign) -> PlantGainSet:
    if not design.options.grid:
        return smooth_gains(design)
    from vccm_cmg.method.synthesis import INFEASIBLE, solve, solve_certified

    try:
        found = (solve_certified if design.options.certified else solve)(design.problem())
    except InfeasibleError as error:
        cause = str(error).replace(INFEASIBLE, "no table of gains was found")
        dynamics = Dynamics(design.embedding, design.system().weighting)
        lost = lost_hold(dynamics, design.options.rate or 1e-3 * natural_scales(dynamics, None).speed)
        if lost and lost.at_rest:
            raise InfeasibleError(f"no table of gains was found. {lost.advice}") from None
        advice = 'Without grid, units do not matter and the basis can be "auto"'
        raise InfeasibleError(f"{cause}. {advice}" + (f". {lost.advice}" if lost else "")) from None
    gains = PlantGainSet(design, **vars(found), solver=f"clarabel {version('clarabel')}")
    if not design.plant.disturbances:
        gains = replace(gains, alpha=math.inf, claim=found.claim and replace(found.claim, alpha=math.inf))
    if gains.claim:
        certify(gains, just_proved=gains.claim)
    return gains
