"""Hands a Pyomo model to SCIP, with each x (x^2)^p as SCIP's `signpower`.

SCIP relaxes the product itself far more loosely. PySCIPOpt cannot build a `signpower`, so the model
goes as text in SCIP's own format, CIP.
"""

import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
import pyscipopt
from pyomo.core.expr import (
    NegationExpression,
    PowExpression,
    ProductExpression,
    SumExpression,
    is_potentially_variable,
)

_LEAST_FACTOR = 1e-8  # SCIP takes a factor under 1e-9 for zero
_INFINITY = 1e20

Term = tuple[float, Any, float]  # factor times signpower(variable, exponent); no variable: constant


class Transferred:
    """A SCIP model, whose variables answer to those of the Pyomo model."""

    def __init__(self, m: pyo.ConcreteModel) -> None:
        self._variables = list(m.component_data_objects(pyo.Var))
        self.scip = pyscipopt.Model()
        self.scip.hideOutput()
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "model.cip")
            path.write_text("\n".join(_lines(m, self._variables)), encoding="ascii")
            self.scip.readProblem(str(path))
        by_name = {variable.name: variable for variable in self.scip.getVars()}
        self._twins = [by_name[f"x{number}"] for number in range(len(self._variables))]

    def offer_values(self) -> None:
        """Give SCIP the Pyomo variables' values as a solution. It checks them itself."""
        solution = self.scip.createSol()
        for variable, twin in zip(self._variables, self._twins, strict=True):
            self.scip.setSolVal(solution, twin, variable.value)
        self.scip.addSol(solution)

    def load_values(self, solution: Any) -> None:
        for variable, twin in zip(self._variables, self._twins, strict=True):
            variable.set_value(self.scip.getSolVal(solution, twin), skip_validation=True)


def _lines(m: pyo.ConcreteModel, variables: list[Any]) -> Iterator[str]:
    numbers = {id(variable): number for number, variable in enumerate(variables)}

    def gathered(expression: Any) -> tuple[dict[tuple[int, float], float], float, float]:
        """Factors by variable and exponent, and the range of the rest: constants and tiny terms."""
        factors: dict[tuple[int, float], float] = defaultdict(float)
        low = high = 0.0
        for factor, variable, exponent in _terms(expression, 1.0):
            if variable is None:
                low, high = low + factor, high + factor
            else:
                factors[numbers[id(variable)], exponent] += factor
        for (number, exponent), factor in list(factors.items()):
            if abs(factor) < _LEAST_FACTOR:
                ends = [factor * x * abs(x) ** (exponent - 1) for x in variables[number].bounds]
                low, high = low + min(ends), high + max(ends)
                del factors[number, exponent]
        return factors, low, high

    (objective,) = m.component_data_objects(pyo.Objective, active=True)
    costs, offset, _ = gathered(objective.expr)
    yield from ("STATISTICS", "  Problem name : model", "OBJECTIVE", "  Sense : minimize")
    yield from (f"  Offset : {offset!r}", "VARIABLES")
    for number, variable in enumerate(variables):
        kind = "binary" if variable.is_binary() else "continuous"
        cost, (low, high) = costs.get((number, 1.0), 0.0), variable.bounds
        yield f"  [{kind}] <x{number}>: obj={cost!r}, original bounds=[{low!r},{high!r}]"
    yield "CONSTRAINTS"
    for number, row in enumerate(m.component_data_objects(pyo.Constraint, active=True)):
        factors, least, most = gathered(row.body)
        low = -_INFINITY if row.lb is None else row.lb - most
        high = _INFINITY if row.ub is None else row.ub - least
        kind = "linear" if all(exponent == 1 for _, exponent in factors) else "nonlinear"
        times = "" if kind == "linear" else "*"
        body = " ".join(
            f"{factor:+.17g}{times}" + (f"<x{n}>" if power == 1 else f"signpower(<x{n}>,{power!r})")
            for (n, power), factor in (factors or {(0, 1.0): 0.0}).items()
        )
        yield f"  [{kind}] <c{number}>: {low!r} <= {body} <= {high!r};"
    yield "END\n"


def _terms(expression: Any, factor: float) -> Iterator[Term]:
    if not is_potentially_variable(expression):
        yield factor * float(pyo.value(expression)), None, 0.0
    elif expression.is_variable_type():
        yield factor, expression, 1.0
    elif expression.is_named_expression_type():
        yield from _terms(expression.expr, factor)
    elif isinstance(expression, SumExpression):
        for part in expression.args:
            yield from _terms(part, factor)
    elif isinstance(expression, NegationExpression):
        yield from _terms(expression.args[0], -factor)
    elif isinstance(expression, ProductExpression) and not is_potentially_variable(
        expression.args[0]
    ):
        yield from _terms(expression.args[1], factor * float(pyo.value(expression.args[0])))
    else:
        yield factor, *_signed_power(expression)


def _signed_power(expression: Any) -> tuple[Any, float]:
    """x and 2 p + 1, of x (x^2)^p."""
    match expression:
        case ProductExpression(args=(x, PowExpression(args=(PowExpression(args=(y, 2)), p)))) if (
            x is y
        ):
            return x, 2 * float(p) + 1
    raise TypeError(f"{expression} is neither linear nor a signed power")
