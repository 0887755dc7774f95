"""Turns a draft's PRVs down as far as the limits allow, by bisection in EPANET.

Tank levels are held fixed in a case, which would reward a valve for making tanks do the supplying.
So a tank's outflow can be given a limit too.
"""

from dataclasses import dataclass

import numpy as np

from comparison.drafting.draft import Draft
from comparison.drafting.sensitivity import incidence, tank_nodes
from scenarios.arrays import Bools, Floats
from scenarios.designs import Designs
from scenarios.judging.scoring import score_states
from scenarios.judging.simulation import Simulator, States
from scenarios.problem import Problem

_BISECTIONS = 6
_MOST_TUNED_ALONE = 6
# A tank may give this share more of its own mean flow, and this share of the whole demand.
_TANK_SHARE, _DEMAND_SHARE = 0.1, 0.001


@dataclass(frozen=True, eq=False)
class Lowered:
    """The outcome of each of some trials."""

    settings_m: Floats  # [trial, PRV, step]
    gain_m: Floats  # in AZP
    held_by_tanks: Bools


class Operation:
    """The steady states of a draft with its PRVs at their present settings."""

    def __init__(self, draft: Draft, *, spare_tanks: bool) -> None:
        self.draft = draft
        self.refresh()
        self.first_pressure_m = self.pressure_m
        demand = self.problem.consumption_m3_s.sum(axis=1).mean()
        allowance = _TANK_SHARE * np.abs(self.tank_outflow).mean(axis=0) + _DEMAND_SHARE * demand
        self.most_outflow = self.tank_outflow + (allowance if spare_tanks else np.inf)

    def refresh(self) -> None:
        """Solve again, after a change to the draft. Arrays are indexed step first."""
        self.problem = self.draft.problem()
        self.states = self.draft.simulate(self.problem)
        self.flow_m3_s = np.vstack([state.flow_m3_s for state in self.states])
        self.tank_outflow = np.vstack([_tank_outflow(self.problem, each) for each in self.states])
        head = np.vstack([state.head_m for state in self.states])
        self.pressure_m = head - self.problem.network.elevation_m
        self.azp_m = (self.pressure_m * self.problem.weight).sum(axis=1)

    def turn_down_existing(self) -> float:
        """Lower the PRVs in place, all together and then one by one. Returns the fall in AZP."""
        count, before = len(self.problem.prvs), self.azp_m.mean()
        groups = [np.ones(count, dtype=bool)] if count else []
        if 1 < count <= _MOST_TUNED_ALONE:
            groups += list(np.eye(count, dtype=bool))
        for group in groups:
            reach = self.draft.designs(self.problem).setting_m[0, group].max(axis=0)
            lowered = self.lower(self.problem, group[None], reach[None])
            for prv, settings in zip(self.problem.prvs, lowered.settings_m[0], strict=True):
                self.draft.settings_m[prv.id] = settings
            self.refresh()
        return float(before - self.azp_m.mean())

    def lower(self, problem: Problem, moved: Bools, reach_m: Floats) -> Lowered:
        """In each trial, lower the PRVs `moved`[trial, PRV] by up to `reach_m`[trial, step].

        `problem` may have more PRVs than the draft. These start at their outlets' pressures.
        """
        designs = self.draft.designs(problem, len(moved))
        least = np.array([prv.setting_m[0] for prv in problem.prvs])
        outlets = [
            problem.original.node_index[entry.into] if entry.into else problem.network.end[prv.link]
            for entry, prv in zip(problem.case.prvs, problem.prvs, strict=True)
        ]
        gain, held = np.zeros(len(moved)), np.zeros(len(moved), dtype=bool)
        with Simulator(problem, warm=True, rough=True) as simulator:
            for step in range(problem.step_count):
                settings = designs.setting_m[:, :, step]
                start = np.where(moved, np.fmin(settings, self.pressure_m[step, outlets]), settings)
                safe, unsafe = np.zeros(len(moved)), reach_m[:, step].copy()
                azp_m = np.full(len(moved), self.azp_m[step])
                for _ in range(_BISECTIONS):
                    drop = (safe + unsafe) / 2
                    settings[:] = np.maximum(start - moved * drop[:, None], least)
                    trial_azp_m, kept, spared = self._judge(simulator, designs, step)
                    held |= kept & ~spared
                    good = kept & spared
                    safe[good], unsafe[~good] = drop[good], drop[~good]
                    azp_m[good] = trial_azp_m[good]
                settings[:] = np.maximum(start - moved * safe[:, None], least)
                gain += (self.azp_m[step] - azp_m) / problem.step_count
        return Lowered(designs.setting_m, gain, held)

    def _judge(
        self, simulator: Simulator, designs: Designs, step: int
    ) -> tuple[Floats, Bools, Bools]:
        """Each design's AZP, whether it keeps the limits, and whether it spares the tanks."""
        problem, states = simulator.problem, simulator.simulate(designs, step)
        scores = score_states(problem, designs, step, states)
        within = (scores.pressure_deficit_m == 0) & (scores.velocity_excess_m_s == 0)
        spared = np.all(_tank_outflow(problem, states) <= self.most_outflow[step], axis=1)
        return scores.azp_m, within & scores.converged & scores.connected, spared


def _tank_outflow(problem: Problem, states: States) -> Floats:
    """[design, tank]"""
    return states.flow_m3_s @ incidence(problem.network)[:, tank_nodes(problem.network)]
