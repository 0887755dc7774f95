"""What the hybrid has found so far, and how an annealer's findings reach it from a worker."""

from typing import Any

import numpy as np

from scenarios.designs import Designs
from scenarios.judging.referee import judge
from scenarios.problem import Problem
from solvers.contract import Context, Front, Snapshot
from solvers.mosa import MosaOptions, anneal
from solvers.search.archive import front_capacity
from solvers.search.fronts import joined, thinned, without_noise

_SNAPSHOT_POINTS = 200


def anneal_job(problem: Problem, context: Context, start: Designs | None) -> dict[str, Any]:
    options = MosaOptions.model_validate({"snapshots": 3 * (start is None)})
    result = anneal(problem, options, context, start)
    return {
        "front": _to_json(result.front),
        "evaluations": result.evaluations,
        "history": [[s.seconds, s.evaluations, _to_json(s.front)] for s in result.history],
        "stop_reason": result.stop_reason,
        "notes": result.notes,
    }


def _to_json(front: Front) -> list[Any]:
    return [front.designs.to_rows().tolist(), front.azp_m.tolist(), front.resilience.tolist()]


def _from_json(problem: Problem, lists: list[Any]) -> Front:
    return Front(Designs.from_rows(problem, lists[0]), np.array(lists[1]), np.array(lists[2]))


class Findings:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.front = self._polished = _from_json(problem, [[], [], []])  # by rising AZP
        self.evaluations = 0
        self.history: list[Snapshot] = []
        self.notes: list[str] = []  # of the last annealing, like the stop reason
        self.stop_reason = "time limit"

    def __bool__(self) -> bool:
        return len(self.front.designs) > 0

    @property
    def polished(self) -> Designs:
        return self._polished.designs

    def add_annealed(self, outcomes: list[dict[str, Any]], began_s: float) -> None:
        """Take in chains that ran side by side."""
        for seconds, evaluations, front in outcomes[0]["history"]:
            spent = self.evaluations + evaluations * len(outcomes)
            self.history.append(
                Snapshot(began_s + seconds, spent, _from_json(self._problem, front))
            )
        fronts = [_from_json(self._problem, outcome["front"]) for outcome in outcomes]
        annealed = thinned(
            joined(self._problem, [self.front, *fronts]), front_capacity(self._problem)
        )
        self.front = without_noise(joined(self._problem, [annealed, self._polished]))
        self.evaluations += sum(outcome["evaluations"] for outcome in outcomes)
        self.stop_reason = outcomes[0]["stop_reason"]
        self.notes = list(max(outcomes, key=lambda outcome: len(outcome["front"][0]))["notes"])

    def add_polished(self, designs: Designs) -> None:
        """Keeps those that EPANET finds feasible, with its figures."""
        if len(designs):
            verdicts = judge(self._problem, designs)
            kept = verdicts.feasible
            judged = Front(designs[kept], verdicts.azp_m[kept], verdicts.resilience[kept])
            self._polished = joined(self._problem, [self._polished, judged])
            self.front = without_noise(joined(self._problem, [self.front, judged]))

    def take_snapshot(self, seconds: float) -> None:
        seconds = max([seconds, *(snapshot.seconds for snapshot in self.history)])
        front = thinned(self.front, _SNAPSHOT_POINTS)
        self.history.append(Snapshot(seconds, self.evaluations, front))
