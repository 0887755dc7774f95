"""A case's decisions as arrays, and designs to start a search from."""

from typing import NamedTuple

import numpy as np

from scenarios.arrays import Bools, Floats
from scenarios.designs import Designs
from scenarios.problem import Problem


class Caps(NamedTuple):
    """Limits on how many switches are on. The switches are: new pipes, boundary valves, PRVs."""

    members: Bools  # [cap, switch]
    at_most: Floats  # [cap]


def find_caps(problem: Problem) -> Caps:
    """PRVs that must be installed are no members: they lower their cap instead."""
    pipes, valves, limits = (
        len(problem.new_pipes),
        len(problem.boundary_valves),
        problem.case.limits,
    )
    caps = [([pipes + v for v in group.valves], group.at_most) for group in problem.open_groups]
    if limits.max_new_pipes is not None:
        caps.append((list(range(pipes)), limits.max_new_pipes))
    if (cap := problem.optional_prv_cap) is not None:
        optional = [pipes + valves + at for at, prv in enumerate(problem.prvs) if prv.optional]
        caps.append((optional, max(cap, 0)))
    members = np.zeros((len(caps), pipes + valves + len(problem.prvs)), dtype=bool)
    for row, (switches, _) in enumerate(caps):
        members[row, switches] = True
    return Caps(members, np.array([at_most for _, at_most in caps], dtype=float))


def keep_caps(problem: Problem, designs: Designs, priority: Floats) -> None:
    """Switch off, in place, the lowest in priority[design, switch] until every cap holds."""
    is_on = np.hstack([designs.diameter_mm > 0, designs.is_open, designs.installed])
    for members, at_most in zip(*find_caps(problem), strict=True):
        rank = np.argsort(np.argsort(np.where(is_on & members, -priority, np.inf), axis=1), axis=1)
        is_on &= ~members | (rank < at_most)
    pipes, valves = len(problem.new_pipes), len(problem.boundary_valves)
    designs.diameter_mm[~is_on[:, :pipes]] = 0.0
    designs.is_open[:] = is_on[:, pipes : pipes + valves]
    designs.setting_m[~is_on[:, pipes + valves :]] = np.nan


def setting_ranges(problem: Problem) -> tuple[Floats, Floats]:
    """[PRV], twice: the lowest and the highest settings."""
    lowest, highest = (
        np.array([prv.setting_m for prv in problem.prvs], dtype=float).reshape(-1, 2).T
    )
    return lowest.copy(), highest.copy()


def starting_designs(problem: Problem, count: int, random: np.random.Generator) -> Designs:
    """Today's network, then the most generous design, then random ones between and around them."""
    designs = _random_designs(problem, max(count, 2), random)
    network, (_, highest) = problem.original, setting_ranges(problem)
    designs.diameter_mm[0] = 0.0
    designs.diameter_mm[1] = [pipe.diameters_mm[-1] for pipe in problem.new_pipes]
    # Every other design keeps today's boundaries, as few others may be feasible.
    designs.is_open[::2] = [not network.closed[:, v.link].all() for v in problem.boundary_valves]
    designs.is_open[1] = True
    for index, prv in enumerate(problem.prvs):
        designs.setting_m[:2, index] = np.nan if prv.optional else highest[index]
        if not prv.is_new:
            shut, setting = network.closed[:, prv.link], network.setting[:, prv.link]
            today = np.where(shut, -np.inf, np.nan_to_num(setting, nan=np.inf))
            if problem.case.prvs[index].keep_timed_closures:  # it may work later in such a step
                today[shut] = np.inf if shut.all() else today.max()
            designs.setting_m[0, index] = np.clip(today, *prv.setting_m)
    switches = len(problem.new_pipes) + len(problem.boundary_valves) + len(problem.prvs)
    keep_caps(problem, designs, random.random((len(designs), switches)))
    return designs[:count]


def _random_designs(problem: Problem, count: int, random: np.random.Generator) -> Designs:
    """Each has its own share of switches that are on, and its own floor under the settings."""
    designs, share = Designs.blank(problem, count), random.random(count)
    for index, pipe in enumerate(problem.new_pipes):
        built = random.random(count) < share
        designs.diameter_mm[:, index] = built * random.choice(pipe.diameters_mm, count)
    designs.is_open[:] = random.random(designs.is_open.shape) < share[:, None]
    share, floor = random.random(count), random.random(count)
    for index, prv in enumerate(problem.prvs):
        low, high = prv.setting_m
        setting = np.minimum(low + (high - low) * random.uniform(floor, 1.0), high)
        absent = prv.optional & (random.random(count) > share)
        designs.setting_m[:, index] = np.where(absent, np.nan, setting)[:, None]
    return designs
