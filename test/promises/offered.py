"""What the package offers to programs, as one fact to a line.

A fact is as small as a program may rely on it, so that an addition leaves the others as they are.
At a release, `python test/promises/offered.py` adds today's facts to the record in `released/`.
"""

import ast
import dataclasses
import enum
import functools
import inspect
import pkgutil
import re
import sys
import tempfile
import typing
from importlib import import_module
from pathlib import Path

import typer

import cookplan_ros

ROOT = Path(__file__).parents[2]
INTERNAL = {
    ("executor", "hears", "cookplan_ros/msg/Schedule"),
    ("planner", "hears", "cookplan_ros/msg/ExecutorStatus"),
}
"""Programs may listen to these, but only the planner and the executor send them."""
RECORD = Path(__file__).parent / "released"


def python():
    """Each name in an `__all__`, and each class that a program can reach through one."""
    yield from (
        fact
        for found in pkgutil.walk_packages(cookplan_ros.__path__, "cookplan_ros.")
        if _declares_all(found)
        for name in import_module(found.name).__all__
        for fact in _public(f"{found.name}.{name}", getattr(import_module(found.name), name))
    )


def _declares_all(found):
    path = found.module_finder.find_spec(found.name).origin
    return path.endswith(".py") and "\n__all__ = " in Path(path).read_text(encoding="utf-8")


def _public(name, thing):
    yield name
    if not inspect.isclass(thing):
        yield from _signature(name, thing)
    elif issubclass(thing, enum.Enum):
        yield from (f"{name}.{member.name} = {member.value}" for member in thing)
        yield from _members(name, thing)
    else:
        bases = (base.__name__ for base in thing.__mro__[1:] if issubclass(base, Exception))
        yield from (f"{name} is a {base}" for base in bases)
        if inspect.isfunction(thing.__init__):
            yield from _signature(name, thing.__init__)
        yield from _members(name, thing)


def _members(name, cls, within=()):
    """A class that is only ever handed out is known by the way to it, not by its name."""
    if cls in within:
        return
    hints, within = typing.get_type_hints(cls), (*within, cls)
    for field in dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ():
        yield f"{name}.{field.name}"
        yield from _handed_out(f"{name}.{field.name}", hints[field.name], within)
    for member, value in vars(cls).items():
        if member.startswith("_") and member not in ("__enter__", "__exit__"):
            continue
        if isinstance(value, property | functools.cached_property):
            yield f"{name}.{member}"
        elif inspect.isfunction(value):
            yield from _signature(f"{name}.{member}", value)
            for parameter, hint in typing.get_type_hints(value).items():
                if parameter in ("return", "callback") and member != "__enter__":
                    yield from _handed_out(f"{name}.{member}:{parameter}", hint, within)


def _handed_out(name, hint, within=()):
    if isinstance(hint, list) or typing.get_args(hint):
        for inner in hint if isinstance(hint, list) else typing.get_args(hint):
            yield from _handed_out(name, inner, within)
    elif inspect.isclass(hint) and hint.__module__.startswith("cookplan_ros"):
        if issubclass(hint, enum.Enum):
            yield from (f"{name} may be {member.name} = {member.value}" for member in hint)
        elif hint.__name__ != "OrderStatus":  # It has a name of its own in the record.
            yield from _members(name, hint, within)


def _signature(name, function):
    parameters = list(inspect.signature(function).parameters.values())
    yield f"{name}() requires {[p.name for p in parameters if p.default is p.empty]}"
    for place, parameter in enumerate(parameters):
        where = "by keyword" if parameter.kind is parameter.KEYWORD_ONLY else f"at {place}"
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
        yield f"{name}() takes {parameter.name} {where}{default}"


def commands():
    from cookplan_ros.cli.main import app

    for name, command in typer.main.get_command(app).commands.items():
        yield f"{name} requires {[p.opts[0] for p in command.params if p.required]}"
        places = [p for p in command.params if p.param_type_name == "argument"]
        hints = typing.get_type_hints(inspect.unwrap(command.callback))
        for parameter in command.params:
            words = [f"argument {places.index(parameter)}"] if parameter in places else []
            for word in words or parameter.opts:
                yield f"{name} {word} = {getattr(parameter.default, 'value', parameter.default)!r}"
                yield from (f"{name} {word} takes {k}" for k in _accepted(hints[parameter.name]))


