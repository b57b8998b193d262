"""Record a function that is written with operators, and replay it in affine arithmetic."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from vccm_cmg.arrays import Array, Indices, Scalar
from vccm_cmg.jit import kernel
from vccm_cmg.numerics.affine import CENTRE, REMAINDER, ROUNDING, SLOPES, deviation, outward
from vccm_cmg.plants.gyroscope.model.dynamics import SLIP_SPEED

_ADD, _SUBTRACT, _MULTIPLY, _INVERT, _SIN, _COS, _SLIP, _NAME = range(8)


class AffineTape:
    """`function` takes lists of scalars, as long as `forms` and then `numbers` say, and returns one list.

    A call takes the first kind as arrays of forms, cut in any way, and the second as arrays of exact floats.
    """

    def __init__(
        self, function: Callable[..., Sequence[Scalar]], forms: Sequence[int], numbers: Sequence[int] = ()
    ) -> None:
        self._steps: dict[tuple[int, int, int], int] = {}
        self._literals: dict[float, int] = {}
        sizes = [*forms, *numbers]
        self._slots = sum(sizes)
        inputs = iter([_Slot(self, k) for k in range(self._slots)])
        results = function(*([next(inputs) for _ in range(size)] for size in sizes))
        self._outputs = np.array([self.slot(result) for result in results], dtype=np.intp)
        needed, program = set(self._outputs.tolist()), []
        for (operation, a, b), slot in reversed(self._steps.items()):
            if slot in needed:
                needed |= {a, b}
                program.append((operation, a, b, slot))
        self._program = np.array(program[::-1], dtype=np.intp).reshape(-1, 4)
        self._known = np.array([*range(sum(forms), sum(sizes)), *self._literals.values()], dtype=np.intp)
        self._values = np.array(list(self._literals), dtype=np.float64)

    def __call__(self, radii: Array, *forms: Array, numbers: Sequence[Array] = ()) -> Array:
        given, values = np.concatenate(forms), np.concatenate([*numbers, self._values])
        return _replay(self._program, self._slots, given, self._known, values, self._outputs, radii)

    def slot(self, value: Scalar) -> int:
        if isinstance(value, _Slot):
            return value.index
        return self._place(self._literals, float(value))

    def record(self, operation: int, a: Scalar, b: Scalar) -> "_Slot":
        return _Slot(self, self._place(self._steps, (operation, self.slot(a), self.slot(b))))

    def _place(self, table: dict[Any, int], key: object) -> int:
        if key not in table:
            table[key], self._slots = self._slots, self._slots + 1
        return table[key]


class _Slot:
    """A recorded value. Only what is exact is simplified: adding 0, and multiplying by 0 or 1."""

    def __init__(self, tape: AffineTape, index: int) -> None:
        self.tape, self.index = tape, index

    def __add__(self, other: Scalar) -> Scalar:
        return self if other == 0 else self.tape.record(_ADD, self, other)

    def __sub__(self, other: Scalar) -> Scalar:
        return self if other == 0 else 0.0 if self == other else self.tape.record(_SUBTRACT, self, other)

    def __rsub__(self, other: float) -> Scalar:
        return self.tape.record(_SUBTRACT, other, self)

    def __neg__(self) -> Scalar:
        return 0.0 - self

    def __mul__(self, other: Scalar) -> Scalar:
        return 0.0 if other == 0 else self if other == 1 else self.tape.record(_MULTIPLY, self, other)

    def __truediv__(self, other: Scalar) -> Scalar:
        return self * self.tape.record(_INVERT, other, other)

    def __rtruediv__(self, other: float) -> Scalar:
        return self.tape.record(_INVERT, self, self) * other

    def sin(self) -> Scalar:  # `np.sin` calls this
        return self.tape.record(_SIN, self, self)

    def cos(self) -> Scalar:
        return self.tape.record(_COS, self, self)

    def slip(self) -> Scalar:
        """Return the share of dry friction that acts at this speed: by tanh, by its sign, or stuck."""
        return self.tape.record(_SLIP, self, self)

    def named(self, variable: "_Slot") -> Scalar:
        """Return the same value, with its remainder as `variable`. A replay sets that variable's radius."""
        return self.tape.record(_NAME, self, variable)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Slot) and other.index == self.index

    def __hash__(self) -> int:
        return self.index

    __radd__, __rmul__ = __add__, __mul__


