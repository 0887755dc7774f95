"""Shares out a decomposed proof: each job bounds one part of the design space at every level."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from scenarios.arrays import Floats
from scenarios.problem import Problem
from solvers.bounding.branching import loosest_decision, open_options, split_decision
from solvers.bounding.decomposition import bound_designs
from solvers.bounding.step_lp import is_possible
from solvers.bounding.targets import Proof
from solvers.clock import Clock
from solvers.contract import HeadLoss
from solvers.jobs import Job, fair_share_s
from solvers.minlp.model import Box, Model


@dataclass(eq=False)
class _Part:
    box: Box
    bounds: Floats  # [level]
    turns: int = 0
    misses: int = 0
    busy: bool = False


def _bound_part(
    problem: Problem,
    head_loss: HeadLoss,
    excluded: list[int],
    levels: Floats,
    targets: Floats,
    seconds: float,
) -> list[float]:
    return bound_designs(problem, head_loss, excluded, levels, targets, Clock(seconds)).tolist()


class DesignPlan:
    """Starts with all designs as one part, and splits or refines the part with the widest gap."""

    def __init__(self, proof: Proof, model: Model, root: Box, bounds: Floats) -> None:
        self._proof, self._model = proof, model
        self._parts = [_Part(root, bounds)]

    @property
    def bounds(self) -> Floats:
        least = np.full(len(self._proof.levels), np.inf)
        return np.maximum.accumulate(np.min([least, *(p.bounds for p in self._parts)], axis=0))

    def divide(self, count: float) -> None:
        """Split the design space into single designs, or about `count` parts if that is fewer."""
        while len(self._parts) < count:
            if not any([self._split(part) for part in list(self._parts)]):  # noqa: C419 (try all)
                return

    def next_job(self) -> Job | None:
        proof = self._proof
        waiting = [p for p in self._parts if not p.busy and proof.is_open(p.bounds).any()]
        if not waiting:
            return None
        fresh = [part for part in waiting if not part.turns]
        part = max(fresh or waiting, key=lambda p: proof.gaps(p.bounds).max() / (1 + p.misses))
        if part.turns and self._split(part):
            return self.next_job()
        seconds = fair_share_s(proof.clock.left_s, len(waiting) + len(fresh), proof.workers)
        seconds = min(seconds * 2**part.misses, proof.clock.left_s)
        targets = np.where(proof.is_open(part.bounds), proof.cut_offs(part.bounds), -1e9)
        if loosest_decision(self._model, part.box)[0] >= 0:
            targets[:] = -1e9  # steps that choose their own designs would never get there
        excluded = np.flatnonzero(~open_options(self._model, part.box)).tolist()
        part.busy, part.turns = True, part.turns + 1
        return Job(
            f"designs without {excluded} at {proof.levels.tolist()}, turn {part.turns}",
            _bound_part,
            (proof.problem, proof.head_loss, excluded, proof.levels, targets, seconds),
            partial(self._finish, part, targets),
        )

    def _split(self, part: _Part) -> bool:
        decision, _ = loosest_decision(self._model, part.box)
        if decision < 0:
            return False
        self._parts.remove(part)
        halves = split_decision(self._model, part.box, decision)
        self._parts += [_Part(box, part.bounds) for box in halves if is_possible(self._model, box)]
        return True

    def _finish(self, part: _Part, targets: Floats, bounds: list[float]) -> None:
        part.busy, part.bounds = False, np.maximum(part.bounds, bounds)
        part.misses += bool((part.bounds < targets).any())
