"""Proposes PRV sites one at a time: a linear estimate shortlists pipes, and EPANET picks one.

The valves in place are turned down as far as the limits allow before the next is sought, so that
it does what they cannot. Sites that only gain by drawing on tanks are a last resort. Where
the case has a whole period, a site's gain is the one that it keeps over the period.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from comparison.drafting.draft import Draft, Progress
from comparison.drafting.shortlist import Site, shortlist, supply_mains, valve_on
from comparison.drafting.turning_down import Operation
from comparison.drafting.verification import Settled, affordable_runs, settle
from scenarios.arrays import Floats
from scenarios.case import Prv

USUAL_VALVES = 5
_WORTHWHILE_SHARE, LEAST_GAIN_M = 0.002, 0.002  # of AZP, for a further valve; for the first
_WORTH_EXPONENT, _FEW_SITES = 0.6, 4
# Over the period, a site that gains this share of the next one's estimate ends the trials, and one
# that gains under this share of its own is dropped. Then the search gets a few more turns.
_AS_GOOD, _FAR_SHORT, _SECOND_CHANCES = 0.9, 0.3, 3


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


@dataclass
class Trail:
    """What was met on the way, for a search that goes further."""

    settings_m: list[dict[str, Floats]] = field(default_factory=list)  # after each gain
    tried: list[Prv] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    spares_tanks: bool = True


def add_prv_sites(draft: Draft, progress: Progress, most: int = USUAL_VALVES) -> Trail:
    progress(0.0, "turning down the PRVs in place")
    operation, trail = Operation(draft, spare_tanks=True), Trail()
    gain_m = operation.turn_down_existing()
    trail.settings_m.append(dict(draft.settings_m))
    added = _add_sites(operation, most, trail, progress)
    needs_more = not added and gain_m < LEAST_GAIN_M and len(draft.network.tanks) > 0
    if needs_more and (
        added := _add_sites(Operation(draft, spare_tanks=False), most, trail, progress)
    ):
        check = "" if draft.is_scheduled else "; check that these refill"
        trail.notes.append(f"The proposed PRVs shift supply to tanks{check}.")
        trail.spares_tanks = False
    if gain_m >= 0.01:
        gain = draft.units.pressure(gain_m)
        draft.notes.append(f"Turning down the network's own PRVs lowers AZP by {gain}.")
    draft.notes += [
        *trail.notes,
        f"Sites proposed for new PRVs: {added or 'none would lower AZP'}.",
    ]
    return trail


def _add_sites(operation: Operation, most: int, trail: Trail, progress: Progress) -> int:
    added, disproved = 0, set[int]()
    for _ in range(most + _SECOND_CHANCES):
        if added >= most:
            break
        progress((added + 1) / (most + 1), f"seeking a site for PRV {added + 1}")
        sites = shortlist(operation, disproved, most - added)
        if _confirmable(operation.draft) == 1:  # a slow network, and only the best gets a run
            sites = sorted(sites, key=lambda site: -site.estimate_m)[:_FEW_SITES]
        sites += [] if added else supply_mains(operation, most)
        enough = max(_WORTHWHILE_SHARE * operation.azp_m if added else 0.0, LEAST_GAIN_M)
        proposals = _proposals(operation, sites)
        trail.tried += [prv for each in proposals for prv in each.prvs]
        if not (proposals := [each for each in proposals if each.gain_m >= enough]):
            break
        best = _confirmed(operation, proposals, disproved)
        if best and best.gain_m >= enough:
            _accept(operation, best, added)
            trail.settings_m.append(dict(operation.draft.settings_m))
            added += len(best.prvs)
    return added


def _confirmable(draft: Draft) -> int:
    """How many proposals may be verified in one turn."""
    return max(affordable_runs(draft.problem(), 10) // 2, 1) if draft.is_scheduled else 0


def _confirmed(
    operation: Operation, proposals: list[_Proposal], disproved: set[int]
) -> _Proposal | None:
    """The best over the period, where there is one. Pipes that fall far short are `disproved`."""
    draft, best = operation.draft, None
    if not draft.is_scheduled:
        return proposals[0]
    for proposal in proposals[: _confirmable(draft)]:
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


def _proposals(operation: Operation, sites: list[Site]) -> list[_Proposal]:
    """Each site turned down on the steady states, the best first."""
    if not sites:
        return []
    valves = [prv.link for prv in operation.problem.prvs]
    pipes = sorted({link for site in sites for link in site.links} - set(valves))
    problem = operation.draft.held(prvs=tuple(valve_on(operation, pipe) for pipe in pipes))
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
    fall, pressure = before - after, draft.units.pressure
    effect = (
        f"lowers AZP by {further}{pressure(proposal.gain_m)} within the limits: the pressure "
        f"drops by {pressure.number(fall.max() / 2)} to {pressure(fall.max())} at "
        f"{(fall > fall.max() / 2).sum()} of {len(fall)} junctions."
    )
    if proposal.held_by_tanks:
        effect += " Settings under this range would draw on a tank."
    for name in names:
        others = ", ".join(other for other in names if other != name)
        subject = f"Together with {others}, it" if others else "A valve here"
        draft.reasons[name] = f"{subject} {effect}"
