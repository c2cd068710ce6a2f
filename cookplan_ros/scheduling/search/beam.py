"""A short plan for CP-SAT to start from, by a beam search over the steps in order of time.

Segments mend a plan locally, but are slow to change how far each dish has come at each time.
The beam weighs that from the first step on. It keeps a simpler model than the rest: a station
has room for one, a dish that holds anything goes straight on, and only an arm's last step is in
anybody's way. So its answer is only an order and modes, for `assign_times` to time or refuse.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cookplan_ros.scheduling.model.bounds import least_gaps
from cookplan_ros.scheduling.model.instance import Instance, Solution

Array = NDArray[Any]
FAR = 1e15
BRANCHES = 6
"""Each partial plan is extended by so many of the steps that can start first."""
LOOK_AHEAD = 3
"""The tied steps that are checked for clashes before their turn."""
MIN_WIDTH, MAX_WIDTH = 8, 800
LEAST_S_A_STEP = 0.001


@dataclass
class Partials:
    """Partial plans, one to a row."""

    now: Array
    """When the last step started. No later one starts before that."""
    step: Array
    dish_end: Array
    dish_mode: Array
    """By dish: the next step, and the end and mode of the one before."""
    arm_end: Array
    arm_mode: Array
    station_end: Array
    station_work: Array
    arm_work: Array
    """What is left to do."""

    def __getitem__(self, rows: Array) -> "Partials":
        return Partials(*(getattr(self, field.name)[rows] for field in fields(self)))


@dataclass
class Moves:
    """Steps to add to partial plans."""

    row: Array
    dish: Array
    step: Array
    mode: Array
    start: Array
    end: Array

    def __getitem__(self, rows: Array) -> "Moves":
        return Moves(*(getattr(self, field.name)[rows] for field in fields(self)))


class Beam:
    """The instance as arrays. Each has a last entry for no step, no mode or no station."""

    def __init__(self, instance: Instance, seed: int) -> None:
        self.instance, self.random = instance, np.random.default_rng(seed % 2**32)
        n, modes, stations = instance.size, len(instance.arms), len(instance.capacity)
        gaps, arms = instance.catalogue.gaps, instance.problem.table.kitchen.arms
        self.gaps = np.pad(np.where(gaps < 0, -FAR, gaps), (0, 1), constant_values=-FAR)
        self.takes = np.array([[arm in each for arm in arms] for each in (*instance.arms, ())])
        self.length = np.array([*instance.shortest, 0.0])
        self.arm_work = self.length * [*(step.arms / len(arms) for step in instance.steps), 0]
        self.keeps_arms = np.array([False, *instance.keeps_arms])
        self.options = np.full((n + 1, max(map(len, instance.options))), modes)
        self.durations, self.release = (
            np.zeros(self.options.shape),
            np.full(self.options.shape, FAR),
        )
        self.stations = np.full((n + 1, 2), stations)
        self.next, self.wait, self.tail = np.full(n + 1, n), np.full(n + 1, FAR), self.length.copy()
        for i in reversed(range(n)):
            for k, m in enumerate(instance.options[i]):
                self.options[i, k], self.durations[i, k] = m, instance.duration(i, m)
                self.release[i, k] = max(instance.release[i], instance.free_from[m])
            self.stations[i, : len(instance.stations[i])] = instance.stations[i]
            if not instance.is_first(i):
                self.next[i - 1] = i
                self.tail[i - 1] += self.tail[i]
                wait = (
                    0 if instance.holds[i - 1] or instance.keeps_arms[i - 1] else instance.wait[i]
                )
                self.wait[i] = FAR if wait is None else wait
        self._note_ties()
        self.scale = float(self.length.mean())
        self.keys = self.random.random(max(n, modes, len(instance.dishes)) + len(arms) + 1)

    @staticmethod
    def suits(instance: Instance, seconds: float) -> bool:
        free = not (instance.held or instance.urgent or instance.problem.arms_per_dish)
        quick = instance.size * LEAST_S_A_STEP < seconds
        return free and quick and instance.problem.objective == "makespan"

    def search(self, aim: float, deadline: float, stopped: Callable[[], bool]) -> Solution | None:
        """As wide as it can be to end at `aim`. None if it cannot end by `deadline`."""
        size, width, pace = self.instance.size, 32.0, 0.0
        history: list[Moves] = []
        saved = {0: self._empty()}
        partials, furthest, step_back = saved[0], 0, 0
        while len(history) < size:
            began = perf_counter()
            if began > deadline or stopped():
                return None
            moves = self._moves(partials)
            if not len(moves.row):
                # Every plan has run into a deadline. Chance leads elsewhere from further back.
                step_back = 4 if len(history) > furthest else step_back + 4
                furthest = max(furthest, len(history))
                level = max(k for k in saved if k <= max(0, len(history) - step_back))
                partials = saved[level]
                del history[level:]
                continue
            children = self._extend(partials, moves)
            best = self._choose(children, int(width), 1 - (len(history) + 1) / size)
            partials = children[best]
            history.append(moves[best])
            if len(history) % 4 == 0:
                saved[len(history)] = partials
            now = perf_counter()
            pace += ((now - began) / width - pace) / (10 if pace else 1)
            left = size - len(history) + 2
            if len(history) > 30 and width == MIN_WIDTH and now + left * pace * width > deadline:
                return None
            width = max(MIN_WIDTH, min((aim - now) / left / pace, 2 * width, MAX_WIDTH))
        plan, row = self.instance.empty_solution(), 0
        for moves in reversed(history):
            i = moves.step[row]
            plan.starts[i], plan.modes[i] = int(moves.start[row]), int(moves.mode[row])
            row = moves.row[row]
        return plan

    def _note_ties(self) -> None:
        n = self.instance.size
        self.tied = np.full((n + 1, LOOK_AHEAD), n)
        """A step and those after it, as far as each must start at once."""
        self.offsets = np.zeros(self.tied.shape)
        step, offset = np.arange(n + 1), np.zeros(n + 1)
        for k in range(LOOK_AHEAD):
            step = np.where(self.wait[step] == 0, step, n)
            self.tied[:, k], self.offsets[:, k] = step, offset
            step, offset = self.next[step], offset + self.length[step]
        kind, gaps = least_gaps(self.instance)
        apart = np.where(gaps < 0, -FAR, gaps)[kind][:, kind]
        self.apart = np.pad(apart, (0, 1), constant_values=-FAR)
        """The least time from the end of one step to the start of another, in any modes."""

    def _empty(self) -> Partials:
        firsts = [[span[0] for span in self.instance.dishes if span]]
        dishes, arms = (1, len(firsts[0])), (1, self.takes.shape[1])
        no_mode, stations = len(self.gaps) - 1, len(self.instance.capacity) + 1
        work = np.bincount(self.stations.ravel(), self.length.repeat(2), stations)
        return Partials(
            now=np.zeros(1),
            step=np.array(firsts),
            dish_end=np.zeros(dishes),
            dish_mode=np.full(dishes, no_mode),
            arm_end=np.zeros(arms),
            arm_mode=np.full(arms, no_mode),
            station_end=np.zeros((1, stations)),
            station_work=work[None],
            arm_work=self.arm_work.sum(keepdims=True),
        )

    def _moves(self, p: Partials) -> Moves:
        rows = np.arange(len(p.now))
        modes, stations = self.options[p.step], self.stations[p.step]
        ready = np.maximum(p.dish_end, p.now[:, None])
        for k in (0, 1):
            ready = np.maximum(ready, p.station_end[rows[:, None], stations[..., k]])
        starts = np.maximum(ready[..., None], self.release[p.step])
        gaps, stride = self.gaps.ravel(), len(self.gaps)
        for end, mode in zip(p.arm_end.T, p.arm_mode.T, strict=True):
            clear = end[:, None, None] + gaps[(mode * stride)[:, None, None] + modes]
            np.maximum(starts, clear, out=starts)
        if self.instance.any_kept:
            changes = (self.takes[modes] != self.takes[p.dish_mode][:, :, None]).any(axis=3)
            starts[changes & self.keeps_arms[p.step][..., None]] = FAR

        # A tied step keeps its deadline, and no other step may start after that.
        row, dish = np.nonzero(self.wait[p.step] < FAR)
        travel = self.gaps[p.dish_mode[row, dish][:, None], modes[row, dish]]
        waits = np.maximum(self.wait[p.step[row, dish]][:, None], travel)
        deadlines = p.dish_end[row, dish][:, None] + waits
        in_time = starts[row, dish] <= deadlines
        starts[row, dish] = np.where(in_time, starts[row, dish], FAR)
        last_start = np.full(len(rows), FAR / 2)
        np.minimum.at(last_start, row, np.where(in_time, deadlines, -1).max(axis=1))
        starts = starts.reshape(len(rows), -1)
        starts[starts > last_start[:, None]] = FAR

        count = min(BRANCHES + modes.shape[2] // 2, starts.shape[1])
        shaken = starts + self.random.random(starts.shape) * (self.scale / 3)
        row, column = rows.repeat(count), np.argpartition(shaken, count - 1)[:, :count].ravel()
        possible = starts[row, column] < FAR
        row, column = row[possible], column[possible]
        dish, option = np.divmod(column, modes.shape[2])
        step, start = p.step[row, dish], starts[row, column]
        moves = Moves(
            row, dish, step, self.options[step, option], start, start + self.durations[step, option]
        )
        return moves[~self._doomed(p, moves)]

    def _doomed(self, p: Partials, moves: Moves) -> Array:
        """Whether a move, or what is tied to it, is in the way of another dish's tied steps."""
        row, dish, k = np.nonzero(self.tied[p.step] < self.instance.size)
        counts = np.bincount(row, minlength=len(p.now))[moves.row]
        move = np.arange(len(counts)).repeat(counts)
        # Pair each move with every tied step of its partial plan.
        pair = (
            np.arange(len(move))
            + (np.searchsorted(row, moves.row) - counts.cumsum() + counts)[move]
        )
        other = dish[pair] != moves.dish[move]
        move, pair = move[other], pair[other]
        waiting = p.step[row, dish]
        theirs = self.tied[waiting, k][pair, None]
        their_start = (p.dish_end[row, dish] + self.offsets[waiting, k])[pair, None]
        after = self.next[moves.step]
        ours = np.column_stack([moves.step, self.tied[after]])[move]
        our_start = np.column_stack([moves.start, moves.end[:, None] + self.offsets[after]])[move]
        clash = (our_start < their_start + self.length[theirs] + self.apart[theirs, ours]) & (
            their_start < our_start + self.length[ours] + self.apart[ours, theirs]
        )
        return np.bincount(move[clash.any(axis=1)], minlength=len(counts)) > 0

    def _extend(self, partials: Partials, moves: Moves) -> Partials:
        p, rows = partials[moves.row], np.arange(len(moves.row))
        p.now = moves.start
        p.step[rows, moves.dish] = self.next[moves.step]
        p.dish_end[rows, moves.dish], p.dish_mode[rows, moves.dish] = moves.end, moves.mode
        takes = self.takes[moves.mode]
        p.arm_end = np.where(takes, moves.end[:, None], p.arm_end)
        p.arm_mode = np.where(takes, moves.mode[:, None], p.arm_mode)
        p.arm_work -= self.arm_work[moves.step]
        for stations in self.stations[moves.step].T:
            p.station_end[rows, stations] = moves.end
            p.station_work[rows, stations] -= self.length[moves.step]
        p.station_end[:, -1] = p.station_work[:, -1] = 0
        return p

    def _choose(self, p: Partials, width: int, share_left: float) -> Array:
        """The rows to go on with, best first."""
        now = p.now[:, None]
        dish_free, arm_free = np.maximum(p.dish_end, now), np.maximum(p.arm_end, now)
        # Each dish, each station and the arms bound the makespan. The more of them come close to
        # the worst, the likelier is a delay, so the score is a soft maximum.
        bounds = np.column_stack(
            [
                dish_free + self.tail[p.step],
                np.maximum(p.station_end, now) + p.station_work,
                arm_free.mean(axis=1) + p.arm_work,
            ]
        )
        worst, softness = bounds.max(axis=1), 3 * self.scale * share_left**0.5 + 1e-3
        excess = ((bounds - worst[:, None]) / softness).astype(np.float32).clip(min=-30)
        order = np.argsort(worst + softness * np.log(np.exp(excess).sum(axis=1)))

        done = self.keys[p.step].sum(axis=1)
        busy = self.keys[p.arm_mode] * (p.arm_end + self.instance.max_gap > now)
        state = np.column_stack([dish_free, arm_free + busy])
        state = done + (state * self.keys[: state.shape[1]]).sum(axis=1)
        order = order[np.sort(np.unique(state[order], return_index=True)[1])]
        # Of the plans with the same steps done, the second best waits until all the best are in.
        groups = np.argsort(done[order], kind="stable")
        sorted_done = done[order][groups]
        rank = np.empty(len(order), dtype=int)
        rank[groups] = np.arange(len(order)) - np.searchsorted(sorted_done, sorted_done)
        return order[np.argsort(rank, kind="stable")[:width]]
