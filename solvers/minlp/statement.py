"""The MINLP, stated in Pyomo. `sbb` checks its answers against it, and other solvers can take it.

Each mode has a binary, and a flow and a drop of its own that are zero unless it is in force.
"""

import numpy as np
import pyomo.environ as pyo

from scenarios.epanet.head_loss import HAZEN_WILLIAMS_EXPONENT
from solvers.minlp.model import AVAILABLE, AZP, HIGH, LOW, SURPLUS, Box, Model, State
from solvers.minlp.modes import Kind


def state_minlp(model: Model, box: Box, level: float) -> pyo.ConcreteModel:
    """Least AZP at resilience >= level, which is the mutable parameter `level`."""
    m = pyo.ConcreteModel("pressure management")
    modes, links = range(len(model.kind)), range(len(model.start))
    modes_of = [range(*model.first_mode[link : link + 2]) for link in links]
    m.level = pyo.Param(initialize=level, mutable=True)
    m.taken = pyo.Var(range(model.first_option[-1]), within=pyo.Binary)
    m.in_force = pyo.Var(modes, within=pyo.Binary)
    m.flow = pyo.Var(modes, bounds=lambda _, k: _with_zero(box.flow[k]))
    m.drop = pyo.Var(modes, bounds=lambda _, k: _with_zero(box.drop[k]))
    m.head = pyo.Var(range(len(box.head)), bounds=lambda _, n: tuple(box.head[n].tolist()))
    flow = [sum(m.flow[k] for k in modes_of[link]) for link in links]
    drop = [sum(m.drop[k] for k in modes_of[link]) for link in links]
    totals = [
        sum(float(c) * x for c, x in zip(terms, [*flow, *m.head.values()], strict=True) if c)
        + float(constant)
        for terms, constant in zip(
            np.hstack([model.flow_terms, model.head_terms]), model.constant_terms, strict=True
        )
    ]

    m.azp = pyo.Objective(expr=totals[AZP])
    m.resilience = pyo.Constraint(expr=totals[SURPLUS] - m.level * totals[AVAILABLE] >= 0)

    @m.Constraint(np.flatnonzero(model.is_junction).tolist())
    def flow_balance(_: object, node: int) -> object:
        inflow = sum(flow[link] for link in np.flatnonzero(model.end == node))
        outflow = sum(flow[link] for link in np.flatnonzero(model.start == node))
        return inflow - outflow == float(model.demand[node])

    @m.Constraint(links)
    def energy_balance(_: object, link: int) -> object:
        return m.head[model.start[link]] - m.head[model.end[link]] == drop[link]

    @m.Constraint(np.flatnonzero(model.kind == Kind.CURVE).tolist())
    def head_loss(_: object, k: int) -> object:
        return m.drop[k] == _loss(model.law[k].tolist(), m.flow[k])

    @m.Constraint(np.flatnonzero(model.kind == Kind.THROTTLE).tolist())
    def valve_loss(_: object, k: int) -> object:
        return m.drop[k] >= _loss(model.law[k].tolist(), m.flow[k])

    @m.Constraint(links)
    def one_mode(_: object, link: int) -> object:
        return sum(m.in_force[k] for k in modes_of[link]) == 1

    @m.Constraint(modes, (LOW, HIGH))
    def velocity_limit(_: object, k: int, side: int) -> object:
        return _within(m.flow[k], float(box.flow[k, side]) * m.in_force[k], side)

    @m.Constraint(modes, (LOW, HIGH))
    def drop_range(_: object, k: int, side: int) -> object:
        return _within(m.drop[k], float(box.drop[k, side]) * m.in_force[k], side)

    @m.Constraint(np.unique(model.link[np.isfinite(model.end_head).any(1)]).tolist(), (LOW, HIGH))
    def setting_range(_: object, link: int, side: int) -> object:
        outlet, tighter = model.end[link], max if side == LOW else min
        heads = {
            k: tighter(model.end_head[k, side], box.head[outlet, side]) for k in modes_of[link]
        }
        limit = sum(float(head) * m.in_force[k] for k, head in heads.items())
        return _within(m.head[outlet], limit, side)

    @m.Constraint(
        sorted({(int(model.link[k]), int(model.option[k])) for k in modes if model.option[k] >= 0})
    )
    def same_design_at_every_step(_: object, link: int, option: int) -> object:
        needing = (m.in_force[k] for k in modes_of[link] if model.option[k] == option)
        return sum(needing) == m.taken[option]

    @m.Constraint(np.flatnonzero(model.in_group.any(axis=1)).tolist())
    def group_cap(_: object, group: int) -> object:
        members = np.flatnonzero(model.in_group[group])
        return sum(m.taken[option] for option in members) <= int(model.group_cap[group])

    return m


def largest_violation(m: pyo.ConcreteModel, model: Model, state: State) -> float:
    """Give the variables this state's values, and return the most by which it misses a limit."""
    in_force = np.isin(np.arange(len(model.kind)), state.mode)
    drop = state.head[model.start] - state.head[model.end]
    for variable, values in (
        (m.taken, np.isin(np.arange(model.first_option[-1]), model.option[state.mode])),
        (m.in_force, in_force),
        (m.flow, state.flow[model.link] * in_force),
        (m.drop, drop[model.link] * in_force),
        (m.head, state.head),
    ):
        variable.set_values(dict(enumerate(map(float, values))), skip_validation=True)
    rows = [-row.slack() for row in m.component_data_objects(pyo.Constraint)]
    heads = [max(head.lb - head.value, head.value - head.ub) for head in m.head.values()]
    return max(*rows, *heads)


def _with_zero(limits: np.ndarray) -> tuple[float, float]:
    return min(float(limits[LOW]), 0.0), max(float(limits[HIGH]), 0.0)


def _within(value: pyo.Var, limit: pyo.Expression, side: int) -> object:
    return value >= limit if side == LOW else value <= limit


def _loss(law: list[float], flow: pyo.Var) -> object:
    r, m, b = law
    terms = (r, flow * abs(flow) ** (HAZEN_WILLIAMS_EXPONENT - 1)), (m, flow * abs(flow)), (b, flow)
    return sum(factor * term for factor, term in terms if factor)
