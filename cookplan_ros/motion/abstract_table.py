"""The motion table of a kitchen without a robot: listed reach, listed clashes, no travel."""

import hashlib
from collections.abc import Sequence
from itertools import combinations, product

import numpy as np
from numpy.typing import NDArray

from cookplan_ros.errors import InputError
from cookplan_ros.kitchen.layout import Kitchen
from cookplan_ros.kitchen.recipe import Load
from cookplan_ros.motion.table import Mode, MotionTable


class AbstractTable(MotionTable):
    def __init__(self, kitchen: Kitchen) -> None:
        self.kitchen = kitchen
        content = repr((kitchen.stations, kitchen.arms, kitchen.clashes))
        self.fingerprint = hashlib.sha256(content.encode()).hexdigest()
        self.joints = {}
        self.home_heading = 0
        self.turns_s = np.zeros((1, 1))

    def modes(
        self,
        source: str,
        target: str,
        arms: int,
        load: Load | None = None,
        brought: Load | None = None,
        kept: bool = False,
    ) -> tuple[Mode, ...]:
        reaches = [self.kitchen.stations[name].reach for name in (source, target)]
        able = [arm for arm in self.kitchen.arms if all(r is None or arm in r for r in reaches)]
        if len(able) < arms:
            where = f"station {source}" if source == target else f"both {source} and {target}"
            raise InputError(
                f"it needs {arms} arm(s), and those that reach {where} are: "
                f"{', '.join(able) or 'none'}"
            )
        return tuple(Mode(chosen, source, target) for chosen in combinations(able, arms))

    def refusal(self, arms: tuple[str, ...], source: str, target: str) -> str:
        for arm, station in product(arms, (source, target)):
            reach = self.kitchen.stations[station].reach
            if reach is not None and arm not in reach:
                return f"arm {arm} cannot work at station {station}: it is out of reach"
        return ""

    def conflicts(self, modes: Sequence[Mode]) -> NDArray[np.bool_]:
        # The modes that use each arm, and each (arm, station) pair.
        users: dict[object, list[int]] = {}
        for row, mode in enumerate(modes):
            for arm in mode.arms:
                for key in {arm, (arm, mode.source), (arm, mode.target)}:
                    users.setdefault(key, []).append(row)
        found = np.zeros((len(modes), len(modes)), dtype=bool)
        for one, other in [*self.kitchen.clashes, *((arm, arm) for arm in self.kitchen.arms)]:
            if one in users and other in users:
                found[np.ix_(users[one], users[other])] = True
        return found | found.T
