"""Films a rehearsal without a screen. The time in which nothing moves is left out."""

import os
import shutil
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from itertools import cycle
from math import ceil
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, fromstring

import mujoco
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from cookplan_ros.errors import CookplanError, InputError
from cookplan_ros.robot.description import mesh_files
from cookplan_ros.robot.kinematic_tree import Array, read_numbers
from cookplan_ros.simulation.physics import model as models
from cookplan_ros.simulation.physics.robot import SNAPSHOT_STEPS, PhysicsRobot, Snapshot
from cookplan_ros.simulation.physics.world import place_vessels, stand_vessels

WIDTH, HEIGHT = 640, 480
FRAMES_PER_S = 12.5
MOST_FRAMES = 400
"""A longer rehearsal is shown faster."""
MOST_LABELS = 30

_ANIMATIONS, _VIDEOS = (".gif", ".webp"), (".mp4", ".webm")
_GREY, _COUNTER = (0.72, 0.74, 0.78, 1), (0.93, 0.9, 0.84, 1)
_VESSELS = (
    *((0.8, 0.22, 0.14, 1), (0.3, 0.62, 0.36, 1), (0.36, 0.38, 0.46, 1)),
    *((0.56, 0.38, 0.74, 1), (0.16, 0.62, 0.68, 1), (0.86, 0.5, 0.62, 1)),
)
_INK = (32, 38, 48)


def check_film_path(path: Path) -> None:
    """Refuses, before the slow work, a film that could not be made."""
    suffix = path.suffix.lower()
    if suffix not in _ANIMATIONS + _VIDEOS:
        raise InputError(f"{path}: a film's name must end in {', '.join(_ANIMATIONS + _VIDEOS)}")
    if suffix in _VIDEOS and not shutil.which("ffmpeg"):
        raise InputError(f"{path}: that needs ffmpeg (sudo apt install ffmpeg). A .gif does not")
    try:
        mujoco.Renderer(mujoco.MjSpec().compile(), 1, 1).close()
    except Exception:  # Each way to draw has errors of its own.
        raise InputError(
            f"MuJoCo cannot draw with MUJOCO_GL={os.environ['MUJOCO_GL']}. On Debian or Ubuntu: "
            "sudo apt install libosmesa6"
        ) from None


def write_film(robot: PhysicsRobot, path: Path) -> None:
    real_time = round(1 / FRAMES_PER_S / (SNAPSHOT_STEPS * models.STEP_S))
    speed = ceil(len(robot.snapshots) / real_time / MOST_FRAMES)
    frames = _frames(robot, robot.snapshots[:: real_time * speed], speed)
    if path.suffix.lower() in _VIDEOS:
        _encode(frames, path)
        return
    images = list(frames)
    if path.suffix.lower() == ".gif":
        # With one palette for all, a frame stores only the pixels that have changed.
        sample = Image.fromarray(np.vstack([*map(np.array, images[:: ceil(len(images) / 12)])]))
        palette = sample.quantize(128, Image.Quantize.FASTOCTREE)
        images = [image.quantize(palette=palette, dither=Image.Dither.NONE) for image in images]
    images[0].save(
        path, save_all=True, append_images=images[1:], duration=round(1000 / FRAMES_PER_S), loop=0
    )


def _encode(frames: Iterator[Image.Image], path: Path) -> None:
    source = f"-f rawvideo -pix_fmt rgb24 -s {WIDTH}x{HEIGHT} -r {FRAMES_PER_S} -i -".split()
    command = ["ffmpeg", "-y", "-v", "error", *source, "-pix_fmt", "yuv420p", f"file:{path}"]
    pixels = b"".join(frame.tobytes() for frame in frames)
    result = subprocess.run(command, input=pixels, capture_output=True, check=False)
    if result.returncode:
        raise CookplanError(f"ffmpeg cannot write {path}: {result.stderr.decode(errors='replace')}")


