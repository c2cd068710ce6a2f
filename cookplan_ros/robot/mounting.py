"""Makes one robot of several copies of a maker's single arm."""

from collections.abc import Sequence
from copy import deepcopy
from xml.etree.ElementTree import Element, SubElement, tostring

from cookplan_ros.kitchen.layout import Arm
from cookplan_ros.robot.kinematic_tree import KinematicTree

ROOT = "world"


def mounted_urdf(urdf: Element, arms: Sequence[Arm]) -> Element:
    """A copy for each arm with a mount. Plug-ins are left out, since each serves one real arm."""
    if not any(arm.mount for arm in arms):
        return urdf
    root = KinematicTree(tostring(urdf, encoding="unicode")).root
    whole = Element("robot", urdf.attrib)
    whole.extend(urdf.findall("material"))
    SubElement(whole, "link", name=ROOT)
    for arm in arms:
        assert arm.mount
        copy = deepcopy(urdf)
        _prefix(copy, arm, ("link", "joint"), "name")
        _prefix(copy, arm, ("joint/parent", "joint/child"), "link")
        _prefix(copy, arm, ("joint/mimic",), "joint")
        whole.extend([*copy.findall("link"), *copy.findall("joint")])
        joint = SubElement(whole, "joint", name=f"{ROOT}_to_{arm.prefix}{root}", type="fixed")
        SubElement(joint, "parent", link=ROOT)
        SubElement(joint, "child", link=arm.prefix + root)
        xyz, rpy = (" ".join(map(str, each)) for each in (arm.mount.position, arm.mount.rpy))
        SubElement(joint, "origin", xyz=xyz, rpy=rpy)
    return whole


def mounted_srdf(srdf: Element, arms: Sequence[Arm]) -> Element:
    if not any(arm.mount for arm in arms):
        return srdf
    whole = Element("robot")
    for arm in arms:
        copy = deepcopy(srdf)
        for attribute in ("link", "link1", "link2"):
            _prefix(copy, arm, ("*",), attribute)
        whole.extend(copy)
    return whole


def _prefix(robot: Element, arm: Arm, paths: Sequence[str], attribute: str) -> None:
    for element in (found for path in paths for found in robot.findall(f"{path}[@{attribute}]")):
        element.set(attribute, arm.prefix + element.attrib[attribute].strip())
