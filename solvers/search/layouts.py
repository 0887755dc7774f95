"""Seeks the lowest AZP for every count of new PRVs at once, on steady states.

A layout is a set of sites. Each count has a team of layouts whose settings are tuned side by side.
After each heat the worse half give way to variants of the better, from that count or the next, so a
set of sites can be reached that no valve-by-valve choice leads to. A broken limit has a price while
tuning, which lets valves that feed one zone slide along it. Only designs that keep it are returned.
"""

from dataclasses import dataclass, fields

import numpy as np

from scenarios.arrays import Bools, Floats, Ints
from scenarios.designs import Designs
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
from solvers.search.run import SearchRun

_EMPTY = -1
_BISECTIONS, _MOVES = 6, 24  # in a heat: for a new valve's first setting, and then for all
_TEAM, _HEATS = (4, 40), 40  # a team is as large as allows this many heats
_PATIENCE, _GAIN_M = 40, 0.001  # heats in a row that gain less, and one more for each site
_FIRST_STRIDE_M, _LEAST_STRIDE_M = 1.0, 0.002
_METRES_PER_M_S, _UNSOLVED_M, _LEAST_PRICE = 5.0, 1e6, 1.2
_SLACK_M = 2e-5  # of a limit; well within the referee's tolerance
_RETURNED = 3  # layouts for each count


@dataclass(eq=False)
class _Runners:
    """Layouts with their settings. The PRVs that every design has take the first slots."""

    site: Ints  # [runner, slot]: a position in Problem.prvs, or _EMPTY
    is_open: Bools  # [runner, boundary valve]
    setting_m: Floats  # [runner, slot, step]
    azp_m: Floats  # [runner, step], as are the rest
    margin_m: Floats
    breach_m: Floats
    stride_m: Floats

    def __getitem__(self, rows: Ints) -> "_Runners":
        return _Runners(*(getattr(self, each.name)[rows] for each in fields(self)))

    def __setitem__(self, rows: Ints, others: "_Runners") -> None:
        for each in fields(self):
            getattr(self, each.name)[rows] = getattr(others, each.name)

    def layout(self, row: int) -> bytes:
        return np.sort(self.site[row]).tobytes() + self.is_open[row].tobytes()


def race_layouts(run: SearchRun, start: Designs, most: int, evaluations: int) -> Designs:
    """A few designs for each count of optional PRVs up to `most`, by count and then by AZP.

    None builds a pipe. `start` has at least one design, and none with more optional PRVs.
    """
    race = _Race(run, start, most, evaluations)
    idle, patience = 0, _PATIENCE + len(race.optional) * (most > 0)
    while idle < patience and run.evaluations < evaluations and not run.stop_reason():
        before = race.lowest_m.copy()
        race.heat()
        idle = 0 if np.any(race.lowest_m < before - _GAIN_M) else idle + 1
        run.context.progress(min(run.evaluations / evaluations, 1.0), "trying sites together")
    return race.best()


