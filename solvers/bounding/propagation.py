"""Shrinks a box by interval arithmetic on one constraint at a time. No state is ever lost."""

import numpy as np

from scenarios.arrays import Bools, Floats
from scenarios.epanet.head_loss import HAZEN_WILLIAMS_EXPONENT as N
from solvers.bounding.envelope import loss_and_slope
from solvers.bounding.scratch import Scratch
from solvers.hydraulics.compiling import inlined, kernel, routine
from solvers.minlp.model import HIGH, LOW, Box, Model
from solvers.minlp.modes import EPANET, Kind

PAD = 1e-7  # added to every computed limit; rounding errors are a million times smaller
_STATUS_HEAD_M = EPANET.status_head_m


@inlined
def narrow(ranges: Floats, row: int, low: float, high: float) -> bool:
    """Intersect one range with [low, high], padded. False if nothing is left."""
    if low - PAD > ranges[row, LOW]:
        ranges[row, LOW] = low - PAD
    if high + PAD < ranges[row, HIGH]:
        ranges[row, HIGH] = high + PAD
    return ranges[row, LOW] <= ranges[row, HIGH]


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
            if not _match_heads(model, box, link, spans):
                return False
    return True


@routine
def _match_heads(model: Model, box: Box, link: int, spans: Floats) -> bool:
    """Make a link's modes and its end heads agree, and note the span of its flow."""
    start, end, head, error = model.start[link], model.end[link], box.head, model.loss_tolerance
    least, most = head[start, LOW] - head[end, HIGH], head[start, HIGH] - head[end, LOW]
    start_low = end_low = spans[link, LOW] = np.inf
    start_high = end_high = spans[link, HIGH] = -np.inf
    for mode in range(model.first_mode[link], model.first_mode[link + 1]):
        if not box.alive[mode]:
            continue
        box.alive[mode] = False
        if not narrow(box.drop, mode, least - error, most + error):
            continue
        if not _follow_law(model, box, mode):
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
def _follow_law(model: Model, box: Box, mode: int) -> bool:
    flow, drop, kind = box.flow, box.drop, model.kind[mode]
    r, m, b = model.law[mode, 0], model.law[mode, 1], model.law[mode, 2]
    if flow[mode, LOW] > flow[mode, HIGH] or kind >= Kind.SHUT.value:
        return flow[mode, LOW] <= flow[mode, HIGH]
    least = loss_and_slope(r, m, b, flow[mode, LOW])[0]
    most = loss_and_slope(r, m, b, flow[mode, HIGH])[0]
    throttles = kind == Kind.THROTTLE.value
    slack = _STATUS_HEAD_M if throttles else 0.0
    if not narrow(drop, mode, least - slack, np.inf if throttles else most):
        return False
    low, high = -np.inf, np.inf
    if r + m + b > 0:
        if drop[mode, HIGH] + slack < most - 10 * PAD:
            high = _flow_at(r, m, b, drop[mode, HIGH] + slack)
        if drop[mode, LOW] > least + 10 * PAD and not throttles:
            low = _flow_at(r, m, b, drop[mode, LOW])
    return narrow(flow, mode, low, high)


@routine
def _flow_at(r: float, m: float, b: float, loss: float) -> float:
    """The law's inverse. Newton's method falls to it from above, as the law is convex."""
    size = abs(loss)
    if size == 0:
        return 0.0
    flow = (size / r) ** (1 / N) if r > 0 else np.inf
    if m > 0:
        flow = min(flow, np.sqrt(size / m))
    if b > 0:
        flow = min(flow, size / b)
    for _ in range(50):
        reached, slope = loss_and_slope(r, m, b, flow)
        if reached - size <= 1e-14 * size:
            break
        flow -= (reached - size) / slope
    return flow if loss > 0 else -flow


@routine
def _balance_flows(model: Model, box: Box, spans: Floats, excess: Floats) -> None:
    for node in range(len(model.demand)):
        excess[node, LOW] = excess[node, HIGH] = -model.demand[node]
    for link in range(len(model.start)):
        for side in range(2):
            excess[model.end[link], side] += spans[link, side]
            excess[model.start[link], side] -= spans[link, 1 - side]
    for link in range(len(model.start)):
        start, end, low, high = model.start[link], model.end[link], -np.inf, np.inf
        if model.is_junction[end]:
            low = spans[link, HIGH] - excess[end, HIGH]
            high = spans[link, LOW] - excess[end, LOW]
        if model.is_junction[start]:
            low = max(low, spans[link, HIGH] + excess[start, LOW])
            high = min(high, spans[link, LOW] + excess[start, HIGH])
        for mode in range(model.first_mode[link], model.first_mode[link + 1]):
            if not narrow(box.flow, mode, low, high):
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


@routine
def _keep_design_rules(model: Model, box: Box, possible: Bools) -> bool:
    """A decision is the same at every step, and groups keep to their caps."""
    _mark_open_options(model, box, possible)
    first = model.first_option
    for group in range(len(model.group_cap)):
        taken = 0
        for decision in range(len(first) - 1):
            taken += model.in_group[group, first[decision] + 1] and not possible[first[decision]]
        if taken > model.group_cap[group]:
            return False
        for decision in range(len(first) - 1):
            if taken == model.group_cap[group] and possible[first[decision]]:
                for option in range(first[decision] + 1, first[decision + 1]):
                    possible[option] &= not model.in_group[group, option]
    for mode in range(len(model.kind)):
        if model.option[mode] >= 0 and not possible[model.option[mode]]:
            box.alive[mode] = False
    return True
