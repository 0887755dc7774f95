"""Layouts: which schemes a design builds. A scheme is one optional PRV, or a whole zone."""

import numpy as np

from scenarios.arrays import Bools, Ints
from scenarios.designs import Designs
from scenarios.problem import Problem

Layout = frozenset[int]  # positions in `Schemes.prvs`

_DRAWS = 20  # before a layout is left with fewer PRVs than were asked for


class Schemes:
    def __init__(self, problem: Problem) -> None:
        self._problem, zones = problem, problem.zones
        alone = [(index,) for index, prv in enumerate(problem.prvs) if prv.optional]
        self.prvs = [*(zone.prvs for zone in zones), *alone]
        self.new = [[at for at in prvs if problem.prvs[at].optional] for prvs in self.prvs]
        # [scheme, boundary valve]: it takes the other state than today's
        self._turns = np.zeros((len(self.prvs), len(problem.boundary_valves)), dtype=bool)
        for row, zone in enumerate(zones):
            self._turns[row, list(zone.valves)] = True
        self.in_a_zone = np.any(self._turns, axis=0)
        self.order = np.arange(len(self.prvs))  # the likeliest first

    def __len__(self) -> int:
        return len(self.prvs)

    def sites(self, layout: Layout) -> list[int]:
        """Its optional PRVs."""
        return sorted({prv for scheme in layout for prv in self.new[scheme]})

    def turned(self, layout: Layout) -> Bools:
        return np.any(self._turns[list(layout)], axis=0)

    def allows(self, layout: Layout, count: int) -> bool:
        """With so many optional PRVs at most."""
        cap = self._problem.case.limits.max_closed_valves
        shut = int(np.count_nonzero(self.turned(layout) & self._problem.is_open_today))
        return len(self.sites(layout)) <= count and (cap is None or shut <= cap)

    def of(self, design: Designs) -> Layout:
        """The zones that one design comes nearest to, and its other PRVs."""
        turned, layout = design.is_open[0] != self._problem.is_open_today, set[int]()
        can_be = np.array([design.installed[0, list(prvs)].all() for prvs in self.prvs], dtype=bool)
        spare = self._turns[:, ~turned].sum(axis=1)
        while (fit := can_be * (self._turns[:, turned].sum(axis=1) - spare)).max(initial=0) > 0:
            layout.add(best := int(fit.argmax()))
            turned = turned & ~self._turns[best]
        alone = np.flatnonzero(can_be)[np.flatnonzero(can_be) >= len(self._problem.zones)]
        taken = self.sites(frozenset(layout))
        return frozenset([*layout, *(int(at) for at in alone if self.new[at][0] not in taken)])

    def varied(
        self, layout: Layout, count: int, in_use: Ints, random: np.random.Generator
    ) -> tuple[Layout, Layout]:
        """Some of a layout's schemes; and those with others drawn, up to `count` optional PRVs."""
        held = random.permutation(sorted(layout)).tolist()
        swaps = random.geometric(0.65) - (
            len(self.sites(layout)) != count or random.random() < 0.25
        )
        while len(self.sites(frozenset(held))) > count:
            held.pop()
        kept = drawn = frozenset(held[: max(len(held) - swaps, 0)])
        for _ in range(_DRAWS * count + 1 if len(self) else 0):
            # Schemes that do well elsewhere are likelier.
            among = in_use if len(in_use) and random.random() < 0.3 else self.order
            more = drawn | {int(among[int(len(among) * random.random() ** 1.5)])}
            drawn = more if self.allows(more, count) else drawn
            if len(self.sites(drawn)) == count:
                break
        return kept, drawn
