"""From a design for a user's plant to gains that have passed every check that it asks for."""

import logging
import math
from dataclasses import replace
from typing import Any

from vccm_cmg.errors import InfeasibleError, InputError
from vccm_cmg.plants.equations.smooth.differential_loop import Dynamics
from vccm_cmg.plants.equations.smooth.scales import natural_scales
from vccm_cmg.plants.equations.synthesis.controllability import find_uncontrollable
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
    gains_are_capped = period or options.max_rate or options.input_limit
    if _rate_has_no_maximum(design) and not gains_are_capped:
        raise InputError(
            "rate: with an input for every state, no rate is the best; give max_rate, period or input_limit"
        )
    with shown():
        gains, loops = _solved_for_the_period(design)
    if (flaw := design.plant.flaw) and flaw.singular:
        logging.getLogger(__name__).warning("no bound holds for these gains: %s", flaw)
    if period and (instability := loops.instability(period)):
        raise InfeasibleError(f"{instability}. {loops.remedy(period)}")
    plant_speed = natural_scales(gains.dynamics, options.stated_rate).speed
    if not gains_are_capped and loops.fastest > STIFF * plant_speed:
        logging.getLogger(__name__).warning(
            "nothing caps these gains, and their loop has a pole at %.3g rad/s, which needs a period below "
            "%.2g s; give max_rate, period or input_limit",
            loops.fastest,
            1 / loops.fastest,
        )
    return gains


def _rate_has_no_maximum(design: PlantDesign) -> bool:
    """Tell whether the best rate is asked of a plant that has an input for every state."""
    return design.options.rate == "max" and len(design.plant.inputs) >= len(design.plant.states)


def _solved_for_the_period(design: PlantDesign) -> tuple[PlantGainSet, FrozenLoops]:
    """Return gains, under the max_rate that a period brings in if they need it.

    Their linearised loops come with them, as these keep the results of their slow search.
    """
    options, period = design.options, design.options.period
    cap_applies = period and not options.max_rate and CAP / period > 1.1 * (options.stated_rate or 0)
    if not (period and cap_applies):
        gains = _solved(design)
    elif options.objective == "l2" or _rate_has_no_maximum(design):  # these take all the gain that they may
        gains = _solved_under_cap(design, period, "")
    else:
        gains = _solved(design)
        loops = FrozenLoops(gains)
        instability = loops.instability(period)
        if not instability:
            return gains, loops
        try:
            gains = _solved_under_cap(design, period, f"with the first gains found, {instability}. So ")
        except InfeasibleError:
            if loops.search(period).without_sampling.any():
                return gains, loops  # the period is not to blame, and the caller's check says what is
            raise
    return gains, FrozenLoops(gains)


def _solved_under_cap(design: PlantDesign, period: float, reason: str) -> PlantGainSet:
    """Solve with max_rate = CAP/period. A failure names that cap, after the `reason` for it."""
    capped = PlantDesign(design.plant, design.options.model_copy(update={"max_rate": CAP / period}))
    try:
        return _solved(capped)
    except InfeasibleError as error:
        raise InfeasibleError(
            f"{reason}max_rate was set to {CAP:g}/period = {capped.options.max_rate:.4g}/s, which a shorter "
            f"period or a max_rate of your own would lift. With that cap, {error}"
        ) from None


def _solved(design: PlantDesign) -> PlantGainSet:
    return _table(design) if design.options.grid else smooth_gains(design)


def _table(design: PlantDesign) -> PlantGainSet:
    """Return a table of gains on the design's grid."""
    from vccm_cmg.method.synthesis import INFEASIBLE  # smooth gains do not load Clarabel
    from vccm_cmg.method.table_gains import table_gains, warn_if_not_unique

    def as_gain_set(members: dict[str, Any]) -> PlantGainSet:
        gains = PlantGainSet(design, **members)
        if design.plant.disturbances:
            return gains
        claim = replace(gains.claim, alpha=math.inf) if gains.claim else None
        return replace(gains, alpha=math.inf, claim=claim)

    try:
        gains = table_gains(design.problem(), as_gain_set, design.options.certified)
    except InfeasibleError as error:
        cause = str(error).replace(INFEASIBLE, "no table of gains was found")
        raise InfeasibleError(_why_no_table(design, cause)) from None
    warn_if_not_unique(gains)
    return gains


def _why_no_table(design: PlantDesign, cause: str) -> str:
    """Return the solver's `cause` with advice, or in its place a set-point that is not controllable."""
    dynamics = Dynamics(design.embedding, design.system().weighting)
    rate = design.options.rate or natural_scales(dynamics, None).negligible_rate
    uncontrollable = find_uncontrollable(dynamics, rate)
    if uncontrollable and uncontrollable.at_rest:
        return f"no table of gains was found. {uncontrollable.advice}"
    sentences = [cause, 'Without grid, units do not matter and the basis can be "auto"']
    if uncontrollable:
        sentences.append(uncontrollable.advice)
    return ". ".join(sentences)
