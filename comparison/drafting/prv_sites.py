"""Proposes PRV sites one at a time: a linear estimate shortlists pipes, and EPANET picks one.

Each valve is turned down as far as the limits allow before the next is sought, so that the next
serves another zone. Tank levels are held fixed in a case, which would reward a valve for making
tanks do the supplying; so sites that draw on tanks are a last resort.
"""

import math
from dataclasses import dataclass

import numpy as np

from comparison.drafting.draft import Draft
from comparison.drafting.sensitivity import Linearised, incidence, tank_nodes
from scenarios.arrays import Bools, Floats, Ints
from scenarios.case import Prv
from scenarios.problem import Problem
from scenarios.scoring import score_states
from scenarios.simulation import Simulator, States

_MOST_VALVES = 5
_SHORTLIST, _BISECTIONS = 5, 6
_MOST_ESTIMATES = 2_000_000  # pipes times nodes
_WORTHWHILE_SHARE, _LEAST_GAIN_M = 0.002, 0.002  # of AZP, for a further valve; for the first
_SAME_ZONE_COSINE = 0.97
# A tank may give this share more of its own mean flow, and this share of the whole demand.
_TANK_SHARE, _DEMAND_SHARE = 0.1, 0.001


@dataclass(frozen=True, eq=False)
class _Site:
    """Pipes to throttle together, and how far to try lowering their outlets at each step."""

    pipes: tuple[int, ...]
    reach_m: Floats


@dataclass(frozen=True, eq=False)
class _Outcome:
    prvs: tuple[Prv, ...]
    settings_m: Floats  # [PRV, step]
    gain_m: float
    draws_on_tanks: bool


def add_prv_sites(draft: Draft) -> None:
    added = _Search(draft, spare_tanks=True).run()
    if not added and len(tank_nodes(draft.network)):
        added = _Search(draft, spare_tanks=False).run()
        if added:
            draft.notes.append("The proposed PRVs shift supply to tanks; check that these refill.")
    draft.notes.append(f"Sites proposed for new PRVs: {added or 'none would lower AZP'}.")


