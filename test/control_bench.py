"""The executor's hardware in this process, on simulated controllers or on real ros2_control."""

import os
import shutil
import signal
import subprocess
import time
from contextlib import contextmanager
from importlib.util import find_spec

import numpy as np
import pytest
import rclpy
import yaml
from cells import RunningCell
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import JointState
from std_msgs.msg import String

from cookplan_ros.execution.tracking import ros2_control
from cookplan_ros.execution.tracking.following import Leg
from cookplan_ros.motion.trajectory import Motion
from cookplan_ros.nodes.common import parameters, topics
from cookplan_ros.nodes.common.base import KitchenNode
from cookplan_ros.nodes.common.times import seconds
from cookplan_ros.nodes.control.hardware import RosHardware

needs_action = pytest.mark.skipif(
    not find_spec("control_msgs"), reason="control_msgs is not installed"
)
needs_ros2_control = pytest.mark.skipif(
    not (find_spec("controller_manager") and shutil.which("ros2")),
    reason="ros2_control is not installed",
)
CONTROLLERS = ["simulated", pytest.param("ros2_control", marks=needs_ros2_control)]
INTERFACES = ["topic", pytest.param("action", marks=needs_action)]


def glide(start, end, duration_s):
    """A smooth straight motion."""
    times_s = np.linspace(0, duration_s, 41)
    rise = np.polynomial.Polynomial([0, 0, 0, 10, -15, 6])(
        np.polynomial.Polynomial([0, 1 / duration_s])
    )
    first = np.array([start[joint] for joint in end])
    rows = [np.outer(rise.deriv(n)(times_s), list(end.values()) - first).round(9) for n in range(3)]
    return Motion(tuple(end), times_s, first + rows[0], *rows[1:])


class Bench(KitchenNode):
    """`track` has every joint state, as its stamp and its positions."""

    def __init__(self, real, interface, urdf):
        super().__init__("bench")
        self.prepare(topics.EXECUTOR_STATUS)
        self.real, self.track = real, []
        self.names = ros2_control.controller_names(self.table)
        self.hardware = RosHardware(self)
        assert self.hardware.interface == interface
        self.create_subscription(JointState, "joint_states", self._note, 1000)
        self._spinner = SingleThreadedExecutor()
        self._spinner.add_node(self)
        if real:
            from control_msgs.msg import SpeedScalingFactor
            from controller_manager_msgs.srv import SwitchController

            latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
            urdf = urdf or ros2_control.with_hardware(self.table, ros2_control.MOCK, {}, self.names)
            self.create_publisher(String, "robot_description", latched).publish(String(data=urdf))
            self._sliders = {
                part: self.create_publisher(
                    SpeedScalingFactor, f"{name}/speed_scaling_input", latched
                )
                for part, name in self.names.parts.items()
            }
            self._service = self.create_client(
                SwitchController, "controller_manager/switch_controller"
            )
        else:
            self._service = self.create_client(SetParameters, "simulator/set_parameters")

    def _note(self, state):
        self.track.append(
            (seconds(state.header.stamp), dict(zip(state.name, state.position, strict=True)))
        )

    @property
    def joints(self):
        return self.hardware.joints(self.now_s())

    def until(self, condition, timeout_s=90):
        deadline = time.monotonic() + timeout_s
        while not (value := condition()):
            assert time.monotonic() < deadline, (
                f"it never happened. {self.hardware.controller_fault()}"
            )
            # As in the executor, the messages that have come in go first.
            for timeout in (0.005, 0, 0, 0, 0):
                self._spinner.spin_once(timeout_sec=timeout)
            self.hardware.poll(self.now_s())
        return value

    def wait(self, duration_s):
        end = time.monotonic() + duration_s
        self.until(lambda: time.monotonic() > end)

    def stand(self):
        robot = self.hardware
        self.wait(0.05)
        self.until(
            lambda: not (robot.controller_fault() or robot.unsettled() or self.joints.moving)
        )

    def start(self, motion):
        return Leg(motion, self.hardware.move(motion, self.now_s()), self.settings, self.now_s())

    def arrive(self, leg):
        self.until(lambda: leg.arrived(self.joints, self.now_s()))

    def go(self, pose, duration_s=0.8):
        self.stand()
        self.arrive(self.start(glide(self.joints.positions, pose, duration_s)))
        self.stand()

    def _call(self, **fields):
        self.until(self._service.service_is_ready)
        return self._service.call_async(self._service.srv_type.Request(**fields))

    def set(self, name, value):
        return self._call(parameters=[Parameter(name, value=value).to_parameter_msg()])

    def scale(self, part, factor):
        if self.real:
            self._sliders[part].publish(self._sliders[part].msg_type(factor=factor))
        else:
            self.set(f"{self.names.parts[part]}.speed_scaling", factor)

    def freeze(self, part, frozen):
        """The mock's drives cannot stall, so there the controller's time stands still instead."""
        if self.real:
            self.scale(part, 0.0 if frozen else 1.0)
        else:
            self.set(f"{self.names.parts[part]}.stalled", frozen)

    def activate(self, part, active):
        name = self.names.parts[part]
        way = "activate_controllers" if active else "deactivate_controllers"
        call = (
            self._call(strictness=2, **{way: [name]})
            if self.real
            else self.set(f"{name}.active", active)
        )
        self.until(call.done)


@contextmanager
def running(*command):
    process = subprocess.Popen(list(map(str, command)), start_new_session=True)
    try:
        yield process
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGINT)
        process.wait(60)


@contextmanager
def controllers(kind, table, folder, settings=None):
    """Yields their namespace."""
    if kind == "simulated":
        with RunningCell(folder, only=["simulator"], speed=1.0) as cell:
            yield cell.namespace
        return
    namespace, names = f"real_{os.getpid()}", ros2_control.controller_names(table)
    file = folder / "controllers.yaml"
    file.write_text(yaml.safe_dump(settings or ros2_control.controller_settings(table, names)))
    run, place = ["ros2", "run", "controller_manager"], ["--ros-args", "-r", f"__ns:=/{namespace}"]
    spawned = [ros2_control.BROADCASTER, *names.all, "--param-file", file]
    with (
        running(*run, "ros2_control_node", *place, "--params-file", file),
        running(*run, "spawner", *spawned, *place),
    ):
        yield namespace


@contextmanager
def bench_on(namespace, real, interface, urdf=""):
    parameters.init(["--ros-args", "-r", f"__ns:=/{namespace}", "-p", f"interface:={interface}"])
    bench = Bench(real, interface, urdf)
    try:
        bench.stand()
        yield bench
    finally:
        bench.destroy_node()
        bench._claim.close()
        rclpy.shutdown()
