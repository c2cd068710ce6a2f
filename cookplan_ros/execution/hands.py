"""What the hands hold between steps, and putting it down when no step will."""

from concurrent.futures import Future
from dataclasses import dataclass, field

from cookplan_ros.errors import CookplanError
from cookplan_ros.execution.background import Background
from cookplan_ros.execution.coordinator import MotionCoordinator, Reservation
from cookplan_ros.execution.dependency_graph import DependencyGraph
from cookplan_ros.execution.hardware import DoubtError, Hardware
from cookplan_ros.execution.state import ExecutorState
from cookplan_ros.kitchen.recipe import Load
from cookplan_ros.motion.table import Mode, MotionTable
from cookplan_ros.protocol.messages import Entry, TaskState


@dataclass
class _Errand:
    """A load on its way to be put down."""

    entry: Entry
    modes: Future[tuple[Mode, ...]]
    reservation: Reservation | None = None
    opening: list[Future[str]] = field(default_factory=list)


class Hands:
    """A load that a stop or a cancellation has left in a gripper goes to its step's `to` station.

    A gripper never opens anywhere but at a station.
    """

    def __init__(
        self,
        table: MotionTable,
        state: ExecutorState,
        coordinator: MotionCoordinator,
        hardware: Hardware,
        background: Background,
    ) -> None:
        self._table, self._state, self._coordinator = table, state, coordinator
        self._hardware, self._background = hardware, background
        self._errand: _Errand | None = None

    @property
    def loads(self) -> dict[tuple[str, ...], Load]:
        """By the arms that hold each."""
        return {e.task.mode.arms: load for e in self._state.held if (load := _load(e))}

    def note(self, entry: Entry, interrupted: bool = False) -> None:
        """Record that a task has begun or ended."""
        if arms := set(entry.task.mode.arms):
            kept = entry.state is TaskState.DONE and entry.task.step.keep_arm
            holds = _load(entry) and (not entry.ended or kept or interrupted)
            others = tuple(e for e in self._state.held if arms.isdisjoint(e.task.mode.arms))
            self._state.set(held=(*others, entry) if holds else others)

    def halt(self) -> None:
        self._errand = None

    def put_down(self, graph: DependencyGraph, now_s: float) -> bool:
        """Take the next step with a load that no task wants. False if there is no such load."""
        while entry := self._errand.entry if self._errand else self._unwanted(graph):
            hands = [arm for arm in entry.task.mode.arms if self._hardware.has_gripper(arm)]
            if hands and not self._delivered(entry, hands, now_s):
                return True
            self._forget(entry)
        return False

    def _forget(self, entry: Entry) -> None:
        self._errand = None
        self._state.set(held=tuple(e for e in self._state.held if e is not entry))

    def _unwanted(self, graph: DependencyGraph) -> Entry | None:
        for entry in self._state.held:
            if entry.ended:
                arms = set(entry.task.mode.arms)
                following = (e for e in graph.waiting if not arms.isdisjoint(e.task.mode.arms))
                then = next(following, None)
                if not (then and then.task.step.brought):
                    return entry
        return None

    def _delivered(self, entry: Entry, hands: list[str], now_s: float) -> bool:
        if not self._errand:
            held, load = entry.task.mode, _load(entry)
            move = held.target, held.target, len(held.arms), load, load
            self._errand = _Errand(entry, self._background(lambda: self._table.modes(*move)))
        errand = self._errand
        if not errand.modes.done():
            return False
        if not errand.reservation:
            mode = self._mode(errand)
            errand.reservation = self._coordinator.reservation_for(mode)
            if not errand.reservation:
                self._coordinator.bring(mode)
                return False
            errand.reservation.begin(mode)
            errand.opening = [self._hardware.grip(arm, False, now_s) for arm in hands]
        if not all(call.done() for call in errand.opening):
            return False
        if error := " ".join(filter(None, (call.result() for call in errand.opening))):
            raise DoubtError(error)
        errand.reservation.working = False
        return True

    def _mode(self, errand: _Errand) -> Mode:
        held = errand.entry.task.mode
        try:
            modes = [mode for mode in errand.modes.result() if mode.arms == held.arms]
        except CookplanError:
            modes = []
        if not modes:
            self._forget(errand.entry)
            raise DoubtError(
                f"The robot has no way to put down what it holds for {errand.entry.task.step.dish}."
                " Take it out of the hand, then resume."
            )
        return min(modes, key=lambda mode: abs(mode.heading - held.end_heading))


def _load(entry: Entry) -> Load | None:
    return entry.task.step.move.load or entry.task.step.brought
