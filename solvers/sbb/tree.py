"""The open boxes of a branch-and-bound search, lowest bound first."""

import heapq
import itertools
import math
from collections.abc import Iterable
from typing import Any

from solvers.minlp.model import Box


class Tree:
    def __init__(self, boxes: Iterable[tuple[float, Box]]) -> None:
        self._heap: list[tuple[float, int, Box]] = []
        self._order = itertools.count()
        for bound, box in boxes:
            self.push(bound, box)

    def __len__(self) -> int:
        return len(self._heap)

    @property
    def bound(self) -> float:
        """Over all open boxes; inf if there are none."""
        return self._heap[0][0] if self._heap else math.inf

    def push(self, bound: float, box: Box) -> None:
        heapq.heappush(self._heap, (bound, next(self._order), box))

    def pop(self) -> tuple[float, Box]:
        bound, _, box = heapq.heappop(self._heap)
        return bound, box

    def to_json(self) -> list[Any]:
        return [[bound, box.to_json()] for bound, _, box in self._heap]

    @staticmethod
    def from_json(boxes: list[Any]) -> "Tree":
        return Tree((bound, Box.from_json(box)) for bound, box in boxes)
