"""Figures are drawn in SI. This gives an axis round ticks and a label in the reader's unit."""

from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import AutoLocator

from scenarios.quantities import Unit


class _InUnit(AutoLocator):
    def __init__(self, size: float, most: int | None) -> None:
        super().__init__()
        self._size = size
        self.set_params(nbins=most or "auto", steps=[1, 2, 5, 10])

    def tick_values(self, vmin: float, vmax: float) -> Any:
        return np.multiply(super().tick_values(vmin / self._size, vmax / self._size), self._size)


def show_in(axis: Axis, unit: Unit, label: str = "", most_ticks: int | None = None) -> None:
    axis.set_major_locator(_InUnit(unit.size, most_ticks))
    axis.set_major_formatter(lambda value, _: f"{round(value / unit.size, 9):zg}")
    if label:
        axis.set_label_text(f"{label} ({unit.name})")
