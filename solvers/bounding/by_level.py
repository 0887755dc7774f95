"""Proofs one level at a time: branch-and-bound under a cut-off."""

import itertools
import math
from functools import partial
from typing import Any

import numpy as np

from scenarios.arrays import Floats
from scenarios.designs import Designs
from scenarios.problem import Problem
from solvers.bounding.branching import open_options, split, undecided
from solvers.bounding.polyhedral import Polyhedron
from solvers.bounding.step_lp import MAX_LINKS
from solvers.bounding.targets import Proof
from solvers.bounding.tightener import Tightener
from solvers.bounding.tree import Tree
from solvers.clock import Clock
from solvers.contract import HeadLoss
from solvers.jobs import Job, fair_share_s, spread_order
from solvers.minlp.model import AZP_WEIGHTS, Box, build_model
from solvers.minlp.modes import EPANET, WITH_MARGIN
from solvers.minlp.nlp import LocalSolver
from solvers.minlp.translation import design_of, nearest_state

# Where the true optimum lies just under the cut-off, a tree would close in on it for ever.
_PATIENT_SPLITS, _HAIR = 200, 2e-5
_MOST_SAVED_RANGES = 200_000  # a larger tree costs more to send than to grow again


def prove_level(
    problem: Problem,
    head_loss: HeadLoss,
    level: float,
    cut_off: float,
    boxes: list[Any],
    seconds: float,
    looks_for_designs: bool,
) -> dict[str, Any]:
    """Try to show that the boxes hold no design with this resilience and AZP under `cut_off`.

    Gives the `bound`, the `boxes` still open, and the row of any `design` under the cut-off.
    """
    clock, tree = Clock(seconds), Tree.from_json(boxes)
    model, root = build_model(problem, head_loss, EPANET)
    if len(problem.network.links) > MAX_LINKS:
        bound = Polyhedron(model, tree.pop()[1], level, math.inf).solve_lp(AZP_WEIGHTS, clock)
        return {"bound": min(bound, cut_off), "boxes": [], "design": None}
    tightener, design = Tightener(problem, head_loss, model), None
    local = LocalSolver(*build_model(problem, head_loss, WITH_MARGIN), clock)
    tried: set[bytes] = set()
    for splits in itertools.count():
        goal = cut_off - _HAIR * abs(cut_off) if splits > _PATIENT_SPLITS else cut_off
        if tree.bound >= goal or design is not None:
            break
        bound, box = tree.pop()
        bound = max(bound, tightener.close_in(box, level, cut_off, clock))
        if clock.is_up:
            tree.push(bound, box)
            break
        if bound >= cut_off:
            continue
        if looks_for_designs and not undecided(model, box).any():
            options = np.flatnonzero(open_options(model, box))
            start = nearest_state(local.model, local.box, options, *tightener.lp_point())
            if start.mode.tobytes() not in tried:
                tried.add(start.mode.tobytes())
                found = local.least_azp(start, level + 1e-6)
                if found and found.azp_m < cut_off:
                    design = design_of(problem, model, found.state).to_rows()[0].tolist()
        for half in split(model, box):
            tree.push(bound, half)
    worth_saving = tree.bound < cut_off and len(tree) * len(root.alive) <= _MOST_SAVED_RANGES
    saved = tree.to_json() if worth_saving else []
    return {"bound": min(tree.bound, cut_off), "boxes": saved, "design": design}


def bound_root(
    problem: Problem, head_loss: HeadLoss, levels: Floats, root: list[Any], seconds: float
) -> list[float]:
    """[level]: the root's LP bound, which shows how much there is to prove."""
    clock, box = Clock(seconds), Box.from_json(root)
    tightener = Tightener(problem, head_loss, build_model(problem, head_loss, EPANET)[0])
    return [
        -math.inf if clock.is_up else tightener.least_azp(box.copy(), level, math.inf)
        for level in levels.tolist()
    ]


class LevelPlan:
    """Gives each level a first turn, and then more turns to the widest gaps."""

    def __init__(self, proof: Proof, root: Box, bounds: Floats) -> None:
        self._proof, self._root, self.bounds = proof, root.to_json(), bounds
        count = len(proof.levels)
        self._turns, self._busy = np.zeros(count, dtype=int), np.zeros(count, dtype=bool)
        self._unfinished: dict[int, tuple[float, list[Any]]] = {}  # a cut-off, and its open boxes
        self._misses = np.zeros(count)
        self._only_lp = len(proof.problem.network.links) > MAX_LINKS
        if not self._only_lp:
            arguments = (proof.head_loss, proof.levels, self._root, proof.clock.left_s / 10)
            first = proof.workers.submit(bound_root, proof.problem, *arguments).result()
            self.bounds = np.maximum.accumulate(np.maximum(bounds, first))

    def next_job(self) -> Job | None:
        proof, first = self._proof, self._turns == 0
        waiting = proof.is_open(self.bounds) & ~self._busy & (first | (not self._only_lp))
        if not waiting.any():
            return None
        if self._only_lp:  # an LP that is cut short proves next to nothing, so each may finish
            index, turns_left = next(i for i in spread_order(len(first)) if waiting[i]), 1
        elif (waiting & first).any():
            index = int(np.flatnonzero(waiting & first)[0])
            turns_left = int((waiting & first).sum()) + len(first) // 4
        else:
            index = int(np.argmax(waiting * proof.gaps(self.bounds) / np.sqrt(1 + self._misses)))
            turns_left = int(waiting.sum())
        seconds = fair_share_s(proof.clock.left_s, turns_left, proof.workers)
        seconds = min(max(seconds, proof.clock.seconds / 100), proof.clock.left_s)
        level, cut_off = float(proof.levels[index]), float(proof.cut_offs(self.bounds)[index])
        # Boxes that were tightened under one cut-off hold for that and any lower one.
        old_cut_off, boxes = self._unfinished.pop(index, (cut_off, [[-math.inf, self._root]]))
        cut_off = min(cut_off, old_cut_off)
        self._busy[index] = True
        self._turns[index] += 1
        looks = proof.offer is not None and not self._misses[index] % 2
        return Job(
            f"level {level!r} under {cut_off!r}, turn {self._turns[index]}",
            prove_level,
            (proof.problem, proof.head_loss, level, cut_off, boxes, seconds, looks),
            partial(self._finish, index, cut_off),
        )

    def _finish(self, index: int, cut_off: float, outcome: dict[str, Any]) -> None:
        proof, best = self._proof, self._proof.best_azp_m[index]
        self._busy[index] = False
        self.bounds[index:] = np.maximum(self.bounds[index:], outcome["bound"])
        if outcome["design"] is not None and proof.offer:
            proof.offer(Designs.from_rows(proof.problem, [outcome["design"]]))
        self._misses[index] += outcome["bound"] < cut_off and proof.best_azp_m[index] == best
        if outcome["boxes"] and self.bounds[index] < cut_off:
            self._unfinished[index] = cut_off, outcome["boxes"]
