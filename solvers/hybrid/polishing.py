"""Improves single designs with the NLP on the true head-loss law, and fills in between them."""

import math
from collections.abc import Iterator

import numpy as np

from scenarios.arrays import Ints
from scenarios.designs import Designs
from scenarios.problem import Problem
from scenarios.simulation.steady_state import Simulator
from solvers.bounding.branching.boxes import with_options
from solvers.bounding.tightening.propagation import cuts_off_a_junction
from solvers.clock import Clock
from solvers.contract import TRUE_LAWS
from solvers.minlp.model import Model, State, build_model, keeps_caps, plainest_options
from solvers.minlp.modes import WITH_MARGIN
from solvers.minlp.nlp import LocalSolver, Solution
from solvers.minlp.translation import (
    design_of,
    freest_state,
    nearest_state,
    options_of,
    options_taken,
    simulated,
)

_WORTHWHILE = 1e-5  # the least gain, in metres or in resilience, that is not solver noise


def polish(
    problem: Problem, design: Designs, level: float, neighbours: int, seconds: float
) -> list[float] | None:
    """The row of the best design near `design` with resilience >= level; None if Ipopt finds none.

    A level of inf asks for the most resilient. Tries so many designs that differ in one decision,
    moving to each that is better.
    """
    law = TRUE_LAWS[problem.network.head_loss]
    local = LocalSolver(*build_model(problem, law, WITH_MARGIN), Clock(seconds))
    model, options = local.model, options_of(problem, local.model, design)
    with Simulator(problem) as simulator:
        start = nearest_state(model, local.box, options, *simulated(simulator, design))
    freest = freest_state(model, options, start.flow, start.head)
    best = _improve(local, level, start, None)
    if (freest.mode != start.mode).any():
        best = _improve(local, level, freest, best)
    seen = {options.tobytes()}
    queue = list(_neighbours(model, options))
    while best and queue and len(seen) <= neighbours and not local.clock.is_up:
        options = queue.pop()
        if options.tobytes() in seen:
            continue
        seen.add(options.tobytes())
        if cuts_off_a_junction(model, with_options(model, local.box, options)):
            continue
        before = best
        best = _improve(local, level, _changed_to(model, before.state, options), before)
        if best and best is not before:
            queue = list(_neighbours(model, options_taken(model, best.state)))
    return design_of(problem, model, best.state).to_rows()[0].tolist() if best else None


def _improve(
    local: LocalSolver, level: float, start: State, best: Solution | None
) -> Solution | None:
    if level == math.inf:
        found = local.most_resilient(start, math.inf)
        gain = found.resilience - best.resilience if found and best else math.inf
    else:
        found = local.least_azp(start, level)
        gain = best.azp_m - found.azp_m if found and best else math.inf
    # Of two designs that score alike, the one that builds less is better.
    if found and best and _built(local.model, found) < _built(local.model, best):
        gain += 1.1 * _WORTHWHILE
    return found if found and gain > _WORTHWHILE else best


def _built(model: Model, solution: Solution) -> int:
    return int(options_taken(model, solution.state).sum())


def _neighbours(model: Model, options: Ints) -> Iterator[Ints]:
    """Change one decision; where that would pass a group's cap, give up another of the group."""
    nothing = plainest_options(model)
    for decision, first in enumerate(model.first_option[:-1]):
        for option in range(first, model.first_option[decision + 1]):
            changed = options.copy()
            changed[decision] = option
            if keeps_caps(model, changed):
                yield changed
                continue
            for other in np.flatnonzero(options != nothing):
                swapped = changed.copy()
                swapped[other] = nothing[other]
                if keeps_caps(model, swapped):
                    yield swapped


def _changed_to(model: Model, state: State, options: Ints) -> State:
    changed = freest_state(model, options, state.flow, state.head)
    keeps = model.option[state.mode] == model.option[changed.mode]
    return changed._replace(mode=np.where(keeps, state.mode, changed.mode))


def between(problem: Problem, designs: Designs, count: int) -> Designs:
    """About `count` designs between each design and the next, for the annealer to try.

    Settings are blended, and also swapped one step at a time, which keeps every step feasible.
    Each end's layout is tried with the other end's settings.
    """
    batches, steps = [designs], problem.step_count
    share = np.linspace(0, 1, max(count // max(2 * len(designs), 1), 2) + 2)[1:-1, None, None]
    for index in range(len(designs) - 1):
        ends = designs[index], designs[index + 1]
        same_layout = (ends[0].diameter_mm == ends[1].diameter_mm).all() and (
            ends[0].is_open == ends[1].is_open
        ).all()
        for own, other in (ends,) if same_layout else (ends, ends[::-1]):
            towards = np.where(
                own.installed[..., None] & other.installed[..., None],
                other.setting_m,
                own.setting_m,
            )
            swapped = np.where(np.tri(steps, dtype=bool)[:-1, None], towards, own.setting_m)
            settings = np.concatenate([own.setting_m + share * (towards - own.setting_m), swapped])
            copies = own[[0] * len(settings)]
            batches.append(Designs(copies.diameter_mm, copies.is_open, settings))
    return Designs.join(batches)
