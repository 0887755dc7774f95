"""Proposes PRV sites one at a time: a linear estimate shortlists pipes, and EPANET picks one.

The valves in place are turned down as far as the limits allow before the next is sought, so that
it does what they cannot. Sites that only gain by drawing on tanks are a last resort. Where
the case has a whole period, a site's gain is the one that it keeps in the real run.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from comparison.drafting.draft import Draft, Progress
from comparison.drafting.real_runs import Settled, affordable_runs, settle
from comparison.drafting.sensitivity import Linearised
from comparison.drafting.turning_down import Operation
from scenarios.arrays import Floats, Ints
from scenarios.case import Prv
from scenarios.network import FLOW_TOLERANCE_M3_S, LinkKind

_MOST_VALVES, _SHORTLIST, _PAIRS_LISTED = 5, 5, 3
_MOST_ESTIMATES = 2_000_000  # pipes times nodes
_WORTHWHILE_SHARE, _LEAST_GAIN_M = 0.002, 0.002  # of AZP, for a further valve; for the first
_SLIGHT_REVERSAL = 0.2  # of a pipe's largest flow
_SAME_ZONE_COSINE, _WORTH_EXPONENT = 0.97, 0.6
# In the real run, a site that gains this share of the next one's estimate ends the trials, and one
# that gains under this share of its own is dropped. Then the search gets a few more turns.
_AS_GOOD, _FAR_SHORT, _SECOND_CHANCES = 0.9, 0.3, 3


@dataclass(frozen=True, eq=False)
class _Site:
    """Pipes, and PRVs in place, to throttle together, and how far to try in each state."""

    links: tuple[int, ...]
    reach_m: Floats


@dataclass(frozen=True, eq=False)
class _Proposal:
    pipes: tuple[int, ...]
    prvs: tuple[Prv, ...]
    start_m: Floats  # [PRV, setting]: of those in place, and then of the new ones
    settings_m: Floats
    gain_m: float
    held_by_tanks: bool
    settled: Settled | None = None

    @property
    def worth_m(self) -> float:
        """Two valves need not gain twice what one does, since later valves gain ever less."""
        return self.gain_m / len(self.pipes) ** _WORTH_EXPONENT


def add_prv_sites(draft: Draft, progress: Progress) -> None:
    progress(0.0, "turning down the PRVs in place")
    operation = Operation(draft, spare_tanks=True)
    if (gain_m := operation.turn_down_existing()) >= 0.01:
        draft.notes.append(f"Turning down the network's own PRVs lowers AZP by {gain_m:.2f} m.")
    added = _add_sites(operation, progress)
    needs_more = not added and gain_m < _LEAST_GAIN_M and len(draft.network.tanks) > 0
    if needs_more and (added := _add_sites(Operation(draft, spare_tanks=False), progress)):
        check = "" if draft.is_scheduled else "; check that these refill"
        draft.notes.append(f"The proposed PRVs shift supply to tanks{check}.")
    draft.notes.append(f"Sites proposed for new PRVs: {added or 'none would lower AZP'}.")


def _add_sites(operation: Operation, progress: Progress) -> int:
    added, disproved = 0, set[int]()
    for _ in range(_MOST_VALVES + _SECOND_CHANCES):
        if added >= _MOST_VALVES:
            break
        progress((added + 1) / (_MOST_VALVES + 1), f"seeking a site for PRV {added + 1}")
        sites = _shortlist(operation, disproved, _MOST_VALVES - added)
        sites += [] if added else _supply_mains(operation)
        enough = max(_WORTHWHILE_SHARE * operation.azp_m if added else 0.0, _LEAST_GAIN_M)
        proposals = [each for each in _proposals(operation, sites) if each.gain_m >= enough]
        if not proposals:
            break
        best = _confirmed(operation, proposals, disproved)
        if best and best.gain_m >= enough:
            _accept(operation, best, added)
            added += len(best.prvs)
    return added


def _confirmed(
    operation: Operation, proposals: list[_Proposal], disproved: set[int]
) -> _Proposal | None:
    """The best in the real run, where there is one. Pipes that fall far short are `disproved`."""
    draft, best = operation.draft, None
    if not draft.is_scheduled:
        return proposals[0]
    for proposal in proposals[: max(affordable_runs(operation.draft.problem(), 10) // 2, 1)]:
        if best and best.worth_m > _AS_GOOD * proposal.worth_m:
            break
        problem = draft.problem(prvs=proposal.prvs)
        settled = settle(draft, problem, proposal.start_m, proposal.settings_m)
        gain_m = operation.azp_m - settled.outcome.azp_m if settled else 0.0
        if gain_m < _FAR_SHORT * proposal.gain_m:
            disproved.update(proposal.pipes)
        if settled:
            found = replace(proposal, settings_m=settled.settings_m, gain_m=gain_m)
            if not best or found.worth_m > best.worth_m:
                best = replace(found, held_by_tanks=False, settled=settled)
    return best


def _outlets(operation: Operation) -> Ints:
    """[link]: the node that each link carries water to."""
    network = operation.problem.network
    return np.where(operation.flow_m3_s.sum(axis=0) > 0, network.end, network.start)


def _eligible(operation: Operation) -> Ints:
    """The file's pipes that carry water one way in every state, with no control or new PRV.

    A PRV passes no reverse flow. So over a whole period a pipe may stand idle, but not turn.
    Only in a loop may it turn slightly: the real run then shows whether the other way will do.
    """
    draft, count = operation.draft, len(operation.draft.network.links)
    flow = operation.flow_m3_s[:, :count]
    if draft.is_scheduled:
        flow = np.vstack([flow, draft.today.flow_range_m3_s])
    along = flow * np.sign(operation.flow_m3_s[:, :count].sum(axis=0))
    least = -FLOW_TOLERANCE_M3_S if draft.is_scheduled else FLOW_TOLERANCE_M3_S
    if draft.is_scheduled:
        least -= _SLIGHT_REVERSAL * along.max(axis=0) * draft.in_loop
    usable = (along.min(axis=0) > least) & (along.max(axis=0) > FLOW_TOLERANCE_M3_S)
    usable &= operation.problem.counted[_outlets(operation)[:count]]
    usable &= draft.network.link_kind <= LinkKind.PIPE
    taken = [draft.network.link_index[prv.pipe] for prv in draft.case.prvs if prv.pipe]
    usable[[*draft.network.controlled_links, *taken]] = False
    return np.flatnonzero(usable)


def _shortlist(operation: Operation, disproved: set[int], room: int) -> list[_Site]:
    node_count, share = len(operation.problem.network.nodes), operation.draft.share
    models = [Linearised(operation.problem, state) for state in operation.states]
    pipes, promise = _eligible(operation), share @ [model.promise() for model in models]
    pipes = pipes[~np.isin(pipes, list(disproved))]
    # A main between two sources promises nothing alone, as one side gains what the other loses.
    carried = share @ np.abs(operation.flow_m3_s)
    ranks = [np.argsort(np.argsort(-each[pipes])) for each in (promise, carried)]
    pipes = pipes[np.argsort(np.minimum(*ranks))[: _MOST_ESTIMATES // node_count]]
    if not len(pipes):
        return []
    sites = _most_promising(operation, models, pipes[:, None], _SHORTLIST)
    if operation.draft.is_scheduled:
        valves = np.array([prv.link for prv in operation.problem.prvs], dtype=np.int64)
        # Flows may run otherwise in the commonest state than at the peak.
        states = share.argmax(), operation.problem.consumption_m3_s.sum(axis=1).argmax()
        for others in (valves, pipes)[:room]:
            found = (
                [models[state].partners(pipes, others) for state in {*states}]
                if len(others)
                else []
            )
            if found and len(pairs := np.unique(np.vstack(found), axis=0)):
                sites += _most_promising(operation, models, pairs, _PAIRS_LISTED)
    return sites


def _most_promising(
    operation: Operation, models: list[Linearised], members: Ints, count: int
) -> list[_Site]:
    """The sites with the highest estimated gains, leaving out those that serve the same zone."""
    share, room = operation.draft.share, operation.tank_room_m3_s
    gain_m, drop_m = np.zeros((len(models), len(members))), np.zeros((len(models), *members.shape))
    footprint = np.zeros((len(operation.problem.network.nodes), len(members)))
    binds = np.abs(operation.flow_m3_s[:, members]) > FLOW_TOLERANCE_M3_S
    for state, model in enumerate(models):
        estimate = model.throttle(members, room[state])
        gain_m[state], drop_m[state] = estimate.azp_gain_m, estimate.outlet_drop_m
        binds[state, estimate.shuts] = False
        footprint += share[state] * estimate.head_change_m
    outlet_m = operation.pressure_m[:, _outlets(operation)[members]]
    for states in operation.groups:  # one setting must serve them all
        needed = np.where(binds[states], outlet_m[states] - drop_m[states], -np.inf).max(axis=0)
        used = (outlet_m[states] - needed) / np.maximum(drop_m[states], 1e-12)
        gain_m[states] *= used.clip(0.0, 1.0).mean(axis=2)
    gain = share @ gain_m
    footprint /= np.linalg.norm(footprint, axis=0) + 1e-12
    sites: list[_Site] = []
    while len(sites) < count and gain.max(initial=0.0) > 0:
        best = int(gain.argmax())
        sites.append(_Site(tuple(members[best].tolist()), 2 * drop_m[:, best].max(axis=1)))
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


def _proposals(operation: Operation, sites: list[_Site]) -> list[_Proposal]:
    """Each site turned down on the held states, the best first."""
    if not sites:
        return []
    valves = [prv.link for prv in operation.problem.prvs]
    pipes = sorted({link for site in sites for link in site.links} - set(valves))
    problem = operation.draft.held(prvs=tuple(_valve_on(operation, pipe) for pipe in pipes))
    moved = np.array([np.isin([*valves, *pipes], site.links) for site in sites])
    lowered = operation.lower(problem, moved, np.array([site.reach_m for site in sites]))
    proposals = []
    for row in range(len(sites)):
        new = np.flatnonzero(moved[row, len(valves) :])
        kept = np.append(np.arange(len(valves)), len(valves) + new)
        proposal = _Proposal(
            pipes=tuple(pipes[index] for index in new),
            prvs=tuple(problem.case.prvs[len(valves) + index] for index in new),
            start_m=lowered.start_m[row, kept],
            settings_m=lowered.settings_m[row, kept],
            gain_m=lowered.gain_m[row],
            held_by_tanks=lowered.held_by_tanks[row],
        )
        proposals.append(proposal)
    return sorted(proposals, key=lambda each: -each.worth_m)


def _valve_on(operation: Operation, pipe: int) -> Prv:
    network, outlet = operation.draft.network, _outlets(operation)[pipe]
    low = math.floor(max(operation.problem.min_pressure_m[outlet], 0.0))
    highest = max(
        operation.draft.today.highest_pressure_m[outlet], operation.pressure_m[:, outlet].max()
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
    for prv, settings in zip(
        proposal.prvs, proposal.settings_m[-len(proposal.prvs) :], strict=True
    ):
        names.append(draft.unused_id(f"NewPRV{added + len(names) + 1}"))
        low, high = prv.setting_m
        if proposal.held_by_tanks:
            low = math.floor(settings.min() * 10) / 10
        draft.add(prvs=(prv.model_copy(update={"id": names[-1], "setting_m": (low, high)}),))
    before = draft.share @ operation.pressure_m[:, operation.problem.counted]
    everyone = [prv.id for prv in draft.case.prvs]
    operation.move_to(dict(zip(everyone, proposal.settings_m, strict=True)), proposal.settled)
    after = draft.share @ operation.pressure_m[:, operation.problem.counted]
    fall = before - after
    effect = (
        f"lowers AZP by {further}{proposal.gain_m:.2f} m within the limits: the pressure drops by "
        f"{fall.max() / 2:.2f} to {fall.max():.2f} m at {(fall > fall.max() / 2).sum()} of "
        f"{len(fall)} junctions."
    )
    if proposal.held_by_tanks:
        effect += " Settings under this range would draw on a tank."
    for name in names:
        others = ", ".join(other for other in names if other != name)
        subject = f"Together with {others}, it" if others else "A valve here"
        draft.reasons[name] = f"{subject} {effect}"
