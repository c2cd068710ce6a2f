"""A cell of real node processes in a namespace of its own, for tests."""

import threading
import time
import uuid
from pathlib import Path

import rclpy
import yaml
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions

from cookplan_ros.errors import CookplanError
from cookplan_ros.files.kitchen_file import read_kitchen
from cookplan_ros.files.paths import default_kitchen
from cookplan_ros.motion.load import load_table
from cookplan_ros.nodes import Client, RobotState
from cookplan_ros.nodes.cell import Cell, default_parameters
from cookplan_ros.nodes.processes import Processes
from cookplan_ros.scheduling.search.warm_up import warm_up


def until(condition, timeout_s=60):
    """Wait for `condition()` to be true, and return its value."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.03)
    return value


class RunningCell:
    """`recipes` is a path, or a steps table's text. `parameters` go to every node.

    With `only`, just those nodes are started, and nothing is waited for.
    """

    def __init__(self, folder, *, recipes="", parameters=None, only=None, speed=50.0, **options):
        self.namespace = f"cell_{uuid.uuid4().hex[:8]}"
        self.folder = folder = Path(folder, self.namespace)
        folder.mkdir()
        if "\n" in str(recipes):
            (folder / "recipes.csv").write_text(recipes, encoding="utf-8")
            recipes = folder / "recipes.csv"
        settings = yaml.safe_load(default_parameters().read_text())
        for section in settings.values():
            # A busy test machine must not pass for a silent controller.
            section["ros__parameters"].update({"patience_s": 3.0, **(parameters or {})})
        (folder / "parameters.yaml").write_text(yaml.safe_dump(settings))
        options = {k: str(v) if isinstance(v, Path) else v for k, v in options.items()}
        self.cell = Cell(
            recipes=str(recipes),
            namespace=self.namespace,
            speed=speed,
            parameters_file=folder / "parameters.yaml",
            **{"port": 0, **options},
        )
        self._only = only

    def __enter__(self):
        load_table(read_kitchen(Path(self.cell.kitchen or default_kitchen())))
        warm_up()  # Or else the first planner would compile the search while a client waits.
        self._log = (self.folder / "log").open("w")
        self.processes = Processes(self.cell, self._log)
        self.client = Client(self.namespace, timeout_s=60)
        try:
            for node in self.cell.nodes if self._only is None else self._only:
                self.start(node)
            if self._only is None:
                self.wait_for(RobotState.RUNNING)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.client.close()
        self.processes.__exit__()
        self._log.close()
        print(self.log)

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def start(self, node):
        self.processes.start(node)

    def kill(self, node):
        process = self.processes.running.pop(node)
        process.kill()
        process.wait()

    def wait_for(self, state):
        return until(lambda: (kitchen := self.client.kitchen()).robot_state is state and kitchen)

    def set_fault(self, **values):
        """Set parameters of the simulator. `__` stands for the dot in their names."""
        given = [Parameter(name.replace("__", "."), value=v) for name, v in values.items()]
        with Probe(self.namespace) as probe:
            messages = [parameter.to_parameter_msg() for parameter in given]
            answer = probe.call(SetParameters, "simulator/set_parameters", parameters=messages)
        assert all(result.successful for result in answer.results)

    def resumes(self):
        """Whether the robot takes a `resume`. It refuses while its controllers are silent."""
        try:
            return bool(self.client.resume())
        except CookplanError as refusal:
            print(refusal)
            return False

    def dish(self, dish_id):
        status = self.client.status(dish_id.rpartition(".")[0])
        return status and next(dish for dish in status.dishes if dish.dish_id == dish_id)


class Probe:
    """A plain rclpy node that spins on a thread of its own."""

    def __init__(self, namespace):
        self.context = rclpy.Context()
        rclpy.init(context=self.context, signal_handler_options=SignalHandlerOptions.NO)
        self.node = rclpy.create_node("probe", namespace=namespace, context=self.context)
        self._executor = SingleThreadedExecutor(context=self.context)
        self._executor.add_node(self.node)
        self._open = True
        self._thread = threading.Thread(target=self._spin)

    def _spin(self):
        while self._open:
            self._executor.spin_once(timeout_sec=0.05)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._open = False
        self._thread.join()
        self.node.destroy_node()
        self.context.shutdown()

    def collect(self, kind, topic):
        """A list that grows with the topic's messages."""
        messages = []
        self.node.create_subscription(kind, topic, messages.append, 100)
        return messages

    def publisher(self, kind, topic):
        """Returns once somebody listens."""
        publisher = self.node.create_publisher(kind, topic, 1000)
        until(publisher.get_subscription_count)
        return publisher

    def call(self, kind, service, **fields):
        client = self.node.create_client(kind, service)
        until(client.service_is_ready)
        return until(lambda: client.call(kind.Request(**fields), timeout_sec=2))
