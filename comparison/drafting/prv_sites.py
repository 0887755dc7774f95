"""Proposes PRV sites one at a time: a linear estimate shortlists pipes, and EPANET picks one.

The valves in place are turned down as far as the limits allow before the next is sought, so that
it does what they cannot. Sites that only gain by drawing on tanks are a last resort.
"""

import math
from dataclasses import dataclass

import numpy as np

from comparison.drafting.draft import Draft
from comparison.drafting.sensitivity import Linearised, tank_nodes
from comparison.drafting.turning_down import Operation
from scenarios.arrays import Floats, Ints
from scenarios.case import Prv
from scenarios.network import FLOW_TOLERANCE_M3_S

_MOST_VALVES, _SHORTLIST = 5, 5
_MOST_ESTIMATES = 2_000_000  # pipes times nodes
_WORTHWHILE_SHARE, _LEAST_GAIN_M = 0.002, 0.002  # of AZP, for a further valve; for the first
_SAME_ZONE_COSINE = 0.97


@dataclass(frozen=True, eq=False)
class _Site:
    """Pipes to throttle together, and how far to try lowering their outlets at each step."""

    pipes: tuple[int, ...]
    reach_m: Floats


@dataclass(frozen=True, eq=False)
class _Proposal:
    prvs: tuple[Prv, ...]
    settings_m: Floats  # [PRV, step]
    gain_m: float
    held_by_tanks: bool


def add_prv_sites(draft: Draft) -> None:
    operation = Operation(draft, spare_tanks=True)
    if (gain_m := operation.turn_down_existing()) >= 0.01:
        draft.notes.append(f"Turning down the network's own PRVs lowers AZP by {gain_m:.2f} m.")
    added = _add_sites(operation)
    needs_more = not added and gain_m < _LEAST_GAIN_M and len(tank_nodes(draft.network)) > 0
    if needs_more and (added := _add_sites(Operation(draft, spare_tanks=False))):
        draft.notes.append("The proposed PRVs shift supply to tanks; check that these refill.")
    draft.notes.append(f"Sites proposed for new PRVs: {added or 'none would lower AZP'}.")


def _add_sites(operation: Operation) -> int:
    added = 0
    while added < _MOST_VALVES:
        sites = _shortlist(operation) + ([] if added else _supply_mains(operation))
        enough = _WORTHWHILE_SHARE * operation.azp_m.mean() if added else 0.0
        if not sites or (best := _best(operation, sites)).gain_m < max(enough, _LEAST_GAIN_M):
            break
        _accept(operation, best, added)
        added += len(best.prvs)
    return added


def _outlets(operation: Operation) -> Ints:
    """[link]: the node that each link carries water to."""
    network = operation.problem.network
    return np.where(operation.flow_m3_s.sum(axis=0) > 0, network.end, network.start)


def _eligible(operation: Operation) -> Ints:
    """The file's pipes that carry water one way at every step, with no control or new PRV."""
    draft, flow = operation.draft, operation.flow_m3_s
    one_way = (flow.min(axis=0) > FLOW_TOLERANCE_M3_S) | (flow.max(axis=0) < -FLOW_TOLERANCE_M3_S)
    usable = (one_way & operation.problem.counted[_outlets(operation)])[: len(draft.network.links)]
    usable &= [link.is_pipe for link in draft.network.links]
    taken = [draft.network.link_index[prv.pipe] for prv in draft.case.prvs if prv.pipe]
    usable[[*draft.network.controlled_links, *taken]] = False
    return np.flatnonzero(usable)


