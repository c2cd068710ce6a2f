"""Reads a mesh file's triangles, in metres."""

import re
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
import trimesh

from cookplan_ros.errors import InputError
from cookplan_ros.robot.kinematic_tree import Array


def read_mesh(path: Path, scale: Array | None = None) -> Any:
    """As in RViz, a COLLADA file's unit counts and its up axis does not."""
    kind = path.suffix.lower().lstrip(".")
    try:
        cleaned = _cleaned(path.read_bytes(), kind)
        source = path if cleaned is None else BytesIO(cleaned)
        scene: Any = trimesh.load(source, file_type=kind, force="scene", skip_materials=True)
        if kind == "dae" and scene.units:
            scene = scene.convert_units("meters")
        for part in scene.geometry.values():
            part.visual = trimesh.visual.ColorVisuals()  # Joining textures is slow, and can fail.
        loaded = scene.to_mesh()
        if not len(loaded.faces):
            raise ValueError("it has no triangles")
    except Exception as error:  # Each format's parser has errors of its own.
        raise InputError(f"the mesh {path} is damaged or empty ({error})") from None
    scale = np.ones(3) if scale is None else scale
    # A mirrored mesh is inside out.
    faces = loaded.faces[:, ::-1] if np.prod(scale) < 0 else loaded.faces
    return trimesh.Trimesh(loaded.vertices * scale, faces)


def _cleaned(data: bytes, kind: str) -> bytes | None:
    """The file with its names and comments in ASCII, since CAD programs use any code page."""

    def plain(text: bytes) -> bytes:
        return re.sub(rb"[\x80-\xff]", b"_", text.removeprefix(b"\xef\xbb\xbf"))

    if kind == "stl":
        size = 84 + 50 * int.from_bytes(data[80:84], "little")
        # A binary file may begin with "solid" too, and may have padding at its end.
        return data[:size] if 84 < size <= len(data) else plain(data)
    if kind == "ply":
        header, end, body = data.partition(b"end_header")
        return plain(header) + end + body
    if kind == "dae":
        try:
            data.decode()
        except UnicodeError:
            return data if data[:2] in (b"\xff\xfe", b"\xfe\xff") else plain(data)
        return data
    return plain(data) if kind in ("obj", "off") else None
