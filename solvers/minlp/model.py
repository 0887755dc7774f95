"""The MINLP as flat arrays. Each step is a copy of the network; only decisions join the copies.

With heads H, flows q and drops d, and one mode in force on each link:

    inflow - outflow = demand        at each junction
    d = H[start] - H[end]            on each link, with (q, d, H[end]) in the mode's set
    AZP, N and D are linear in H and q
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from scenarios.arrays import Bools, Floats, Ints
from scenarios.limits import CEILING
from scenarios.problem import Problem
from solvers.contract import HeadLoss
from solvers.minlp.law import FLOW_UNIT_M3_S, flow_at_most, losses
from solvers.minlp.modes import Kind, Mode, ModeMaker, Tolerances

AZP, SURPLUS, AVAILABLE = range(3)  # the three sums: AZP, and Todini's N and D
AZP_WEIGHTS, AVAILABLE_WEIGHTS = np.eye(3)[[AZP, AVAILABLE]]
LOW, HIGH = range(2)


class Box(NamedTuple):
    """Where a state may lie. The ranges of a mode apply while that mode is in force."""

    alive: Bools  # [mode]
    flow: Floats  # [mode, LOW or HIGH]
    drop: Floats  # [mode, LOW or HIGH]
    head: Floats  # [node, LOW or HIGH]

    def copy(self) -> "Box":
        return Box(self.alive.copy(), self.flow.copy(), self.drop.copy(), self.head.copy())

    def to_json(self) -> list[Any]:
        return [array.tolist() for array in self]

    @staticmethod
    def from_json(lists: list[Any]) -> "Box":
        return Box(*map(np.array, lists))


class Series(NamedTuple):
    """The pipes in series that each mode stands for. As built, a mode has one, with its own number.

    The pipes of a chain carry the link's flow, less what has been drawn before each. The heads
    between them are no variables: they are the head at the link's start, less the losses so far.
    """

    first: Ints  # [mode + 1]
    drawn: Floats  # [pipe]
    loss_terms: Floats  # [sum, pipe]: taken off the sum, for each metre that the pipe loses
    least_head: Floats  # [pipe]: at its far end, if that is within the chain; or -inf


class Model(NamedTuple):
    """N and D are divided by the total demand, which puts all three sums in metres."""

    start: Ints  # [link]
    end: Ints  # [link]
    first_mode: Ints  # [link + 1]
    link: Ints  # [mode]
    kind: Ints  # [mode]
    law: Floats  # [pipe, field of a Law]
    end_head: Floats  # [mode, LOW or HIGH]
    option: Ints  # [mode]: the option that it needs, or -1
    first_option: Ints  # [decision + 1]: new pipes, boundary valves, then optional PRVs
    decision: Ints  # [link], or -1
    in_group: Bools  # [group, option]
    group_cap: Ints  # [group]: at most so many of its options are taken
    is_junction: Bools  # [node]
    counted: Bools  # [node]
    demand: Floats  # [node]
    head_terms: Floats  # [sum, node]
    flow_terms: Floats  # [sum, link]
    constant_terms: Floats  # [sum]
    loss_tolerance: float  # of each pipe
    term_errors: Floats  # [sum]: how far it may be from what the terms give
    total_demand: float  # and inflow
    series: Series


class State(NamedTuple):
    mode: Ints  # [link]
    flow: Floats  # [link]
    head: Floats  # [node]


def sums(model: Model, flow: Floats, head: Floats) -> Floats:
    """AZP, N and D."""
    return model.head_terms @ head + model.flow_terms @ flow + model.constant_terms


def surplus_weights(level: float) -> Floats:
    """Weights of the sums in level D - N, which is at most 0 where resilience reaches `level`."""
    return np.array([0.0, -1.0, level])


def keeps_caps(model: Model, options: Ints) -> bool:
    return bool((model.in_group[:, options].sum(axis=1) <= model.group_cap).all())


def plainest_options(model: Model) -> Ints:
    """[decision]: its first option that counts against no cap, or else its first."""
    first = model.first_option[:-1]
    is_capped = np.any(model.in_group, axis=0)
    return first + (is_capped[first] & ~is_capped[first + 1])


def incidence_matrix(model: Model) -> csr_array:
    """[node, link]: +1 where the link ends, -1 where it starts."""
    links = np.arange(len(model.start))
    entries = (np.append(model.end, model.start), np.tile(links, 2))
    return csr_array((np.repeat([1.0, -1.0], len(links)), entries), (len(model.demand), len(links)))


def decision_links(problem: Problem) -> list[int]:
    optional = [prv for prv in problem.prvs if prv.optional]
    choices = (problem.new_pipes, problem.boundary_valves, optional)
    return [choice.link for kind in choices for choice in kind]


def build_model(
    problem: Problem,
    head_loss: HeadLoss,
    tolerances: Tolerances,
    steps: Sequence[int] | None = None,
) -> tuple[Model, Box]:
    """The model and a box that holds all its states. The sums cover `steps`; by default, all."""
    network, maker = problem.network, ModeMaker(problem, head_loss, tolerances)
    steps = list(range(problem.step_count) if steps is None else steps)
    copies, link_count = len(steps), len(network.links)
    by_link = [maker.modes(link, step) for step in steps for link in range(link_count)]
    modes = [mode for listed in by_link for mode in listed]
    link = np.repeat(np.arange(len(by_link)), [len(listed) for listed in by_link])
    decided = decision_links(problem)
    first_option = np.cumsum([0, *(by_link[index][-1].choice + 1 for index in decided)])
    decision = np.full(link_count, -1)
    decision[decided] = np.arange(len(decided))
    decision = np.tile(decision, copies)
    choice = np.array([mode.choice for mode in modes])
    offset = np.repeat(np.arange(copies) * len(network.nodes), link_count)
    model = Model(
        np.tile(network.start, copies) + offset,
        np.tile(network.end, copies) + offset,
        np.searchsorted(link, np.arange(len(by_link) + 1)),
        link,
        np.array([mode.kind for mode in modes], dtype=np.int64),
        np.array([mode.law for mode in modes]),
        np.array([mode.end_head_m for mode in modes]),
        np.where(choice < 0, -1, first_option[decision[link]] + choice),
        first_option,
        decision,
        *_groups(problem, first_option),
        np.tile(~network.is_source, copies),
        (problem.counted & np.isfinite(problem.floor_m[steps])).ravel(),
        network.demand_m3_s[steps].ravel() / FLOW_UNIT_M3_S,
        *_terms(problem, steps),
        tolerances.loss_m,
        np.zeros(3),
        float(np.abs(network.demand_m3_s[steps]).sum(axis=1).max() / FLOW_UNIT_M3_S),
        _single_pipes(len(modes)),
    )
    return model, _first_box(problem, steps, model, modes, tolerances)


def _single_pipes(count: int) -> Series:
    return Series(
        np.arange(count + 1), np.zeros(count), np.zeros((3, count)), np.full(count, -np.inf)
    )


def _groups(problem: Problem, first_option: Ints) -> tuple[Bools, Ints]:
    pipes, valves = len(problem.new_pipes), len(problem.boundary_valves)
    limits = problem.case.limits
    groups = [([pipes + v for v in group.valves], group.at_most) for group in problem.open_groups]
    if limits.max_new_pipes is not None:
        groups.append((list(range(pipes)), limits.max_new_pipes))
    if (cap := problem.optional_prv_cap) is not None:
        optional = list(range(pipes + valves, len(first_option) - 1))
        groups.append((optional, cap))
    in_group = np.zeros((len(groups), first_option[-1]), dtype=bool)
    for row, (decisions, _) in zip(in_group, groups, strict=True):
        for decision in decisions:
            row[first_option[decision] + 1 : first_option[decision + 1]] = True
    caps = [cap for _, cap in groups]
    if limits.max_closed_valves is not None:
        shut = first_option[pipes + np.flatnonzero(problem.is_open_today)]
        in_group = np.vstack([in_group, np.isin(np.arange(first_option[-1]), shut)])
        caps.append(limits.max_closed_valves)
    return in_group, np.array(caps, dtype=np.int64)


def _terms(problem: Problem, steps: list[int]) -> tuple[Floats, Floats, Floats]:
    network, total = problem.network, problem.consumption_m3_s.sum()
    weight = np.tile(problem.weight, (len(steps), 1)) / problem.step_count
    heads = [weight, problem.consumption_m3_s[steps] / total, problem.inflow_m3_s[steps] / total]
    fixed = np.nan_to_num(network.source_head_m[steps])
    supply = (fixed[:, network.start] - fixed[:, network.end]).ravel() * FLOW_UNIT_M3_S / total
    required = problem.required_power[steps].sum() / total
    excluded = problem.excluded_power(network.demand_m3_s[steps]).sum() / total
    return (
        np.array([terms.ravel() for terms in heads]),
        np.array([np.zeros_like(supply), np.zeros_like(supply), supply]),
        -np.array([(weight @ network.elevation_m).sum(), required, required + excluded]),
    )


def _first_box(
    problem: Problem, steps: list[int], model: Model, modes: list[Mode], tolerances: Tolerances
) -> Box:
    """Finite ranges that need no solver to justify them."""
    network = problem.network
    source = network.source_head_m[steps].ravel()
    least = (network.elevation_m + problem.floor_m[steps]).ravel()
    least = np.where(model.is_junction, least - tolerances.pressure_m, source)
    flow = np.array([mode.flow for mode in modes])
    flow[model.kind >= Kind.SHUT] = 0.0
    top = np.abs(flow).max(axis=1)
    # Without pumps, flow has no cycles: it is a sum of paths, each through some pipe with a
    # velocity limit or some valve with a loss, unless it only meets a demand.
    top_loss = losses(model.law, np.where(np.isfinite(top), top, 0.0))
    span = np.nanmax(source) - np.nanmin(source)
    between_sources = np.array([flow_at_most(mode.law, span) for mode in modes])
    capacity = np.where(np.isfinite(top), top, np.nan_to_num(between_sources, posinf=0.0))
    total = (capacity.sum() + np.abs(model.demand).sum()) + 1.0
    flow = np.clip(flow, -total, total)
    # Above the sources, water comes from inflows only; under every known head, it goes only to
    # junctions that have no pressure limit.
    inflow, free = np.maximum(-model.demand, 0.0).sum(), np.isinf(least)
    drawn = np.maximum(model.demand[free], 0.0).sum()
    rise, fall = (
        np.where(np.isfinite(top), np.minimum(top_loss, loss), loss).sum()
        for loss in (losses(model.law, np.full(len(top), flow)) for flow in (inflow, drawn))
    )
    set_heads = model.end_head[np.isfinite(model.end_head)]
    slack = 1000 * tolerances.loss_m
    highest = np.nanmax(source) + rise + slack
    lowest = min(least[~free].min(), set_heads.min(initial=np.inf)) - fall - slack
    ceiling = network.elevation_m + problem.envelope("pressure", CEILING) + tolerances.pressure_m
    ceiling = np.where([[step in problem.own_floor_m] for step in steps], np.inf, ceiling).ravel()
    most = np.where(model.is_junction, np.minimum(highest, ceiling), source)
    head = np.column_stack([np.maximum(least, lowest), most])
    widest = max(highest - lowest, 0.0)
    flow[model.kind >= Kind.SHUT] = np.array([-1, 1]) * tolerances.leak_per_m * widest
    drop = np.clip([mode.drop_m for mode in modes], -widest, widest)
    return Box(np.ones(len(modes), dtype=bool), flow, drop, head)
