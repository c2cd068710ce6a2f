"""Which paths of different arms, at one heading, could touch: worked out once for each pair."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from cookplan_ros.motion.cache import Cache, digest
from cookplan_ros.robot.joint_groups import Arms

UNKNOWN = -1
ROWS_PER_JOB = 64

Check = Callable[[Sequence[str], Sequence[str]], list[str]]


@dataclass(frozen=True)
class ClashBlock:
    ones: list[str]
    others: list[str]
    rows: list[str]
    """For each of `ones`, a 1 for each of the `others` that it could touch, and else a 0."""


class ClashTable:
    """For one heading. It is not thread-safe."""

    def __init__(self, cache: Cache, name: str, check: Check) -> None:
        self._cache, self._prefix, self._check = cache, f"clashes-{name}-", check
        self._numbers: dict[str, int] = {}
        self._known = np.zeros((0, 0), dtype=np.int8)

    def between(self, paths: Mapping[str, Arms]) -> NDArray[np.bool_]:
        """The matrix for some paths. Those that share an arm count as clear."""
        for job in self.jobs(paths).values():
            job()
        return self._lookup(paths) > 0

    def jobs(self, paths: Mapping[str, Arms]) -> dict[str, Callable[[], ClashBlock]]:
        """What remains to be worked out for some paths, by its key in the cache."""
        unknown = self._lookup(paths) == UNKNOWN
        keys, jobs = np.array(list(paths)), {}
        teams = {arms: np.array([own == arms for own in paths.values()]) for arms in paths.values()}
        for mine, theirs in combinations(teams.values(), 2) if unknown.any() else ():
            # Rows that lack the same columns go together, so that nothing is worked out twice.
            alike: dict[bytes, list[int]] = {}
            for row in np.flatnonzero(mine & unknown[:, theirs].any(axis=1)).tolist():
                alike.setdefault((unknown[row] & theirs).tobytes(), []).append(row)
            for rows in alike.values():
                others = keys[unknown[rows[0]] & theirs].tolist()
                for start in range(0, len(rows), ROWS_PER_JOB):
                    ones = keys[rows[start : start + ROWS_PER_JOB]].tolist()
                    key = self._prefix + digest(ones, others)
                    make = partial(self._block, ones, others)
                    jobs[key] = partial(self._cache.get, key, ClashBlock, make)
        return dict(jobs)

    def _block(self, ones: list[str], others: list[str]) -> ClashBlock:
        return ClashBlock(ones, others, self._check(ones, others))

    def _lookup(self, paths: Mapping[str, Arms]) -> NDArray[np.int8]:
        self._number(paths)
        numbers = [self._numbers[key] for key in paths]
        found = self._known[numbers][:, numbers]
        if (found == UNKNOWN).any():
            for arm in {arm for arms in paths.values() for arm in arms}:
                users = [self._numbers[key] for key, arms in paths.items() if arm in arms]
                self._known[np.ix_(users, users)] = 0
            if (self._known[numbers][:, numbers] == UNKNOWN).any():
                for key in self._cache.keys(self._prefix):
                    self._take_in(self._cache.read(key, ClashBlock))
            found = self._known[numbers][:, numbers]
        return found

    def _number(self, keys: Iterable[str]) -> None:
        for key in keys:
            self._numbers.setdefault(key, len(self._numbers))
        if (short := len(self._numbers) - len(self._known)) > 0:
            self._known = np.pad(self._known, (0, max(short, 32)), constant_values=UNKNOWN)

    def _take_in(self, block: ClashBlock) -> None:
        ones, others = (
            np.array([self._numbers.get(key, -1) for key in keys])
            for keys in (block.ones, block.others)
        )
        digits = np.frombuffer("".join(block.rows).encode(), np.int8)
        flags = digits.reshape(len(ones), -1) - ord("0")
        flags, ones, others = flags[ones >= 0][:, others >= 0], ones[ones >= 0], others[others >= 0]
        self._known[np.ix_(ones, others)], self._known[np.ix_(others, ones)] = flags, flags.T
