"""Makes a surrogate stricter or looser, by what the referee's verdicts have shown."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from scenarios.arrays import Bools, Floats
from scenarios.conditions import Condition, Conditions, typical
from scenarios.designs import Designs
from scenarios.problem import Problem
from scenarios.simulation.scoring import score_states
from scenarios.simulation.steady_state import Simulator
from solvers.search.surrogate import Surrogate
from solvers.search.trials import Trial

_NEW_STATES = 8  # at a time; more where there are more steps
# A smaller deficit comes from EPANET's own accuracy or a slight drift, and gets no state.
_SLIGHT_M, _MOST_SAFETY_M = 0.01, 0.03
# At first a tank may give this share more of its mean flow, and this share of the whole demand.
_TANK_SHARE, _DEMAND_SHARE = 0.3, 0.005
_SAME_HEAD_M = 0.001
_NEARLY, _LOOSENING = 0.7, 3.0


class Learner:
    def __init__(self, surrogate: Surrogate) -> None:
        demand = surrogate.weight @ surrogate.steady.consumption_m3_s.sum(axis=1)
        self._least_allowance = 1e-4 * demand + 1e-9
        flow = surrogate.weight @ np.abs(surrogate.tank_outflow_m3_s)
        allowance = _TANK_SHARE * flow + _DEMAND_SHARE * demand + self._least_allowance
        self.surrogate = surrogate
        if surrogate.problem.is_scheduled:  # at held hours, tanks do not move
            self.surrogate = replace(surrogate, tank_allowance_m3_s=allowance)
        # [trial, tank]: how much more it was to give, and whether it bore that
        self._tried, self._bore = np.empty((0, len(flow))), np.empty((0, len(flow)), dtype=bool)

    def move_to(self, problem: Problem) -> None:
        """Go on with other candidates on the same network."""
        self.surrogate = replace(self.surrogate, problem=typical(problem).problem)

    def learn(self, trials: Sequence[Trial], references: Designs) -> bool:
        """Returns whether the surrogate has changed enough to search it again.

        One of the `references`, designs that hold, must keep the limits in any state that is added.
        Else a state that one design ran into by chance could rule out all.
        """
        before = self.surrogate
        failed = [t for t in trials if t.is_sound and t.tank_holds.all() and not t.keeps_limits]
        slight = [t.deficit_m.max() for t in failed if _is_slight(t)]
        safety_m = min(before.safety_m + 1.5 * max(slight, default=0.0), _MOST_SAFETY_M)
        grave = [t for t in failed if not _is_slight(t)]
        conditions, by_drift = self._new_conditions(grave, references)
        conditions += self._new_peaks(grave)
        sound = [trial for trial in trials if trial.is_sound]
        allowance = self._allowance(sound, [t.tank_lasts & (t not in by_drift) for t in sound])
        self.surrogate = Surrogate(before.problem, (*before, *conditions), allowance, safety_m)
        moved = ~np.isclose(allowance, before.tank_allowance_m3_s, rtol=0.05, atol=0)
        return bool(conditions or safety_m > before.safety_m or moved.any())

    def _new_conditions(
        self, failed: list[Trial], references: Designs
    ) -> tuple[list[Condition], list[Trial]]:
        """States to add, and the trials that fail only since their tanks have drifted."""
        problem = self.surrogate.problem
        conditions = [condition for trial in failed for condition in trial.hardest]
        if not problem.is_scheduled:  # a state is the same for every design
            held = {condition.key for condition in self.surrogate}
            return list({m.key: m for m in conditions if m.key not in held}.values()), []
        fair = self._fair(conditions, references) if conditions and len(references) else conditions
        by_time: dict[object, Condition] = {}
        for trial in sorted(failed, key=lambda trial: -trial.deficit_m.max()):
            for condition in trial.hardest:
                if condition in fair and not any(_is_same(condition, x) for x in self.surrogate):
                    by_time.setdefault(condition.key, condition)
        by_drift = [trial for trial in failed if any(each not in fair for each in trial.hardest)]
        return list(by_time.values())[: _NEW_STATES + problem.step_count], by_drift

    def _new_peaks(self, failed: list[Trial]) -> list[Condition]:
        peaks = Conditions(self.surrogate.problem, tuple(x for each in failed for x in each.peaks))
        if not len(peaks):
            return []
        held, new = (
            {(step, each.contingency): each for step, each in zip(x.step, x, strict=True)}
            for x in (self.surrogate, peaks)
        )
        return [each for key, each in new.items() if key not in held]

    def _fair(self, conditions: list[Condition], references: Designs) -> list[Condition]:
        tried, kept = Conditions(self.surrogate.problem, tuple(conditions)), []
        held, designs = tried.steady, tried.spread(references)
        with Simulator(held, rough=True) as simulator:
            for state, condition in enumerate(conditions):
                states = simulator.simulate(designs, state)
                scores = score_states(held, designs, state, states)
                if np.any(scores.sound & (scores.excess.sum(axis=1) <= 0)):
                    kept.append(condition)
        return kept

    def _allowance(self, trials: list[Trial], bears: list[Bools]) -> Floats:
        """For each tank, midway between the most that it has borne and the least it has not."""
        allowance = self.surrogate.tank_allowance_m3_s
        if not self.surrogate.problem.is_scheduled or not len(allowance) or not trials:
            return allowance
        drawn = self._drawn(Designs.join([trial.design for trial in trials]))
        solved = np.isfinite(drawn).all(axis=1)
        drawn = self._tried = np.vstack([self._tried, drawn[solved]])
        bore = self._bore = np.vstack([self._bore, np.array(bears)[solved]])
        borne = np.max(drawn, axis=0, where=bore.all(axis=1, keepdims=True), initial=0.0)
        too_much = np.min(drawn, axis=0, where=~bore & (drawn > borne), initial=np.inf)
        loosened = np.where(borne > _NEARLY * allowance, _LOOSENING * borne, allowance)
        allowance = np.where(np.isfinite(too_much), (borne + too_much) / 2, loosened)
        return np.maximum(allowance, self._least_allowance)

    def _drawn(self, designs: Designs) -> Floats:
        """[design, tank]: what the surrogate says it gives over today's, in its worst step."""
        surrogate, network = self.surrogate, self.surrogate.steady.network
        more = np.zeros((len(designs), len(surrogate), len(network.tanks)))
        with Simulator(surrogate.steady, rough=True) as simulator:
            for state in np.flatnonzero(surrogate.weight).tolist():
                states = simulator.simulate(surrogate.spread(designs), state)
                outflow = network.tank_outflow(states.flow_m3_s[:, network.tank_links])
                more[:, state] = outflow - surrogate.tank_outflow_m3_s[state]
                more[~states.converged, state] = np.nan
        return np.max(surrogate.mean_of_step @ more, axis=1)


def _is_slight(trial: Trial) -> bool:
    return bool(0 < trial.deficit_m.max() < _SLIGHT_M and trial.breach_m < _SLIGHT_M)


def _is_same(one: Condition, other: Condition) -> bool:
    return (
        one.key == other.key
        and np.allclose(one.source_head_m, other.source_head_m, rtol=0, atol=_SAME_HEAD_M)
        and np.array_equal(one.closed, other.closed)
    )
