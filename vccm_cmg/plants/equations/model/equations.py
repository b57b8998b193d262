"""A user's plant as plain data, which is how a gain file stores it."""

from typing import Annotated, Any

from pydantic import Field, model_validator

from vccm_cmg import limits
from vccm_cmg.schema import KeyProblemError, Number, Schema, length

JOINTS = 8  # of a mechanical plant
Names = Annotated[
    tuple[Annotated[str, Field(pattern=r"^\S{1,60}$")], ...],
    Field(min_length=1, max_length=limits.PLANT_SIZE),
]
Range = Annotated[tuple[Number, ...], length(2)]
Matrix = tuple[tuple[Any, ...], ...]  # rows of trees


class Mechanics(Schema):
    """M(q)·ddq + C(q, dq)·dq + G(q) = B·u."""

    M: Matrix
    C: Matrix
    G: Annotated[tuple[Any, ...], Field(min_length=1, max_length=JOINTS)]
    B: Matrix

    @property
    def joints(self) -> int:
        return len(self.G)


class PlantEquations(Schema):
    """A plant as plain data: what `Plant` takes, with names for symbols and trees for expressions."""

    states: Names
    inputs: Names
    dynamics: tuple[Any, ...] | None = None
    mechanics: Mechanics | None = None
    region: dict[str, Range]
    angles: Names | None = None
    virtual_states: Names | None = None
    virtual_dynamics: tuple[Any, ...] | None = None
    disturbance: Matrix | None = None
    disturbance_limit: Annotated[Number, Field(gt=0)] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> "PlantEquations":
        self._check_form()
        if self.mechanics:
            self._check_mechanics(self.mechanics)
        else:
            self._check_one_row_a_state()
        self._check_disturbance()
        self._check_region()
        return self

    def _check_form(self) -> None:
        """Check that no name is used twice, and that the keys which are given go together."""
        names = [*self.states, *self.inputs, *(self.virtual_states or ())]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"the symbol {repeated[0]} is used twice among the states and inputs")
        if (self.virtual_states is None) != (self.virtual_dynamics is None):
            raise ValueError("give both virtual_states and virtual_dynamics, or neither")
        if (self.dynamics is None) == (self.mechanics is None):
            raise ValueError("give either dynamics or mechanics")

    def _check_one_row_a_state(self) -> None:
        for key in ("dynamics", "virtual_states", "virtual_dynamics", "disturbance"):
            rows = getattr(self, key)
            if rows is not None and len(rows) != len(self.states):
                raise KeyProblemError(f"needs one row for each of {', '.join(self.states)}", key)

    def _check_disturbance(self) -> None:
        if self.disturbance is None:
            if self.disturbance_limit:
                raise KeyProblemError("needs a disturbance", "disturbance_limit")
            return
        widths = {len(row) for row in self.disturbance}
        is_zero = not any(entry for row in self.disturbance for entry in row)
        if len(widths) != 1 or max(widths) > limits.PLANT_SIZE or is_zero:
            raise KeyProblemError(
                f"must be a matrix of at most {limits.PLANT_SIZE} columns, and not zero", "disturbance"
            )

    def _check_region(self) -> None:
        """Check that each state either has a range or is an angle that wraps."""
        for name, (low, high) in self.region.items():
            if name not in self.states + self.inputs:
                raise KeyProblemError(
                    "is no state or input; a virtual state has its state's range", "region", name
                )
            if not low < high:
                raise KeyProblemError(f"expected (low, high), found {(low, high)}", "region", name)
        for name in self.angles or ():
            if name not in self.states or name in self.region:
                raise KeyProblemError(f"{name} must be a state, and have no range in the region", "angles")
        if missing := [name for name in self.states if name not in (*self.region, *(self.angles or ()))]:
            raise KeyProblemError(f"needs a range for {', '.join(missing)}", "region")

    def _check_mechanics(self, mechanics: Mechanics) -> None:
        joints = mechanics.joints
        if len(self.states) != 2 * joints:
            raise KeyProblemError(
                f"expected {joints} positions and then their speeds, as G has {joints} rows", "states"
            )
        if self.virtual_states:
            raise KeyProblemError("a mechanical plant's virtual system is made for it", "virtual_states")
        for key, width in (("M", joints), ("C", joints), ("B", len(self.inputs))):
            if [len(row) for row in getattr(mechanics, key)] != [width] * joints:
                raise KeyProblemError(f"must be {joints} rows of {width} entries", "mechanics", key)
        if self.disturbance is not None and len(self.disturbance) != joints:
            raise KeyProblemError("needs one row for each joint, on which it acts as a torque", "disturbance")
