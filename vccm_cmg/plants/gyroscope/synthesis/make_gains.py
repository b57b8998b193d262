"""From a design to gains that have passed every check that it asks for."""

from dataclasses import replace

from vccm_cmg.errors import InfeasibleError, InputError
from vccm_cmg.method.rate_search import back_off, bisect
from vccm_cmg.method.reduced import solve_reduced
from vccm_cmg.method.synthesis import RATE_RESERVE
from vccm_cmg.method.table_gains import table_gains, warn_if_not_unique
from vccm_cmg.plants.gyroscope.synthesis.design import Design
from vccm_cmg.plants.gyroscope.synthesis.gains import GainSet
from vccm_cmg.plants.gyroscope.synthesis.sampled import require_stable

_SLOWEST, _FASTEST = 0.01, 1000.0  # 1/s; the rates that are searched
_GRID_RATIO = 1.01  # the best rate at grid points is found to within this factor,
_FINAL_RATIO = 1.04  # and the best that passes every check to within this
_BACK_OFF = (0.99, 0.92, 0.75, 0.4, 0.1)  # the shares of the best rate at grid points that are tried in turn


def make_gains(design: Design) -> GainSet:
    """Synthesise, recheck, prove if asked, and check the sampled loop if one is stated.

    For `rate: max`, the gains' design has the rate that was found.

    Raises:
        InputError: if it is to offset a dry friction that its rig does not give, or nothing bounds its rate.
        InfeasibleError: saying what to relax, and the best rate that is feasible.
    """
    if design.offset_dry_friction and design.rig.dry_friction is None:
        raise InputError("offset_dry_friction: needs a rig that gives its dry_friction, as `identify` writes")
    gains = _gains_or_advice(design)
    warn_if_not_unique(gains)
    return gains


def _gains_or_advice(design: Design) -> GainSet:
    """Return checked gains, or raise `InfeasibleError` with the best rate that is feasible."""
    if design.rate == "max":
        if not (design.max_rate or design.current_limit):
            raise InputError(
                "rate: max needs a max_rate or a current_limit, as nothing else bounds the gains"
            )
        fastest = _fastest(design, below=design.max_rate or _FASTEST)
        return fastest or _checked_gains(design.changed(rate=_SLOWEST))  # whose failure says what to relax
    try:
        return _checked_gains(design)
    except InfeasibleError as error:
        fastest = _fastest(design, below=design.rate) if design.rate and design.solver == "clarabel" else None
        if fastest is None:
            raise
        raise InfeasibleError(
            f"{error}. With all else as it is, the best feasible rate is {fastest.design.rate:g}; "
            "`rate: max` in the design, or --rate max, finds it"
        ) from None


def _checked_gains(design: Design) -> GainSet:
    """Return gains for a design whose rate is a number or absent, or raise `InfeasibleError`."""
    gains = table_gains(
        design.problem(), lambda members: GainSet(design, **members), design.certified, design.solver
    )
    if design.sampling:
        require_stable(gains, design.sampling)
    return gains


def _fastest(design: Design, below: float) -> GainSet | None:
    """Return gains that pass every check, for nearly the best rate `below` that one; or else None."""
    on_the_grid = replace(design.changed(rate=_SLOWEST).problem(), objective="rate")

    def feasible_on_the_grid(rate: float) -> bool:
        """The grid's inequalities alone are quick, and bound the rate from above."""
        return solve_reduced(replace(on_the_grid, rate=rate)) is not None

    def synthesise(rate: float) -> GainSet | None:
        try:
            return _checked_gains(design.changed(rate=float(f"{rate:.3g}")))
        except InfeasibleError:
            return None

    if not feasible_on_the_grid(_SLOWEST):
        return None
    edge = bisect(feasible_on_the_grid, _SLOWEST, below, _GRID_RATIO)
    if design.certified:
        edge /= 1 + RATE_RESERVE  # nearer to the edge, a proof takes minutes
    return back_off(synthesise, edge, [share * edge for share in _BACK_OFF], _FINAL_RATIO)
