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
    inertia = rig.inertia
    I_D, J_D, _ = inertia.D  # the model takes the disk as symmetric
    bodies = [[I_D, J_D, I_D], list(inertia.C), list(inertia.B), list(inertia.A)]
    # An excess that is only rounding is always removed.
    return [_lowered(body) if rigid or _excess(body) <= _ROUNDING else body for body in bodies]


def excess(rig: Rig) -> dict[str, float]:
    """Return, for each body that cannot be rigid, the share by which a moment exceeds the other two."""
    shares = zip(JOINTS, map(_excess, moments(rig, rigid=False)), strict=True)
    return {name: share for name, share in shares if share > _ROUNDING}


def _excess(three: list[float]) -> float:
    """Return the share by which the largest of a body's moments exceeds the sum of the other two."""
    least, middle, most = sorted(three)
    return most / (least + middle) - 1


def _lowered(three: list[float]) -> list[float]:
    """Return a body's moments with the largest lowered, if need be, to just under the sum of the others."""
    least, middle, _ = sorted(three)
    return [min(moment, (least + middle) * (1 - _ROUNDING)) for moment in three]


def urdf_text(rig: Rig, rigid: bool = False) -> str:
    """Return a URDF whose mass matrix is the model's H, unless `rigid` has to lower a moment."""
    shape = Shape(rig)
    robot = Element("robot", name="gyroscope")
    compiler = {"discardvisual": "false", "fusestatic": "false"}  # or MuJoCo would show nothing
    SubElement(SubElement(robot, "mujoco"), "compiler", compiler)
    for name, colour in COLOURS.items():
        SubElement(SubElement(robot, "material", name=name), "color", rgba=_numbers((*colour, 1)))
    _add_link(robot, shape, BASE)
    masses = [shape.disk_mass * factor for factor in (1, *_GIMBAL_MASSES)]
    inertias = moments(rig, rigid)
    parent = BASE
    for k in reversed(range(len(JOINTS))):  # from gimbal A inwards to the disk
        link = _add_link(robot, shape, JOINTS[k])
        _add_inertial(link, masses[k], inertias[k])
        _add_joint(robot, rig, k, parent, height=shape.height if parent == BASE else 0.0)
        parent = JOINTS[k]
    indent(robot)
    return f'<?xml version="1.0"?>\n{tostring(robot, encoding="unicode")}\n'


def _add_inertial(link: Element, mass: float, three: list[float]) -> None:
    inertial = SubElement(link, "inertial")
    SubElement(inertial, "mass", value=_numbers([mass]))
    diagonal = dict(zip(("ixx", "iyy", "izz"), map(repr, three), strict=True))
    SubElement(inertial, "inertia", diagonal, ixy="0", ixz="0", iyz="0")


def _add_joint(robot: Element, rig: Rig, k: int, parent: str, height: float) -> None:
    """Add joint `k`, counted from 0, at `height` above the origin of its `parent` link."""
    joint = SubElement(robot, "joint", name=JOINTS[k], type="continuous")
    SubElement(joint, "parent", link=parent)
    SubElement(joint, "child", link=JOINTS[k])
    SubElement(joint, "origin", xyz=_numbers((0, 0, height)))
    SubElement(joint, "axis", xyz=_numbers(AXES[k]))
    dry = rig.dry_friction[k] if rig.dry_friction else 0.0
    SubElement(joint, "dynamics", damping=repr(rig.viscous_friction[k]), friction=repr(dry))


def _add_link(robot: Element, shape: Shape, name: str) -> Element:
    """Add a link with its visible parts, and return it."""
    link = SubElement(robot, "link", name=name)
    for part in shape.parts(name):
        visual = SubElement(link, "visual")
        SubElement(visual, "origin", xyz=_numbers(part.place), rpy=_numbers(part.turn))
        geometry = SubElement(visual, "geometry")
        is_box = len(part.size) == 3
        if is_box:
            SubElement(geometry, "box", size=_numbers(part.size))
        else:
            radius, length = part.size
            SubElement(geometry, "cylinder", radius=_numbers([radius]), length=_numbers([length]))
        SubElement(visual, "material", name=part.colour)
    return link


def _numbers(values: Iterable[float]) -> str:
    """Write numbers as an attribute's value. Rounding, and adding zero, make 1e-17 and -0 a plain 0."""
    return " ".join(f"{round(value, 12) + 0.0:.6g}" for value in values)
