"""The rig as a URDF. Each link bears the name of the joint that carries it."""

from collections.abc import Iterable
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from vccm_cmg.plants.gyroscope.model.rig import Rig
from vccm_cmg.plants.gyroscope.model.shape import AXES, COLOURS, Shape
from vccm_cmg.plants.gyroscope.model.signals import JOINTS

BASE = "base_link"
_GIMBAL_MASSES = (0.2, 0.6, 1.2)  # nominal, in disk masses; all centres lie on the pivot, so H ignores them
_ROUNDING = 1e-12  # a flat body has one moment equal to the sum of the other two, which rounding may tip over


def moments(rig: Rig, rigid: bool) -> list[list[float]]:
    """Return each body's moments in joint order. With `rigid`, none exceeds the sum of the other two."""
    body = rig.inertia
    given = [[*body.D[:2], body.D[0]], list(body.C), list(body.B), list(body.A)]
    return [_lowered(three) if rigid or _excess(three) <= _ROUNDING else three for three in given]


def excess(rig: Rig) -> dict[str, float]:
    """Return, for each body that cannot be rigid, the share by which a moment exceeds the other two."""
    shares = zip(JOINTS, map(_excess, moments(rig, False)), strict=True)
    return {name: share for name, share in shares if share > _ROUNDING}


def _excess(three: list[float]) -> float:
    least, middle, most = sorted(three)
    return most / (least + middle) - 1


def _lowered(three: list[float]) -> list[float]:
    least, middle, _ = sorted(three)
    return [min(moment, (least + middle) * (1 - _ROUNDING)) for moment in three]


def urdf_text(rig: Rig, rigid: bool = False) -> str:
    """Return a URDF whose mass matrix is the model's H, unless `rigid` has to lower a moment."""
    shape, robot = Shape(rig), Element("robot", name="gyroscope")
    compiler = {"discardvisual": "false", "fusestatic": "false"}  # or MuJoCo would show nothing
    SubElement(SubElement(robot, "mujoco"), "compiler", compiler)
    for name, colour in COLOURS.items():
        SubElement(SubElement(robot, "material", name=name), "color", rgba=_numbers((*colour, 1)))
    _link(robot, shape, BASE)
    masses, inertias = (1, *_GIMBAL_MASSES), moments(rig, rigid)
    for k in reversed(range(4)):
        inertial = SubElement(_link(robot, shape, JOINTS[k]), "inertial")
        SubElement(inertial, "mass", value=_numbers([shape.disk_mass * masses[k]]))
        diagonal = dict(zip(("ixx", "iyy", "izz"), map(repr, inertias[k]), strict=True))
        SubElement(inertial, "inertia", diagonal, ixy="0", ixz="0", iyz="0")
        joint = SubElement(robot, "joint", name=JOINTS[k], type="continuous")
        SubElement(joint, "parent", link=(*JOINTS, BASE)[k + 1])
        SubElement(joint, "child", link=JOINTS[k])
        SubElement(joint, "origin", xyz=_numbers((0, 0, shape.height * (k == 3))))
        SubElement(joint, "axis", xyz=_numbers(AXES[k]))
        dry = rig.dry_friction[k] if rig.dry_friction else 0.0
        SubElement(joint, "dynamics", damping=repr(rig.viscous_friction[k]), friction=repr(dry))
    indent(robot)
    return f'<?xml version="1.0"?>\n{tostring(robot, encoding="unicode")}\n'


def _link(robot: Element, shape: Shape, name: str) -> Element:
    link = SubElement(robot, "link", name=name)
    for part in shape.parts(name):
        visual = SubElement(link, "visual")
        SubElement(visual, "origin", xyz=_numbers(part.place), rpy=_numbers(part.turn))
        geometry = SubElement(visual, "geometry")
        if len(part.size) == 3:
            SubElement(geometry, "box", size=_numbers(part.size))
        else:
            SubElement(geometry, "cylinder", radius=_numbers(part.size[:1]), length=_numbers(part.size[1:]))
        SubElement(visual, "material", name=part.colour)
    return link


def _numbers(values: Iterable[float]) -> str:
    return " ".join(f"{round(value, 12) + 0.0:.6g}" for value in values)
