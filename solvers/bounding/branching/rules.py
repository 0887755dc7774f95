"""Splits a part where its relaxed optimum is furthest from the truth.

A decision or a schedule's setting splits the whole part. A link splits one step's cell within it,
so that the work of the steps adds up and does not multiply.
"""

from dataclasses import replace

import numpy as np

from scenarios.arrays import Floats, Ints
from solvers.bounding.branching.boxes import halves_of, split_around, without
from solvers.bounding.branching.prv_settings import LEAST, MOST, furthest_beyond, widest_conflict
from solvers.bounding.branching.steps import Steps
from solvers.bounding.branching.subproblems import UNKNOWN, Cell, Survey, split_score
from solvers.bounding.branching.tree_nodes import Part
from solvers.minlp.model import HIGH, LOW

EXACT_M = 1e-5  # with no more at stake, a split would gain nothing
_FINEST_SETTING_M, _PEAK_SHARE = 0.01, 0.5
WORTH_SPLITTING = 0.3  # of the loosest cell's score

Surveyed = list[tuple[int, Cell, Survey, float]]  # each with its step, and its weight in the bound


def split_loosest(steps: Steps, part: Part, lowest: list[list[Cell]]) -> list[Part] | None:
    """`lowest` has each step's cells that hold the bound down. None if they are exact."""
    surveyed = [
        (index, cell, cell.survey, steps[index].importance * part.copies[index] / len(cells))
        for index, cells in enumerate(lowest)
        for cell in cells
        if cell.survey
    ]
    weight = _weights_of_links(steps, part)
    by_link = [weight[index] * survey.scores for index, _, survey, _ in surveyed]
    most = max(EXACT_M, *(scores.max() for scores in by_link))
    by_decision = _decision_scores(steps, part, surveyed)
    if part.settings is not None:
        readings = np.array([survey.valves for _, _, survey, _ in surveyed])
        weights = np.array([weight for *_, weight in surveyed])
        setting_of = np.array([steps[index].setting for index, *_ in surveyed])
        stake, setting, prv, value_m = widest_conflict(readings, weights, setting_of, part.settings)
        beyond, place, valve = furthest_beyond(readings, weights, setting_of, part.settings)
        if beyond > WORTH_SPLITTING * max(stake, most, by_decision.max(initial=0.0)):
            return [_split_valve(steps, part, *surveyed[place][:3], valve)]
        if stake > max(most, by_decision.max(initial=0.0)):
            return _split_setting(steps, part, setting, prv, value_m)
    if by_decision.max(initial=0.0) >= most:
        sides = halves_of(steps[0].model, part.options, int(by_decision.argmax()))
        return [each for side in sides for each in _without(steps, part, side)]
    if most == EXACT_M:
        return _halve_a_setting(steps, part, surveyed)
    for (index, cell, survey, _), scores in zip(surveyed, by_link, strict=True):
        if scores.max() >= WORTH_SPLITTING * most:
            link = int(scores.argmax())
            boxes = split_around(steps[index].model, cell.box, link, survey.point[link])
            halves = [replace(cell, box=box, is_stale=True) for box in boxes]
            if part.copies.sum() == 1:
                return [part.with_cells(index, [half]) for half in halves]
            part = part.with_cells(index, [c for c in part.cells[index] if c is not cell] + halves)
    return [part]


def _weights_of_links(steps: Steps, part: Part) -> Floats:
    """[step]. A setting's state of most demand, which comes first, says how low all may go."""
    weight = np.array([step.importance for step in steps])
    if part.settings is not None:
        _, peaks, counts = np.unique([step.setting for step in steps], True, return_counts=True)
        weight[peaks] *= np.maximum(_PEAK_SHARE * counts, 1.0)
    return weight


