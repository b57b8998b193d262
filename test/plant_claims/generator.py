"""Seeded random plants of six kinds, as SymPy formulas and as a plant file. Nothing here is the product's.

Each is a chain: every row sets the next state, and the last row holds the input. So each has a constant
metric at any rate, unless it jumps, and a reference that solves it follows from that of its first state.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import sympy as sp
import yaml

KINDS = ("smooth", "jump", "steep", "stiff", "badly scaled", "slowly sampled")
TICKS = 40
p, v, i, u, t = sp.symbols("p v i u t")


@dataclass(frozen=True)
class Case:
    """dx/dt = rows + push·d, where `push` is a column of numbers.

    Attributes:
        limit: of |d|; zero for a plant with no disturbance.
        features: (a state's index, centre, width) of each place where the rows change sharply.
        jump: the place (a state's index, value) in the region at which a row jumps, if there is one.
        gravity: G of a plant that the file gives as mechanics, ddp + G(p) = u.
        second: the plant's own unit of time.
    """

    name: str
    states: tuple
    rows: tuple
    region: np.ndarray
    push: np.ndarray
    limit: float
    rate: float
    period: float
    features: tuple = ()
    jump: tuple | None = None
    gravity: sp.Expr | None = None
    second: float = 1.0
    run: dict = field(default_factory=dict)

    def reference(self, first):
        """Return formulas in t for the states, and one for the input, under which p follows `first`."""
        known = {self.states[0]: sp.sympify(first)}
        for state, row, following in zip(self.states, self.rows, (*self.states[1:], u), strict=True):
            rest, factor = row.subs(following, 0), row.diff(following)  # each row is affine in the next
            known[following] = ((known[state].diff(t) - rest) / factor).subs(known)
        return [known[state] for state in self.states], known[u]

    def text(self):
        names = list(map(str, self.states))
        states, held = self.reference(self.run["first"])
        held = 0 if held is sp.nan else held  # a set-point that lies on the jump has no input
        start = [float(state.subs(t, 0)) + off for state, off in zip(states, self.run["offset"], strict=True)]
        equations = {"dynamics": dict(zip(names, map(str, self.rows), strict=True))}
        if self.gravity is not None:
            equations = {"mechanics": {"M": [[1]], "C": [[0]], "G": [str(self.gravity)], "B": [[1]]}}
        file = {
            "states": dict(zip(names, self.region.tolist(), strict=True)),
            "inputs": {"u": "free"},
            **equations,
            "disturbance": {name: size for name, size in zip(names, self.push.tolist(), strict=True) if size},
            "disturbance_limit": self.limit,
            "design": {"rate": self.rate, "period": self.period, "basis": []},
            "simulation": {
                "duration": TICKS * self.period,
                "start": dict(zip(names, map(float, start), strict=True)),
                "reference": {
                    "states": dict(zip(names, map(str, states), strict=True)),
                    "inputs": {"u": str(held)},
                },
                "disturbance": self.run["load"],
            },
        }
        if not self.limit:
            del file["disturbance"], file["disturbance_limit"], file["simulation"]["disturbance"]
        return yaml.safe_dump(file, sort_keys=False).replace("Abs(", "abs(")


def make(kind, seed):
    draw = _Draw(kind, seed)
    plain = Case(
        name=f"{kind} {seed}",
        states=(p, v),
        rows=(v + draw.gentle(), u + draw.smooth()),
        region=np.array([[-draw.even(1, 3), draw.even(1, 3)] for _ in range(2)]),
        push=np.array([0.0, 1.0]),
        limit=draw.log(1e-4, 3),
        rate=draw.log(0.3, 3),
        period=draw.log(1e-3, 1e-2),
    )
    case = _MAKERS[kind](plain, draw)
    widths = np.ptp(case.region, axis=1)
    first = draw.even(-0.1, 0.1) * widths[0]
    if case.jump is None and draw.chance(0.5):
        first += draw.even(0.02, 0.1) * widths[0] * sp.sin(draw.even(0.3, 2) / case.second * t)
    offset = widths * [draw.even(-0.15, 0.15) for _ in widths] * draw.chance(0.6)
    load = case.limit * draw.one_of(0.0, 0.9, -0.9, 3.0)
    return replace(case, run={"first": first, "offset": offset, "load": load})


class _Draw:
    """Numbers of three digits, which a file holds exactly."""

    def __init__(self, kind, seed):
        self._random, self._seed = np.random.default_rng([KINDS.index(kind), seed]), seed

    def even(self, low, high):
        return float(f"{self._random.uniform(low, high):.3g}")

    def log(self, low, high):
        return float(f"{np.exp(self._random.uniform(np.log(low), np.log(high))):.3g}")

    def chance(self, share):
        return bool(self._random.random() < share)

    def one_of(self, *options):
        return options[self._random.integers(len(options))]

    def in_turn(self, *options):
        """Choose by the seed, so that a few plants in a row have every option."""
        return options[self._seed % len(options)]

    def gentle(self):
        """A term for the row that the input does not set."""
        return self.even(-0.5, 0.5) * self.one_of(0, p, sp.sin(p), sp.tanh(p))

    def smooth(self):
        terms = (sp.sin(p), p**3 / 4, v, p * v / 2, sp.cos(2 * p), sp.exp(p / 2), v / (2 + sp.cos(p)))
        return sum(self.even(-2, 2) * self.one_of(*terms) for _ in range(2))


def _with_term(case, row, term, **changes):
    return replace(
        case, rows=tuple(each + term * int(k == row) for k, each in enumerate(case.rows)), **changes
    )


def _jump(case, draw):
    """Some have their jump outside the region, and so must not be refused for it."""
    anywhere = (*draw.one_of((1, 0), (1, 1), (0, 0)), draw.one_of("atan", "sign"))
    row, state, shape = draw.in_turn((1, 0, "atan"), (1, 1, "sign"), anywhere, anywhere, anywhere)
    outside = draw.in_turn(False, False, False, True, False)
    centre = draw.even(3.5, 5) if outside else draw.one_of(0.0, draw.even(-0.8, 0.8))
    z = case.states[state] - centre
    term = draw.even(0.3, 2) * (sp.atan(1 / z) if shape == "atan" else z / sp.sqrt(z**2))
    return _with_term(case, row, term, **({} if outside else {"jump": (state, centre), "limit": 0.0}))


def _steep(case, draw):
    row, state = draw.in_turn((1, 1), (0, 0), (1, 0), (1, 1))
    centre, width = draw.one_of(0.0, draw.even(-0.8, 0.8)), draw.log(1e-4, 3e-3)
    z = (case.states[state] - centre) / width
    shape = draw.in_turn(sp.tanh(z), sp.tanh(z), sp.exp(-(z**2)), z / sp.sqrt(1 + z**2), sp.tanh(z))
    size = -draw.even(0.2, 1) * (width if row == 0 else 1)  # the other row's slope must stay within reach
    period = case.period if row == 0 else float(f"{width * draw.log(0.05, 0.5):.3g}")
    return _with_term(case, row, size * shape, features=((state, centre, width),), period=period)


def _stiff(case, draw):
    """The force comes from a coil that is 3 to 300 times faster than the controller."""
    lag = float(f"{case.period / draw.log(3, 300):.3g}")
    rows = (v, i + draw.even(-1, 0) * v + draw.even(-1, 1) * sp.sin(p), (u - i - draw.even(0, 2) * v) / lag)
    region = np.vstack([case.region, [-20, 20]])
    return replace(case, states=(p, v, i), rows=rows, region=region, push=np.array([0.0, 1.0, 0.0]))


def _badly_scaled(case, draw):
    """The same plant in other units."""
    units, second = np.array([draw.log(1e-4, 1e4) for _ in range(3)]), draw.log(1e-3, 1e2)
    old = {name: name / unit for name, unit in zip((p, v, u), units.tolist(), strict=True)}
    rows = [row.subs(old, simultaneous=True) * (units[k] / second) for k, row in enumerate(case.rows)]
    return replace(
        case,
        rows=tuple(rows),
        region=case.region * units[:2, None],
        push=case.push * units[:2] / second,
        rate=case.rate / second,
        period=case.period * second,
        second=second,
    )


def _slowly_sampled(case, draw):
    """Periods on both sides of the longest stable one. For an inverted pendulum that is about 4·rate/G'."""
    if draw.chance(0.3):
        return replace(case, period=float(f"{draw.log(0.05, 1) / case.rate:.3g}"))
    weight = draw.log(20, 200)
    period = float(f"{4 * case.rate / weight * draw.log(0.3, 3):.3g}")
    return replace(case, rows=(v, u + weight * sp.sin(p)), gravity=-weight * sp.sin(p), period=period)


_MAKERS = dict(
    zip(KINDS, (lambda case, _: case, _jump, _steep, _stiff, _badly_scaled, _slowly_sampled), strict=True)
)
