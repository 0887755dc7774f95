"""The options of `mosa`."""

from typing import Literal

from pydantic import Field

from solvers.contract import SolverOptions


class MosaOptions(SolverOptions):
    objective: Literal["resilience", "grf"] = Field(
        "resilience",
        description="Todini's index, or GRF with pressure-driven outflow and no minimum pressure",
    )
    constraints: Literal["strict", "lagrangian"] = Field(
        "strict", description="reject a pressure deficit, or charge for it in both objectives"
    )
    engine: Literal["compiled", "epanet"] = Field(
        "compiled", description="what simulates the candidates; EPANET judges either way"
    )
    snapshots: int = Field(
        6, ge=0, le=100, description="how many fronts to keep from part-way through the run"
    )