def _frames(
    robot: PhysicsRobot, snapshots: Sequence[Snapshot], speed: int
) -> Iterator[Image.Image]:
    kitchen, model = robot.kitchen, _stage(robot)
    data = mujoco.MjData(model)
    order = [model.joint(joint.name).id for joint in robot.groups.tree.joints]
    data.qpos[order] = snapshots[0].positions
    mujoco.mj_kinematics(model, data)
    camera = _camera(robot, data)
    vessels = [model.body(body).name.startswith("vessel") for body in model.geom_bodyid]
    with closing(mujoco.Renderer(model, HEIGHT, WIDTH)) as renderer:
        bare, labelled = _backdrops(robot, data, renderer, camera)
        for snapshot in snapshots:
            data.qpos[order] = snapshot.positions
            mujoco.mj_kinematics(model, data)
            place_vessels(model, data, kitchen, robot.counters.geometries, snapshot.held)
            stand_vessels(model, data, snapshot.standing)
            model.geom_group[vessels] = 5  # It is not drawn.
            bodies = [models.vessel_body(n, arms, arms[0]) for arms, n in snapshot.held.items()]
            for body in (*bodies, *(models.standing_body(*spot) for spot in snapshot.standing)):
                model.geom_group[model.geom_bodyid == model.body(body).id] = 0
            model.site_rgba[:] = _GREY
            for station in {name for task in snapshot.tasks for name in task.step.stations}:
                model.site(f"station {station}").rgba = (1, 0.72, 0.1, 1)
            mujoco.mj_kinematics(model, data)
            mujoco.mj_camlight(model, data)
            renderer.update_scene(data, camera)
            pixels = renderer.render()
            # The labels lie behind the robot.
            pixels = np.where((pixels == bare).all(axis=2, keepdims=True), labelled, pixels)
            yield _captioned(Image.fromarray(pixels), snapshot, speed)


def _stage(robot: PhysicsRobot) -> Any:
    """The model as it looks, with a light and a mat under each station."""
    kitchen, description = robot.kitchen, robot.description
    spec = models.bare_spec(kitchen, description, robot.groups)
    models.add_vessels(spec, kitchen, convex=False)
    colours = {f"vessel {name!r} (": rgba for name, rgba in zip(kitchen.vessels, cycle(_VESSELS))}
    for geom in spec.geoms:
        own = (rgba for start, rgba in colours.items() if geom.parent.name.startswith(start))
        geom.rgba = next(own, _COUNTER)
    urdf = fromstring(description.urdf)
    for link in urdf.findall("link"):
        body = models.link_body(link.attrib["name"])
        for elements in filter(None, (link.findall("visual"), link.findall("collision"))):
            with suppress(InputError):
                meshes = mesh_files(elements, description.path.parent)
                for element in elements:
                    for geom in models.add_shape(spec, body, element, meshes, convex=False):
                        geom.rgba = _colour(element, urdf)
                break
    for geom in spec.geoms:
        geom.contype = geom.conaffinity = 0
    for name in kitchen.stations:
        spec.worldbody.add_site(
            name=f"station {name}",
            type=mujoco.mjtGeom.mjGEOM_CYLINDER,
            size=[0.07, 0.004, 0],
            pos=kitchen.surface_under(name),
        )
    for number, box in enumerate(kitchen.obstacles):
        # Faces in one plane, as of counters that overlap, would flicker.
        spec.body(f"obstacle {box.name!r}").pos[2] -= 0.001 * (number % 8)
    sky = spec.add_texture(name="sky", type=mujoco.mjtTexture.mjTEXTURE_SKYBOX, width=8, height=48)
    sky.builtin, sky.rgb1, sky.rgb2 = mujoco.mjtBuiltin.mjBUILTIN_FLAT, [1, 1, 1], [1, 1, 1]
    spec.worldbody.add_light(
        type=mujoco.mjtLightType.mjLIGHT_DIRECTIONAL, pos=[0, 0, 4], dir=[-0.2, 0.15, -1]
    ).diffuse = [0.3] * 3
    spec.visual.headlight.ambient, spec.visual.headlight.diffuse = [0.4] * 3, [0.38] * 3
    spec.visual.headlight.specular = spec.lights[0].specular = [0.0] * 3
    spec.visual.global_.offwidth, spec.visual.global_.offheight = WIDTH, HEIGHT
    spec.visual.quality.shadowsize = 2048
    return spec.compile()


