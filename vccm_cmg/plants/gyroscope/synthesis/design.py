"""A design: what gains to make. Omitted keys take the paper's values for the mode."""

import math
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from vccm_cmg import limits
from vccm_cmg.errors import InputError
from vccm_cmg.method.problem import InputLimit, Problem
from vccm_cmg.method.schedule import Axes
from vccm_cmg.method.system import System
from vccm_cmg.method.weighting import Filter, Weighting
from vccm_cmg.plants.gyroscope.model.modes import MODES, Mode
from vccm_cmg.plants.gyroscope.model.rig import Rig
from vccm_cmg.plants.gyroscope.model.signals import PerSignal
from vccm_cmg.plants.gyroscope.synthesis.embeddings import EMBEDDINGS, GyroscopeEmbedding
from vccm_cmg.quantities import parse_quantity
from vccm_cmg.schema import (
    NON_NEGATIVE,
    POSITIVE,
    Angle,
    Current,
    Frequency,
    KeyProblemError,
    NonNegative,
    Positive,
    Schema,
    Speed,
    Whole,
    choose,
    length,
    one_of,
)


def _rising(ends: tuple[float, ...]) -> tuple[float, ...]:
    if not ends[0] < ends[1]:
        raise ValueError(f"expected [low, high] with low below high, found {list(ends)}")
    return ends


def _solver(name: object) -> str:
    if str(name).strip().lower() == "ecos":
        raise ValueError("ECOS solves second-order cone programs and cannot solve LMIs; use clarabel")
    return choose(name, ("clarabel", "cvxpy", "scs"), "solver")


def _rate_or_max(value: object) -> float | str | None:
    if value is None:
        return None
    if str(value).strip().lower() == "max":
        return "max"
    if (rate := parse_quantity(value)) <= 0:
        raise ValueError(f"must be greater than 0, or max; found {value!r}")
    if rate > limits.MAGNITUDE:
        raise ValueError(f"{value!r} is beyond the limit of {limits.MAGNITUDE:g}")
    return rate


ModeName = Annotated[str, one_of(*MODES)]
Delay = Annotated[Whole, Field(ge=0, le=limits.DELAY_SAMPLES)]
Region = PerSignal[
    Annotated[tuple[Angle, ...], length(2), AfterValidator(_rising)],
    Annotated[tuple[Speed, ...], length(2), AfterValidator(_rising)],
]
Sizes = PerSignal[Annotated[Angle, NON_NEGATIVE], Annotated[Speed, NON_NEGATIVE]]
Count = Annotated[Whole, Field(ge=2, le=limits.GRID_POINTS_PER_VARIABLE)]


def only(given: Iterable[str], allowed: Iterable[str], what: str, *key: str) -> None:
    """Refuse, in a validator, a `given` signal that is not `allowed`. `what` is such as "a state"."""
    allowed = list(allowed)
    for name in given:
        if name not in allowed:
            raise KeyProblemError(f"is not {what} of this mode; those are {', '.join(allowed)}", *key, name)


class CurrentLimit(Schema):
    """Feedback draws at most `current` a motor for all errors up to `error`. Feed-forward is extra."""

    current: Annotated[Current, POSITIVE] = 3.0
    error: Sizes


class Sampling(Schema):
    """The digital loop that the gains must stay stable in. No `velocity_filter` means exact speeds."""

    frequency: Annotated[Frequency, Field(ge=1, le=1e6)] = 500.0
    delay: Delay = 1
    velocity_filter: Annotated[Frequency, POSITIVE] | None = None


