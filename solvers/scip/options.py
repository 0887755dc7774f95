"""The options of `scip`."""

from typing import Annotated

from pydantic import Field

from solvers.contract import SolverOptions

Level = Annotated[float, Field(ge=0, le=1)]


class ScipOptions(SolverOptions):
    tolerance: float = Field(
        0.001, ge=1e-4, le=0.5, description="a level is solved when its gap is this small"
    )
    tighten: bool = Field(
        True, description="start SCIP from ranges that our tightener has narrowed for all levels"
    )
    resilience_levels: tuple[Level, ...] = Field(
        (), description="levels to solve, such as [0.3,0.4]; if none, --levels span the front"
    )
