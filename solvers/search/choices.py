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
    """Switch off, in place, the lowest in priority[design, switch] until every cap holds.

    Of too many closures, the highest in priority are opened.
    """
    is_on = np.hstack([designs.diameter_mm > 0, designs.is_open, designs.installed])
    for members, at_most in zip(*find_caps(problem), strict=True):
        rank = np.argsort(np.argsort(np.where(is_on & members, -priority, np.inf), axis=1), axis=1)
        is_on &= ~members | (rank < at_most)
    pipes, valves = len(problem.new_pipes), len(problem.boundary_valves)
    designs.diameter_mm[~is_on[:, :pipes]] = 0.0
    designs.is_open[:] = is_on[:, pipes : pipes + valves]
    designs.setting_m[~is_on[:, pipes + valves :]] = np.nan
    if (cap := problem.case.limits.max_closed_valves) is not None:
        shut = ~designs.is_open & problem.is_open_today
        order = np.argsort(np.where(shut, priority[:, pipes : pipes + valves], np.inf), axis=1)
        designs.is_open[shut & (np.argsort(order, axis=1) >= cap)] = True


def build_zones(problem: Problem, designs: Designs, priority: Floats) -> Bools:
    """Turn, in place, the valves of the zones that fit the caps, by falling priority[design, zone].

    Those under 0.5 are not built, nor is one whose PRV is taken. Returns [design, PRV]: their
    feeds.
    """
    turns, feeds = zone_members(problem)
    turned, fed = np.zeros_like(designs.is_open), np.zeros_like(designs.installed)
    optional = np.array([prv.optional for prv in problem.prvs], dtype=bool)
    most_prvs, most_shut = (
        np.inf if cap is None else cap
        for cap in (problem.optional_prv_cap, problem.case.limits.max_closed_valves)
    )
    for zone in np.argsort(-priority, axis=1).T:
        more, prvs = turned | turns[zone], fed | feeds[zone]
        fits = (priority[np.arange(len(zone)), zone] >= 0.5) & ~np.any(fed & feeds[zone], axis=1)
        fits &= (more & problem.is_open_today).sum(axis=1) <= most_shut
        fits &= (prvs & optional).sum(axis=1) <= most_prvs
        turned[fits], fed[fits] = more[fits], prvs[fits]
    np.copyto(designs.is_open, problem.is_open_today ^ turned, where=turns.any(axis=0))
    return fed


def zone_members(problem: Problem) -> tuple[Bools, Bools]:
    """[zone, boundary valve], and [zone, PRV]."""
    valves = np.zeros((len(problem.zones), len(problem.boundary_valves)), dtype=bool)
    prvs = np.zeros((len(problem.zones), len(problem.prvs)), dtype=bool)
    for row, zone in enumerate(problem.zones):
        valves[row, list(zone.valves)] = prvs[row, list(zone.prvs)] = True
    return valves, prvs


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
    designs.is_open[::2] = problem.is_open_today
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
    priority = random.random((len(designs), switches))
    if problem.zones:
        wanted = (
            random.random((len(designs), len(problem.zones)))
            * (np.arange(len(designs)) > 1)[:, None]
        )
        fed = build_zones(problem, designs, wanted)
        np.copyto(
            designs.setting_m, highest[:, None], where=fed[..., None] & np.isnan(designs.setting_m)
        )
        priority[:, -len(problem.prvs) :] += fed
    keep_caps(problem, designs, priority)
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
