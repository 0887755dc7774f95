"""The states in which a fire may break out, and the envelopes that stand for several of them.

Among states with the same link states and settings, more demand or a lower source never raises a
head. So a fire that holds under their highest demands and lowest sources holds in each of them.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from scenarios.arrays import Floats
from scenarios.conditions import Condition, Conditions
from scenarios.judging.verdict import Course


@dataclass(frozen=True, eq=False)
class Span:
    """Some states of one step, and their halves. Numbers are places in `Outbreaks.states`."""

    step: int
    hardest: int  # their envelope, or the one among them that is as hard
    easiest: int  # the opposite, where there are overrides
    example: int  # a state that occurs
    halves: tuple["Span", ...]  # the harder first; none if `hardest` stands for all exactly


class Outbreaks:
    """`trigger_m3_s` is [PRV]: the flow over which it opens wide, or inf."""

    def __init__(self, course: Course, trigger_m3_s: Floats) -> None:
        self.occurring, self.trigger_m3_s = (
            course.conditions(np.flatnonzero(course.sound)),
            trigger_m3_s,
        )
        self._states, self._has_overrides = list(self.occurring), np.isfinite(trigger_m3_s).any()
        self.spans = [self._span(step, members) for step, members in alike(self.occurring)]

    @cached_property
    def states(self) -> Conditions:
        """Those that occur, and then the envelopes."""
        return replace(self.occurring, items=tuple(self._states))

    def peaks(self) -> dict[int, int]:
        """By step, its first state of highest demand."""
        total = np.array([each.demand_m3_s.clip(0).sum() for each in self.occurring]).round(12)
        steps = self.occurring.step
        return {int(s): int(np.where(steps == s, total, -1).argmax()) for s in np.unique(steps)}

    def _span(self, step: int, members: list[int]) -> Span:
        if len(members) == 1:
            return Span(step, members[0], members[0], members[0], ())
        # [state, stress]: each node's demand, and each source's head with its sign turned
        states = [self._states[each] for each in members]
        demand = np.array([each.demand_m3_s for each in states])
        depth = -np.array([each.source_head_m for each in states])
        is_hardest = (demand == demand.max(axis=0)).all(1) & (depth == depth.max(axis=0)).all(1)
        if is_hardest.any() and not self._has_overrides:
            return self._span(step, [members[is_hardest.argmax()]])
        # A tenth of the highest total demand is taken to matter as much as a metre of head.
        total = demand.sum(axis=1)
        stress = np.column_stack([10 * total / (np.abs(total).max() or 1.0), depth])
        order = np.argsort(-stress[:, np.ptp(stress, axis=0).argmax()], kind="stable")
        halves = tuple(
            self._span(step, [members[at] for at in x]) for x in np.array_split(order, 2)
        )
        hardest = easiest = self._added(states[0], demand.max(axis=0), -depth.max(axis=0))
        if self._has_overrides:
            easiest = self._added(states[0], demand.min(axis=0), -depth.min(axis=0))
        return Span(step, hardest, easiest, halves[0].example, halves)

    def _added(self, like: Condition, demand_m3_s: Floats, source_head_m: Floats) -> int:
        self._states.append(replace(like, demand_m3_s=demand_m3_s, source_head_m=source_head_m))
        return len(self._states) - 1


def alike(conditions: Conditions) -> list[tuple[int, list[int]]]:
    """Groups of one step whose links stand alike. A state that recurs is listed once."""
    groups: dict[tuple[int, bytes], dict[bytes, int]] = {}
    for index, (step, each) in enumerate(zip(conditions.step.tolist(), conditions, strict=True)):
        links = each.closed.tobytes() + np.nan_to_num(each.setting, nan=-1e300).tobytes()
        inputs = each.demand_m3_s.tobytes() + each.source_head_m.tobytes()
        groups.setdefault((step, links), {}).setdefault(inputs, index)
    return [(step, list(members.values())) for (step, _), members in groups.items()]
