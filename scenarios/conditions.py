"""Loading conditions: the steady states on which designs are searched, bounded and tried in a fire.

A held hour, a typical or a hard time of a run, and a fire are all one type. Searches, the exact
model and the bounds take a weighted list of them, and need not know where it came from.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from scenarios.arrays import Bools, Floats, Ints
from scenarios.assembly import with_steps
from scenarios.case import Time
from scenarios.designs import Designs
from scenarios.network import Network
from scenarios.problem import Problem
from scenarios.simulation.extended_period import todays_record
from scenarios.simulation.record import Record
from scenarios.times import HOUR_S, steps_in_force

_TYPICAL_STATES = 8
_AZP_SCALE_M = 10.0  # a change of this much sets two states as far apart as one of the mean demand


@dataclass(frozen=True, eq=False)
class Condition:
    """One steady state's inputs, for the file's own nodes and links.

    Its time says whose settings apply.
    """

    time_s: int
    demand_m3_s: Floats
    source_head_m: Floats
    tank_outflow_m3_s: Floats  # in the run that it comes from
    links: Ints  # those that may change
    closed: Bools
    setting: Floats
    weight: float = 0.0  # in the objectives; with none, only its limits count
    floor_m: Floats | None = None  # a minimum pressure, in place of all the case's limits
    contingency: str = ""  # its name
    shut: tuple[int, ...] = ()  # links that are out of service, whatever the design
    hydrant: int | None = None  # where a fire is a part of the demand

    @property
    def key(self) -> tuple[object, ...]:
        """The same for this condition in any design's run."""
        return self.time_s, self.contingency, self.hydrant

    def with_fire(self, hydrant: int, flow_m3_s: float, least_m: float, served: Bools) -> Self:
        is_hydrant = np.arange(len(self.demand_m3_s)) == hydrant
        floor_m = np.where(served[: len(is_hydrant)] | is_hydrant, least_m, -np.inf)
        demand = self.demand_m3_s + flow_m3_s * is_hydrant
        return replace(self, weight=0.0, demand_m3_s=demand, floor_m=floor_m, hydrant=hydrant)


@dataclass(frozen=True, eq=False)
class Conditions:
    """A problem's designs under a list of conditions, whose weights add up to 1 or are all 0."""

    problem: Problem
    items: tuple[Condition, ...]

    def __len__(self) -> int:
        return len(self.items)

    def __iter__(self) -> Iterator[Condition]:
        return iter(self.items)

    def adding(self, more: Iterable[Condition]) -> Self:
        return replace(self, items=(*self.items, *more))

    @cached_property
    def steady(self) -> Problem:
        """The problem with a step for each condition, as the engine and the exact model take it.

        Its hours only number the steps. A fire or a contingency is a part of its step's inputs.
        """
        network = network_in(self.problem.original, self.items)
        update = {"time": Time(hours=network.hours), "fire": None, "conditions": ()}
        case = self.problem.case.model_copy(update=update)
        added = 0, len(self.problem.network.nodes) - len(network.nodes)
        floors = {
            step: np.pad(each.floor_m, added, constant_values=-np.inf)
            for step, each in enumerate(self)
            if each.floor_m is not None
        }
        steady = with_steps(self.problem, network, [each.shut for each in self])
        return replace(steady, case=case, own_floor_m=floors)

    @cached_property
    def weight(self) -> Floats:
        return np.array([each.weight for each in self])

    @cached_property
    def step(self) -> Ints:
        """[condition]: the problem's step whose PRV settings apply."""
        return steps_in_force(self.problem, [each.time_s for each in self])

    def spread(self, designs: Designs) -> Designs:
        """The designs as `steady` takes them."""
        return replace(designs, setting_m=designs.setting_m[:, :, self.step])


def network_in(network: Network, conditions: Sequence[Condition]) -> Network:
    """The file's network, with a step for each condition."""
    head, closed, setting = (
        np.tile(values[0], (len(conditions), 1))
        for values in (network.source_head_m, network.closed, network.setting)
    )
    demand = np.array([each.demand_m3_s for each in conditions])
    for step, each in enumerate(conditions):
        head[step, network.sources] = each.source_head_m
        closed[step, each.links], setting[step, each.links] = each.closed, each.setting
    hours = tuple(range(len(conditions)))
    return replace(
        network, hours=hours, demand_m3_s=demand, source_head_m=head, closed=closed, setting=setting
    )


def at_hours(problem: Problem, steps: Sequence[int] | Ints | None = None) -> Conditions:
    """Those of a case with `hours`, of equal weight; or only some."""
    network, weight = problem.original, 1 / problem.step_count
    links, no_outflow = np.arange(len(network.links)), np.zeros(len(network.tanks))
    heads = network.source_head_m[:, network.sources]
    inputs = network.demand_m3_s, heads, network.closed, network.setting
    items = [
        Condition(hour * HOUR_S, demand, head, no_outflow, links, closed, setting, weight)
        for hour, demand, head, closed, setting in zip(problem.hours, *inputs, strict=True)
    ]
    return _of(problem, items if steps is None else [items[step] for step in steps])


