"""What the gyroscope looks like. The disk's size follows from its inertia, and the rest from the disk."""

import math
from typing import NamedTuple

from vccm_cmg.plants.gyroscope.model.rig import Rig

Vector = tuple[float, float, float]


AXES: tuple[Vector, ...] = ((0, 1, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1))
COLOURS: dict[str, Vector] = {
    "disk": (0.85, 0.68, 0.25),
    "gimbal_c": (0.1, 0.35, 0.85),
    "gimbal_b": (0.8, 0.12, 0.12),
    "gimbal_a": (0.75, 0.77, 0.8),
    "dark": (0.2, 0.2, 0.22),
}

_DENSITY, _THICKNESS = 8500.0, 0.17  # of a brass disk: kg/m³, and as a share of its radius
# In disk radii:
_RING_C, _RING_B, _FRAME, _FRAME_HEIGHT, _PIVOT = 1.35, 1.85, 2.35, 2.5, 3.4
_SEGMENTS = 36


class Part(NamedTuple):
    """A box with three sides, or a cylinder along z with a radius and a length. `turn` is as in URDF."""

    size: tuple[float, ...]
    place: Vector
    colour: str
    turn: Vector = (0, 0, 0)


class Shape:
    """All four bodies turn about one point, `height` above the floor. Lengths are in metres."""

    def __init__(self, rig: Rig) -> None:
        # A solid disk has J = m·r²/2, and its mass m is density·π·r²·(thickness·r).
        self.radius = (2 * rig.inertia.D[1] / (math.pi * _DENSITY * _THICKNESS)) ** 0.2
        self.disk_mass = 2 * rig.inertia.D[1] / self.radius**2
        self.height = _PIVOT * self.radius

    def parts(self, body: str) -> list[Part]:
        """Return the solids of "base_link", or of the body named after its joint, in its own frame."""
        return [
            part._replace(size=tuple(self.radius * x for x in part.size), place=self._scaled(part.place))
            for part in _SOLIDS[body]
        ]

    def outline(self, body: str) -> list[Vector]:
        """Return one line that traces the body."""
        return [self._scaled(point) for point in _OUTLINES[body]]

    def _scaled(self, point: Vector) -> Vector:
        return self.radius * point[0], self.radius * point[1], self.radius * point[2]


def _circle(radius: float) -> list[Vector]:
    angles = (2 * math.pi * k / _SEGMENTS for k in range(_SEGMENTS + 1))
    return [(radius * math.cos(angle), radius * math.sin(angle), 0.0) for angle in angles]


def _ring(radius: float, colour: str) -> list[Part]:
    """Return a ring in the xy plane, made of boxes."""
    side = 2 * (radius + 0.08) * math.tan(math.pi / _SEGMENTS)
    return [Part((0.16, side, 0.3), p, colour, (0, 0, math.atan2(p[1], p[0]))) for p in _circle(radius)[1:]]


def _rod(axis: int, start: float, end: float, radius: float, colour: str = "dark") -> Part:
    """Return a cylinder from `start` to `end` along the x, y or z `axis`, which is 0, 1 or 2."""
    x, y, z = ((start + end) / 2 if k == axis else 0.0 for k in range(3))
    turn = ((0, math.pi / 2, 0), (math.pi / 2, 0, 0), (0, 0, 0))[axis]
    return Part((radius, abs(end - start)), (x, y, z), colour, turn)


_SOLIDS = {
    "disk": [
        _rod(1, -_THICKNESS / 2, _THICKNESS / 2, 1, "disk"),
        _rod(1, -_RING_C, _RING_C, 0.06),
        Part((0.5, _THICKNESS + 0.02, 0.1), (0.65, 0, 0), "dark"),  # a mark that shows the spin
    ],
    "gimbal_c": [*_ring(_RING_C, "gimbal_c"), _rod(1, 0.6, _RING_C, 0.2)]
    + [_rod(0, side * _RING_C, side * _RING_B, 0.07) for side in (-1, 1)],
    "gimbal_b": [*_ring(_RING_B, "gimbal_b"), _rod(0, _RING_B, _RING_B + 0.35, 0.2)]
    + [_rod(1, side * _RING_B, side * _FRAME, 0.07) for side in (-1, 1)],
    "gimbal_a": [
        *(Part((0.5, 0.16, 2 * _FRAME_HEIGHT), (0, side * _FRAME, 0), "gimbal_a") for side in (-1, 1)),
        *(Part((0.5, 2 * _FRAME + 0.16, 0.16), (0, 0, side * _FRAME_HEIGHT), "gimbal_a") for side in (-1, 1)),
        _rod(1, _FRAME, _FRAME + 0.55, 0.22),
    ],
    "base_link": [_rod(2, 0, 0.25, 2.2), _rod(2, 0.25, _PIVOT - _FRAME_HEIGHT, 0.45)],
}
_OUTLINES: dict[str, list[Vector]] = {
    "disk": [(0, _RING_C, 0), (0, -_RING_C, 0), (0, 0, 0), *((x, 0, y) for x, y, _ in _circle(1.05))],
    "gimbal_c": _circle(_RING_C + 0.12),
    "gimbal_b": _circle(_RING_B + 0.12),
    "gimbal_a": [
        (0, y * (_FRAME + 0.12), z * (_FRAME_HEIGHT + 0.12))
        for y, z in ((1, 1), (1, -1), (-1, -1), (-1, 1), (1, 1))
    ],
}
