"""A user's plant and its virtual system."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vccm_cmg.arrays import Array, vector
from vccm_cmg.core.premises import Premise
from vccm_cmg.core.signals import Signal, Signals, wrapped
from vccm_cmg.errors import InputError
from vccm_cmg.formatting import point_text
from vccm_cmg.numerics.expression import ONE, Expression, substitute
from vccm_cmg.numerics.tape import Tape, play
from vccm_cmg.plants.equations.formulas import smoothness
from vccm_cmg.plants.equations.formulas.flaws import Flaw
from vccm_cmg.plants.equations.formulas.inverse import determinant
from vccm_cmg.plants.equations.formulas.periodic import require_periodic
from vccm_cmg.plants.equations.formulas.printing import VIRTUAL
from vccm_cmg.plants.equations.formulas.tree import Tree, from_sympy, read_trees, renamed
from vccm_cmg.plants.equations.formulas.zeros import is_positive_definite
from vccm_cmg.plants.equations.model.embedding_check import EmbeddingCheck, values_at
from vccm_cmg.plants.equations.model.equations import PlantEquations
from vccm_cmg.plants.equations.model.mechanics import mass_matrix, mechanical_rows
from vccm_cmg.plants.equations.model.sympy_input import matrix_trees, shared_fields, symbol_names

SAMPLES = 1000  # the points at which a new plant is checked
TURN = (-3.1416, 3.1416)  # the range of an angle that wraps: a little over a whole turn


class Plant:
    """dx/dt = f(x, u) + B_d·d, with a virtual system dχ/dt = F(χ, x, μ) + B_d·d.

    Args:
        states: the SymPy symbols of x.
        inputs: the symbols of u. In F they stand for μ.
        dynamics: f, one expression a state.
        region: (low, high) for each state, and for any input whose size matters to the design.
        virtual_states: the symbols of χ.
        virtual_dynamics: F. Without it the plant is its own virtual system, F = f(χ, μ).
        disturbance: the matrix B_d, one row a state. It may depend on the states.
        disturbance_limit: the largest |d_k|. A tube needs it, and so does a B_d that varies, or a metric that
            varies along a disturbed state.
        angles: the states that wrap at ±π. They take no range.

    Attributes:
        equations: all this as plain data. `states`, `inputs`, `virtual_states` and `angles` are names.
        ranges: (low, high) by name, for x, for χ, and for the inputs that have a range.
        wrapping: the names of the angles that wrap, in x and in χ.
        f: one expression a state, in x and u.
        F: one expression a state, in χ, x and μ.
        disturbances: the number of columns of B_d.
        real_Bd: the entries of the plant's B_d, row after row; `Bd` has those of the virtual system.

    Raises:
        InputError: naming the argument; also if F(x, x, u) is not f(x, u) at 1000 points of the region.
    """

    def __init__(
        self,
        states: Any,
        inputs: Any,
        dynamics: Any,
        region: Mapping[Any, Sequence[float]],
        *,
        virtual_states: Any = None,
        virtual_dynamics: Any = None,
        disturbance: Any = None,
        disturbance_limit: float | None = None,
        angles: Any = (),
    ) -> None:
        data = shared_fields(states, inputs, region, disturbance, disturbance_limit, angles)
        data["dynamics"] = from_sympy(dynamics, "dynamics")
        if virtual_states is not None:
            data["virtual_states"] = symbol_names(virtual_states, "virtual_states")
        if virtual_dynamics is not None:
            data["virtual_dynamics"] = from_sympy(virtual_dynamics, "virtual_dynamics")
        self._build(PlantEquations.parse(data))

    @classmethod
    def mechanical(
        cls,
        states: Any,
        inputs: Any,
        M: Any,
        C: Any,
        G: Any,
        B: Any,
        region: Mapping[Any, Sequence[float]],
        *,
        disturbance: Any = None,
        disturbance_limit: float | None = None,
        angles: Any = (),
    ) -> "Plant":
        """Return the plant M(q)·ddq + C(q, dq)·dq + G(q) = B·u + disturbance·d, with the states (q, dq).

        With an input for every joint, its virtual system reads M, C, G and B at the real state.
        """
        data = shared_fields(states, inputs, region, disturbance, disturbance_limit, angles)
        data["mechanics"] = {
            "M": matrix_trees(M, "M"),
            "C": matrix_trees(C, "C"),
            "G": from_sympy(G, "G"),
            "B": matrix_trees(B, "B"),
        }
        return cls._from_equations(PlantEquations.parse(data))

    @classmethod
    def _from_equations(cls, equations: PlantEquations) -> "Plant":
        """Return the plant of a plant file or a gain file, which needs no SymPy."""
        plant = cls.__new__(cls)
        plant._build(equations)
        return plant

    def _build(self, equations: PlantEquations) -> None:
        """Set every attribute, and refuse equations that cannot be a plant's."""
        self.equations = equations
        self.states = equations.states
        self.inputs = equations.inputs
        self.virtual_states = equations.virtual_states or tuple(VIRTUAL + name for name in self.states)
        self.angles = equations.angles or ()
        self.disturbances = len(equations.disturbance[0]) if equations.disturbance else 0

        # A virtual state has the range of its real one, and wraps if that does.
        to_real = dict(zip(self.virtual_states, self.states, strict=True))
        self.ranges = {**equations.region, **dict.fromkeys(self.angles, TURN)}
        self.ranges |= {chi: self.ranges[x] for chi, x in to_real.items()}
        self.wrapping = {*self.angles, *(chi for chi, x in to_real.items() if x in self.angles)}

        # Where F = f(χ, μ), a state's name in a formula means χ. Otherwise it means x, and is not renamed.
        self._to_virtual = {x: chi for chi, x in to_real.items()} if self._is_own_virtual_system() else {}
        self._read_dynamics(to_real)
        require_periodic([*self.f, *self.F, *self.real_Bd], self.wrapping, "angles: the dynamics")

        names = self.states + self.inputs
        samples = self.sample(names, SAMPLES, seed=0)
        self._require_finite(samples)
        self._embedding_check = EmbeddingCheck(self.f, substitute(self.F, to_real), names, samples)
        if mismatch := self._embedding_check.mismatch(samples):
            raise InputError(f"virtual_dynamics: F(x, x, u) must equal f(x, u), but {mismatch}")

    def _is_own_virtual_system(self) -> bool:
        """Tell whether F is just f(χ, μ). It is, unless F was given or there is an input for every joint."""
        mechanics = self.equations.mechanics
        fully_actuated = mechanics is not None and len(self.inputs) >= mechanics.joints
        return not (self.equations.virtual_states or fully_actuated)

    def _read_dynamics(self, to_real: Mapping[str, str]) -> None:
        """Set `f`, `F`, `real_Bd` and `Bd`. `to_real` gives the name in x of each name in χ."""
        equations = self.equations
        entries = [entry for row in equations.disturbance or () for entry in row]
        disturbance = read_trees(entries, self.states, "disturbance")
        if equations.mechanics:
            # With an input for every joint, only the speeds v in dq/dt = v and in C·v are virtual.
            moving = self.states if self._is_own_virtual_system() else self.virtual_states
            rows, self.real_Bd = mechanical_rows(
                equations.mechanics, self.states, moving, self.inputs, disturbance
            )
            self.f = substitute(rows, to_real)
            self.F = substitute(rows, self._to_virtual)
        else:
            dynamics = equations.dynamics or ()
            self.f = read_trees(dynamics, self.states + self.inputs, "dynamics")
            self.F = self.read(equations.virtual_dynamics or dynamics, "virtual_dynamics")
            self.real_Bd = disturbance
        self.Bd = substitute(self.real_Bd, self._to_virtual)

    def _require_finite(self, samples: Array) -> None:
        """Raise `InputError` unless B_d and f are finite at these points (x, u)."""
        names = self.states + self.inputs
        if self.disturbances and not np.isfinite(values_at(self.real_Bd, names, samples)).all():
            raise InputError(f"disturbance: is not finite all over the region{self._why_not_finite()}")
        undefined = np.argwhere(~np.isfinite(values_at(self.f, names, samples)))
        if len(undefined):
            row, sample = undefined[0]
            where = point_text(dict(zip(names, samples[sample], strict=True)))
            raise InputError(
                f"dynamics: the row of {self.states[row]} is not finite at {where}{self._why_not_finite()}"
            )

    def _why_not_finite(self) -> str:
        """Return the end of a message: the term that is to blame, if there is one."""
        if self.flaw and self.flaw.singular:
            fault = self.flaw.fault
            return f". {fault[0].upper()}{fault[1:]}. {self.flaw.remedy}"
        return "; check the parameters for a division by zero, or shrink the region if a term overflows"

    def __repr__(self) -> str:
        return f"<Plant with states {', '.join(self.states)} and inputs {', '.join(self.inputs)}>"

    @cached_property
    def signals(self) -> Signals:
        """The states and inputs with their ranges. A plant's equations name no units."""

        def signal(name: str) -> Signal:
            low, high = self.ranges.get(name, (-np.inf, np.inf))
            return Signal(name, low=low, high=high, wraps=name in self.angles)

        return Signals(tuple(map(signal, self.states)), tuple(map(signal, self.inputs)))

    def read(self, trees: Sequence[Tree], key: str) -> list[Expression]:
        """Build expressions in χ, x and μ. With no virtual states given, a state's symbol means χ."""
        names = (self.equations.virtual_states or ()) + self.states + self.inputs
        return substitute(read_trees(trees, names, key), self._to_virtual)

    def in_virtual_states(self, trees: Sequence[Tree]) -> list[Tree]:
        """Return trees that `read` has taken, with χ and x under names of their own."""
        return [renamed(tree, self._to_virtual) for tree in trees]

    def limits(self, names: Sequence[str]) -> Array:
        """Return (2, names): the low ends, then the high. Angles that wrap and unranged inputs have ±inf."""
        free = (-np.inf, np.inf)
        return np.array([free if name in self.wrapping else self.ranges.get(name, free) for name in names]).T

    def error(self, x: Array, x_ref: Array) -> Array:
        """Return x - x*, or its rows, with each of the `angles` taken the short way round."""
        error = x - x_ref
        return np.where([name in self.angles for name in self.states], wrapped(error), error)

    def sample(self, names: Sequence[str], count: int, seed: int) -> Array:
        """Return seeded points of the region, one a row. An input with no range is drawn from ±1."""
        low, high = np.array([self.ranges.get(name, (-1, 1)) for name in names]).T
        return np.random.default_rng(seed).uniform(low, high, (count, len(names)))

    def inside(self, names: Sequence[str], points: Array) -> bool:
        """Tell whether all `points` lie in the region. Each is a row, with a column for each of `names`."""
        low, high = self.limits(names)
        return bool(((low <= points) & (points <= high)).all())

    @cached_property
    def tape(self) -> Tape:
        """The tape that computes f from (x, u)."""
        return Tape.record(self.f, self.states + self.inputs)

    @cached_property
    def load_tape(self) -> Tape:
        """The tape that computes B_d, row after row, from (x, u)."""
        return Tape.record(self.real_Bd, self.states + self.inputs)

    def derivative(self, x: ArrayLike, u: ArrayLike) -> Array:
        """Return f(x, u)."""
        state = vector(x, len(self.states), "x")
        inputs = vector(u, len(self.inputs), "u")
        return play(self.tape, np.append(state, inputs))

    @cached_property
    def flaw(self) -> Flaw | None:
        """Why f, F and B_d are not proved continuously differentiable over the region; None if they are."""
        rows = self._named_formulas()
        if not self.equations.mechanics:
            return smoothness.first_flaw(rows, self.ranges)
        M = mass_matrix(self.equations.mechanics, self.states)
        det_M = determinant(M)
        # To prove M + Mᵀ ≻ 0 is far quicker than to enclose the determinant.
        nonzero = [det_M] if is_positive_definite(M, self.ranges) else []
        return smoothness.first_flaw({"mechanics: 1/det(M)": ONE / det_M, **rows}, self.ranges, *nonzero)

    def _named_formulas(self) -> dict[str, Expression]:
        """Return the entries of f, F and B_d, each under the words that name it in a message."""
        key = "mechanics" if self.equations.mechanics else "dynamics"
        rows = {f"{key}: the row of {name}": row for name, row in zip(self.states, self.f, strict=True)}
        if not self._is_own_virtual_system():  # otherwise F is f under other names
            key = "virtual_dynamics" if self.equations.virtual_states else key
            for name, row in zip(self.virtual_states, self.F, strict=True):
                rows[f"{key}: the row of {name}"] = row
        for k, entry in enumerate(self.real_Bd):
            row_index, column = divmod(k, self.disturbances)
            place = f", in column {column + 1}," if self.disturbances > 1 else ""
            rows[f"disturbance: the row of {self.states[row_index]}{place}"] = entry
        return rows

    @cached_property
    def embedding_premise(self) -> Premise:
        """F(x, x, u) = f(x, u): proved by exact expansion, or else sampled, also at larger inputs."""
        return self._embedding_check.premise(ranged=self.ranges)

    def embeds_at(self, x: Array, u: Array) -> bool:
        """Tell whether F(x, x, u) = f(x, u) at one point, but for rounding."""
        return self._embedding_check.agrees_at(x, u)


def require_plant(plant: object) -> Plant:
    """Return a public function's argument if it is a `Plant`, or else raise `InputError`."""
    if not isinstance(plant, Plant):
        raise InputError(f"plant must be a vccm.Plant, not {plant!r:.60}")
    return plant