def _shortlist(operation: Operation) -> list[_Site]:
    """The pipes with the highest estimated gains, leaving out those that serve the same zone."""
    node_count = len(operation.problem.network.nodes)
    models = [Linearised(operation.problem, state) for state in operation.states]
    pipes, promise = _eligible(operation), np.sum([model.promise() for model in models], axis=0)
    pipes = pipes[np.argsort(-promise[pipes])[: _MOST_ESTIMATES // node_count]]
    room = np.maximum(operation.most_outflow - operation.tank_outflow, 0.0)
    estimates = [model.throttle(pipes, room[step]) for step, model in enumerate(models)]
    gain = np.sum([each.azp_gain_m for each in estimates], axis=0)
    drop_m = np.array([each.outlet_drop_m for each in estimates])
    footprint = sum((each.head_change_m for each in estimates), np.zeros(len(pipes)))
    footprint /= np.linalg.norm(footprint, axis=0) + 1e-12
    sites: list[_Site] = []
    while len(sites) < _SHORTLIST and gain.max(initial=0.0) > 0:
        best = int(gain.argmax())
        sites.append(_Site((int(pipes[best]),), 2 * drop_m[:, best]))
        gain[footprint[:, best] @ footprint > _SAME_ZONE_COSINE] = gain[best] = 0.0
    return sites


def _supply_mains(operation: Operation) -> list[_Site]:
    """With several sources, one valve only shifts the supply: try one on each of their mains."""
    network, pipes = operation.problem.network, _eligible(operation)
    mains = pipes[network.is_source[network.start[pipes]] | network.is_source[network.end[pipes]]]
    if not 1 < len(mains) <= _MOST_VALVES:
        return []
    surplus_m = operation.pressure_m - operation.problem.min_pressure_m
    return [_Site(tuple(mains.tolist()), 1.5 * surplus_m.min(axis=1))]


def _best(operation: Operation, sites: list[_Site]) -> _Proposal:
    pipes = sorted({pipe for site in sites for pipe in site.pipes})
    problem = operation.draft.problem(prvs=tuple(_valve_on(operation, pipe) for pipe in pipes))
    in_place = ((0, 0), (len(operation.problem.prvs), 0))
    moved = np.pad([np.isin(pipes, site.pipes) for site in sites], in_place)
    lowered = operation.lower(problem, moved, np.array([site.reach_m for site in sites]))
    best = int(lowered.gain_m.argmax())
    return _Proposal(
        prvs=tuple(problem.case.prvs[index] for index in np.flatnonzero(moved[best])),
        settings_m=lowered.settings_m[best, moved[best]],
        gain_m=lowered.gain_m[best],
        held_by_tanks=lowered.held_by_tanks[best],
    )


def _valve_on(operation: Operation, pipe: int) -> Prv:
    network, outlet = operation.draft.network, _outlets(operation)[pipe]
    low = math.floor(max(operation.problem.min_pressure_m[outlet], 0.0))
    highest = max(
        operation.first_pressure_m[:, outlet].max(), operation.pressure_m[:, outlet].max()
    )
    return Prv(
        id=operation.draft.unused_id(f"trial-{pipe}"),
        pipe=network.links[pipe].id,
        into=network.nodes[outlet].id,
        optional=True,
        setting_m=(low, operation.draft.top_setting(outlet, max(low + 1, highest))),
    )


def _accept(operation: Operation, proposal: _Proposal, added: int) -> None:
    draft = operation.draft
    names: list[str] = []
    further = "a further " if draft.case.prvs else ""
    for prv, settings in zip(proposal.prvs, proposal.settings_m, strict=True):
        names.append(draft.unused_id(f"NewPRV{added + len(names) + 1}"))
        low, high = prv.setting_m
        if proposal.held_by_tanks:
            low = math.floor(settings.min() * 10) / 10
        draft.add(prvs=(prv.model_copy(update={"id": names[-1], "setting_m": (low, high)}),))
        draft.settings_m[names[-1]] = settings
    before = operation.pressure_m[:, operation.problem.counted]
    operation.refresh()
    fall = (before - operation.pressure_m[:, operation.problem.counted]).mean(axis=0)
    effect = (
        f"lowers AZP by {further}{proposal.gain_m:.2f} m within the limits: the pressure drops by "
        f"{fall.max() / 2:.2f} to {fall.max():.2f} m at {(fall > fall.max() / 2).sum()} of "
        f"{len(fall)} junctions."
    )
    if proposal.held_by_tanks:
        effect += " Settings under this range would draw on a tank."
    for name in names:
        others = ", ".join(other for other in names if other != name)
        subject = f"With {others} on the other supply mains, it" if others else "A valve here"
        draft.reasons[name] = f"{subject} {effect}"
