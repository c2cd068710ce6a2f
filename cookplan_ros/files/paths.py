"""Where files are: the ones this package ships, and the ones that other files refer to."""

import os
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

from cookplan_ros.errors import CookplanError, InputError

_PACKAGE = "cookplan_ros"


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
    for folder in _package_folders(name, base):
        if name and os.path.isdir(folder):  # noqa: PTH112 (pathlib raises on a long name)
            return folder
    raise InputError(
        f"the package {name!r} was not found. Source the workspace that has it, "
        "or add the folder that holds it to ROS_PACKAGE_PATH"
    )


def _package_folders(name: str, base: Path) -> Iterator[Path]:
    for prefix in _search_path("AMENT_PREFIX_PATH"):
        yield prefix / "share" / name
    for folder in _search_path("ROS_PACKAGE_PATH"):
        yield folder if folder.name == name else folder / name
    # A description package that was only unpacked refers to itself by its name.
    base = base.absolute()
    yield from (folder for folder in (base, *base.parents) if folder.name == name)


def _search_path(variable: str) -> list[Path]:
    entries = os.environ.get(variable, "").split(os.pathsep)
    return [Path(entry).absolute() for entry in entries if entry]
