"""Branching on PRV settings, which are no variables of the model but are read off its states.

A schedule gives many steps one setting, and an event has its step's. A proof uses that by splitting
the setting's range: a PRV that throttles has its outlet within the range, one that is wide open
under the top of it, and one that has shut against a higher inlet over the bottom.
"""

from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Bools, Floats, Ints
from scenarios.network import HEAD_TOLERANCE_M
from scenarios.problem import Problem
from solvers.minlp.model import HIGH, LOW, Box, Model

_REGULATING, _OPEN, _SHUT, _MODE_COUNT = 0, 1, 2, 4  # a PRV's last modes, as `ModeMaker` lists them
# [mode]: whether the setting is at least its outlet's pressure, and whether at most
_SETS_LEAST = np.isin(np.arange(_MODE_COUNT), (_REGULATING, _OPEN))
_SETS_MOST = np.isin(np.arange(_MODE_COUNT), (_REGULATING, _SHUT))
LEAST, MOST = range(2)
_NOTICEABLE = 1e-3


@dataclass(frozen=True, eq=False)
class Valves:
    """Arrays are [prv]."""

    mode: Ints  # in which it regulates
    elevation_m: Floats
    works: Bools  # one that its timer has shut has no such mode, and asks for no setting

    def held_to(self, model: Model, setting_m: Floats) -> Model:
        """`setting_m` is [prv, LOW or HIGH]."""
        head = self.elevation_m[:, None] + setting_m + [-HEAD_TOLERANCE_M, HEAD_TOLERANCE_M]
        end_head, mode, head = model.end_head.copy(), self.mode[self.works], head[self.works]
        end_head[mode + _REGULATING] = head
        end_head[mode + _OPEN, HIGH] = head[:, HIGH]
        end_head[mode + _SHUT, LOW] = head[:, LOW]
        return model._replace(end_head=end_head)

    def span(self, model: Model, box: Box) -> Floats:
        """[prv, LOW or HIGH]: the settings that can give a state in the box, if it is installed."""
        modes = np.minimum(self.mode[:, None] + np.arange(_MODE_COUNT), len(box.alive) - 1)
        pressure = box.head[model.end[model.link[self.mode]]] - self.elevation_m[:, None]
        low = np.where(_SETS_LEAST, pressure[:, [LOW]] - 2 * HEAD_TOLERANCE_M, -np.inf)
        high = np.where(_SETS_MOST, pressure[:, [HIGH]] + 2 * HEAD_TOLERANCE_M, np.inf)
        low = np.where(box.alive[modes], low, np.inf).min(axis=1)
        high = np.where(box.alive[modes], high, -np.inf).max(axis=1)
        return np.where(self.works[:, None], np.column_stack([low, high]), [-np.inf, np.inf])

    def read(self, model: Model, flow: Floats, head: Floats) -> Floats:
        """[4, prv]: the LEAST and the MOST setting that give this state, the flow, and the drop."""
        link = model.link[self.mode]
        passed, outlet = flow[link] * self.works, head[model.end[link]]
        spare = (head[model.start[link]] - outlet) * self.works
        pressure = outlet - self.elevation_m
        least = np.where(passed > _NOTICEABLE, pressure, -np.inf)
        return np.array([least, np.where(spare > _NOTICEABLE, pressure, np.inf), passed, spare])


def find_valves(problem: Problem, model: Model, kept_modes: Ints) -> Valves:
    """`model` is as built for one step, and its `kept_modes` are those of the reduced one."""
    links = np.array([prv.link for prv in problem.prvs], dtype=np.int64)
    first, end = model.first_mode[links], model.first_mode[links + 1]
    modes = [kept_modes.tolist().index(mode) for mode in np.maximum(end - _MODE_COUNT, first)]
    network, works = problem.network, end - first >= _MODE_COUNT
    return Valves(np.array(modes, dtype=np.int64), network.elevation_m[network.end[links]], works)


def widest_conflict(
    readings: Floats, weights: Floats, setting_of: Ints, ranges: Floats
) -> tuple[float, int, int, float]:
    """Where states that share a setting ask most for different ones.

    `readings` are from `Valves.read`, for some states with these weights and settings. Gives about
    how much AZP is at stake, the place in `ranges`, and the value at which to split it.
    """
    widest = (0.0, 0, 0, 0.0)
    for setting in np.unique(setting_of).tolist():
        own = setting_of == setting
        least, most, flow, spare = readings[own].transpose(1, 0, 2)
        low, high = ranges[setting].T
        needed = np.clip(least.max(axis=0), low, high)
        rise = np.minimum(needed - np.clip(most, low, high), spare).clip(0.0)
        stake = (
            weights[own, None] * rise * (np.maximum(flow, 0.0) + 0.1 * flow.max(axis=0).clip(0.0))
        )
        for prv, total in enumerate(stake.sum(axis=0).tolist()):
            if total > widest[0] and high[prv] - low[prv] > _NOTICEABLE:
                middle = needed[prv] - stake[:, prv] @ rise[:, prv] / total / 2
                widest = (total, setting, prv, float(middle))
    return widest


def furthest_beyond(
    readings: Floats, weights: Floats, setting_of: Ints, ranges: Floats
) -> tuple[float, int, int]:
    """As `widest_conflict`, for a state that throttles to more than the top of its range.

    One such state lets all that share its setting lie too low. Gives the state and the PRV.
    """
    least, most, flow, _ = readings.transpose(1, 0, 2)
    over = np.where(np.isfinite(most), least - ranges[setting_of, :, HIGH] - _NOTICEABLE, 0.0)
    served = np.zeros(ranges.shape[:2])
    np.add.at(served, setting_of, weights[:, None] * flow.clip(0.0))
    stake = over.clip(0.0) * served[setting_of]
    state, prv = divmod(int(stake.argmax()), stake.shape[1])
    return float(stake.max()), state, prv
