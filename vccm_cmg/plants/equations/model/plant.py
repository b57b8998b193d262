"""A user's plant and its virtual system."""

import logging
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vccm_cmg.arrays import Array, Mask, vector
from vccm_cmg.core.premises import Premise
from vccm_cmg.core.signals import Signal, Signals, wrapped
from vccm_cmg.errors import InputError
from vccm_cmg.formatting import point_text
from vccm_cmg.numerics.expression import ONE, Expression, evaluate, substitute
from vccm_cmg.numerics.tape import Tape, play
from vccm_cmg.plants.equations.formulas import smoothness
from vccm_cmg.plants.equations.formulas.identity import identical
from vccm_cmg.plants.equations.formulas.inverse import determinant
from vccm_cmg.plants.equations.formulas.periodic import require_periodic
from vccm_cmg.plants.equations.formulas.tree import from_sympy, listed, read_trees, renamed
from vccm_cmg.plants.equations.formulas.zeros import is_positive_definite
from vccm_cmg.plants.equations.model.equations import PlantEquations
from vccm_cmg.plants.equations.model.mechanics import mass_matrix, mechanical_rows

SAMPLES = 1000
_INPUT_SIZES = (10.0, 1e3)  # beyond ±1, at which an input with no range is tried too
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
        data = _described(states, inputs, region, disturbance, disturbance_limit, angles)
        data["dynamics"] = from_sympy(dynamics, "dynamics")
        if virtual_states is not None:
            data["virtual_states"] = _names(virtual_states, "virtual_states")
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
        data = _described(states, inputs, region, disturbance, disturbance_limit, angles)
        data["mechanics"] = {
            "M": _matrix(M, "M"),
            "C": _matrix(C, "C"),
            "G": from_sympy(G, "G"),
            "B": _matrix(B, "B"),
        }
        return cls._from_equations(PlantEquations.parse(data))

    @classmethod
    def _from_equations(cls, equations: PlantEquations) -> "Plant":
        plant = cls.__new__(cls)
        plant._build(equations)
        return plant

    def _build(self, equations: PlantEquations) -> None:
        self.equations, self.states, self.inputs = equations, equations.states, equations.inputs
        self.virtual_states = equations.virtual_states or tuple(f"virtual {name}" for name in self.states)
        self.angles = equations.angles or ()
        real = dict(zip(self.virtual_states, self.states, strict=True))
        region = {**equations.region, **dict.fromkeys(self.angles, TURN)}
        self.ranges = {**region, **{chi: region[x] for chi, x in real.items()}}
        self.wrapping = {*self.angles, *(chi for chi, x in real.items() if x in self.angles)}
        self.disturbances = len(equations.disturbance[0]) if equations.disturbance else 0
        loads = read_trees(
            [entry for row in equations.disturbance or () for entry in row], self.states, "disturbance"
        )
        mechanics, self._own_names = (
            equations.mechanics,
            dict(zip(self.states, self.virtual_states, strict=True)),
        )
        if equations.virtual_states or (mechanics and len(self.inputs) >= len(mechanics.G)):
            self._own_names = {}  # a state's symbol then means the real state
        if mechanics:
            hidden = self.states if self._own_names else self.virtual_states
            F, loads = mechanical_rows(mechanics, self.states, hidden, self.inputs, loads)
            self.f, self.F = substitute(F, real), substitute(F, self._own_names)
        else:
            self.f = read_trees(equations.dynamics or (), self.states + self.inputs, "dynamics")
            self.F = self.read(equations.virtual_dynamics or equations.dynamics or (), "virtual_dynamics")
        self.real_Bd, self.Bd = loads, substitute(loads, self._own_names)  # row after row
        self._diagonal = substitute(self.F, real)
        require_periodic([*self.f, *self.F, *loads], self.wrapping, "angles: the dynamics")
        self._check_embedding()

    def __repr__(self) -> str:
        return f"<Plant with states {', '.join(self.states)} and inputs {', '.join(self.inputs)}>"

    @cached_property
    def signals(self) -> Signals:
        """The states and inputs with their ranges. A plant's equations name no units."""

        def signal(name: str) -> Signal:
            low, high = self.ranges.get(name, (-np.inf, np.inf))
            return Signal(name, low=low, high=high, wraps=name in self.angles)

        return Signals(tuple(map(signal, self.states)), tuple(map(signal, self.inputs)))

    def read(self, trees: Sequence[Any], key: str) -> list[Expression]:
        """Build expressions in χ, x and μ. With no virtual states given, a state's symbol means χ."""
        names = (self.equations.virtual_states or ()) + self.states + self.inputs
        return substitute(read_trees(trees, names, key), self._own_names)

    def in_virtual_states(self, trees: Sequence[Any]) -> list[Any]:
        """Return trees that `read` has taken, with χ and x under names of their own."""
        return [renamed(tree, self._own_names) for tree in trees]

    def limits(self, names: Sequence[str]) -> Array:
        """Return the rows low and high. An angle that wraps has no limit, nor has an input with no range."""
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
        """Tell whether all rows lie in the region."""
        low, high = self.limits(names)
        return bool(((low <= points) & (points <= high)).all())

    @cached_property
    def tape(self) -> Tape:
        """From (x, u) to f."""
        return Tape.record(self.f, self.states + self.inputs)

    @cached_property
    def load_tape(self) -> Tape:
        """From (x, u) to B_d, row after row."""
        return Tape.record(self.real_Bd, self.states + self.inputs)

    def derivative(self, x: ArrayLike, u: ArrayLike) -> Array:
        """Return f(x, u)."""
        return play(self.tape, np.append(vector(x, len(self.states), "x"), vector(u, len(self.inputs), "u")))

    @cached_property
    def flaw(self) -> smoothness.Flaw | None:
        """Why f, F and B_d are not proved continuously differentiable over the region; None if they are."""
        rows, key, nonzero = {}, "dynamics", []
        if mechanics := self.equations.mechanics:
            key, M = "mechanics", mass_matrix(mechanics, self.states)
            rows["mechanics: 1/det(M)"] = ONE / determinant(M)
            if is_positive_definite(M, self.ranges):  # far quicker than enclosing its determinant
                nonzero.append(determinant(M))
        rows |= {f"{key}: the row of {name}": row for name, row in zip(self.states, self.f, strict=True)}
        if not self._own_names:  # otherwise F is f under other names
            key = "virtual_dynamics" if self.equations.virtual_states else key
            for name, row in zip(self.virtual_states, self.F, strict=True):
                rows[f"{key}: the row of {name}"] = row
        for k, entry in enumerate(self.real_Bd):
            row_index, column = divmod(k, self.disturbances)
            place = f", in column {column + 1}," if self.disturbances > 1 else ""
            rows[f"disturbance: the row of {self.states[row_index]}{place}"] = entry
        return smoothness.first_flaw(rows, self.ranges, *nonzero)

    @cached_property
    def embedding_premise(self) -> Premise:
        """F(x, x, u) = f(x, u): proved by exact expansion, or else sampled, also at larger inputs."""
        if all(map(identical, self.f, self._diagonal)):
            return Premise("embedding", "F(x, x, u) = f(x, u)", "proved")
        names = self.states + self.inputs
        free, points = [name not in self.ranges for name in names], self.sample(names, SAMPLES, seed=0)
        sampled = f"F(x, x, u) = f(x, u), at {SAMPLES} points"
        if any(free):
            sampled += f", with inputs that have no range up to {_INPUT_SIZES[-1]:g}"
            for size in _INPUT_SIZES:
                if mismatch := self._mismatch(points * np.where(free, size, 1.0)):
                    remedy = f"give {names[free.index(True)]} a range in the region"
                    return Premise("embedding", f"F(x, x, u) is not f(x, u): {mismatch}; {remedy}", "failed")
        return Premise("embedding", sampled, "sampled")

    @cached_property
    def _both(self) -> Tape:
        return Tape.record([*self.f, *self._diagonal], self.states + self.inputs)

    def embeds_at(self, x: Array, u: Array) -> bool:
        """Tell whether F(x, x, u) = f(x, u) at one point, but for rounding."""
        f, F = play(self._both, np.concatenate([x, u])).reshape(2, -1)
        return bool(_agree(f, F, self._typical).all())

    def _rows(self, rows: Sequence[Expression], points: Array) -> Array:
        at = dict(zip(self.states + self.inputs, points.T, strict=True))
        return np.array([np.broadcast_to(row, len(points)) for row in evaluate(rows, at)])

    def _where(self, point: Array) -> str:
        return point_text(dict(zip(self.states + self.inputs, point, strict=True)))

    def _mismatch(self, points: Array) -> str:
        """Say where F(x, x, u) is not f(x, u); empty if they agree wherever f is finite."""
        f, F = self._rows(self.f, points), self._rows(self._diagonal, points)
        typical = np.median(np.abs(np.where(np.isfinite(f), f, 0.0)), axis=1, keepdims=True)
        for row, k in np.argwhere(np.isfinite(f) & ~_agree(f, F, typical))[:1]:
            return (
                f"in the row of {self.states[row]} it is {F[row, k]:.10g} against {f[row, k]:.10g} "
                f"at {self._where(points[k])}"
            )
        return ""

    def _why_not_finite(self) -> str:
        """Return the end of a message: the term that is to blame, if there is one."""
        if self.flaw and self.flaw.singular:
            return f". {self.flaw.fault[0].upper()}{self.flaw.fault[1:]}. {self.flaw.remedy}"
        return "; check the parameters for a division by zero, or shrink the region if a term overflows"

    def _check_embedding(self) -> None:
        points = self.sample(self.states + self.inputs, SAMPLES, seed=0)
        f = self._rows(self.f, points)
        if self.disturbances and not np.isfinite(self._rows(self.real_Bd, points)).all():
            raise InputError(f"disturbance: is not finite all over the region{self._why_not_finite()}")
        for row, k in np.argwhere(~np.isfinite(f))[:1]:
            state, where = self.states[row], self._where(points[k])
            raise InputError(f"dynamics: the row of {state} is not finite at {where}{self._why_not_finite()}")
        if mismatch := self._mismatch(points):
            raise InputError(f"virtual_dynamics: F(x, x, u) must equal f(x, u), but {mismatch}")
        self._typical: Array = np.median(np.abs(f), axis=1)