@kernel
def _replay(
    program: Indices, slots: int, given: Array, known: Indices, numbers: Array, outputs: Indices, radii: Array
) -> Array:
    """Each result is centre + u·(a - its centre) + v·(b - its centre), to within `curvature`."""
    width = given.shape[1]
    work, reach = np.zeros((slots, width)), np.zeros(slots)
    for slot in range(len(given)):
        for column in range(width):
            work[slot, column] = given[slot, column]
        reach[slot] = deviation(work, slot, radii) * (1 + ROUNDING)
    for k in range(len(known)):
        work[known[k], CENTRE] = numbers[k]
    for step in range(len(program)):
        operation, a, b, slot = program[step, 0], program[step, 1], program[step, 2], program[step, 3]
        x, y, r = work[a, CENTRE], work[b, CENTRE], reach[a]
        if operation == _MULTIPLY:
            centre, u, v, curvature = x * y, y, x, r * reach[b] * (1 + ROUNDING)
            if curvature > 0:  # a variable's square has one sign, so half of it is the centre's
                middle = saved = 0.0
                for k in range(len(radii)):
                    half = work[a, SLOPES + k] * radii[k] * work[b, SLOPES + k] * radii[k] / 2
                    middle, saved = middle + half, saved + abs(half)
                centre, curvature = centre + middle, curvature - saved
        elif operation == _INVERT:
            gap = abs(x) * (1 - ROUNDING) - r
            centre, u, v, curvature = 1 / x, -1 / (x * x), 0.0, (r / x) ** 2 / gap if gap > 0 else np.nan
        elif operation in (_SIN, _COS):  # the term of second order lies from 0 to -value·r²/2
            value, u = (math.sin(x), math.cos(x)) if operation == _SIN else (math.cos(x), -math.sin(x))
            centre, v = value * (1 - r * r / 4), 0.0
            curvature = abs(value) * (r * r / 4 + ROUNDING) + r * r * r / 6
        elif operation == _SLIP:
            slowest, fastest = x - r - ROUNDING * abs(x), x + r + ROUNDING * abs(x)
            low = math.tanh(slowest / SLIP_SPEED) if slowest > 0 else -1.0
            high = math.tanh(fastest / SLIP_SPEED) if fastest < 0 else 1.0
            centre, u, v, curvature = (low + high) / 2, 0.0, 0.0, (high - low) / 2 + ROUNDING
        elif operation == _NAME:
            centre, u, v, curvature = x, 1.0, 1.0, 0.0
            for k in range(len(radii)):
                if work[b, SLOPES + k] != 0:
                    radii[k] = work[a, REMAINDER]
        else:
            u, v, curvature = 1.0, 1.0 if operation == _ADD else -1.0, 0.0
            centre = x + v * y
        for column in range(SLOPES, width):
            work[slot, column] = u * work[a, column] + v * work[b, column]
        work[slot, CENTRE], work[slot, REMAINDER] = centre, curvature
        if operation != _NAME:  # which is exact
            work[slot, REMAINDER] += abs(u) * work[a, REMAINDER] + abs(v) * work[b, REMAINDER]
            outward(work, slot, abs(centre) + abs(u) * r + abs(v) * reach[b])
        reach[slot] = deviation(work, slot, radii) * (1 + ROUNDING)
    results = np.empty((len(outputs), width))
    for k in range(len(outputs)):
        for column in range(width):
            results[k, column] = work[outputs[k], column]
    return results