def _colour(visual: Element, urdf: Element) -> Array:
    """A material is given in place, or by the name of one that is given elsewhere."""
    own = visual.findall("material")
    names = [material.get("name") for material in own]
    materials = [*own, *(each for each in urdf.iter("material") if each.get("name") in names)]
    colours = [colour for material in materials for colour in material.findall("color")]
    return read_numbers(next(iter(colours), None), "rgba", " ".join(map(str, _GREY)))


def _camera(robot: PhysicsRobot, data: Any) -> Any:
    """It looks down on the stations and the arms, from the side where most stations are."""
    stations = np.array([station.position for station in robot.kitchen.stations.values()])
    groups = robot.groups
    joints = data.xanchor[[data.joint(groups.tree.names[c]).id for c in groups.controlled()]]
    points = np.vstack([stations, joints])
    lowest, highest = points.min(axis=0), points.max(axis=0)
    x, y, _ = joints.mean(axis=0) - stations.mean(axis=0)
    camera = mujoco.MjvCamera()
    camera.lookat, camera.elevation = (lowest + highest) / 2 - [0, 0, 0.15], -46
    camera.azimuth = np.degrees(np.arctan2(y, x)) - 25
    camera.distance = 0.85 * np.linalg.norm(highest - lowest) + 0.55
    return camera


def _backdrops(robot: PhysicsRobot, data: Any, renderer: Any, camera: Any) -> tuple[Array, Array]:
    """The kitchen without the robot: as it is, and with each station's name under its mat."""
    kitchen, model, scene = robot.kitchen, data.model, renderer.scene
    widths_m = [each.half_width_m for each in robot.counters.geometries.values()]
    below_m = min(max([0.09, *widths_m]), 0.14)  # Clear of what stands on the mat.
    groups = model.geom_group.copy()
    model.geom_group[[not model.body(b).name.startswith("obstacle") for b in model.geom_bodyid]] = 5
    mujoco.mj_camlight(model, data)
    renderer.update_scene(data, camera)
    bare = renderer.render()
    model.geom_group[:] = groups

    eye = np.mean([each.pos for each in scene.camera], axis=0)
    ahead, up = scene.camera[0].forward, scene.camera[0].up
    focal = HEIGHT / 2 / np.tan(np.radians(model.vis.global_.fovy) / 2)
    image = Image.fromarray(bare)
    draw, font = ImageDraw.Draw(image), ImageFont.load_default(11)
    for name, station in kitchen.stations.items() if len(kitchen.stations) <= MOST_LABELS else ():
        x, y, z = np.array([np.cross(ahead, up), up, ahead]) @ (kitchen.surface_under(name) - eye)
        pixel = WIDTH / 2 + focal * x / z, HEIGHT / 2 - focal * (y - below_m) / z
        draw.text(pixel, station.label or name, _INK, font, "mm")
    return bare, np.array(image)


def _captioned(image: Image.Image, snapshot: Snapshot, speed: int) -> Image.Image:
    draw, font = ImageDraw.Draw(image), ImageFont.load_default(14)
    minutes, seconds = divmod(round(snapshot.at_s), 60)
    clock = f"{minutes}:{seconds:02}   {speed}x, without the waits"
    lines = [
        f"{'+'.join(task.mode.arms) or 'meanwhile'}: {task.step.name} ({task.step.dish})"
        for task in sorted(snapshot.tasks, key=lambda task: (not task.mode.arms, task.mode.arms))
    ]
    style: dict[str, Any] = {"font": font, "fill": _INK, "stroke_width": 2, "stroke_fill": "white"}
    draw.text((WIDTH - 10, 8), clock, anchor="ra", **style)
    draw.multiline_text((10, 8), "\n".join(lines), spacing=0, **style)
    return image
