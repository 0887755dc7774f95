"""Turns a draft's PRVs down as far as the limits allow, by bisection in EPANET.

Tank levels are fixed in a steady state, which would reward a valve for drawing on the tanks.
So a tank's outflow can be given a limit too.
"""

from dataclasses import dataclass

import numpy as np

from comparison.drafting.draft import Draft
from comparison.drafting.sensitivity import Linearised
from comparison.drafting.verification import Settled, hold_tightest_time, settle
from scenarios.arrays import Bools, Floats, Ints
from scenarios.designs import Designs
from scenarios.problem import Problem
from scenarios.simulation.scoring import score_states
from scenarios.simulation.steady_state import Simulator, States

_BISECTIONS = 6
_MOST_TUNED_ALONE = 6
# A tank may give this share more of its own mean flow, and this share of the whole demand. Where
# the whole run has the last word, it may give more.
_TANK_SHARES = {False: (0.1, 0.001), True: (0.4, 0.005)}


@dataclass(frozen=True, eq=False)
class Lowered:
    """The outcome of each of some trials."""

    start_m: Floats  # [trial, PRV, setting]: where each valve just begins to act
    settings_m: Floats
    gain_m: Floats  # in AZP
    held_by_tanks: Bools


class Operation:
    """The steady states of a draft with its PRVs at their present settings."""

    tank_outflow_m3_s: Floats  # [state, tank]
    _azp_m: Floats
    _models: list[Linearised]

    def __init__(self, draft: Draft, *, spare_tanks: bool) -> None:
        self.draft = draft
        self.refresh()
        tank_share, demand_share = _TANK_SHARES[draft.is_scheduled]
        demand = draft.share @ self.problem.consumption_m3_s.sum(axis=1)
        flow = draft.share @ np.abs(self.tank_outflow_m3_s)
        allowance = tank_share * flow + demand_share * demand if spare_tanks else np.inf
        self._most_outflow = self._by_setting(self.tank_outflow_m3_s) + allowance
        self.azp_m = float(draft.share @ self._azp_m)  # over the whole period, if there is one
        if draft.is_scheduled:
            self.azp_m = draft.period_azp_m

    @property
    def groups(self) -> list[Ints]:
        """For each of a PRV's settings, the states in which it holds."""
        settings = self.draft.setting_of_state
        return [np.flatnonzero(settings == each) for each in range(settings[-1] + 1)]

    @property
    def tank_room_m3_s(self) -> Floats:
        """[state, tank]: how much more it may give."""
        room = self._most_outflow - self._by_setting(self.tank_outflow_m3_s)
        return np.maximum(room, 0.0)[self.draft.setting_of_state]

    @property
    def models(self) -> list[Linearised]:
        """[state]"""
        self._models = self._models or [Linearised(self.problem, each) for each in self.states]
        return self._models

    def refresh(self) -> None:
        """Solve again, after a change to the draft. Arrays are indexed state first."""
        self.problem = self.draft.held()
        self.states = self.draft.simulate(self.problem)
        self._models = []
        self.flow_m3_s = np.vstack([state.flow_m3_s for state in self.states])
        self.tank_outflow_m3_s = np.vstack(
            [_tank_outflow(self.problem, each) for each in self.states]
        )
        head = np.vstack([state.head_m for state in self.states])
        self.pressure_m = head - self.problem.network.elevation_m
        self._azp_m = (self.pressure_m * self.problem.weight).sum(axis=1)

    def move_to(self, settings_m: dict[str, Floats], settled: Settled | None) -> None:
        """Take new settings, with their verdict if they had one."""
        self.draft.settings_m |= settings_m
        if settled:
            self.draft.period_azp_m = settled.outcome.azp_m
            hold_tightest_time(self.draft, settled)
        self.refresh()
        self.azp_m = settled.outcome.azp_m if settled else float(self.draft.share @ self._azp_m)

    def turn_down_existing(self) -> float:
        """Lower the PRVs in place, all together and then one by one. Returns the fall in AZP."""
        draft, count, before = self.draft, len(self.problem.prvs), self.azp_m
        groups = [np.ones(count, dtype=bool)] if count else []
        if 1 < count <= _MOST_TUNED_ALONE:
            groups += list(np.eye(count, dtype=bool))
        for group in groups:
            reach = draft.designs(self.problem).setting_m[0, group].max(axis=0)
            lowered = self.lower(self.problem, group[None], reach[None])
            settings, settled = lowered.settings_m[0], None
            if draft.is_scheduled:
                if lowered.gain_m[0] > 0.01:
                    settled = settle(draft, draft.problem(), lowered.start_m[0], settings)
                if not settled:
                    continue
                settings = settled.settings_m
            names = [prv.id for prv in self.problem.prvs]
            self.move_to(dict(zip(names, settings, strict=True)), settled)
        return before - self.azp_m

    def lower(self, problem: Problem, moved: Bools, reach_m: Floats) -> Lowered:
        """In each trial, lower the PRVs `moved`[trial, PRV] by up to `reach_m`[trial, state].

        `problem` may have more PRVs than the draft. These start at their outlets' pressures.
        """
        designs, count = self.draft.designs(problem, len(moved)), len(moved)
        least = np.array([prv.setting_m[0] for prv in problem.prvs])
        outlets = [
            problem.original.node_index[entry.into] if entry.into else problem.network.end[prv.link]
            for entry, prv in zip(problem.case.prvs, problem.prvs, strict=True)
        ]
        gain, held, starts = np.zeros(count), np.zeros(count, dtype=bool), []
        with Simulator(problem, warm=True, rough=True) as simulator:
            for setting, states in enumerate(self.groups):
                now, pressure = (
                    designs.setting_m[:, :, states[0]],
                    self.pressure_m[states][:, outlets],
                )
                start = np.where(moved, np.fmin(now, pressure.max(axis=0)), now)
                starts.append(start)
                swing_m = np.max(moved * np.ptp(pressure, axis=0), axis=1)
                safe, unsafe = np.zeros(count), reach_m[:, states].max(axis=1) + swing_m
                before_m = self.draft.share[states] @ self._azp_m[states]
                azp_m = np.full(count, before_m)
                for _ in range(_BISECTIONS + 2 * (len(states) > 1)):
                    drop = (safe + unsafe) / 2
                    lowered = np.maximum(start - moved * drop[:, None], least)
                    designs.setting_m[:, :, states] = lowered[:, :, None]
                    trial_azp_m, kept, spared = self._judge(simulator, designs, setting)
                    held |= kept & ~spared
                    good = kept & spared
                    safe[good], unsafe[~good] = drop[good], drop[~good]
                    azp_m[good] = trial_azp_m[good]
                lowered = np.maximum(start - moved * safe[:, None], least)
                designs.setting_m[:, :, states] = lowered[:, :, None]
                gain += before_m - azp_m
        settings = designs.setting_m[:, :, [states[0] for states in self.groups]]
        return Lowered(np.maximum(np.stack(starts, axis=2), least[:, None]), settings, gain, held)

    def _judge(
        self, simulator: Simulator, designs: Designs, setting: int
    ) -> tuple[Floats, Bools, Bools]:
        """Each design's share of AZP, whether it keeps the limits, and if it spares the tanks."""
        problem, share, states = simulator.problem, self.draft.share, self.groups[setting]
        azp_m, kept = np.zeros(len(designs)), np.ones(len(designs), dtype=bool)
        outflow = np.zeros((len(designs), len(problem.network.tanks)))
        for state in states[::-1].tolist():  # the hardest states come last
            if len(rows := np.flatnonzero(kept)):
                solved = simulator.simulate(designs[rows], state)
                scores = score_states(problem, designs[rows], state, solved)
                breach = scores.excess.sum(axis=1)
                kept[rows] = scores.sound & (breach == 0)
                azp_m[rows] += share[state] * scores.azp_m
                outflow[rows] += share[state] / share[states].sum() * _tank_outflow(problem, solved)
        return azp_m, kept, np.all(outflow <= self._most_outflow[setting], axis=1)

    def _by_setting(self, values: Floats) -> Floats:
        """[setting, ...]: the mean of [state, ...] over each setting's time."""
        share = self.draft.share
        return np.array([share[each] @ values[each] / share[each].sum() for each in self.groups])


def _tank_outflow(problem: Problem, states: States) -> Floats:
    """[design, tank]"""
    return problem.network.tank_outflow(states.flow_m3_s[:, problem.network.tank_links])
