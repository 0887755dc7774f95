"""Bound propagation: interval arithmetic on one constraint at a time. No state is ever lost."""

import numpy as np

from scenarios.arrays import Bools, Floats
from solvers.bounding.relaxation.chains import drop_error
from solvers.bounding.relaxation.envelope import (
    DROP,
    PAD,
    cut_curve,
    narrow,
    narrow_flow,
    update_curve,
)
from solvers.bounding.relaxation.scratch import Scratch, new_scratch
from solvers.hydraulics.compiling import inlined, kernel, routine
from solvers.minlp.law import M
from solvers.minlp.model import HIGH, LOW, Box, Model
from solvers.minlp.modes import EPANET, Kind

_STATUS_HEAD_M, _STATUS_FLOW = EPANET.status_head_m, EPANET.status_flow
_LEAKS = 1.001  # closed links and status tolerances let a little water go round


def is_possible(model: Model, box: Box) -> bool:
    """Shrink the box without any LP. False if it holds no feasible state."""
    holds_states = propagate(model, box, new_scratch(model, box), 10)
    return holds_states and not cuts_off_a_junction(model, box)


def cuts_off_a_junction(model: Model, box: Box) -> bool:
    """Whether every design in the box leaves some junction with no link to a source."""
    links = model.link[box.alive & (model.kind != Kind.SEVERED)]
    start, end, reached = model.start[links], model.end[links], ~model.is_junction
    while (crossing := reached[start] != reached[end]).any():
        reached[start[crossing]] = reached[end[crossing]] = True
    return bool((model.counted & ~reached).any())


@kernel
def propagate(model: Model, box: Box, scratch: Scratch, passes: int) -> bool:
    """False if the box is shown to hold no feasible state."""
    spans = scratch.flow_span
    for done in range(passes + 1):
        if done:
            _balance_flows(model, box, spans, scratch.excess)
        if not _keep_design_rules(model, box, scratch.possible):
            return False
        for link in range(len(model.start)):
            if not _match_heads(model, box, link, scratch):
                return False
    return True


@routine
def _match_heads(model: Model, box: Box, link: int, scratch: Scratch) -> bool:
    """Make a link's modes and its end heads agree, and note the span of its flow."""
    start, end, head, error = model.start[link], model.end[link], box.head, drop_error(model, link)
    spans = scratch.flow_span
    least, most = head[start, LOW] - head[end, HIGH], head[start, HIGH] - head[end, LOW]
    start_low = end_low = spans[link, LOW] = np.inf
    start_high = end_high = spans[link, HIGH] = -np.inf
    for mode in range(model.first_mode[link], model.first_mode[link + 1]):
        if not box.alive[mode]:
            continue
        box.alive[mode] = False
        if not narrow(box.drop, mode, least - error, most + error):
            continue
        if not _follow_law(model, box, scratch.outlines, mode):
            continue
        drop_low, drop_high = box.drop[mode, LOW] - error, box.drop[mode, HIGH] + error
        low = max(head[end, LOW], model.end_head[mode, LOW], head[start, LOW] - drop_high)
        high = min(head[end, HIGH], model.end_head[mode, HIGH], head[start, HIGH] - drop_low)
        if low > high + PAD:
            continue
        box.alive[mode] = True
        narrow(box.drop, mode, head[start, LOW] - high - error, head[start, HIGH] - low + error)
        end_low, end_high = min(end_low, low), max(end_high, high)
        start_low, start_high = min(start_low, low + drop_low), max(start_high, high + drop_high)
        spans[link, LOW] = min(spans[link, LOW], box.flow[mode, LOW])
        spans[link, HIGH] = max(spans[link, HIGH], box.flow[mode, HIGH])
    return narrow(head, end, end_low, end_high) and narrow(head, start, start_low, start_high)


