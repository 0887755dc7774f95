"""Branching on one box, where its relaxation is loosest. Every state is in one of the halves."""

import numpy as np

from scenarios.arrays import Bools, Floats, Ints
from solvers.bounding.relaxation.envelope import new_outlines
from solvers.bounding.relaxation.looseness import looseness
from solvers.minlp.model import HIGH, LOW, Box, Model

_TRICKLE = 1e-3  # of flow


def open_options(model: Model, box: Box) -> Bools:
    """[option]: those that still have a mode. Propagation makes that the same at every step."""
    return np.isin(np.arange(model.first_option[-1]), model.option[box.alive])


def undecided(model: Model, box: Box) -> Bools:
    """[decision]: those that have more than one option left."""
    taken = np.append(0, np.cumsum(open_options(model, box)))
    return np.diff(taken[model.first_option]) > 1


def split(model: Model, box: Box) -> tuple[Box, Box]:
    """A decision counts with its looseness at all steps."""
    area, decided = looseness(model, box, new_outlines(model, box)), model.decision >= 0
    by_decision = np.bincount(model.decision[decided], area[decided]) * undecided(model, box)
    if by_decision.max(initial=0.0) >= area.max() > 0:
        smaller, larger = halves_of(model, open_options(model, box), int(by_decision.argmax()))
        return without_options(model, box, larger), without_options(model, box, smaller)
    return split_link(model, box, int(area.argmax()))


def split_link(model: Model, box: Box, link: int) -> tuple[Box, Box]:
    modes = np.flatnonzero(box.alive & (model.link == link))
    if len(modes) > 1:
        return without(box, modes[1:]), without(box, modes[:1])
    lower, upper = box.copy(), box.copy()
    lower.flow[modes[0], HIGH] = upper.flow[modes[0], LOW] = box.flow[modes[0]].mean()
    return lower, upper


def split_around(model: Model, box: Box, link: int, point: Floats) -> tuple[Box, Box]:
    """So that a relaxed optimum, with this flow and drop in the link, lies far from both halves."""
    modes = np.flatnonzero(box.alive & (model.link == link))
    if len(modes) == 1:
        return split_link(model, box, link)
    ranges = np.stack([box.flow[modes], box.drop[modes]], axis=1)  # [mode, flow or drop, end]
    size = ranges[..., HIGH].max(axis=0) - ranges[..., LOW].min(axis=0) + 1e-9

    def distance(part: Floats) -> float:
        """From the rectangle around some modes."""
        low, high = part[..., LOW].min(axis=0), part[..., HIGH].max(axis=0)
        return float((np.maximum(low - point, point - high).clip(0.0) / size).sum()) + 1e-3

    places = np.arange(len(modes))
    sides = [places < len(modes) // 2, *(places == place for place in places)]
    gains = [distance(ranges[side]) * distance(ranges[~side]) for side in sides]
    # A PRV that may be left out is best split by the way of its flow: forwards, it is convex.
    may_reverse = ranges[:, 0, LOW] < -_TRICKLE
    if may_reverse.any() and not may_reverse.all():
        forwards, backwards = box.copy(), without(box, modes[~may_reverse])
        turning = modes[may_reverse]
        forwards.flow[turning, LOW] = backwards.flow[turning, HIGH] = np.minimum(
            box.flow[turning, HIGH], 0.0
        )
        parts = (
            np.stack([b.flow, b.drop], axis=1)[modes[b.alive[modes]]] for b in (forwards, backwards)
        )
        if np.prod([distance(part) for part in parts]) > max(gains):
            return forwards, backwards
    side = sides[int(np.argmax(gains))]
    return without(box, modes[side]), without(box, modes[~side])


def halves_of(model: Model, is_open: Bools, decision: int) -> tuple[Ints, Ints]:
    """Of the decision's open options."""
    options = np.arange(*model.first_option[decision : decision + 2])
    options = options[is_open[options]]
    return options[: len(options) // 2], options[len(options) // 2 :]


def without(box: Box, modes: Ints | Bools) -> Box:
    part = box.copy()
    part.alive[modes] = False
    return part


def without_options(model: Model, box: Box, options: Ints) -> Box:
    return without(box, np.isin(model.option, options))


def with_options(model: Model, box: Box, options: Ints) -> Box:
    """The part of the box that has one design's options."""
    return without(box, (model.option >= 0) & ~np.isin(model.option, options))