class _Search:
    def __init__(self, draft: Draft, *, spare_tanks: bool) -> None:
        self.draft, self.added = draft, 0
        self._refresh()
        self.today_m = self.pressure_m
        outflow = np.vstack([_tank_outflow(self.problem, state) for state in self.states])
        demand = self.problem.consumption_m3_s.sum(axis=1).mean()
        allowance = _TANK_SHARE * np.abs(outflow).mean(axis=0) + _DEMAND_SHARE * demand
        self.most_outflow = outflow + (allowance if spare_tanks else np.inf)  # [step, tank]

    def run(self) -> int:
        while self.added < _MOST_VALVES:
            sites = self._shortlist() + (self._supply_mains() if not self.added else [])
            best = max(self._try(sites), key=lambda outcome: outcome.gain_m, default=None)
            enough = _WORTHWHILE_SHARE * self.azp_m.mean() if self.added else 0.0
            if best is None or best.gain_m < max(enough, _LEAST_GAIN_M):
                break
            self._accept(best)
        return self.added

    def _refresh(self) -> None:
        self.problem = self.draft.problem()
        self.states = self.draft.simulate(self.problem)
        network = self.problem.network
        self.flow = np.vstack([state.flow_m3_s for state in self.states])
        self.pressure_m = np.vstack([state.head_m for state in self.states]) - network.elevation_m
        self.azp_m = (self.pressure_m * self.problem.weight).sum(axis=1)
        self.outlet = np.where(self.flow.sum(axis=0) > 0, network.end, network.start)

    def _eligible(self) -> Ints:
        """The file's pipes that carry water one way at every step, with no control or new PRV."""
        network, count = self.draft.network, len(self.draft.network.links)
        one_way = np.all(self.flow > 0, axis=0) | np.all(self.flow < 0, axis=0)
        usable = (one_way & self.problem.counted[self.outlet])[:count]
        usable &= [link.is_pipe for link in network.links]
        taken = [network.link_index[prv.pipe] for prv in self.draft.case.prvs if prv.pipe]
        usable[[*network.controlled_links, *taken]] = False
        return np.flatnonzero(usable)

    def _shortlist(self) -> list[_Site]:
        models = [Linearised(self.problem, state) for state in self.states]
        pipes, promise = self._eligible(), np.sum([model.promise() for model in models], axis=0)
        pipes = pipes[np.argsort(-promise[pipes])[: _MOST_ESTIMATES // len(self.problem.weight)]]
        gain, drops = np.zeros(len(pipes)), []
        footprint = np.zeros((len(self.problem.weight), len(pipes)))
        for model, state, most in zip(models, self.states, self.most_outflow, strict=True):
            room = np.maximum(most - _tank_outflow(self.problem, state)[0], 0.0)
            estimate = model.throttle(pipes, room)
            gain += estimate.azp_gain_m
            footprint += estimate.head_change_m
            drops.append(estimate.outlet_drop_m)
        footprint /= np.linalg.norm(footprint, axis=0) + 1e-12
        sites: list[_Site] = []
        while len(sites) < _SHORTLIST and gain.max(initial=0.0) > 0:
            best = int(gain.argmax())
            sites.append(_Site((int(pipes[best]),), 2 * np.array(drops)[:, best]))
            gain[footprint[:, best] @ footprint > _SAME_ZONE_COSINE] = gain[best] = 0.0
        return sites

    def _supply_mains(self) -> list[_Site]:
        """With several sources, one valve only shifts the supply: try one on each main."""
        network, pipes = self.problem.network, self._eligible()
        mains = pipes[
            network.is_source[network.start[pipes]] | network.is_source[network.end[pipes]]
        ]
        if not 1 < len(mains) <= _MOST_VALVES:
            return []
        surplus = self.pressure_m - self.problem.min_pressure_m
        return [_Site(tuple(mains.tolist()), 1.5 * surplus.min(axis=1))]

    def _try(self, sites: list[_Site]) -> list[_Outcome]:
        """Bisect, in EPANET, on how far each site's outlets can be lowered at each step."""
        if not sites:
            return []
        pipes = sorted({pipe for site in sites for pipe in site.pipes})
        prvs = tuple(self._prv(pipe) for pipe in pipes)
        uses = np.array([np.isin(pipes, site.pipes) for site in sites])
        problem = self.draft.problem(prvs=prvs)
        settings = np.empty((len(sites), len(pipes), problem.step_count))
        gain, tank_bound = np.zeros(len(sites)), np.zeros(len(sites), dtype=bool)
        with Simulator(problem) as simulator:
            for step in range(problem.step_count):
                start = np.where(uses, self.pressure_m[step, self.outlet[pipes]], np.nan)
                safe, unsafe = np.zeros(len(sites)), np.array([s.reach_m[step] for s in sites])
                azp_m = np.full(len(sites), self.azp_m[step])
                for _ in range(_BISECTIONS):
                    drop = (safe + unsafe) / 2
                    trial_azp_m, kept, spared = self._judge(simulator, step, start - drop[:, None])
                    tank_bound |= kept & ~spared
                    good = kept & spared
                    safe[good], unsafe[~good] = drop[good], drop[~good]
                    azp_m[good] = trial_azp_m[good]
                settings[:, :, step] = np.maximum(start - safe[:, None], 0.0)
                gain += (self.azp_m[step] - azp_m) / problem.step_count
        return [
            _Outcome(tuple(prvs[k] for k in np.flatnonzero(used)), rows[used], gained, bool(bound))
            for used, rows, gained, bound in zip(uses, settings, gain, tank_bound, strict=True)
        ]

    def _judge(
        self, simulator: Simulator, step: int, settings_m: Floats
    ) -> tuple[Floats, Bools, Bools]:
        """For each row of trial settings: AZP, if limits hold, and if tanks are spared."""
        problem = simulator.problem
        designs = self.draft.designs(problem, len(settings_m))
        designs.setting_m[:, len(self.problem.prvs) :] = np.maximum(settings_m, 0.0)[:, :, None]
        states = simulator.simulate(designs, step)
        scores = score_states(problem, designs, step, states)
        within = (scores.pressure_deficit_m == 0) & (scores.velocity_excess_m_s == 0)
        spared = np.all(_tank_outflow(problem, states) <= self.most_outflow[step], axis=1)
        return scores.azp_m, within & scores.converged & scores.connected, spared

    def _prv(self, pipe: int) -> Prv:
        network, outlet = self.draft.network, self.outlet[pipe]
        low = math.floor(max(self.problem.min_pressure_m[outlet], 0.0))
        return Prv(
            id=self.draft.unused_id(f"trial-{pipe}"),
            pipe=network.links[pipe].id,
            into=network.nodes[outlet].id,
            optional=True,
            setting_m=(low, max(low + 1, math.ceil(self.today_m[:, outlet].max()))),
        )

    def _accept(self, outcome: _Outcome) -> None:
        draft, names = self.draft, []
        for prv, settings in zip(outcome.prvs, outcome.settings_m, strict=True):
            self.added += 1
            low, high = prv.setting_m[0], max(prv.setting_m[1], math.ceil(settings.max()))
            if outcome.draws_on_tanks:
                low = max(low, math.floor(settings.min() * 10) / 10)
            name = draft.unused_id(f"NewPRV{self.added}")
            draft.add(prvs=(prv.model_copy(update={"id": name, "setting_m": (low, high)}),))
            draft.settings_m[name] = np.maximum(settings, low)  # lower still, it is shut anyway
            names.append(name)
        before = self.pressure_m[:, self.problem.counted]
        self._refresh()
        fall = (before - self.pressure_m[:, self.problem.counted]).mean(axis=0)
        effect = (
            f"lowers AZP by {'a further ' * (self.added > len(names))}{outcome.gain_m:.2f} m "
            f"within the limits; {(fall > fall.max() / 2).sum()} of {len(fall)} junctions "
            f"drop by {fall.max() / 2:.2f} to {fall.max():.2f} m."
        )
        if outcome.draws_on_tanks:
            effect += " Settings under this range would draw on a tank."
        for name in names:
            others = ", ".join(other for other in names if other != name)
            subject = f"With {others} on the other supply mains, it" if others else "A valve here"
            draft.reasons[name] = f"{subject} {effect}"


def _tank_outflow(problem: Problem, states: States) -> Floats:
    """[design, tank]"""
    return states.flow_m3_s @ incidence(problem.network)[:, tank_nodes(problem.network)]
