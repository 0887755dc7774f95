"""Seeks the lowest AZP for every count of new PRVs at once, on steady states.

A greedy pass first adds the best scheme, count by count. Each count then has a team of layouts
whose settings are tuned side by side. After each heat the worse half give way to variants of the
better, from that count or the next, so a set of sites can be reached that no greedy choice leads
to. A broken limit has a price while tuning, which lets valves that feed one zone slide along it.
Only designs that keep it are returned.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scenarios.arrays import Bools, Floats, Ints
from scenarios.designs import Designs, broken_rules
from solvers.hydraulics.jobs import (
    AZP,
    EXCESS,
    KEEP,
    MARGIN,
    OUTCOME,
    RECALL,
    ROW,
    SOLVED,
    STEP,
    TERM_COUNT,
)
from solvers.search.choices import keep_caps, setting_ranges
from solvers.search.layouts import Layout, Room, Schemes, rooms
from solvers.search.run import SearchRun

_EMPTY = -1
_BISECTIONS, _MOVES = 7, 24  # in a heat: for a new valve's first setting, and then for all
_TEAM, _HEATS = (4, 40), 40  # a team is as large as allows this many heats
_GAIN_M = 0.001
_FIRST_STRIDE_M, _LEAST_STRIDE_M = 1.0, 0.002
_METRES_PER_M_S, _UNSOLVED_M, _LEAST_PRICE = 5.0, 1e6, 1.2
_SLACK_M = 2e-5  # of a limit; well within the referee's tolerance
_CLOSURE_M = (0.01, 0.003)  # what a zone must gain for each pipe that it shuts, and each valve
_BEAM = 6  # bases on which a scheme is tried, at most
_RETURNED = 3  # layouts for each count


@dataclass(eq=False)
class _Runners:
    """Layouts with their settings. The PRVs that every design has take the first slots."""

    layout: NDArray[Any]  # [runner]
    site: Ints  # [runner, slot]: a position in Problem.prvs, or _EMPTY
    is_open: Bools  # [runner, boundary valve]
    setting_m: Floats  # [runner, slot, step]
    azp_m: Floats  # [runner, step], as are the rest
    margin_m: Floats
    breach_m: Floats
    stride_m: Floats

    def __getitem__(self, rows: Ints | Sequence[int]) -> "_Runners":
        return _Runners(*(getattr(self, each.name)[np.array(rows)] for each in fields(self)))

    def __setitem__(self, rows: Ints, others: "_Runners") -> None:
        for each in fields(self):
            getattr(self, each.name)[rows] = getattr(others, each.name)

    def works(self, row: int) -> bytes:
        return self.site[row].tobytes() + self.is_open[row].tobytes()


class _Found(NamedTuple):
    cost_m: float
    closures: int
    runner: _Runners


def _cost(found: _Found) -> float:
    return found.cost_m


def race_layouts(run: SearchRun, start: Designs, evaluations: int, patience: int) -> list[Designs]:
    """A few designs for each of the problem's `rooms`, by rising AZP.

    None builds a pipe. `start` has at least one design, and none with more PRVs than the cap. The
    race ends early after `patience` heats in a row that gain nothing.
    """
    race, idle = _Race(run, start, evaluations), 0
    race.tune()
    race.add_greedily(evaluations // 2)
    while True:
        before = race.lowest_m.copy()
        race.tune()
        idle = 0 if np.any(race.lowest_m < before - _GAIN_M) else idle + 1
        run.context.progress(min(run.evaluations / evaluations, 1.0), "trying sites together")
        if idle >= patience or run.evaluations >= evaluations or run.stop_reason():
            return race.best()
        race.renew()


class _Race:
    def __init__(self, run: SearchRun, start: Designs, evaluations: int) -> None:
        self._run, self._problem, self._schemes = run, run.problem, Schemes(run.problem)
        self._random = np.random.default_rng(run.context.seed % 2**64)
        self._fixed = [index for index, prv in enumerate(run.problem.prvs) if not prv.optional]
        # An empty slot reads the last of these.
        self._low, self._high = (np.append(ends, 0.0) for ends in setting_ranges(self._problem))
        self._rooms, network = rooms(run.problem), run.problem.original
        is_pipe = [network.links[valve.link].is_pipe for valve in run.problem.boundary_valves]
        self._toll_m = np.where(is_pipe, *_CLOSURE_M) * self._schemes.in_a_zone
        affordable = evaluations // (_HEATS * _MOVES * len(self._rooms))
        size = int(np.clip(min(affordable, 4 + len(self._schemes)), *_TEAM))
        sizes = [_TEAM[0], *[size] * (len(self._rooms) - 1)]
        self._team = np.repeat(np.arange(len(sizes)), sizes)  # [runner]: its room
        self._price = np.full(len(sizes), _LEAST_PRICE)
        self.lowest_m = np.full(len(sizes), np.inf)
        self._found: list[dict[bytes, _Found]] = [{} for _ in range(self._rooms[-1].prvs + 1)]
        run.hydraulics.reserve(len(self._team) * self._problem.step_count)
        self._is_young = np.ones(len(self._team), dtype=bool)
        self._enter(start)

    def best(self) -> list[Designs]:
        none, best = Designs.blank(self._problem, 0), []
        for room in self._rooms:
            designs = Designs.join([none, *map(self._designs, self._top(room))])
            best.append(designs[np.array(broken_rules(self._problem, designs), dtype=str) == ""])
        return best

    def add_greedily(self, evaluations: int) -> None:
        """Try each scheme on top of the best layout that leaves room for it."""
        schemes, gain_m = self._schemes, np.zeros(len(self._schemes))
        for team, room in enumerate(self._rooms):
            affordable = (evaluations - self._run.evaluations) // (_BISECTIONS + 1)
            tries = self._additions(room)[: max(affordable // (len(self._rooms) - team), _TEAM[0])]
            for first in range(0, len(tries) * (not self._run.stop_reason()), len(self._team)):
                added, parents = zip(*tries[first : first + len(self._team)], strict=True)
                young, rows = _joined(parents), np.arange(len(added))
                before_m, is_new = young.azp_m.mean(axis=1), np.zeros(young.site.shape, dtype=bool)
                for row, scheme in enumerate(added):
                    layout = schemes.adding(young.layout[row], scheme)
                    is_new[row] = self._rebuild(young, row, layout - {scheme}, {scheme})
                self._turn_down(rows, young, is_new, 0.0)
                young.azp_m[young.breach_m > 0] = np.inf
                np.maximum.at(gain_m, list(added), before_m - young.azp_m.mean(axis=1))
                self._record(young)
            if top := self._top(room):
                self._runners[np.flatnonzero(self._team == team)[-len(top) :]] = _joined(top)
            schemes.order = np.argsort(-gain_m, kind="stable") if gain_m.any() else schemes.order

    def _additions(self, room: Room) -> list[tuple[int, _Runners]]:
        """Each scheme on its best base, the likeliest first, and then on its next best.

        A scheme may also take the place of one in the room's own leader.
        """
        schemes, tries, leader = self._schemes, [], next(iter(self._top(room)), None)
        ranked = [sorted(found.values(), key=_cost) for found in self._found]
        for scheme in schemes.order.tolist():
            prvs, left = room.prvs - len(schemes.new[scheme]), room.closures - schemes.shuts[scheme]
            bases = (
                each.runner
                for each in (ranked[prvs] if prvs >= 0 else ())
                if each.closures <= left and not schemes.has_rival(each.runner.layout[0], scheme)
            )
            tries += [(rank, scheme, base) for rank, base in enumerate(islice(bases, _BEAM))]
            if (
                leader
                and scheme not in (own := leader.layout[0])
                and schemes.has_rival(own, scheme)
            ):
                tries += [(0, scheme, leader)] * schemes.fits(schemes.adding(own, scheme), room)
        return [each[1:] for each in sorted(tries, key=lambda each: each[0])]

    def tune(self) -> None:
        """Steps are independent, so each takes or leaves its own part of a move."""
        now, random, rows = self._runners, self._random, np.arange(len(self._team))
        price, shape = self._price[self._team, None], now.setting_m.shape
        trial, kept = now[rows], now[rows]
        kept.azp_m[now.breach_m > 0] = np.inf
        follows = np.zeros(now.azp_m.shape, dtype=bool)
        for _ in range(_MOVES):
            if self._run.stop_reason():
                break
            moved = self._some_slots(now.site)
            stride = now.stride_m * 10 ** random.uniform(-0.7, 0.5, follows.shape)
            change = moved * random.normal(size=shape) * stride[:, None]
            # A repair takes up the margin that the last move, or the runner itself, has left.
            repairs = follows | (random.random(follows.shape) < 0.2)
            margin = np.where(follows, trial.margin_m, now.margin_m)
            base = np.where(follows[:, None], trial.setting_m, now.setting_m)
            repair = -(moved * (margin * random.choice((1, 1, 1.5, 3), margin.shape))[:, None])
            trial.setting_m = base + np.where(repairs[:, None], repair, change)
            self._solve(rows, trial)
            gain = now.azp_m - trial.azp_m + price * (now.breach_m - trial.breach_m)
            better = gain > 1e-5
            now.stride_m *= np.where(repairs & ~follows, 1.0, np.where(better, 1.6, 0.9))
            now.stride_m.clip(min=_LEAST_STRIDE_M, out=now.stride_m)
            follows = ~repairs & ~better & (random.random(follows.shape) < 0.6)
            _take(now, trial, gain > 0)
            _take(kept, trial, (trial.breach_m == 0) & (trial.azp_m < kept.azp_m))
        self._record(kept)

    def renew(self) -> None:
        """The best distinct layouts go on, and the best of the youngest, which are less tuned."""
        self._reprice()
        now, cost, random = self._runners, self._cost_m(), self._random
        teams = []
        for count in range(len(self._price)):
            team = np.flatnonzero(self._team == count)
            distinct: dict[bytes, int] = {}
            for row in team[cost[team].argsort()].tolist():
                distinct.setdefault(now.works(row), row)
            ranked, places = list(distinct.values()), len(team) // 4
            teams.append(
                ranked[:places] + [r for r in ranked[places:] if self._is_young[r]][:places]
            )
        self._is_young[:] = True
        self._is_young[np.concatenate(teams)] = False
        rows = np.flatnonzero(self._is_young)
        kin = (self._team[rows] + random.choice((-1, 0, 0, 1), len(rows))).clip(0, len(teams) - 1)
        if len(teams) > len(self._found):  # those with fewer closures are next to the highest count
            kin = np.where(
                random.random(len(rows)) < 0.2,
                random.integers(len(self._found) - 1, len(teams), len(rows)),
                kin,
            )
        parents = [teams[count][int(len(teams[count]) * random.random() ** 2)] for count in kin]
        self._launch(rows, now[parents], np.ones(len(rows), dtype=bool))

    def _top(self, room: Room) -> list[_Runners]:
        fitting = (x for x in self._found[room.prvs].values() if x.closures <= room.closures)
        return [each.runner for each in sorted(fitting, key=_cost)[:_RETURNED]]

    def _enter(self, start: Designs) -> None:
        """Each team begins with the designs that are nearest to its room."""
        most, (count, closures) = self._rooms[-1].prvs, np.array(self._rooms)[self._team].T
        layout = np.array([self._schemes.of(start[row]) for row in range(len(start))])
        site = np.full((len(start), len(self._fixed) + most), _EMPTY)
        for row, installed in enumerate(start.installed):
            sites = [*self._fixed, *np.setdiff1d(np.flatnonzero(installed), self._fixed)]
            site[row, : len(sites)] = sites
        padded = np.pad(start.setting_m, ((0, 0), (0, 1), (0, 0)))
        setting = np.take_along_axis(padded, site[:, :, None], axis=1)
        figures = np.zeros((4, len(start), self._problem.step_count))
        entrants, has = _Runners(layout, site, start.is_open, setting, *figures), self._counts(site)
        place = np.arange(len(count)) - np.searchsorted(self._team, self._team)
        misfit = np.abs(has - count[:, None]) + 0.5 * (
            self._shut(entrants).sum(axis=1) > closures[:, None]
        )
        nearest = misfit.argsort(axis=1, kind="stable")
        picks = nearest[np.arange(len(place)), place % len(start)]
        self._runners = entrants[picks]
        as_given = (misfit[np.arange(len(place)), picks] == 0) & (place < len(start))
        self._launch(np.arange(len(place)), self._runners, ~as_given)

    def _counts(self, site: Ints) -> Ints:
        return (site != _EMPTY).sum(axis=1) - len(self._fixed)

    def _some_slots(self, site: Ints) -> Bools:
        """[runner, slot, 1]: one, about half or all of those in use."""
        draw = np.where(site == _EMPTY, 2.0, self._random.random(site.shape))
        share = self._random.choice((0.0, 0.5, 1.0), (len(site), 1))
        return (draw <= np.maximum(share, draw.min(axis=1, keepdims=True, initial=1.0)))[..., None]

    def _shut(self, runners: _Runners) -> Bools:
        return ~runners.is_open & self._problem.is_open_today

    def _record(self, kept: _Runners) -> None:
        counts, closures = self._counts(kept.site), self._shut(kept).sum(axis=1)
        costs_m = kept.azp_m.mean(axis=1) + self._shut(kept) @ self._toll_m
        for row in np.flatnonzero(np.isfinite(costs_m)).tolist():
            found, works = self._found[counts[row]], kept.works(row)
            if works not in found or costs_m[row] < found[works].cost_m:
                found[works] = _Found(costs_m[row], closures[row], kept[[row]])
        most_prvs, most_closed = np.array(self._rooms).T[:, :, None]
        fitting_m = np.where((counts == most_prvs) & (closures <= most_closed), costs_m, np.inf)
        self.lowest_m = np.minimum(self.lowest_m, fitting_m.min(axis=1))

    def _cost_m(self) -> Floats:
        now = self._runners
        priced_m = (now.azp_m + self._price[self._team, None] * now.breach_m).mean(axis=1)
        return priced_m + self._shut(now) @ self._toll_m

    def _reprice(self) -> None:
        """A breach must cost just enough that a team's leader keeps the limits."""
        cost = self._cost_m()
        for count, price in enumerate(self._price):
            leader = np.where(self._team == count, cost, np.inf).argmin()
            breaks = self._runners.breach_m[leader].max() > 0.005
            self._price[count] = np.clip(price * (1.8 if breaks else 0.9), _LEAST_PRICE, 1e3)

    def _launch(self, rows: Ints, young: _Runners, varied: Bools) -> None:
        """Give these runners their team's count, and turn each new valve down until it acts."""
        random, is_new = self._random, np.zeros(young.site.shape, dtype=bool)
        in_use = np.array(sorted(frozenset().union(*self._runners.layout)), dtype=np.int64)
        for row in np.flatnonzero(varied).tolist():
            room = self._rooms[self._team[rows[row]]]
            kept, drawn = self._schemes.varied(young.layout[row], room, in_use, random)
            is_new[row] = self._rebuild(young, row, kept, drawn - kept)
            # A valve that is idle or shut feels no small move, so now and then it starts afresh.
            is_new[row] |= random.random(len(is_new[row])) < (0.05 if is_new[row].any() else 0.4)
        self._vary_boundaries(young, varied)
        # The other valves may make up for a breach, so a new one may cause a little.
        allowed_m = 10 ** random.uniform(-2, 0.5, (len(rows), 1))
        self._turn_down(rows, young, is_new & (young.site != _EMPTY), allowed_m)
        self._runners[rows] = young

    def _rebuild(self, young: _Runners, row: int, kept: Layout, added: Layout | set[int]) -> Bools:
        """Give one runner these schemes. Returns the slots of the PRVs of those `added`."""
        schemes, layout, site = self._schemes, kept | added, young.site[row]
        sites = [*self._fixed, *schemes.sites(layout)]
        slot_of = {prv: slot for slot, prv in enumerate(site.tolist())}
        young.setting_m[row, : len(sites)] = young.setting_m[
            row, [slot_of.get(s, 0) for s in sites]
        ]
        site[:] = sites + [_EMPTY] * (len(site) - len(sites))
        young.layout[row], is_open = layout, self._problem.is_open_today ^ schemes.turned(layout)
        np.copyto(young.is_open[row], is_open, where=schemes.in_a_zone)
        fresh = {prv for scheme in added for prv in schemes.prvs[scheme]}
        return np.array([prv in fresh for prv in site.tolist()], dtype=bool)

    def _vary_boundaries(self, young: _Runners, varied: Bools) -> None:
        """Those of no zone change one by one."""
        if (alone := ~self._schemes.in_a_zone).any():
            flips = alone & (self._random.random(young.is_open.shape) < 0.6 / alone.sum())
            designs = Designs.blank(self._problem, len(varied))
            designs.is_open[:] = young.is_open ^ (flips & varied[:, None])
            switches = len(self._problem.new_pipes) + len(alone) + len(self._problem.prvs)
            keep_caps(self._problem, designs, self._random.random((len(varied), switches)))
            young.is_open[:] = designs.is_open

    def _turn_down(
        self, rows: Ints, young: _Runners, is_new: Bools, allowed_m: Floats | float
    ) -> None:
        """Bisect on one fall in head for all the new valves of a runner, from wide open."""
        high, low = self._high[young.site], self._low[young.site]
        young.setting_m[is_new] = high[is_new, None]
        self._solve(rows, young)
        young.stride_m[:] = _FIRST_STRIDE_M
        allowed_m, trial = young.breach_m + allowed_m, young[np.arange(len(rows))]
        drop = np.max(is_new * (high - low), axis=1, initial=0.0)
        for _ in range(_BISECTIONS * is_new.any()):
            drop = drop / 2
            trial.setting_m = young.setting_m - (is_new * drop[:, None])[:, :, None]
            self._solve(rows, trial)
            _take(young, trial, trial.breach_m <= allowed_m)

    def _solve(self, rows: Ints, runners: _Runners) -> None:
        """Fill in their figures. Each starts from the flows that its place last had."""
        steps, site = self._problem.step_count, runners.site[:, :, None]
        runners.setting_m = runners.setting_m.clip(self._low[site], self._high[site])
        jobs = np.empty((len(rows) * steps, 4), dtype=np.int64)
        jobs[:, STEP], jobs[:, ROW] = np.divmod(np.arange(len(jobs)), len(rows))
        jobs[:, RECALL] = jobs[:, KEEP] = 1 + rows[jobs[:, ROW]] * steps + jobs[:, STEP]
        terms = np.empty((len(rows), steps, TERM_COUNT))
        self._run.solve(np.ascontiguousarray(self._designs(runners).to_rows()), jobs, terms)
        self._run.evaluations += len(rows)
        solved = terms[:, :, OUTCOME] == SOLVED
        runners.azp_m = np.where(solved, terms[:, :, AZP], 0.0)
        runners.margin_m = np.where(solved, terms[:, :, MARGIN], 0.0)
        breach = np.maximum(-terms[:, :, MARGIN], 0) + _METRES_PER_M_S * terms[:, :, EXCESS]
        runners.breach_m = np.where(solved, np.maximum(breach - _SLACK_M, 0.0), _UNSOLVED_M)

    def _designs(self, runners: _Runners) -> Designs:
        designs = Designs.blank(self._problem, len(runners.site))
        designs.is_open[:] = runners.is_open
        row, slot = np.nonzero(runners.site != _EMPTY)
        designs.setting_m[row, runners.site[row, slot]] = runners.setting_m[row, slot]
        return designs


def _joined(batches: Sequence[_Runners]) -> _Runners:
    return _Runners(
        *map(np.concatenate, zip(*(vars(each).values() for each in batches), strict=True))
    )


def _take(runners: _Runners, trial: _Runners, where: Bools) -> None:
    """The trial's settings and figures, at where[runner, step]."""
    np.copyto(runners.setting_m, trial.setting_m, where=where[:, None])
    for name in ("azp_m", "margin_m", "breach_m"):
        np.copyto(getattr(runners, name), getattr(trial, name), where=where)
