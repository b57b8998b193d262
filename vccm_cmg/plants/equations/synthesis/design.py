"""What gains to make for a user's plant."""

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainSerializer, WrapValidator

from vccm_cmg import limits
from vccm_cmg.errors import InputError
from vccm_cmg.method.problem import Problem
from vccm_cmg.method.schedule import Axes, grid_points
from vccm_cmg.method.system import System
from vccm_cmg.method.weighting import Filter, Weighting
from vccm_cmg.numerics import expression as ex
from vccm_cmg.plants.equations.formulas.periodic import require_periodic
from vccm_cmg.plants.equations.formulas.smoothness import power_of_zero
from vccm_cmg.plants.equations.formulas.stand_ins import ROUNDED_KINK
from vccm_cmg.plants.equations.formulas.tree import read_trees
from vccm_cmg.plants.equations.model.embedding import SymbolicEmbedding
from vccm_cmg.plants.equations.model.plant import Plant
from vccm_cmg.schema import POSITIVE, NonNegative, Number, Positive, Schema, Time, Whole, one_of

FUNCTIONS = 256  # in W, and in Y, of smooth gains


class InputLimitOption(Schema):
    """The `feedback` of these inputs stays within its size for all errors up to `error`, by state."""

    feedback: Annotated[dict[str, Positive], Field(min_length=1)]
    error: Annotated[dict[str, Positive], Field(min_length=1)]


def _word_or(word: str, kind: Any) -> Any:
    """Annotate a field that takes one word, or else a `kind`, whose errors it then has."""

    def check(value: Any, validate: Any) -> Any:
        return word if isinstance(value, str) and value.strip().lower() == word else validate(value)

    return Annotated[kind, WrapValidator(check), PlainSerializer(lambda value: value)]


_Rate: Any = _word_or("max", Positive | None)
_Basis: Any = _word_or("auto", Annotated[tuple[Any, ...], Field(max_length=limits.BASIS_FUNCTIONS)])
_Trees = Annotated[tuple[Any, ...], Field(max_length=FUNCTIONS)]


class Functions(Schema):
    """What smooth gains are made of, besides the constant 1: trees in χ and x.

    `smooth.differential_loop` says how they make W and K, and what it means that the law `cancels`.
    """

    metric: _Trees
    gain: _Trees
    cancels: bool


class Options(Schema):
    """The keywords of `synthesize`, with trees for the basis. They mean what a design file's keys do."""

    objective: Annotated[str, one_of("l2", "rate", "condition")] = "rate"
    rate: _Rate = None
    max_rate: Positive | None = None
    max_condition: Annotated[Number, Field(gt=1)] | None = None
    input_limit: InputLimitOption | None = None
    period: Annotated[Time, POSITIVE] | None = None
    basis: _Basis = ()
    state_weights: tuple[NonNegative, ...] | None = None
    input_weights: tuple[NonNegative, ...] | None = None
    state_filters: dict[str, Filter] = Field(default_factory=dict)
    input_filters: dict[str, Filter] = Field(default_factory=dict)
    grid: Annotated[Whole, Field(ge=2, le=limits.GRID_POINTS_PER_VARIABLE)] | None = None
    certified: bool = False

    @property
    def stated_rate(self) -> float | None:
        """The rate in 1/s, if a number is given for it."""
        return None if self.rate == "max" else self.rate


