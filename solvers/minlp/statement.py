"""The MINLP's equations in Pyomo, in metres and L/s. docs/methods/pyomo.md lists its parts.

Where a link has several modes, each has a binary, and a flow and a drop of its own that are zero
unless it is in force. Pressures stand for heads, so that high ground costs a solver no accuracy.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from scenarios.arrays import Floats
from scenarios.epanet.head_loss import HAZEN_WILLIAMS_EXPONENT
from solvers.minlp.indices import Indices
from solvers.minlp.law import FLOW_UNIT_M3_S
from solvers.minlp.model import AVAILABLE, AZP, HIGH, LOW, SURPLUS, Box, Model
from solvers.minlp.modes import Kind

LITRES = 1000 * FLOW_UNIT_M3_S  # L/s in the arrays' unit of flow
_SIDES = {"least": LOW, "most": HIGH}


def write_equations(
    m: pyo.ConcreteModel,
    model: Model,
    box: Box,
    names: Indices,
    elevation_m: Floats,
    valve_slack_m: float,
) -> None:
    """Add all but the level of resilience. A regulating PRV may lose `valve_slack_m` less."""
    links, nodes = range(len(model.start)), range(len(model.demand))
    modes_of = [range(*model.first_mode[link : link + 2]) for link in links]
    switched = [link for link in links if len(modes_of[link]) > 1]
    modes = [k for link in switched for k in modes_of[link]]
    flow_range, drop_range = (
        np.where(box.alive[:, None], ranges, 0.0).tolist()
        for ranges in (LITRES * box.flow, box.drop)
    )
    error = model.loss_tolerance

    def variables(keys: list[Any], entries: Iterable[int], limits: Callable[[int], Any]) -> pyo.Var:
        bounds = {keys[entry]: tuple(map(float, limits(entry))) for entry in entries}
        return pyo.Var(list(bounds), bounds=bounds)

    def rows(keys: list[Any], entries: Iterable[int], rule: Callable[[int], Any]) -> pyo.Constraint:
        return _constraints({keys[entry]: rule(entry) for entry in entries})

    def span(ranges: list[list[float]], among: Iterable[int]) -> tuple[float, float]:
        ends = [end for k in among for end in ranges[k]]
        return min(ends), max(ends)

    m.choice = pyo.Var(names.options, within=pyo.Binary)
    m.pressure = variables(names.nodes, nodes, lambda n: box.head[n] - elevation_m[n])
    m.flow = variables(names.links, links, lambda link: span(flow_range, modes_of[link]))
    m.in_mode = variables(names.modes, modes, lambda k: (0, box.alive[k]))
    m.in_mode.domain = pyo.Binary
    m.mode_flow = variables(names.modes, modes, lambda k: _with_zero(flow_range[k]))
    m.mode_drop = variables(names.modes, modes, lambda k: _with_zero(drop_range[k]))
    choice, pressure, flow = (list(each.values()) for each in (m.choice, m.pressure, m.flow))
    in_mode, mode_flow, mode_drop = (
        dict(zip(modes, each.values(), strict=True))
        for each in (m.in_mode, m.mode_flow, m.mode_drop)
    )

    def drop(link: int) -> Any:
        start, end = model.start[link], model.end[link]
        return pressure[start] - pressure[end] + float(elevation_m[start] - elevation_m[end])

    def total(which: int) -> Any:
        factors = [*(model.flow_terms[which] / LITRES), *model.head_terms[which]]
        constant = model.constant_terms[which] + model.head_terms[which] @ elevation_m
        terms = zip(factors, flow + pressure, strict=True)
        return sum(float(factor) * value for factor, value in terms if factor) + float(constant)

    def flow_balance(node: int) -> Any:
        inflow = sum(flow[link] for link in np.flatnonzero(model.end == node))
        outflow = sum(flow[link] for link in np.flatnonzero(model.start == node))
        return inflow - outflow == LITRES * float(model.demand[node])

    def energy_balance(link: int) -> Any:
        k = modes_of[link][0]
        if k in in_mode:
            spare = drop(link) - sum(mode_drop[k] for k in modes_of[link])
        elif model.kind[k] == Kind.CURVE:
            spare = drop(link) - _loss(model.law[k], flow[link])
        else:
            return pyo.Constraint.Skip  # closed for good
        return (-error, spare, error) if error else spare == 0

    def mode_loss(k: int) -> Any:
        spare = mode_drop[k] - _loss(model.law[k], mode_flow[k])
        return spare == 0 if model.kind[k] == Kind.CURVE else spare >= -valve_slack_m

    def mode_ranges(values: dict[int, Any], ranges: list[list[float]]) -> pyo.Constraint:
        return _constraints(
            {
                (*names.modes[k], end): _within(values[k], ranges[k][side] * in_mode[k], side)
                for k in modes
                for end, side in _SIDES.items()
            }
        )

    def setting_range(link: int, side: int) -> Any:
        outlet, tighter = model.end[link], max if side == LOW else min
        limit = sum(
            float(tighter(model.end_head[k, side], box.head[outlet, side]) - elevation_m[outlet])
            * in_mode[k]
            for k in modes_of[link]
        )
        return _within(pressure[outlet], limit, side)

    def same_design(link: int, option: int) -> Any:
        needing = (in_mode[k] for k in modes_of[link] if model.option[k] == option)
        return sum(needing) == choice[option]

    m.azp = pyo.Objective(expr=total(AZP))
    m.surplus_power = pyo.Expression(expr=total(SURPLUS))
    m.available_power = pyo.Expression(expr=total(AVAILABLE))
    m.flow_balance = rows(names.nodes, np.flatnonzero(model.is_junction), flow_balance)
    m.energy_balance = rows(names.links, links, energy_balance)
    m.one_mode = rows(names.links, switched, lambda i: sum(in_mode[k] for k in modes_of[i]) == 1)
    m.flow_of_modes = rows(
        names.links, switched, lambda i: flow[i] == sum(mode_flow[k] for k in modes_of[i])
    )
    m.mode_loss = rows(names.modes, [k for k in modes if model.kind[k] < Kind.SHUT], mode_loss)
    m.mode_flow_range = mode_ranges(mode_flow, flow_range)
    m.mode_drop_range = mode_ranges(mode_drop, drop_range)
    m.setting_range = _constraints(
        {
            (*names.links[link], end): setting_range(link, side)
            for link in np.unique(model.link[np.isfinite(model.end_head).any(axis=1)])
            for end, side in _SIDES.items()
        }
    )
    m.same_design_at_every_hour = _constraints(
        {
            (*names.options[option], names.links[link][1]): same_design(link, option)
            for link, option in zip(model.link, model.option, strict=True)
            if option >= 0
        }
    )
    m.group_cap = _constraints(
        {
            group: sum(choice[option] for option in np.flatnonzero(members)) <= int(cap)
            for group, (members, cap) in enumerate(
                zip(model.in_group, model.group_cap, strict=True)
            )
            if members.any()
        }
    )


def _constraints(by_index: dict[Any, Any]) -> pyo.Constraint:
    return pyo.Constraint(list(by_index), rule=by_index)


def _with_zero(limits: list[float]) -> tuple[float, float]:
    return min(limits[LOW], 0.0), max(limits[HIGH], 0.0)


def _within(value: pyo.Var, limit: Any, side: int) -> Any:
    return value >= limit if side == LOW else value <= limit


def _loss(law: Floats, flow: pyo.Var) -> Any:
    """|q| is written as a power of q^2, since not all of Pyomo's interfaces take `abs`."""
    n = HAZEN_WILLIAMS_EXPONENT
    r, m, b = (law[:3] / LITRES ** np.array([n, 2, 1])).tolist()
    terms = (r, flow * (flow**2) ** ((n - 1) / 2)), (m, flow * (flow**2) ** 0.5), (b, flow)
    return sum(factor * term for factor, term in terms if factor)