def _accepted(hint):
    if inner := typing.get_args(hint):
        return [kind for each in inner if each is not type(None) for kind in _accepted(each)]
    return [choice.value for choice in hint] if issubclass(hint, enum.Enum) else [hint.__name__]


def documents():
    """The keys of what `--json` prints."""
    from commands import CAFE, DATA, RING, TABLE1, document

    service, kitchen = DATA / "released" / "service.yaml", ("--kitchen", RING)
    quick = ("--recipes", DATA / "released/canteen/recipes.csv")
    quick += ("--kitchen", DATA / "released/canteen/kitchen.yaml")
    for command, *arguments in (
        ("plan", TABLE1, "--time-limit", 0, *kitchen),
        ("reach", TABLE1, *kitchen),
        ("simulate", service, "--recipes", TABLE1, *kitchen),
        ("simulate", service, "--cells=2", "--recipes", TABLE1, *kitchen),
        ("plan", TABLE1, "--time-limit=0", "--physics", "--kitchen", CAFE / "plain_kitchen.yaml"),
        ("capacity", "tea", "--per-hour=30", "--hours=0.1", "--runs=1", *quick),
    ):
        yield from _keys(f"{command} --json", document(command, *arguments))


def answers(cell):
    """The keys of what `--json` prints for a running cell."""
    from commands import document

    for command, *arguments in (
        ("order", "pancakes=2", "--id=A"),
        ("cancel", "A.2"),
        ("close", "recipe", "toast"),
        ("status",),
        ("open", "recipe", "toast"),
    ):
        found = document(command, *arguments, f"--namespace={cell.namespace}")
        yield from _keys(f"{command} --json", found)


def _keys(name, value):
    yield name
    if isinstance(value, list):
        yield from (fact for item in value for fact in _keys(f"{name}[]", item))
    elif isinstance(value, dict):
        yield from (fact for key in value for fact in _keys(f"{name} .{key}", value[key]))


def messages():
    """With one more field a message is another type, so all its fields are one fact."""
    for path in (path for kind in ("msg", "srv", "action") for path in (ROOT / kind).iterdir()):
        lines = (line.partition("#")[0] for line in path.read_text(encoding="utf-8").splitlines())
        declared = [" ".join(line.split()) for line in lines if line.strip()]
        constants = [line for line in declared if re.match(r"\S+ \w+ ?=", line)]
        yield from (f"{path.name} has {constant}" for constant in constants)
        yield f"{path.name}: {'; '.join(line for line in declared if line not in constants)}"


def launch():
    """Read from the source, since `launch` is not installed everywhere."""

    def rows(path, variable):
        for statement in ast.parse(path.read_text(encoding="utf-8")).body:
            targets = getattr(statement, "targets", [getattr(statement, "target", None)])
            if getattr(targets[0], "id", "") == variable:
                for row in statement.value.elts:
                    is_shared = isinstance(row, ast.Starred)
                    yield from rows(shared, row.value.attr) if is_shared else [row.elts]

    shared = ROOT / "cookplan_ros" / "nodes" / "launching.py"
    for path in (ROOT / "launch").glob("*.launch.py"):
        for name, default, _, choices in rows(path, "ARGUMENTS"):
            yield f"{path.name} {name.value} = {ast.unparse(default)}"
            for choice in getattr(choices, "elts", ()):
                yield f"{path.name} {name.value} may be {choice.value}"


def routes(cell):
    spec = cell.http.get("/openapi.json").json()
    for path, methods in spec["paths"].items():
        for method, route in methods.items():
            name = f"{method.upper()} {path}"
            parameters = route.get("parameters", [])
            yield f"{name} requires {[p['name'] for p in parameters if p['required']]}"
            for parameter in parameters:
                yield from _schema(f"{name} ?{parameter['name']}", parameter["schema"], spec, True)
            for way, part in ("takes", route.get("requestBody")), ("gives", route["responses"]):
                for status, body in [("", part)] if way == "takes" else part.items():
                    if body and "content" in body:
                        schema = body["content"]["application/json"]["schema"]
                        label = f"{name} {way} {status}".strip()
                        yield from _schema(label, schema, spec, way == "takes")