class PlantDesign:
    """A plant with options that fit it, and the `functions` of smooth gains once they are chosen.

    Raises:
        InputError: naming the option that does not fit.
    """

    def __init__(self, plant: Plant, options: Options, functions: Functions | None = None) -> None:
        self.plant = plant
        self.options = options
        self.functions = functions
        if options.objective != "l2" and options.rate is None:
            raise InputError(
                'rate: give the least contraction rate in 1/s or "max", or choose objective="l2"'
            )
        if options.objective == "l2" and not plant.disturbances:
            raise InputError("objective: l2 needs a plant with a disturbance matrix")
        self.state_weights = _weights("state", plant.states, options.state_weights, options.state_filters)
        self.input_weights = _weights("input", plant.inputs, options.input_weights, options.input_filters)
        if not any(self.state_weights):
            raise InputError("state_weights: at least one must be above zero")
        if options.input_limit:
            _only("input_limit.feedback", options.input_limit.feedback, plant.inputs)
            _only("input_limit.error", options.input_limit.error, plant.states)
        basis = [] if options.basis == "auto" else plant.read(options.basis, "basis")
        states = plant.virtual_states + plant.states
        if functions:  # once they are chosen, they take the place of the option
            basis = read_trees(functions.metric, states, "functions.metric")
        self.embedding = SymbolicEmbedding(plant, basis)
        self.gain_basis = [ex.ONE, *read_trees(functions.gain if functions else (), states, "functions.gain")]
        require_periodic(self.gain_basis, plant.wrapping, "functions.gain: each")
        if options.grid:
            self._check_for_a_table()

    def _check_for_a_table(self) -> None:
        """Refuse what only smooth gains offer."""
        options = self.options
        asked = {
            'rate="max"': options.rate == "max",
            'basis="auto"': options.basis == "auto",
            "the condition number": options.objective == "condition" or options.max_condition,
            "input_limit": options.input_limit,
            "angles": self.plant.angles,
            "a disturbance matrix that varies": any(entry.variables for entry in self.plant.Bd),
        }
        for feature, is_asked in asked.items():
            if is_asked:
                raise InputError(f"grid: a table of gains does not go with {feature}; leave grid out")

    def system(self) -> System:
        """Return the embedding with the weights and their filters."""
        weighting = Weighting.diagonal(
            weights=self.state_weights + self.input_weights,
            names=self.plant.states + self.plant.inputs,
            filters=self.options.state_filters | self.options.input_filters,
        )
        return System(self.embedding, weighting)

    def axes(self) -> Axes:
        """Return the axes: `grid` points along each curved variable, and the two ends of any other."""
        curved = self.system().curved
        counts = [(self.options.grid or 2) if k in curved else 2 for k in range(len(self.embedding.ranges))]
        if math.prod(counts) > limits.GRID_POINTS:
            raise InputError(
                f"grid: makes {math.prod(counts)} points over {', '.join(self.embedding.ranges)}, "
                f"above the limit of {limits.GRID_POINTS}"
            )
        return tuple(
            np.linspace(low, high, n)
            for (low, high), n in zip(self.embedding.ranges.values(), counts, strict=True)
        )

    @cached_property
    def obstacle(self) -> str:
        """Why no gains for this design can be certified; empty if nothing stands in the way."""
        if flaw := self.embedding.flaw:
            return str(flaw)
        otherwise = ""
        if self.options.certified:
            otherwise = ". Or set certified to false, and its bounds are checked at samples only"
        if unknown := self.embedding.unprovable:
            return (
                f"its conditions hold {' and '.join(unknown)}, and the proof knows only arithmetic, powers, "
                "sin, cos, tan, exp, log, sinh, cosh and tanh. "
                f"Write it with those, such as {ROUNDED_KINK} for abs(v){otherwise}"
            )
        conditions = [*self.embedding.entries, *self.embedding.A_load, *self.plant.Bd]
        as_written = [*self.plant.F, *self.plant.Bd, *self.embedding.basis]
        if power := power_of_zero(as_written, conditions, self.plant.ranges):
            return (
                f"its conditions hold the term {power}, and the proof cannot bound a power that is not whole "
                f"where its base is zero. Shrink the region to leave that out{otherwise}"
            )
        return ""

    def require_provable(self) -> None:
        if self.obstacle:
            raise InputError(f"this design cannot be certified: {self.obstacle}")

    def problem(self) -> Problem:
        """Return the problem for a table. Raise `InputError` if the plant is not finite."""
        system, axes, options = self.system(), self.axes(), self.options
        points = grid_points(axes)
        for matrices in system.matrices(list(points.T)):
            finite = np.isfinite(matrices).all(axis=(1, 2))
            if not finite.all():
                where = dict(zip(self.embedding.ranges, points[finite.argmin()], strict=True))
                raise self.embedding.not_finite(where)
        unmeasured = len(self.embedding.unmeasured)
        return Problem(system, axes, options.objective, options.rate, options.max_rate, unmeasured=unmeasured)


def _weights(
    kind: str, names: tuple[str, ...], weights: tuple[float, ...] | None, filters: Mapping[str, Filter]
) -> tuple[float, ...]:
    """Return the weights of the states or the inputs, 1 each by default, once they and their filters fit."""
    if weights is not None and len(weights) != len(names):
        raise InputError(f"{kind}_weights: expected one value for each of {', '.join(names)}")
    _only(f"{kind}_filters", filters, names)
    return weights or (1.0,) * len(names)


def _only(key: str, given: Iterable[str], names: tuple[str, ...]) -> None:
    """Refuse a name under this key that is not one of `names`."""
    if unknown := set(given) - set(names):
        raise InputError(f"{key}: {min(unknown)} is not one of {', '.join(names)}")
