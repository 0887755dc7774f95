"""Layouts: which schemes a design builds. A scheme is one optional PRV, or a whole zone."""

from typing import NamedTuple

import numpy as np

from scenarios.arrays import Bools, Ints
from scenarios.designs import Designs
from scenarios.problem import Problem
from solvers.search.choices import zone_members

Layout = frozenset[int]  # positions in `Schemes.prvs`

_DRAWS = 20  # before a layout is left with fewer PRVs than were asked for


class Room(NamedTuple):
    """For so many optional PRVs, and at most so many closures."""

    prvs: int
    closures: int


def rooms(problem: Problem) -> list[Room]:
    """One for each count of PRVs; and for the highest, some with fewer closures than the cap."""
    optional, cap = sum(prv.optional for prv in problem.prvs), problem.optional_prv_cap
    most, closures = (
        min(optional, optional if cap is None else cap),
        problem.case.limits.max_closed_valves,
    )
    each_count = [
        Room(n, len(problem.boundary_valves) if closures is None else closures)
        for n in range(most + 1)
    ]
    fewer = (
        {closures * quarters // 4 for quarters in (0, 1, 2)} if closures and problem.zones else ()
    )
    return each_count + [Room(most, each) for each in sorted(fewer) if most >= 0]


class Schemes:
    def __init__(self, problem: Problem) -> None:
        self._problem, zones = problem, problem.zones
        alone = [(index,) for index, prv in enumerate(problem.prvs) if prv.optional]
        self.prvs = [*(zone.prvs for zone in zones), *alone]
        self.new = [[at for at in prvs if problem.prvs[at].optional] for prvs in self.prvs]
        # [scheme, boundary valve]: it takes the other state than today's
        self._turns = np.pad(zone_members(problem)[0], ((0, len(alone)), (0, 0)))
        self.in_a_zone = np.any(self._turns, axis=0)
        self.shuts = (self._turns & problem.is_open_today).sum(axis=1)
        # [scheme, scheme]: they share a PRV, or most of their valves
        sizes, shared = self._turns.sum(axis=1), self._turns.astype(float) @ self._turns.T
        self._is_rival = 2 * shared > np.maximum.outer(sizes, sizes)
        for prv in range(len(problem.prvs)):
            users = [row for row, prvs in enumerate(self.prvs) if prv in prvs]
            self._is_rival[np.ix_(users, users)] = True
        self.order = np.arange(len(self.prvs))  # the likeliest first

    def __len__(self) -> int:
        return len(self.prvs)

    def sites(self, layout: Layout) -> list[int]:
        """Its optional PRVs."""
        return sorted({prv for scheme in layout for prv in self.new[scheme]})

    def turned(self, layout: Layout) -> Bools:
        return np.any(self._turns[list(layout)], axis=0)

    def closures(self, layout: Layout) -> int:
        return int(np.count_nonzero(self.turned(layout) & self._problem.is_open_today))

    def fits(self, layout: Layout, room: Room) -> bool:
        return len(self.sites(layout)) <= room.prvs and self.closures(layout) <= room.closures

    def has_rival(self, layout: Layout, scheme: int) -> bool:
        return any(self._is_rival[scheme, each] for each in layout)

    def adding(self, layout: Layout, scheme: int) -> Layout:
        """A zone takes the place of any other shape of it."""
        return frozenset([scheme, *(each for each in layout if not self._is_rival[scheme, each])])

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
        self, layout: Layout, room: Room, in_use: Ints, random: np.random.Generator
    ) -> tuple[Layout, Layout]:
        """Some of a layout's schemes; and those with others drawn, to fill the room."""
        count = room.prvs
        held = random.permutation(sorted(layout)).tolist()
        swaps = random.geometric(0.65) - (
            len(self.sites(layout)) != count or random.random() < 0.25
        )
        while not self.fits(frozenset(held), room):
            held.pop()
        kept = drawn = frozenset(held[: max(len(held) - swaps, 0)])
        for _ in range(_DRAWS * count + 1 if len(self) else 0):
            # Schemes that do well elsewhere are likelier.
            among = in_use if len(in_use) and random.random() < 0.3 else self.order
            more = self.adding(drawn, int(among[int(len(among) * random.random() ** 1.5)]))
            drawn = more if self.fits(more, room) else drawn
            if len(self.sites(drawn)) == count:
                break
        return kept & drawn, drawn