def at_times(
    problem: Problem, record: Record, times_s: Sequence[int] | Ints, weights: Iterable[float] = ()
) -> Conditions:
    """With the tank levels and link states that a run has then. By default they have no weight."""
    series, own = record.series, record.watched < len(problem.original.links)
    items, weight = [], iter(weights)
    for time_s, demand in zip(times_s, problem.original.demands.at(times_s), strict=True):
        row = np.searchsorted(series.time_s, time_s, side="right") - 1  # it holds until the next
        items.append(
            Condition(
                time_s=int(time_s),
                demand_m3_s=demand,
                source_head_m=series.source_head_m[row],
                tank_outflow_m3_s=series.tank_outflow_m3_s[row],
                links=record.watched[own],
                closed=series.closed[row, own],
                setting=series.setting[row, own],
                weight=next(weight, 0.0),
            )
        )
    return _of(problem, items)


def _of(problem: Problem, items: Iterable[Condition]) -> Conditions:
    """Those of a contingency take its name, outages and limits with them, and have no weight."""
    if entry := problem.contingency:
        floor_m, shut = (
            problem.min_pressure_m[: len(problem.original.nodes)],
            problem.out_of_service,
        )
        items = (
            replace(each, weight=0.0, floor_m=floor_m, contingency=entry.name, shut=shut)
            for each in items
        )
    return Conditions(problem, tuple(items))


def throughout(problem: Problem) -> Conditions:
    """Every state of today's run, weighted by its time; or else the case's hours."""
    if not problem.is_scheduled:
        return at_hours(problem)
    record = todays_record(problem)
    series, solved_s = record.series, record.series.time_s
    on_the_hour = np.arange(-problem.original.start_clock_s % HOUR_S, solved_s[-1], HOUR_S)
    times_s = np.union1d(solved_s, on_the_hour)
    rows = np.searchsorted(solved_s, times_s[:-1], side="right") - 1
    inputs = (problem.original.demands.at(solved_s), series.source_head_m, series.closed)
    states = np.nan_to_num(np.column_stack([*inputs, series.setting]), nan=-1e300)[rows]
    # A state that lasts through several solved times is one condition.
    changes = np.diff(np.column_stack([states, steps_in_force(problem, times_s[:-1])]), axis=0)
    starts = np.flatnonzero(np.append(True, changes.any(axis=1)))
    return at_times(problem, record, times_s[starts], np.diff(times_s[[*starts, -1]]) / times_s[-1])


def typical(problem: Problem) -> Conditions:
    """A few states that stand for today's run, and each step's hardest; or the case's hours."""
    if not problem.is_scheduled:
        return at_hours(problem)
    record, weights = todays_record(problem), dict[int, float]()
    series, steps = record.series, steps_in_force(problem, record.series.time_s)
    # Where today's network fails throughout, its states still show demands and levels.
    usable = series.sound if series.hold_s[series.sound].any() else np.ones_like(series.sound)
    hold = series.hold_s * usable / series.hold_s[usable].sum()
    scale = max(float(series.demand_m3_s @ hold), 1e-12)
    flows = np.column_stack([series.demand_m3_s, series.tank_outflow_m3_s]) / scale
    features = np.column_stack([flows, series.azp_m / _AZP_SCALE_M])
    count = max(_TYPICAL_STATES // problem.step_count, 1 + (len(problem.original.tanks) > 0))
    for step in np.unique(steps[usable]):
        times = np.flatnonzero(usable & (steps == step))
        weights |= _representatives(features, hold, times[hold[times] > 0], count)
        for hardness in (series.demand_m3_s, -series.margin_m):
            weights.setdefault(int(times[hardness[times].argmax()]), 0.0)
    # Searches take today's settings, and which steps are alike, from the problem's own states.
    demand = np.where(usable, series.demand_m3_s, -np.inf)
    peaks = [np.argmax(demand - 1e9 * (steps != step)) for step in range(problem.step_count)]
    at_peaks = network_in(problem.original, at_times(problem, record, series.time_s[peaks]).items)
    times_s = series.time_s[list(weights)]
    return at_times(with_steps(problem, at_peaks), record, times_s, weights.values())


def _representatives(features: Floats, hold: Floats, times: Ints, count: int) -> dict[int, float]:
    """Up to `count` times, each with the share of those that it stands for.

    The group that varies most is cut in two at its mean, again and again.
    """

    def deviations(group: Ints) -> Floats:
        return features[group] - np.average(features[group], axis=0, weights=hold[group])

    groups = [times] if len(times) else []
    while 0 < len(groups) < count:
        spread = np.array([hold[group] @ deviations(group) ** 2 for group in groups])
        if spread.max() < 1e-12:
            break
        widest, feature = np.unravel_index(spread.argmax(), spread.shape)
        group = groups.pop(widest)
        above = deviations(group)[:, feature] > 0
        groups += [group[above], group[~above]]
    return {
        int(group[(deviations(group) ** 2).sum(axis=1).argmin()]): float(hold[group].sum())
        for group in groups
    }
