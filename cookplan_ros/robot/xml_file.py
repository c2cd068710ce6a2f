"""Reads a robot's XML as leniently as urdfdom does, and expands xacro."""

import re
from collections.abc import Mapping
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from cookplan_ros.errors import InputError
from cookplan_ros.files.paths import resolve


class XacroArgs(dict[str, str]):
    """Notes the names that the files ask for. xacro adds their defaults."""

    def __init__(self, given: Mapping[str, str]) -> None:
        super().__init__(given)
        self.asked: set[str] = set()

    def __contains__(self, name: object) -> bool:
        self.asked.add(str(name))
        return super().__contains__(name)

    def __getitem__(self, name: str) -> str:
        self.asked.add(name)
        return super().__getitem__(name)


def read_robot_xml(path: Path, args: XacroArgs) -> Element:
    try:
        root = _parse(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if path.suffix == ".xacro" or any("xacro" in element.tag for element in root.iter()):
        root = _parse(_expand(path, args).encode())
    if root.tag != "robot":
        raise InputError(f"the top element is <{root.tag}>, and should be <robot>")
    return root


def _parse(data: bytes) -> Element:
    """urdfdom knows neither encodings nor namespaces, so files that are careless of both work."""
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeError:
        text = data.decode("latin-1")
    # The lines are kept, for the sake of error messages.
    text = re.sub(r"(?s)<!--.*?-->|<\?xml\s.*?\?>", lambda gone: "\n" * gone[0].count("\n"), text)
    parser, builder = expat.ParserCreate(), TreeBuilder()
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    parser.CharacterDataHandler = builder.data
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(f"is not well-formed XML: {error}") from None
    root = builder.close()
    # Stricter parsers read the text that is made from this.
    for element in root.iter():
        element.attrib.pop("xmlns", None)
        for name in (element.tag, *element.attrib):
            prefix, colon, _ = name.partition(":")
            if colon and prefix not in ("xml", "xmlns"):
                root.attrib.setdefault(f"xmlns:{prefix}", prefix)
    return root


def _expand(path: Path, args: XacroArgs) -> str:
    import xacro
    from xacro import substitution_args

    # xacro's own `$(find ...)` needs ament. This one also works from ROS_PACKAGE_PATH alone.
    find = substitution_args._eval_find
    substitution_args._eval_find = lambda package: str(
        resolve(f"package://{package}/", path.parent)
    )
    try:
        return str(xacro.process_file(str(path), mappings=args).toxml())
    except Exception as error:  # A macro's expressions are Python, and can raise anything.
        raise InputError(_explain(error, args)) from None
    finally:
        substitution_args._eval_find = find


def _explain(error: Exception, args: XacroArgs) -> str:
    if missing := re.search(r"Undefined substitution argument (\S+)", str(error)):
        return (
            f"xacro needs the argument {missing[1]!r}. Give it in the kitchen file, under `robot`: "
            f"xacro_args: {{{missing[1]}: ...}}. `cookplan init` takes it as {missing[1]}:=..."
        )
    # A default that is only a placeholder turns up as a part of a file's name.
    suspects = [f"{k}: {v}" for k, v in args.items() if len(v) > 2 and f"/{v}/" in str(error)]
    hint = f". Is `xacro_args` right about {', '.join(suspects)}?" if suspects else ""
    return f"xacro cannot expand it: {error}{hint}"
