"""An independent check of fires, by brute force: every hydrant at every solved time of a file.

It imports nothing of the product. Plain EPANET runs the file, and each time is solved again with
a hydrant's flow as one more demand. No control or rule acts then, but the file's fire overrides.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from wntr.epanet.util import EN

from benchmarks.plain_states import Model, Moment, PlainCase

Key = tuple[str, int]  # a hydrant, and a time of the run in seconds or a step's hour

_TOLERANCE_M, _WORSENING_M, _UNDELIVERED_M = 0.001, 0.1, -1e5
_RULE_TOLERANCE = 0.001  # EPANET's, in the file's unit of flow
_BISECTIONS = 16


@dataclass(frozen=True)
class PlainFire:
    lowest_m: float  # NaN if it does not converge
    junction: str
    pressure_m: dict[str, float]  # at the hydrant and at that junction
    opened: frozenset[str]  # valves, by their overrides


class FireChecker(PlainCase):
    """Sets exported files against a case file's `[fire]` and today's network.

    Limits rest on today's whole run. An export's fires are tried up to `until_s`.
    """

    def __init__(self, case: Path, network: Path, until_s: float = math.inf) -> None:
        super().__init__(case, network)
        self.fire, self.until_s = self.table["fire"], until_s
        usual = dict.fromkeys(self.fire.get("junctions", self.served), self.fire["flow_l_s"])
        self.flows_l_s = usual | self.fire.get("junction_flow_l_s", {})

    @cached_property
    def today(self) -> dict[Key, PlainFire]:
        """By hydrant and time, at the full flows."""
        with self._hydrants(self.network) as hydrants:
            return {
                (name, moment.time_s): hydrants.light(name, flow)
                for moment in hydrants.each(self._moments(self.network))
                for name, flow in self.flows_l_s.items()
            }

    @cached_property
    def failing(self) -> dict[Key, float]:
        """By hydrant and step, today's lowest pressure where that is too low."""
        lowest: dict[Key, float] = {}
        for key, fire in self.today.items():
            if fire.lowest_m < self.fire["min_pressure_m"] - _TOLERANCE_M:
                lowest[self._place(key)] = min(
                    fire.lowest_m, lowest.get(self._place(key), math.inf)
                )
        return lowest

    @cached_property
    def kept_l_s(self) -> dict[Key, float]:
        """By hydrant and step, what `keep_share` asks in place of the full flow."""
        if (share := self.fire.get("keep_share")) is None:
            return {}
        most = {place: self.flows_l_s[place[0]] for place in self.failing}
        available = self.available_l_s(self.network, most)
        return {place: share * flow for place, flow in available.items() if flow > 0}

    def available_l_s(self, path: Path, most: dict[Key, float]) -> dict[Key, float]:
        """By hydrant and step: the largest flow, up to its `most`, that holds at every time."""
        found, least_m = dict(most), self.fire["min_pressure_m"]
        # The times of most failures first, so that few others need a bisection.
        rank: dict[int, float] = {}
        for (_, time_s), fire in self.today.items():
            rank[time_s] = rank.get(time_s, 0) + max(min(fire.lowest_m - least_m, 0), -100)
        moments = sorted(self._moments(path), key=lambda each: rank.get(each.time_s, 0))
        with self._hydrants(path) as hydrants:
            for moment in hydrants.each(moments):
                for place in (x for x in most if x[1] == self.step(moment.time_s) and found[x]):
                    low, high = 0.0, found[place]
                    if not hydrants.light(place[0], high).lowest_m < least_m:
                        continue
                    for _ in range(_BISECTIONS):
                        holds = hydrants.light(place[0], (low + high) / 2).lowest_m >= least_m
                        low, high = ((low + high) / 2, high) if holds else (low, (low + high) / 2)
                    found[place] = low
        return found

    def fails_today(self, fire: Key) -> bool:
        return self._place(fire) in self.failing

    def flow_l_s(self, fire: Key) -> float:
        return self.kept_l_s.get(self._place(fire), self.flows_l_s[fire[0]])

    def least_m(self, fire: Key) -> float:
        place = self._place(fire)
        if place not in self.failing or self.kept_l_s.get(place):
            return self.fire["min_pressure_m"]
        if place in self.kept_l_s or self.failing[place] < _UNDELIVERED_M:
            return -math.inf
        return self.failing[place] - _WORSENING_M

    def fires(self, path: Path) -> dict[Key, PlainFire]:
        """By hydrant and time, at the flows that a design must give."""
        moments = [each for each in self._moments(path) if each.time_s <= self.until_s]
        keys = {x.time_s: [(name, x.time_s) for name in self.flows_l_s] for x in moments}
        with self._hydrants(path) as hydrants:
            return {
                key: hydrants.light(key[0], self.flow_l_s(key))
                for moment in hydrants.each(moments)
                for key in keys[moment.time_s]
            }

    def margins_m(self, path: Path) -> dict[Key, float]:
        return {key: fire.lowest_m - self.least_m(key) for key, fire in self.fires(path).items()}

    def fire_in_run(self, path: Path, fire: Key) -> PlainFire:
        """Lights it in the file's own run, and reads it once the rules have acted."""
        (hydrant, lit_s), names = fire, [fire[0], *self.served]
        with Model(path, self.fire.get("demand_factor", 1.0)) as model:
            demand, step_s = model.add_demand(hydrant), 1
            overrides = model.overrides().values()
            for time_s in model.run(lit_s + 3600):
                if time_s == lit_s:
                    model.draw(hydrant, demand, self.flow_l_s(fire))
                    model.whole("runH")
                    # Short steps, so that no tank or demand moves while the rules act.
                    model.set_time(EN.HYDSTEP, step_s)
                    model.set_time(EN.RULESTEP, step_s)
                if time_s > lit_s + step_s * len(overrides):
                    break
            opened = {x for x, _, wide in overrides if model.link(x, EN.SETTING) > 0.99 * wide}
            return _read(model, names, opened)

    def _place(self, fire: Key) -> Key:
        return fire[0], self.step(fire[1])

    def _moments(self, path: Path) -> list[Moment]:
        return self.moments(path, self.fire.get("demand_factor", 1.0))

    @contextmanager
    def _hydrants(self, path: Path) -> Iterator["_Hydrants"]:
        with Model(path, self.fire.get("demand_factor", 1.0)) as model:
            yield _Hydrants(model, list(self.flows_l_s), self.served)