def _agree(f: Array, F: Array, typical: Array) -> Mask:
    with np.errstate(all="ignore"):
        return np.abs(F - f) <= 1e-9 * (np.abs(f) + typical) + 1e-12


def require_plant(plant: object) -> Plant:
    if not isinstance(plant, Plant):
        raise InputError(f"plant must be a vccm.Plant, not {plant!r:.60}")
    return plant


def _described(states: Any, inputs: Any, region: Any, loads: Any, limit: Any, angles: Any) -> dict[str, Any]:
    if not isinstance(region, Mapping):
        raise InputError(f"region: expected {{symbol: (low, high)}}, not {region!r:.60}")
    for symbol in [*listed(states), *listed(inputs)]:
        _warn_of_a_wrong_sign(symbol, region)
    return {
        "states": _names(states, "states"),
        "inputs": _names(inputs, "inputs"),
        "region": {str(name): _floats(ends, f"region.{name}").tolist() for name, ends in region.items()},
        "angles": _names(angles, "angles") or None,
        "disturbance": None if loads is None else _matrix(loads, "disturbance"),
        "disturbance_limit": limit,
    }


def _warn_of_a_wrong_sign(symbol: Any, region: Mapping[Any, Any]) -> None:
    """SymPy turns Abs(v) into v for a positive v. That is another plant if v may be negative."""
    above, below = (getattr(symbol, name, None) for name in ("is_nonnegative", "is_nonpositive"))
    if not (above or below):
        return
    ends = _floats(region.get(symbol, region.get(str(symbol), (-np.inf, np.inf))), f"region.{symbol}")
    if (ends < 0).any() if above else (ends > 0).any():
        logging.getLogger(__name__).warning(
            "the symbol %s is declared to have one sign, but the region allows the other. SymPy may have "
            "simplified a kink or a jump away, and every bound is for what is left; declare it real=True",
            symbol,
        )


def _matrix(rows: Any, key: str) -> list[list[Any]]:
    """A flat list is a column."""
    return [from_sympy(row, key) for row in listed(rows.tolist() if hasattr(rows, "tolist") else rows)]


def _names(symbols: Any, key: str) -> list[str]:
    names = from_sympy(symbols, key)
    if not all(isinstance(name, str) for name in names):
        raise InputError(f"{key}: expected SymPy symbols, not {symbols!r:.60}")
    return names


def _floats(value: Any, key: str) -> Array:
    try:
        return np.array(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{key}: expected constant numbers, not {value!r:.60}") from None