class _Race:
    def __init__(self, run: SearchRun, start: Designs, most: int, evaluations: int) -> None:
        self._run, self._problem = run, run.problem
        self._random = np.random.default_rng(run.context.seed % 2**64)
        is_optional = np.array([prv.optional for prv in self._problem.prvs], dtype=bool)
        self._fixed, self.optional = np.flatnonzero(~is_optional), np.flatnonzero(is_optional)
        # An empty slot reads the last of these.
        self._low, self._high = (np.append(ends, 0.0) for ends in setting_ranges(self._problem))
        affordable = evaluations // (_HEATS * _MOVES * (most + 1))
        size = int(np.clip(min(affordable, 4 + len(self.optional)), *_TEAM))
        self._count = np.repeat(np.arange(most + 1), [_TEAM[0], *[size] * most])  # [runner]
        self._price = np.full(most + 1, _LEAST_PRICE)
        self.lowest_m = np.full(most + 1, np.inf)
        self._found: list[dict[bytes, tuple[float, _Runners]]] = [{} for _ in self.lowest_m]
        run.hydraulics.reserve(len(self._count) * self._problem.step_count)
        self._is_young = np.ones(len(self._count), dtype=bool)
        self._enter(start, most)

    def heat(self) -> None:
        self._tune()
        self._reprice()
        self._renew()

    def best(self) -> Designs:
        ranked = [sorted(found.values(), key=lambda entry: entry[0]) for found in self._found]
        kept = [self._designs(runner) for each in ranked for _, runner in each[:_RETURNED]]
        return Designs.join([Designs.blank(self._problem, 0), *kept])

    def _enter(self, start: Designs, most: int) -> None:
        """Each team begins with the designs that are nearest to its count."""
        fixed, has = len(self._fixed), start.installed[:, self.optional]
        site = np.full((len(start), fixed + most), _EMPTY)
        site[:, :fixed] = self._fixed
        for row, chosen in enumerate(has):
            site[row, fixed : fixed + chosen.sum()] = self.optional[chosen]
        padded = np.pad(start.setting_m, ((0, 0), (0, 1), (0, 0)))
        setting = np.take_along_axis(padded, site[:, :, None], axis=1)
        figures = np.zeros((4, len(start), self._problem.step_count))
        entrants = _Runners(site, start.is_open, setting, *figures)
        place = np.arange(len(self._count)) - np.searchsorted(self._count, self._count)
        nearest = np.abs(has.sum(axis=1) - self._count[:, None]).argsort(axis=1, kind="stable")
        picks = nearest[np.arange(len(place)), place % len(start)]
        self._runners = entrants[picks]
        as_given = (has.sum(axis=1)[picks] == self._count) & (place < len(start))
        self._launch(np.arange(len(place)), self._runners, ~as_given)

    def _tune(self) -> None:
        """Steps are independent, so each takes or leaves its own part of a move."""
        now, random, rows = self._runners, self._random, np.arange(len(self._count))
        price, shape = self._price[self._count, None], now.setting_m.shape
        trial, kept = now[rows], now[rows]
        kept.azp_m[now.breach_m > 0] = np.inf
        follows = np.zeros(now.azp_m.shape, dtype=bool)
        drift = np.zeros(shape)
        for _ in range(_MOVES):
            if self._run.stop_reason():
                break
            moved = self._some_slots(now.site)
            stride = now.stride_m * 10 ** random.uniform(-0.7, 0.5, follows.shape)
            change = moved * random.normal(size=shape) * stride[:, None]
            change += drift * (random.random((len(rows), 1, 1)) < 0.3)
            # A repair takes up the margin that the last move, or the runner itself, has left.
            repairs = follows | (random.random(follows.shape) < 0.2)
            margin = np.where(follows, trial.margin_m, now.margin_m)
            base = np.where(follows[:, None], trial.setting_m, now.setting_m)
            repair = -(moved * (margin * random.choice((1, 1, 1.5, 3), margin.shape))[:, None])
            trial.setting_m = base + np.where(repairs[:, None], repair, change)
            self._solve(rows, trial)
            gain = now.azp_m - trial.azp_m + price * (now.breach_m - trial.breach_m)
            better = gain > 1e-5
            drift = np.where(better[:, None], 0.6 * drift + trial.setting_m - now.setting_m, drift)
            now.stride_m *= np.where(repairs & ~follows, 1.0, np.where(better, 1.6, 0.9))
            now.stride_m.clip(min=_LEAST_STRIDE_M, out=now.stride_m)
            follows = ~repairs & ~better & (random.random(follows.shape) < 0.6)
            _take(now, trial, gain > 0)
            _take(kept, trial, (trial.breach_m == 0) & (trial.azp_m < kept.azp_m))
        self._record(kept)

    def _some_slots(self, site: Ints) -> Bools:
        """[runner, slot, 1]: one, about half or all of those in use."""
        draw = np.where(site == _EMPTY, 2.0, self._random.random(site.shape))
        share = self._random.choice((0.0, 0.5, 1.0), (len(site), 1))
        return (draw <= np.maximum(share, draw.min(axis=1, keepdims=True, initial=1.0)))[..., None]

    def _record(self, kept: _Runners) -> None:
        for row, azp_m in enumerate(kept.azp_m.mean(axis=1)):
            count, layout = self._count[row], kept.layout(row)
            if azp_m < self._found[count].get(layout, (np.inf,))[0]:
                self._found[count][layout] = azp_m, kept[np.array([row])]
                self.lowest_m[count] = min(self.lowest_m[count], azp_m)

    def _cost_m(self) -> Floats:
        now = self._runners
        return (now.azp_m + self._price[self._count, None] * now.breach_m).mean(axis=1)

    def _reprice(self) -> None:
        """A breach must cost just enough that a team's leader keeps the limits."""
        cost = self._cost_m()
        for count, price in enumerate(self._price):
            leader = np.where(self._count == count, cost, np.inf).argmin()
            breaks = self._runners.breach_m[leader].max() > 0.005
            self._price[count] = np.clip(price * (1.8 if breaks else 0.9), _LEAST_PRICE, 1e3)

    def _renew(self) -> None:
        """The best distinct layouts go on, and the best of the youngest, which are less tuned."""
        now, cost, random = self._runners, self._cost_m(), self._random
        teams = []
        for count in range(len(self._price)):
            team = np.flatnonzero(self._count == count)
            distinct: dict[bytes, int] = {}
            for row in team[cost[team].argsort()].tolist():
                distinct.setdefault(now.layout(row), row)
            ranked, places = list(distinct.values()), len(team) // 4
            teams.append(
                ranked[:places] + [r for r in ranked[places:] if self._is_young[r]][:places]
            )
        self._is_young[:] = True
        self._is_young[np.concatenate(teams)] = False
        rows = np.flatnonzero(self._is_young)
        kin = (self._count[rows] + random.choice((-1, 0, 0, 1), len(rows))).clip(0, len(teams) - 1)
        parents = [teams[count][int(len(teams[count]) * random.random() ** 2)] for count in kin]
        self._launch(rows, now[np.array(parents)], np.ones(len(rows), dtype=bool))

    def _launch(self, rows: Ints, young: _Runners, varied: Bools) -> None:
        """Give these runners their team's count, and turn each new valve down until it acts."""
        is_new = np.zeros(young.site.shape, dtype=bool)
        in_use = np.intersect1d(self._runners.site, self.optional)
        for row in np.flatnonzero(varied).tolist():
            is_new[row] = self._vary(young, row, self._count[rows[row]], in_use)
        self._vary_boundaries(young, varied)
        high, low = self._high[young.site], self._low[young.site]
        young.setting_m[is_new] = high[is_new, None]
        self._solve(rows, young)
        young.stride_m[:] = _FIRST_STRIDE_M
        # The other valves may make up for a breach, so a new one may cause a little.
        allowed = young.breach_m + 10 ** self._random.uniform(-2, 0.5, (len(rows), 1))
        drop, trial = (
            np.max(is_new * (high - low), axis=1, initial=0.0),
            young[np.arange(len(rows))],
        )
        for _ in range(_BISECTIONS * is_new.any()):
            drop = drop / 2
            trial.setting_m = young.setting_m - (is_new * drop[:, None])[:, :, None]
            self._solve(rows, trial)
            _take(young, trial, trial.breach_m <= allowed)
        self._runners[rows] = young

    def _vary(self, young: _Runners, row: int, count: int, in_use: Ints) -> Bools:
        """Keep some of one runner's sites, and draw the rest. Returns which slots are new."""
        random, fixed, site = self._random, len(self._fixed), young.site[row]
        held = fixed + random.permutation(np.count_nonzero(site[fixed:] != _EMPTY))
        swaps = random.geometric(0.65) - (len(held) != count or random.random() < 0.25)
        held = held[: max(min(len(held), count) - swaps, 0)]
        sites = site[held].tolist()
        young.setting_m[row, fixed : fixed + len(held)] = young.setting_m[row, held]
        while len(sites) < count:
            # Sites that do well elsewhere are likelier, and so are those listed first.
            among = in_use if len(in_use) and random.random() < 0.3 else self.optional
            if (drawn := among[int(len(among) * random.random() ** 1.5)]) not in sites:
                sites.append(drawn)
        site[fixed:] = sites + [_EMPTY] * (len(site) - fixed - count)
        is_new = np.arange(len(site)) >= fixed + len(held)
        # A valve that is idle or shut feels no small move, so now and then it starts afresh.
        is_new |= random.random(len(site)) < (0.05 if is_new[: fixed + count].any() else 0.4)
        return is_new & (site != _EMPTY)

    def _vary_boundaries(self, young: _Runners, varied: Bools) -> None:
        if valves := len(self._problem.boundary_valves):
            flips = self._random.random(young.is_open.shape) < 0.6 / valves
            young.is_open ^= flips & varied[:, None]
            designs = Designs.blank(self._problem, len(varied))
            designs.is_open[:] = young.is_open
            switches = len(self._problem.new_pipes) + valves + len(self._problem.prvs)
            keep_caps(self._problem, designs, self._random.random((len(varied), switches)))
            young.is_open[:] = designs.is_open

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


def _take(runners: _Runners, trial: _Runners, where: Bools) -> None:
    """The trial's settings and figures, at where[runner, step]."""
    np.copyto(runners.setting_m, trial.setting_m, where=where[:, None])
    for name in ("azp_m", "margin_m", "breach_m"):
        np.copyto(getattr(runners, name), getattr(trial, name), where=where)