class _Hydrants:
    def __init__(self, model: Model, names: list[str], served: list[str]) -> None:
        self._model, self._served, self._overrides = model, served, list(model.overrides().values())
        self._demands = {name: model.add_demand(name) for name in names}
        model.freeze()

    def each(self, moments: list[Moment]) -> Iterator[Moment]:
        for self._moment in moments:
            self._model.hold(self._moment)
            yield self._moment

    def light(self, hydrant: str, flow_l_s: float) -> PlainFire:
        """Once the overrides have acted, or the lowest of the states among which they hunt."""
        model, seen, opened = self._model, {}, frozenset()
        model.draw(hydrant, self._demands[hydrant], flow_l_s)
        while opened not in seen:
            for valve, _, wide in self._overrides:
                model.put(valve, *((True, wide) if valve in opened else self._moment.others[valve]))
            if not model.solve():
                seen[opened] = PlainFire(math.nan, "", {}, opened)
                break
            seen[opened] = _read(model, [hydrant, *self._served], opened)
            opened = frozenset(
                valve
                for valve, trigger, _ in self._overrides
                if model.link(valve, EN.FLOW) >= trigger + _RULE_TOLERANCE
            )
        model.draw(hydrant, self._demands[hydrant], 0.0)
        return min(list(seen.values())[list(seen).index(opened) :], key=lambda fire: fire.lowest_m)


def _read(model: Model, names: list[str], opened: set[str] | frozenset[str]) -> PlainFire:
    """The first name is the hydrant's."""
    pressure = model.pressures_m(names)
    lowest = int(pressure.argmin())
    figures = {names[at]: float(pressure[at]) for at in (0, lowest)}
    return PlainFire(float(pressure[lowest]), names[lowest], figures, frozenset(opened))