class Design(Schema):
    """The keys of a design file; docs/design.md explains them."""

    EXPLICIT_NULLS: ClassVar = ("max_rate",)  # omitted, it would be the paper's cap

    description: str = ""
    mode: ModeName
    embedding: Annotated[str, one_of(*EMBEDDINGS)] = "npv"
    objective: Annotated[str, one_of("l2", "rate")] = "l2"
    rate: Annotated[float | Literal["max"] | None, BeforeValidator(_rate_or_max)] = None
    max_rate: Positive | None = None
    state_weights: tuple[NonNegative, ...]
    input_weights: tuple[NonNegative, ...]
    state_filters: dict[str, Filter] = Field(default_factory=dict)
    input_filters: dict[str, Filter] = Field(default_factory=dict)
    region: Region
    grid: tuple[Count, ...]
    certified: bool = False
    current_limit: CurrentLimit | None = None
    sampling: Sampling | None = None
    offset_dry_friction: bool = False
    solver: Annotated[str, BeforeValidator(_solver)] = "clarabel"
    rig: Rig = Rig()

    @model_validator(mode="before")
    @classmethod
    def _paper_defaults(cls, data: Any) -> Any:
        """Fill in the omitted keys from the mode, and give one `grid` count to every variable."""
        if not isinstance(data, Mapping):
            return data
        try:
            mode = MODES[choose(data.get("mode"), MODES)]
            objective = choose(data.get("objective", "l2"), ("l2", "rate"))
        except InputError:  # a bad mode or objective is reported by its own field
            return data
        filled = {
            "region": {},
            "grid": 3,
            "state_weights": mode.state_weights,
            "input_weights": mode.input_weights,
            **({"max_rate": mode.max_rate} if objective == "l2" else {"rate": 0.5}),
            **data,
        }
        if isinstance(filled["region"], Mapping):
            stated = {name: ends for name, ends in filled["region"].items() if ends is not None}
            filled["region"] = {**mode.region, **stated}
        if isinstance(filled["grid"], (str, int, float)):
            filled["grid"] = [filled["grid"]] * len(mode.region)
        return filled

    @model_validator(mode="after")
    def _fits_the_mode(self) -> "Design":
        mode = self.operating_mode
        one_for_each = {"state_weights": mode.states, "input_weights": mode.inputs, "grid": mode.region}
        for key, names in one_for_each.items():
            found = len(getattr(self, key))
            if found != len(names):
                raise KeyProblemError(
                    f"expected one value for each of {', '.join(names)}, found {found}", key
                )
        only(self.region.given(), mode.region, "a scheduling variable", "region")
        only(self.state_filters, mode.states, "a state", "state_filters")
        only(self.input_filters, mode.inputs, "an input", "input_filters")
        if self.current_limit:
            only(self.current_limit.error.given(), mode.states, "a state", "current_limit", "error")
            if not self.current_limit.error.array().any():
                raise KeyProblemError("give the size of at least one error", "current_limit", "error")
        if not any(self.state_weights):
            raise KeyProblemError("at least one must be above zero", "state_weights")
        if (points := math.prod(self.grid)) > limits.GRID_POINTS:
            raise KeyProblemError(f"{points} points are above the limit of {limits.GRID_POINTS}", "grid")
        if self.objective == "rate" and self.rate is None:
            raise KeyProblemError("the objective `rate` needs a value here", "rate")
        return self

    @property
    def operating_mode(self) -> Mode:
        return MODES[self.mode]

    def friction_offset(self) -> tuple[float, ...]:
        """Return the dry friction that the feed-forward offsets on each joint, in N·m."""
        if self.offset_dry_friction and self.rig.dry_friction:
            return self.rig.dry_friction
        return (0.0, 0.0, 0.0, 0.0)

    def bounds(self) -> dict[str, tuple[float, float]]:
        """Return the region, in the order of σ."""
        return {name: getattr(self.region, name) for name in self.operating_mode.region}

    def axes(self) -> Axes:
        """Return the grid's values of each scheduling variable."""
        return tuple(
            np.linspace(*ends, count) for ends, count in zip(self.bounds().values(), self.grid, strict=True)
        )

    def system(self) -> System:
        """Return the embedding with the weights and their filters."""
        mode = self.operating_mode
        weighting = Weighting.diagonal(
            weights=self.state_weights + self.input_weights,
            names=mode.states + mode.inputs,
            filters=self.state_filters | self.input_filters,
        )
        return System(GyroscopeEmbedding(self.rig, mode, self.embedding), weighting)

    def problem(self) -> Problem:
        """Return what the solver is asked."""
        assert not isinstance(self.rate, str)  # synthesis has put a number in the place of "max"
        mode = self.operating_mode
        limit = None
        if self.current_limit:
            sizes = self.current_limit.error.array()[mode.state_index]
            limit = InputLimit(np.full(len(mode.inputs), self.current_limit.current), sizes)
        return Problem(self.system(), self.axes(), self.objective, self.rate, self.max_rate, limit)
