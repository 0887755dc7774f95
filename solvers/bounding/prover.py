"""The branch-and-bound loop, which hands the nodes with the widest gaps to the workers."""

from collections.abc import Callable
from functools import partial

import numpy as np

from scenarios.arrays import Floats
from solvers.bounding.branching.steps import pack
from solvers.bounding.branching.tree_nodes import TreeNode
from solvers.bounding.states import WeightedStates
from solvers.bounding.targets import Targets
from solvers.bounding.worker import (
    JobResult,
    JobSpec,
    OpenNode,
    refine_nodes,
    root_nodes,
    still_open,
)
from solvers.clock import Clock
from solvers.contract import Workers
from solvers.jobs import Job, run_jobs
from solvers.minlp.modes import RESILIENCE_ALLOWANCE

_LEAST_JOB_S, _MOST_JOB_S = 0.2, 2.0
_NODES_IN_A_JOB = 40
_DUE = 0.7  # a job ends when its nodes are less urgent than this share of the most urgent
_MOST_BYTES = 600e6  # in waiting nodes. Past that, the least urgent are set aside


class Prover:
    """`targets` may be lowered between runs. `can_tighten` is false if the network is too large."""

    def __init__(self, states: WeightedStates, targets: Targets, workers: Workers) -> None:
        self.targets, self._packed, self._workers = targets, pack(states), workers
        settings, problem = None, states.problem
        if states.setting_of_step is not None and problem.prvs:
            ranges = [prv.setting_m for prv in problem.prvs]
            settings = np.tile(ranges, (states.setting_of_step.max() + 1, 1, 1))
        levels, copies = targets.levels - RESILIENCE_ALLOWANCE, states.distinct[2]
        root = TreeNode(np.ones(0, dtype=bool), 0, levels, (), copies, settings)
        first = workers.submit(root_nodes, self._packed, root, targets).result()
        self.can_tighten, self.waiting = first is not None, first or []
        self._busy: list[list[OpenNode]] = []
        # The bounds of the nodes that are set aside.
        self._settled = np.full_like(levels, np.inf if self.can_tighten else -np.inf)
        self._spent_s, self._worked_s = np.zeros(len(levels)), 0.0

    @property
    def bounds(self) -> Floats:
        """[interval, end]: between the two, a line under every design that reaches the level."""
        bounds = np.minimum(self.targets.azp_m, self._settled)
        for each in (*self.waiting, *(each for batch in self._busy for each in batch)):
            _lower(bounds, each)
        return bounds

    def run(self, clock: Clock, say: Callable[[str], None]) -> None:
        def next_job() -> Job | None:
            if not self.waiting or clock.is_up:
                return None
            return self._next_job(clock, say)

        run_jobs(self._workers, next_job)

    def most_urgent(self) -> list[OpenNode]:
        return [self.waiting[index] for index in np.argsort(-self._by_node(self._urgency()))]

    def _urgency(self) -> Floats:
        """Some targets are out of reach, so the more an interval has had, the longer it waits."""
        waits = np.sqrt(1 + self._spent_s / (self._spent_s.mean() + 1e-9))
        return 1 / self.targets.scale_m.min(axis=1) / waits

    def _by_node(self, urgency: Floats) -> Floats:
        """[waiting node]: the most of its shortfalls times their urgency."""
        if not self.waiting:
            return np.zeros(0)
        counts = [len(each.node.levels) for each in self.waiting]
        starts = np.cumsum(counts) - counts
        firsts = np.array([each.node.first for each in self.waiting])
        interval = np.repeat(firsts - starts, counts) + np.arange(sum(counts))
        bounds = np.concatenate([each.lines.azp_m for each in self.waiting])
        short = (self.targets.azp_m[interval] - bounds).max(axis=1)
        return np.maximum.reduceat(short * urgency[interval], starts)

    def _next_job(self, clock: Clock, say: Callable[[str], None]) -> Job:
        idle, alone = self._workers.count - len(self._busy), self.waiting[0].node
        if len(self.waiting) == 1 < min(idle, len(alone.levels)) and self._worked_s:
            self.waiting = still_open(alone.halves(), self.targets) or self.waiting
        widest = self._by_node(1 / self.targets.scale_m.min(axis=1)).max() + self.targets.aim
        say(f"bounding, widest gap {min(widest, 1):.2%}")
        urgency = self._urgency()
        by_node = self._by_node(urgency)
        order, least = np.argsort(-by_node), _DUE * max(by_node.max(), 0.0)
        due = order[: max(np.count_nonzero(by_node >= least), 1)]
        taken = due[::idle][:_NODES_IN_A_JOB]
        batch = [self.waiting[index] for index in taken]
        self._keep([self.waiting[index] for index in order[~np.isin(order, taken)]])
        self._busy.append(batch)
        seconds = float(np.clip(self._worked_s / 50, _LEAST_JOB_S, _MOST_JOB_S))
        spec = JobSpec(self.targets, urgency, least, seconds, clock.left_s)
        arguments = (self._packed, [each.node for each in batch], spec)
        return Job(None, refine_nodes, arguments, partial(self._finish, batch))

    def _keep(self, by_urgency: list[OpenNode]) -> None:
        count = int(np.searchsorted(np.cumsum([each.size for each in by_urgency]), _MOST_BYTES))
        self.waiting = by_urgency[:count]
        for each in by_urgency[count:]:
            _lower(self._settled, each)

    def _finish(self, batch: list[OpenNode], result: JobResult) -> None:
        self._busy.remove(batch)
        self._spent_s += result.spent_s
        self._worked_s += result.seconds
        self.waiting += result.nodes
        for each in result.exact:
            _lower(self._settled, each)


def _lower(bounds: Floats, each: OpenNode) -> None:
    own = bounds[each.node.intervals]
    np.minimum(own, each.lines.azp_m, out=own)
