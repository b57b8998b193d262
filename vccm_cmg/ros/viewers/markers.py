"""What rviz shows beside the robot model: the reference pose as an outline, and the status."""

from collections.abc import Sequence

from geometry_msgs.msg import Point, Quaternion
from scipy.spatial.transform import Rotation
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from vccm_cmg.arrays import Array
from vccm_cmg.plants.gyroscope.files.urdf import BASE
from vccm_cmg.plants.gyroscope.model.shape import AXES, COLOURS, Shape
from vccm_cmg.plants.gyroscope.model.signals import JOINTS

GOOD, WARNING, BAD, NEUTRAL = (0.1, 0.8, 0.2), (1.0, 0.65, 0.0), (1.0, 0.15, 0.15), (0.8, 0.8, 0.8)
_GHOST = (0.3, 1.0, 0.9)


class Scene:
    """The markers of one rig. All are in the base's frame, so they need no transforms."""

    def __init__(self, shape: Shape) -> None:
        self._shape = shape
        self._reference = [self._outline("reference", k, 0.04, _GHOST) for k in range(4)]
        self._measured = [self._outline("measured", k, 0.14, COLOURS[JOINTS[k]]) for k in range(4)]
        self._text = _marker("status", 0, Marker.TEXT_VIEW_FACING, 2.05 * shape.height)
        self._text.scale.x, self._text.scale.z = 0.15 * shape.radius, 0.45 * shape.radius
        self._lamp = _marker("status", 1, Marker.CYLINDER, 0.05 * shape.radius)
        self._lamp.scale.x = self._lamp.scale.y = 5 * shape.radius
        self._lamp.scale.z = 0.1 * shape.radius

    def show(
        self, reference: Array | None, measured: Array | None, text: str, colour: Sequence[float]
    ) -> MarkerArray:
        """Return the markers for these angles. A pose that is None is taken away."""
        _pose(self._reference, reference)
        _pose(self._measured, measured)
        self._text.text = text
        self._text.color = self._lamp.color = _colour(colour)
        return MarkerArray(markers=[*self._reference, *self._measured, self._text, self._lamp])

    def _outline(self, group: str, joint: int, width: float, colour: Sequence[float]) -> Marker:
        """Return a line round the body that this joint turns. `width` is a share of the rig's radius."""
        marker = _marker(group, joint, Marker.LINE_STRIP, self._shape.height)
        marker.points = [Point(x=x, y=y, z=z) for x, y, z in self._shape.outline(JOINTS[joint])]
        marker.scale.x = width * self._shape.radius
        marker.color = _colour(colour)
        return marker


def _pose(outlines: list[Marker], q: Array | None) -> None:
    """Turn each joint's outline to the angles `q`. With None, have rviz remove them."""
    for outline in outlines:
        outline.action = Marker.DELETE if q is None else Marker.ADD
    if q is None:
        return
    turn = Rotation.identity()
    for joint in reversed(range(len(outlines))):  # from the frame inwards, as each body carries the next
        turn = turn * Rotation.from_rotvec([q[joint] * part for part in AXES[joint]])
        x, y, z, w = turn.as_quat().tolist()
        outlines[joint].pose.orientation = Quaternion(x=x, y=y, z=z, w=w)


def _marker(group: str, number: int, kind: int, height: float) -> Marker:
    marker = Marker(ns=group, id=number, type=kind)
    marker.header.frame_id = BASE
    marker.pose.position.z = height
    return marker


def _colour(rgb: Sequence[float]) -> ColorRGBA:
    return ColorRGBA(r=rgb[0], g=rgb[1], b=rgb[2], a=1.0)
