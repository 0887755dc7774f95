"""Splits a box in two, where its relaxation is loosest. Every state is in one of the halves."""

import numpy as np

from scenarios.arrays import Bools, Floats, Ints
from solvers.minlp.law import losses
from solvers.minlp.model import HIGH, LOW, Box, Model
from solvers.minlp.modes import Kind

_THICKNESS = 1e-3  # so that a choice of modes has some area even where they lie on one line


def looseness(model: Model, box: Box) -> Floats:
    """[link]: about the area, in flow times drop, that the relaxation adds to the true set."""
    first, alive = model.first_mode[:-1], box.alive
    low, high = np.where(alive, box.flow.T, 0.0)
    at_low, at_high = losses(model.law, low), losses(model.law, high)
    bulge = np.max(
        [
            np.abs(at_low + t * (at_high - at_low) - losses(model.law, low + t * (high - low)))
            for t in (0.25, 0.5, 0.75)
        ],
        axis=0,
    )
    curved = np.maximum.reduceat(bulge * (high - low), first)
    flow, drop = (
        np.maximum.reduceat(np.where(alive, ranges[:, HIGH], -np.inf), first)
        - np.minimum.reduceat(np.where(alive, ranges[:, LOW], np.inf), first)
        for ranges in (box.flow, box.drop)
    )
    several = np.add.reduceat(alive.astype(int), first) > 1
    return np.where(several, (flow + _THICKNESS) * (drop + _THICKNESS), curved)


def open_options(model: Model, box: Box) -> Bools:
    """[option]: those that still have a mode. Propagation makes that the same at every step."""
    return np.isin(np.arange(model.first_option[-1]), model.option[box.alive])


def undecided(model: Model, box: Box) -> Bools:
    """[decision]: those that have more than one option left."""
    taken = np.append(0, np.cumsum(open_options(model, box)))
    return np.diff(taken[model.first_option]) > 1


def loosest_decision(model: Model, box: Box) -> tuple[int, float]:
    """The open decision with most looseness over all steps, and that looseness; or (-1, 0)."""
    is_open, links = undecided(model, box), model.decision >= 0
    if not is_open.any():
        return -1, 0.0
    total = np.bincount(model.decision[links], looseness(model, box)[links]) * is_open
    return int(total.argmax()), float(total.max())


def split(model: Model, box: Box) -> tuple[Box, Box]:
    area = looseness(model, box)
    decision, decision_area = loosest_decision(model, box)
    if decision >= 0 and decision_area >= area.max():
        return split_decision(model, box, decision)
    link = int(area.argmax())
    modes = np.flatnonzero(box.alive & (model.link == link))
    if len(modes) > 1:
        return without(box, modes[1:]), without(box, modes[:1])
    lower, upper = box.copy(), box.copy()
    lower.flow[modes[0], HIGH] = upper.flow[modes[0], LOW] = box.flow[modes[0]].mean()
    return lower, upper


def split_decision(model: Model, box: Box, decision: int) -> tuple[Box, Box]:
    options = np.arange(*model.first_option[decision : decision + 2])
    options = options[open_options(model, box)[options]]
    smaller, larger = options[: len(options) // 2], options[len(options) // 2 :]
    return without_options(model, box, larger), without_options(model, box, smaller)


def without(box: Box, modes: Ints | Bools) -> Box:
    part = box.copy()
    part.alive[modes] = False
    return part


def without_options(model: Model, box: Box, options: Ints) -> Box:
    return without(box, np.isin(model.option, options))


def with_options(model: Model, box: Box, options: Ints) -> Box:
    """The part of the box that has one design's options."""
    return without(box, (model.option >= 0) & ~np.isin(model.option, options))


def cuts_off_a_junction(model: Model, box: Box) -> bool:
    """Whether every design in the box leaves some junction with no link to a source."""
    links = model.link[box.alive & (model.kind != Kind.SEVERED)]
    start, end, reached = model.start[links], model.end[links], ~model.is_junction
    while (crossing := reached[start] != reached[end]).any():
        reached[start[crossing]] = reached[end[crossing]] = True
    return bool((model.counted & ~reached).any())
