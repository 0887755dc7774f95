"""The MINLP as a Pyomo model whose variables can be filled from a design, and read as one."""

import math

import numpy as np
import pyomo.environ as pyo

from scenarios.designs import Designs
from scenarios.errors import InputError
from scenarios.problem import Problem
from solvers.contract import HeadLoss
from solvers.minlp.indices import name_indices
from solvers.minlp.model import Box, State, build_model
from solvers.minlp.modes import Tolerances
from solvers.minlp.statement import LITRES, write_equations
from solvers.minlp.translation import design_of, first_where

_WHOLE = 1e-3  # a binary further than this from 0 and 1 decides nothing


class PyomoModel(pyo.ConcreteModel):
    """Least AZP at resilience >= `level`, a mutable parameter. At -inf, its row is inactive."""

    def __init__(
        self,
        problem: Problem,
        head_loss: HeadLoss,
        tolerances: Tolerances,
        level: float = -math.inf,
        box: Box | None = None,
    ) -> None:
        super().__init__(name="pressure management")
        model, widest = build_model(problem, head_loss, tolerances)
        self._problem, self._arrays = problem, model
        self._elevation_m = np.tile(problem.network.elevation_m, problem.step_count)
        self._is_switched = np.diff(model.first_mode)[model.link] > 1  # [mode]
        names, slack_m = name_indices(problem, model), tolerances.status_head_m
        write_equations(self, model, box or widest, names, self._elevation_m, slack_m)
        self.level = pyo.Param(initialize=level if level > -math.inf else 0.0, mutable=True)
        surplus = self.surplus_power - self.level * self.available_power
        self.resilience = pyo.Constraint(expr=surplus >= 0)
        if level == -math.inf:
            self.resilience.deactivate()

    def design(self) -> Designs:
        """The design that the variables hold, as a batch of one."""
        in_mode = _values(self.in_mode)
        if (
            np.isnan(_values(self.pressure)[self._arrays.is_junction]).any()
            or np.isnan(in_mode).any()
        ):
            raise InputError("the model holds no solution; solve it, and load the solver's result.")
        if (np.abs(in_mode - in_mode.round()) > _WHOLE).any():
            raise InputError("the model's binaries are fractional; solve it with them at 0 or 1.")
        return design_of(self._problem, self._arrays, read_state(self))


def read_state(m: PyomoModel) -> State:
    in_force = ~m._is_switched
    in_force[m._is_switched] = _values(m.in_mode) > 0.5
    mode = first_where(m._arrays, in_force)
    return State(mode, _values(m.flow) / LITRES, _values(m.pressure) + m._elevation_m)


def write_state(m: PyomoModel, state: State) -> None:
    model, switched = m._arrays, m._is_switched
    in_force = np.isin(np.arange(len(model.kind)), state.mode)
    drop = state.head[model.start] - state.head[model.end]
    for variable, values in (
        (m.choice, np.isin(np.arange(model.first_option[-1]), model.option[state.mode])),
        (m.pressure, state.head - m._elevation_m),
        (m.flow, LITRES * state.flow),
        (m.in_mode, in_force[switched]),
        (m.mode_flow, (LITRES * state.flow[model.link] * in_force)[switched]),
        (m.mode_drop, (drop[model.link] * in_force)[switched]),
    ):
        variable.set_values(dict(zip(variable, map(float, values), strict=True)), True)


def largest_violation(m: PyomoModel, state: State) -> float:
    """Give the variables this state's values, and return the most by which it misses a limit."""
    write_state(m, state)
    rows = [-row.slack() for row in m.component_data_objects(pyo.Constraint, active=True)]
    values = m.component_data_objects(pyo.Var)
    return max(*rows, *(max(each.lb - each.value, each.value - each.ub) for each in values))


def _values(variable: pyo.Var) -> np.ndarray:
    """NaN where there is none."""
    return np.array([each.value for each in variable.values()], dtype=float)
