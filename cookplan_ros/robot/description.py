"""Reads a robot's URDF, xacro and SRDF files, and says what is wrong with them."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, fromstring, tostring

from cookplan_ros.errors import InputError
from cookplan_ros.files.paths import resolve
from cookplan_ros.kitchen.layout import Robot
from cookplan_ros.robot.kinematic_tree import KinematicTree


@dataclass(frozen=True, eq=False)
class Description:
    path: Path
    urdf: str
    """The text, after xacro."""
    tree: KinematicTree
    meshes: Mapping[str, Path]
    """The file of each collision mesh, by the URDF's name for it."""
    exempt: frozenset[tuple[str, ...]]
    """The sorted pairs of links whose collisions the SRDF disables."""


def read_description(robot: Robot) -> Description:
    with blaming(robot.urdf):
        root = _read_xml(robot.urdf)
        urdf = tostring(root, encoding="unicode")
        tree = KinematicTree(urdf)
        meshes = _find_meshes(root, robot.urdf.parent)
    exempt: frozenset[tuple[str, ...]] = frozenset()
    if robot.srdf:
        with blaming(robot.srdf):
            exempt = _exempt_pairs(_read_xml(robot.srdf), tree)
    return Description(robot.urdf, urdf, tree, meshes, exempt)


@contextmanager
def blaming(place: object) -> Iterator[None]:
    """Puts a file's name, or a part's, before the message of an `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}" if place else str(error)) from None


def _read_xml(path: Path) -> Element:
    try:
        root = fromstring(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    except (ParseError, LookupError, ValueError) as error:
        raise InputError(f"is not well-formed XML: {error}") from None
    if path.suffix == ".xacro" or any("xacro" in element.tag for element in root.iter()):
        root = fromstring(_expand(path))
    if root.tag != "robot":
        raise InputError(f"the top element is <{root.tag}>, and should be <robot>")
    return root


def _expand(path: Path) -> str:
    import xacro
    from xacro import substitution_args

    # xacro's own `$(find ...)` needs ament. This one also works from ROS_PACKAGE_PATH alone.
    find = substitution_args._eval_find
    substitution_args._eval_find = lambda package: str(
        resolve(f"package://{package}/", path.parent)
    )
    try:
        return str(xacro.process_file(str(path)).toxml())
    except Exception as error:  # A macro's expressions are Python, and can raise anything.
        raise InputError(f"xacro cannot expand it: {error}") from None
    finally:
        substitution_args._eval_find = find


def _find_meshes(robot: Element, folder: Path) -> dict[str, Path]:
    meshes, faults = {}, []
    for link in robot.findall("link"):
        for mesh in link.findall("collision/geometry/mesh"):
            name = mesh.get("filename", "")
            try:
                meshes[name] = resolve(name, folder)
                if not meshes[name].is_file():
                    raise InputError(f"there is no file {meshes[name]}")
            except InputError as error:
                faults.append(f"link {link.get('name')!r}: mesh {name!r} is missing: {error}")
    if faults:
        raise InputError("\n".join(faults))
    return meshes


def _exempt_pairs(srdf: Element, tree: KinematicTree) -> frozenset[tuple[str, ...]]:
    def pairs(tag: str) -> set[tuple[str, ...]]:
        return {tuple(sorted((e.get("link1", ""), e.get("link2", "")))) for e in srdf.findall(tag)}

    exempt = pairs("disable_collisions")
    for element in srdf.findall("disable_default_collisions"):
        exempt |= {tuple(sorted((element.get("link", ""), link))) for link in tree.links}
    if missing := sorted({link for pair in exempt for link in pair} - set(tree.links)):
        raise InputError(
            f"it names links that the URDF lacks: {', '.join(map(repr, missing))}. "
            f"The links are: {', '.join(tree.links)}"
        )
    return frozenset(exempt - pairs("enable_collisions"))
