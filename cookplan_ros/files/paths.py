"""Where files are: the ones this package ships, and the ones that other files refer to."""

import os
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain
from pathlib import Path
from urllib.parse import unquote
from xml.etree import ElementTree

from cookplan_ros.errors import CookplanError, InputError

_PACKAGE = "cookplan_ros"
_IGNORED = ("AMENT_IGNORE", "CATKIN_IGNORE", "COLCON_IGNORE")


def share_dir() -> Path:
    """The folder with config/, urdf/ and launch/."""
    # Following links leads from a symlinked or editable install back to the checkout.
    package = Path(__file__).resolve().parents[1]
    prefixes = (*package.parents, *_search_path("AMENT_PREFIX_PATH"))
    for folder in (package.parent, *(prefix / "share" / _PACKAGE for prefix in prefixes)):
        if (folder / "package.xml").is_file() and (folder / "config").is_dir():
            return folder
    raise CookplanError(f"share/{_PACKAGE} is missing above {package}. Install the package again.")


def default_kitchen() -> Path:
    return share_dir() / "config" / "kitchen.yaml"


def default_recipes() -> Path:
    return share_dir() / "config" / "recipes.csv"


def resolve(reference: str, base: Path) -> Path:
    """The absolute path of a `package://` or `file://` address, or of a path from folder `base`.

    The file need not exist. A package that cannot be found is an `InputError`.
    """
    if "\0" in reference:
        raise InputError(f"{reference!r} is not a path")
    scheme, is_address, rest = reference.partition("://")
    if not is_address:
        path = Path(os.path.expanduser(reference))  # noqa: PTH111 (pathlib raises on ~nobody)
        if "\\" in reference and not os.path.lexists(base / path):
            path = Path(reference.replace("\\", "/"))
    elif scheme == "file":
        path = Path(rest.removeprefix("localhost"))
        if not os.path.lexists(base / path):
            path = Path(unquote(str(path)).replace("\0", ""))
    elif scheme == "package":
        package, _, inside = rest.partition("/")
        path = _find_package(package, base) / inside.lstrip("/")
    else:
        raise InputError(f"{reference!r} must be a path, or start with file:// or package://")
    return Path(os.path.realpath(base / path))


def _find_package(name: str, base: Path) -> Path:
    if name == _PACKAGE:
        return share_dir()
    shares = tuple(prefix / "share" for prefix in _search_path("AMENT_PREFIX_PATH"))
    return _search(name, base.absolute(), shares, tuple(_search_path("ROS_PACKAGE_PATH")))


@lru_cache
def _search(name: str, base: Path, shares: tuple[Path, ...], roots: tuple[Path, ...]) -> Path:
    around = (base, *base.parents)
    # A description that was only unpacked refers to itself, and to the packages beside it.
    own = [folder for folder in around if _package_name(folder)][:1]
    beside = (other for folder in own for other in _subfolders(folder.parent))
    sources = chain((found for root in roots for found in _crawl(root, set())), own, beside)
    candidates = chain(
        (share / name for share in shares),
        (folder for folder in sources if _package_name(folder) == name),
        # With no package.xml to say, a folder's name will do.
        (root if root.name == name else root / name for root in roots),
        (folder for folder in around if folder.name == name),
    )
    for folder in candidates:
        if name and os.path.isdir(folder):  # noqa: PTH112 (pathlib raises on a long name)
            return folder
    raise InputError(
        f"the package {name!r} was not found in the ament index ({_listed(shares)}), under "
        f"ROS_PACKAGE_PATH ({_listed(roots)}) or around {base}. Source the workspace that has it, "
        "or add a folder that holds it to ROS_PACKAGE_PATH"
    )


def _crawl(folder: Path, seen: set[str]) -> Iterator[Path]:
    """The packages at any depth. As for rospack and colcon, none lies inside another."""
    real = os.path.realpath(folder)
    if real in seen:
        return
    seen.add(real)
    if _package_name(folder):
        yield folder
    else:
        for inner in _subfolders(folder):
            if not any(os.path.lexists(inner / marker) for marker in _IGNORED):
                yield from _crawl(inner, seen)


def _subfolders(folder: Path) -> list[Path]:
    try:
        return sorted(p for p in folder.iterdir() if p.is_dir() and not p.name.startswith("."))
    except OSError:
        return []


def _package_name(folder: Path) -> str:
    try:
        return ElementTree.parse(folder / "package.xml").findtext("name", "").strip()
    except (OSError, ValueError, ElementTree.ParseError):
        return ""


def _listed(folders: tuple[Path, ...]) -> str:
    return ", ".join(map(str, folders)) or "not set"


def _search_path(variable: str) -> list[Path]:
    entries = os.environ.get(variable, "").split(os.pathsep)
    return [Path(entry).absolute() for entry in entries if entry]