def _decision_scores(steps: Steps, part: Part, surveyed: Surveyed) -> Floats:
    """[decision]: by how much worse one option fits all steps than each step's own best does."""
    first = steps[0].model.first_option[:-1]
    if not len(first):
        return np.zeros(0)
    misfit, area, alone = np.zeros(len(part.options)), np.zeros(len(first)), np.zeros(len(first))
    for index, _, survey, weight in surveyed:
        model, by_option = steps[index].model, np.full(len(misfit) + 1, UNKNOWN)
        np.minimum.at(by_option, model.option, survey.misfits)
        misfit += weight * by_option[:-1]
        alone += weight * np.minimum.reduceat(by_option[:-1], first)
        area[model.decision[model.decision >= 0]] += weight * survey.looseness[model.decision >= 0]
    least = np.minimum.reduceat(np.where(part.options, misfit, np.inf), first)
    least = np.maximum(least - alone, 0.0)
    is_open = np.add.reduceat(part.options * 1, first) > 1
    return split_score(least, area) * is_open


def _without(steps: Steps, part: Part, options: Ints) -> list[Part]:
    """The part without some options of one decision; nothing if no state is left."""
    allowed, kept = part.options.copy(), []
    allowed[options] = False
    for step, cells in zip(steps, part.cells, strict=True):
        model, loses = step.model, np.isin(step.model.option, options)
        rest = (model.link == model.link[loses][0]) & np.append(allowed, True)[model.option]
        kept.append(
            tuple(
                replace(cell, is_stale=True) if cell.box.alive[loses].any() else cell
                for cell in cells
                if cell.box.alive[rest].any()
            )
        )
    return [replace(part, options=allowed, cells=tuple(kept))] if all(kept) else []


def _split_setting(steps: Steps, part: Part, setting: int, prv: int, value_m: float) -> list[Part]:
    assert part.settings is not None
    halves = []
    for side in (HIGH, LOW):
        settings = part.settings.copy()
        settings[setting, prv, side] = value_m
        cells = tuple(
            tuple(_held_to(cell, prv, settings[setting, prv]) for cell in cells)
            if step.setting == setting
            else cells
            for step, cells in zip(steps, part.cells, strict=True)
        )
        halves.append(replace(part, settings=settings, cells=cells))
    return halves


def _split_valve(
    steps: Steps, part: Part, index: int, cell: Cell, survey: Survey, prv: int
) -> Part:
    """Only where a PRV is known to regulate does the relaxation keep it to its setting."""
    model, mode = steps[index].model, steps[index].valves.mode[prv]
    link = int(model.link[mode])
    others = cell.box.alive & (model.link == link) & (np.arange(len(model.link)) != mode)
    boxes = split_around(model, cell.box, link, survey.point[link])
    if cell.box.alive[mode] and others.any():
        boxes = without(cell.box, others), without(cell.box, np.array([mode]))
    halves = [replace(cell, box=box, survey=None) for box in boxes]
    return part.with_cells(index, [each for each in part.cells[index] if each is not cell] + halves)


def _halve_a_setting(steps: Steps, part: Part, surveyed: Surveyed) -> list[Part] | None:
    """The optimum that was surveyed may be exact, while another at the same price is not."""
    if part.settings is None:
        return None
    passes = np.zeros(part.settings.shape[:2], dtype=bool)
    for index, _, survey, _ in surveyed:
        passes[steps[index].setting] |= np.isfinite(survey.valves[LEAST])
    width = np.ptp(part.settings, axis=2) * passes
    if width.max() < _FINEST_SETTING_M:
        return None
    setting, prv = divmod(int(width.argmax()), width.shape[1])
    cells = tuple(tuple(replace(cell, survey=None) for cell in cells) for cells in part.cells)
    middle_m = float(part.settings[setting, prv].mean())
    return _split_setting(steps, replace(part, cells=cells), setting, prv, middle_m)


def _held_to(cell: Cell, prv: int, setting_m: Floats) -> Cell:
    """It needs a new survey if its relaxed optimum has a setting outside this range."""
    if cell.survey is None:
        return cell
    least, most = cell.survey.valves[[LEAST, MOST], prv]
    is_within = least <= setting_m[HIGH] and most >= setting_m[LOW]
    return cell if is_within else replace(cell, survey=None)