def _schema(name, schema, spec, is_input):
    if "$ref" in schema:
        schema = spec["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
    for choice in schema.get("anyOf", ()):
        yield from _schema(name, choice, spec, is_input)
    if "type" in schema:
        yield f"{name}: {schema['type']}"
    if is_input and "default" in schema:
        yield f"{name} = {schema['default']!r}"
    if is_input and "properties" in schema:
        yield f"{name} requires {schema.get('required', [])}"
    yield from (f"{name} may be {choice}" for choice in schema.get("enum", ()))
    if "items" in schema:
        yield from _schema(f"{name}[]", schema["items"], spec, is_input)
    for key, inner in schema.get("properties", {}).items():
        yield from _schema(f"{name} .{key}", inner, spec, is_input)


def graph(cell):
    """What the running nodes show on DDS."""
    yield from _graph(cell.namespace, cell.cell.nodes)


def front(cell):
    """The same for a front, which is started beside the cell."""
    from cookplan_ros.nodes import Client
    from cookplan_ros.nodes.cell import FrontHost
    from cookplan_ros.nodes.processes import Processes

    host = FrontHost(namespace=f"{cell.namespace}_front", port=0)
    with Processes(host), Client(host.namespace, timeout_s=60) as client:
        client.kitchen()
        yield from _graph(host.namespace, host.nodes)


def _graph(namespace, nodes):
    from cells import Probe, until
    from rcl_interfaces.srv import ListParameters

    prefix = f"/{namespace}"
    with Probe(prefix) as probe:
        ros = probe.node
        for node in nodes:
            names = probe.call(ListParameters, f"{node}/list_parameters").result.names
            own = set(names) - {"start_type_description_service"}
            yield from (f"{node} has the parameter {name}" for name in own)
            until(lambda node=node: (node, prefix) in ros.get_node_names_and_namespaces())
        for node in set(nodes) - {"bridge"}:
            for verb, listed, endpoints in (
                ("serves", ros.get_service_names_and_types_by_node, None),
                ("calls", ros.get_client_names_and_types_by_node, None),
                (
                    "publishes",
                    ros.get_publisher_names_and_types_by_node,
                    ros.get_publishers_info_by_topic,
                ),
                (
                    "hears",
                    ros.get_subscriber_names_and_types_by_node,
                    ros.get_subscriptions_info_by_topic,
                ),
            ):
                for name, types in listed(node, prefix):
                    if (
                        not _is_incidental(name, types[0])
                        and (node, verb, types[0]) not in INTERNAL
                    ):
                        fact = f"{node} {verb} {name.removeprefix(f'{prefix}/')} {types[0]}"
                        yield fact + (_quality(endpoints(name), node) if endpoints else "")


def _is_incidental(name, kind):
    """What every node has, and what depends on whether control_msgs is installed."""
    usual = kind.startswith(("rcl_interfaces/", "type_description_interfaces/"))
    return usual or "_controller/" in name or ("/_action/" in name and "RunSkill" not in kind)


def _quality(endpoints, node):
    qos = next(each.qos_profile for each in endpoints if each.node_name == node)
    return f" {qos.reliability.name} {qos.durability.name}"


STATIC = (python, commands, documents, messages, launch)
LIVE = (routes, answers, graph, front)


def serving(folder):
    """A cell with a robot and a bridge."""
    from bridge import bridges
    from commands import CAFE

    files = {"kitchen": CAFE / "plain_kitchen.yaml", "recipes": CAFE / "plain_recipes.csv"}
    return bridges.serving(folder, **files)


def released(part):
    path = RECORD / f"{part.__name__}.txt"
    return set(path.read_text(encoding="utf-8").splitlines()) if path.exists() else set()


if __name__ == "__main__":
    sys.path[0] = str(ROOT / "test")
    import conftest  # noqa: F401 (it keeps DDS on this computer)

    with tempfile.TemporaryDirectory() as scratch, serving(Path(scratch)) as running:
        for part in (*STATIC, *LIVE):
            facts = released(part).union(part(running) if part in LIVE else part())
            text = "".join(f"{fact}\n" for fact in sorted(facts))
            (RECORD / f"{part.__name__}.txt").write_text(text, encoding="utf-8")