@routine
def _follow_law(model: Model, box: Box, outlines: Floats, mode: int) -> bool:
    flow, drop, kind = box.flow, box.drop, model.kind[mode]
    if flow[mode, LOW] > flow[mode, HIGH] or kind >= Kind.SHUT.value:
        return flow[mode, LOW] <= flow[mode, HIGH]
    if kind == Kind.THROTTLE.value:  # a valve, whose law is its minor loss
        minor = model.law[model.series.first[mode], M]
        least = minor * flow[mode, LOW] * abs(flow[mode, LOW]) - _STATUS_HEAD_M
        most = max(drop[mode, HIGH] + _STATUS_HEAD_M, 0.0)
        top = np.sqrt(most / minor) if minor > 0 else np.inf
        return narrow(drop, mode, least, np.inf) and narrow(flow, mode, -np.inf, top)
    update_curve(model, box, outlines, mode)
    return (
        narrow(drop, mode, outlines[mode, DROP, 0], outlines[mode, DROP, -1])
        and cut_curve(box, outlines, mode, 0.0, 1.0, drop[mode, HIGH])
        and cut_curve(box, outlines, mode, 0.0, -1.0, -drop[mode, LOW])
    )


@inlined
def _most_flow(model: Model, spans: Floats) -> float:
    """Without pumps no water goes round, so no link carries more than all that is taken out."""
    taken = model.total_demand
    for link in range(len(model.start)):
        taken += max(spans[link, HIGH], 0.0) * (not model.is_junction[model.end[link]])
        taken += max(-spans[link, LOW], 0.0) * (not model.is_junction[model.start[link]])
    return _LEAKS * taken + _STATUS_FLOW


@routine
def _balance_flows(model: Model, box: Box, spans: Floats, excess: Floats) -> None:
    for node in range(len(model.demand)):
        excess[node, LOW] = excess[node, HIGH] = -model.demand[node]
    for link in range(len(model.start)):
        for side in range(2):
            excess[model.end[link], side] += spans[link, side]
            excess[model.start[link], side] -= spans[link, 1 - side]
    most = _most_flow(model, spans)
    for link in range(len(model.start)):
        start, end, low, high = model.start[link], model.end[link], -most, most
        if model.is_junction[end]:
            low = max(low, spans[link, HIGH] - excess[end, HIGH])
            high = min(high, spans[link, LOW] - excess[end, LOW])
        if model.is_junction[start]:
            low = max(low, spans[link, HIGH] + excess[start, LOW])
            high = min(high, spans[link, LOW] + excess[start, HIGH])
        for mode in range(model.first_mode[link], model.first_mode[link + 1]):
            if not narrow_flow(box, mode, low, high):
                box.alive[mode] = False


@routine
def _mark_open_options(model: Model, box: Box, possible: Bools) -> None:
    for option in range(len(possible)):
        possible[option] = True
    for link in range(len(model.start)):
        decision = model.decision[link]
        if decision < 0:
            continue
        for option in range(model.first_option[decision], model.first_option[decision + 1]):
            found = False
            for mode in range(model.first_mode[link], model.first_mode[link + 1]):
                found |= box.alive[mode] and model.option[mode] == option
            possible[option] &= found


@inlined
def _can_stay_out(model: Model, possible: Bools, group: int, decision: int) -> bool:
    found = False
    for option in range(model.first_option[decision], model.first_option[decision + 1]):
        found |= possible[option] and not model.in_group[group, option]
    return found


@routine
def _keep_design_rules(model: Model, box: Box, possible: Bools) -> bool:
    """A decision is the same at every step, and groups keep to their caps."""
    _mark_open_options(model, box, possible)
    first = model.first_option
    for group in range(len(model.group_cap)):
        taken = 0
        for decision in range(len(first) - 1):
            taken += not _can_stay_out(model, possible, group, decision)
        if taken > model.group_cap[group]:
            return False
        for decision in range(len(first) - 1):
            if taken == model.group_cap[group] and _can_stay_out(model, possible, group, decision):
                for option in range(first[decision], first[decision + 1]):
                    possible[option] &= not model.in_group[group, option]
    for mode in range(len(model.kind)):
        if model.option[mode] >= 0 and not possible[model.option[mode]]:
            box.alive[mode] = False
    return True
