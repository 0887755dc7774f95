"""A few held states that stand for a whole period or all fires, where a search cannot afford those.

Nothing that is reported rests on them: they only say which designs are worth running.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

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

_WEIGHTED_STATES = 8
_AZP_SCALE_M = 10.0  # a change of this much sets two states as far apart as one of the mean demand


@dataclass(frozen=True)
class Fire:
    hydrant: int  # a node
    least_m: float  # there, and at every junction with demand

    def limited(self, problem: Problem) -> Bools:
        """[node]"""
        return problem.served | (np.arange(len(problem.served)) == self.hydrant)

    def margin_m(self, problem: Problem, head_m: Floats) -> Floats:
        """[design], from its heads in this fire."""
        pressure = (head_m - problem.network.elevation_m)[:, self.limited(problem)]
        return pressure.min(axis=1) - self.least_m


@dataclass(frozen=True, eq=False)
class Moment:
    """One solved time of a run: all that a held state takes from it."""

    time_s: int
    source_head_m: Floats
    tank_outflow_m3_s: Floats
    links: Ints  # of the file's own, those that may change
    closed: Bools
    setting: Floats
    share: float = 0.0  # of the period's time; a state of no share only has its limits kept
    fire: Fire | None = None  # which takes the place of the usual limits

    @property
    def key(self) -> tuple[int, Fire | None]:
        """The same for this state in any design's run."""
        return self.time_s, self.fire


@dataclass(frozen=True, eq=False)
class StandIn:
    """`tank_allowance_m3_s` and `safety_m` narrow the search to what the real run can bear."""

    problem: Problem
    moments: tuple[Moment, ...]
    tank_allowance_m3_s: Floats  # [tank]: how much more than today it may give, in any step
    safety_m: float = 0.0  # added to every minimum pressure

    @cached_property
    def held(self) -> Problem:
        """A problem with a step, and so a setting, for each state."""
        return held_problem(self.problem, self.moments)

    @cached_property
    def step_of_state(self) -> Ints:
        return steps_of(self.problem, self.moments)

    @cached_property
    def share(self) -> Floats:
        return np.array([moment.share for moment in self.moments])

    @property
    def fires(self) -> tuple[Moment, ...]:
        return tuple(moment for moment in self.moments if moment.fire)

    def adding(self, moments: Sequence[Moment]) -> "StandIn":
        return replace(self, moments=(*self.moments, *moments))

    def states_of(self, step: int) -> Ints:
        """The states in which a step's settings hold. There are none if the run is too short."""
        return np.flatnonzero(self.step_of_state == step)

    def spread(self, designs: Designs) -> Designs:
        """The designs as `held` takes them."""
        return replace(designs, setting_m=designs.setting_m[:, :, self.step_of_state])

    @cached_property
    def mean_of_step(self) -> Floats:
        """[step, state]: weights that give each step's mean over its time."""
        weights = (self.step_of_state == np.arange(self.problem.step_count)[:, None]) * self.share
        return weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)

    @cached_property
    def tank_outflow_m3_s(self) -> Floats:
        """[state, tank]: in the run that each state comes from."""
        return np.array([moment.tank_outflow_m3_s for moment in self.moments])


def stand_in_for(problem: Problem) -> StandIn:
    """From today's run: typical states by their share of the time, and the hardest ones.

    Held hours stand for themselves. It has no fires yet.
    """
    any_outflow = np.full(len(problem.original.tanks), np.inf)
    if not problem.is_scheduled:
        return StandIn(problem, held_hours(problem), any_outflow)
    record, moments = todays_record(problem), []
    series, steps = record.series, steps_in_force(problem, record.series.time_s)
    # Where today's network fails throughout, its states still show demands and levels.
    usable = series.sound if series.hold_s[series.sound].any() else np.ones_like(series.sound)
    hold = series.hold_s * usable / series.hold_s[usable].sum()
    scale = max(float(series.demand_m3_s @ hold), 1e-12)
    flows = np.column_stack([series.demand_m3_s, series.tank_outflow_m3_s]) / scale
    features = np.column_stack([flows, series.azp_m / _AZP_SCALE_M])
    count = max(_WEIGHTED_STATES // problem.step_count, 1 + (len(problem.original.tanks) > 0))
    for step in np.unique(steps[usable]):
        times = np.flatnonzero(usable & (steps == step))
        shares = _typical(features, hold, times[hold[times] > 0], count)
        for hardness in (series.demand_m3_s, -series.margin_m):
            shares.setdefault(int(times[hardness[times].argmax()]), 0.0)
        moments += [moment_of(problem, record, time, share) for time, share in shares.items()]
    # Searches take today's settings, and which steps are alike, from the problem's own states.
    demand = np.where(usable, series.demand_m3_s, -np.inf)
    peaks = [np.argmax(demand - 1e9 * (steps != step)) for step in range(problem.step_count)]
    at_peaks = held_network(problem.original, [moment_of(problem, record, int(p)) for p in peaks])
    problem = with_steps(problem, at_peaks)
    return StandIn(problem, tuple(moments), any_outflow)


def steps_of(problem: Problem, moments: Sequence[Moment]) -> Ints:
    """[moment]: the step whose settings hold."""
    times = [moment.time_s for moment in moments]
    if problem.is_scheduled:
        return steps_in_force(problem, times)
    return np.array([problem.hours.index(time_s // HOUR_S) for time_s in times])


def moment_of(problem: Problem, record: Record, index: int, share: float = 0.0) -> Moment:
    series, own = record.series, record.watched < len(problem.original.links)
    return Moment(
        int(series.time_s[index]),
        series.source_head_m[index],
        series.tank_outflow_m3_s[index],
        record.watched[own],
        series.closed[index, own],
        series.setting[index, own],
        share,
    )


def held_hours(problem: Problem) -> tuple[Moment, ...]:
    """The states of a case with `hours`."""
    network = problem.original
    links, no_outflow = np.arange(len(network.links)), np.zeros(len(network.tanks))
    return tuple(
        Moment(hour * HOUR_S, head, no_outflow, links, closed, setting, 1 / problem.step_count)
        for hour, head, closed, setting in zip(
            problem.hours,
            network.source_head_m[:, network.sources],
            network.closed,
            network.setting,
            strict=True,
        )
    )


def held_network(network: Network, moments: Sequence[Moment]) -> Network:
    """The file's network, with a step for each moment."""
    head, closed, setting = (
        np.tile(values[0], (len(moments), 1))
        for values in (network.source_head_m, network.closed, network.setting)
    )
    for step, moment in enumerate(moments):
        head[step, network.sources] = moment.source_head_m
        closed[step, moment.links], setting[step, moment.links] = moment.closed, moment.setting
    return replace(
        network,
        hours=tuple(range(len(moments))),
        demand_m3_s=network.demands.at([moment.time_s for moment in moments]),
        source_head_m=head,
        closed=closed,
        setting=setting,
    )


def held_problem(problem: Problem, moments: Sequence[Moment]) -> Problem:
    """A problem of held hours, one for each moment. The hours only number the steps.

    It has no `[fire]`: a moment's own fire is a part of its demand.
    """
    network = held_network(problem.original, moments)
    for step, moment in enumerate(moments):
        if moment.fire:
            network.demand_m3_s[step, moment.fire.hydrant] += problem.fire_flow_m3_s
    case = problem.case.model_copy(update={"time": Time(hours=network.hours), "fire": None})
    return replace(with_steps(problem, network), case=case)


def _typical(features: Floats, hold: Floats, times: Ints, count: int) -> dict[int, float]:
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
