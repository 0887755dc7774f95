"""Deadlines for solvers and their jobs."""

import math
import time

from solvers.contract import interrupted


class Clock:
    """Starts when it is made. Ctrl-C ends its time at once."""

    def __init__(self, seconds: float = math.inf) -> None:
        self.seconds, self._start = seconds, time.monotonic()

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self._start

    @property
    def left_s(self) -> float:
        return 0.0 if interrupted.is_set() else max(self.seconds - self.elapsed_s, 0.0)

    @property
    def is_up(self) -> bool:
        return self.left_s == 0

    def part(self, share: float) -> "Clock":
        """A clock for a share of the time that is left."""
        return Clock(share * self.left_s)
