"""When regulating valves, check valves, pumps and the links of full or empty tanks change state.

The rules and their tolerances are EPANET's.
"""

from scenarios.network import FLOW_TOLERANCE_M3_S, HEAD_TOLERANCE_M
from solvers.hydraulics.compiling import inlined
from solvers.hydraulics.lanes import Lanes, Mask, load, spread, store, where
from solvers.hydraulics.model import FCV, PRV, PSV, PUMP, Model
from solvers.hydraulics.workspace import ACTIVE, CLOSED, OPEN, WILD_FLOW_M3_S, Workspace


@inlined
def update_states(model: Model, work: Workspace, settled: Mask, eager: Mask) -> Lanes:
    """Apply the rules where flows have settled, and to wild valves. Returns the number of changes.

    Unless a lane is eager, only the first valve that wants to change does, which breaks cycles.
    """
    changes = spread(0.0)
    for gate in model.gates.switching:
        due = settled | (abs(load(work.flow, model.gates.link[gate])) > WILD_FLOW_M3_S)
        role, allowed = model.gates.role[gate], eager | (due & (changes == 0.0))
        if role == FCV:
            wanted = _flow_valve_state(model, work, gate)
        else:
            allowed = allowed & (abs(_direction(work, gate)) > 0.0)
            if role in (PRV, PSV):
                wanted = _pressure_valve_state(model, work, gate)
            else:
                wanted = _one_way_state(model, work, gate)
        changes += _switch(model, work, gate, allowed, wanted)
    return changes


@inlined
def _direction(work: Workspace, gate: int) -> Lanes:
    """+1 or -1 where water may pass one way only, else 0."""
    return load(work.forwards, gate) - load(work.backwards, gate)


@inlined
def _switch(model: Model, work: Workspace, gate: int, due: Mask, wanted: Lanes) -> Lanes:
    link = model.gates.link[gate]
    state = load(work.state, link)
    changes = due & ~(wanted == state)
    store(work.state, link, where(changes, wanted, state))
    restart = (
        changes
        & (wanted == OPEN)
        & ((state == CLOSED) | (abs(load(work.flow, link)) > WILD_FLOW_M3_S))
    )
    usual_flow = _direction(work, gate) * model.links.usual_flow_m3_s[link]
    store(work.flow, link, where(restart, usual_flow, load(work.flow, link)))
    return where(changes, 1.0, 0.0)


@inlined
def _pressure_valve_state(model: Model, work: Workspace, gate: int) -> Lanes:
    """Worded for a PRV. A PSV is its mirror image, with ends swapped and heads upside down."""
    link, sustains = model.gates.link[gate], model.gates.role[gate] == PSV
    state, flow, target = load(work.state, link), load(work.flow, link), load(work.setting, gate)
    inlet, outlet = load(work.head, model.links.start[link]), load(work.head, model.links.end[link])
    if sustains:
        inlet, outlet, target = -outlet, -inlet, -target
    above, below = target + HEAD_TOLERANCE_M, target - HEAD_TOLERANCE_M
    if_active = where(inlet - load(work.minor, link) * flow * flow < below, OPEN, ACTIVE)
    if_open = where(outlet >= above, ACTIVE, OPEN)
    if_passing = where(state == ACTIVE, if_active, if_open)
    pushes = inlet > outlet + HEAD_TOLERANCE_M
    holds = (outlet < below) & (pushes if sustains else inlet >= above)
    if_closed = where((inlet < below) & pushes, OPEN, where(holds, ACTIVE, CLOSED))
    return where(state == CLOSED, if_closed, where(flow < -FLOW_TOLERANCE_M3_S, CLOSED, if_passing))


@inlined
def _flow_valve_state(model: Model, work: Workspace, gate: int) -> Lanes:
    """An FCV never shuts by itself: water may run back through it."""
    link = model.gates.link[gate]
    state, flow = load(work.state, link), load(work.flow, link)
    drop = load(work.head, model.links.start[link]) - load(work.head, model.links.end[link])
    opens = (drop < -HEAD_TOLERANCE_M) | (flow < -FLOW_TOLERANCE_M3_S)
    if_passing = where(opens, OPEN, where(flow >= load(work.setting, gate), ACTIVE, state))
    return where(state == CLOSED, CLOSED, if_passing)


@inlined
def _one_way_state(model: Model, work: Workspace, gate: int) -> Lanes:
    link, direction = model.gates.link[gate], _direction(work, gate)
    drop = load(work.head, model.links.start[link]) - load(work.head, model.links.end[link])
    push, state = direction * drop, load(work.state, link)
    if model.gates.role[gate] == PUMP:
        speed = load(work.setting, gate)
        push += speed * speed * model.curves.shutoff_m[model.gates.curve[gate]]
        return where(push < -HEAD_TOLERANCE_M, CLOSED, OPEN)
    reverses = (direction * load(work.flow, link) < -FLOW_TOLERANCE_M3_S) | (
        push < -HEAD_TOLERANCE_M
    )
    return where(reverses, CLOSED, where(push > HEAD_TOLERANCE_M, OPEN, state))
