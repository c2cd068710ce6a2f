"""The hands between steps: what the account says that they hold, and whether they are open."""

from collections.abc import Iterable
from concurrent.futures import Future

from cookplan_ros.execution.hardware import DoubtError, Hardware
from cookplan_ros.execution.state import ExecutorState
from cookplan_ros.kitchen.account import Holding
from cookplan_ros.kitchen.recipe import Load
from cookplan_ros.protocol.messages import Entry, TaskState


class Hands:
    """A gripper that holds something opens only at a station, as part of a step."""

    def __init__(self, arms: Iterable[str], state: ExecutorState, hardware: Hardware) -> None:
        self._state, self._hardware = state, hardware
        self._maybe_closed = set(arms)
        """The arms whose grippers have not been seen to open since the start or since a fault."""
        self._opening: dict[str, Future[str]] = {}

    @property
    def loads(self) -> dict[tuple[str, ...], Load]:
        """What the arms must keep upright on their way to rest, by the arms that hold it."""
        things = self._state.settled.in_hands
        return {thing.hands: thing.load for thing in things if not thing.is_for_staff}

    def for_staff(self) -> list[Holding]:
        """List the things in the hands that the planner has found no way to put down."""
        return [thing for thing in self._state.settled.in_hands if thing.is_for_staff]

    def are_free_for(self, entry: Entry) -> bool:
        """Tell whether a task's arms are empty, or hold just what the task takes along."""
        arms = entry.task.mode.arms
        for thing in self._state.settled.in_hands:
            is_own = thing.making == entry.key.making and thing.hands == arms
            if set(thing.hands) & set(arms) and not (is_own and entry.task.step.brought):
                return False
        return True

    def note_end(self, entry: Entry) -> None:
        step, arms = entry.task.step, entry.task.mode.arms
        if step.gripped is None:
            return
        if entry.state is TaskState.DONE and not step.keep_arm:
            self._maybe_closed.difference_update(arms)
        else:
            self._maybe_closed.update(arms)

    def open_empty_hands(self, now_s: float) -> bool:
        """Open each empty hand that may be closed, and tell whether they all are open."""
        state = self._state
        running = (record.entry for record in state.begun if not record.entry.ended)
        in_use = {arm for thing in state.settled.in_hands for arm in thing.hands}
        in_use.update(arm for entry in running for arm in entry.task.mode.arms)
        for arm in sorted(self._maybe_closed - in_use - self._opening.keys()):
            if self._hardware.has_gripper(arm):
                self._opening[arm] = self._hardware.grip(arm, False, now_s)
        for arm, call in list(self._opening.items()):
            if call.done():
                del self._opening[arm]
                if error := call.result():
                    raise DoubtError(error)
                self._maybe_closed.discard(arm)
        return not self._opening

    def describe(self) -> str:
        """Tell the staff what the hands hold, and what to take out. Empty if they hold nothing."""
        sentences = []
        for thing in self._state.settled.in_hands:
            if len(thing.hands) > 1:
                hands, verb = f"The {' and '.join(thing.hands)} hands", "hold"
            else:
                hands, verb = f"The {thing.hands[0]} hand", "holds"
            verb = verb if thing.is_certain else "may hold"
            sentences.append(f"{hands} {verb} {thing.describe()}.")
            if any(map(thing.is_same_thing, self._state.to_take_out)):
                sentences.append("It has nowhere to go. Take it out of the hand, then resume.")
        return " ".join(sentences)
