"""The options of `sbb`."""

from typing import Literal

from pydantic import Field

from solvers.contract import SolverOptions


class SbbOptions(SolverOptions):
    head_loss: Literal["quadratic", "hazen-williams"] = Field(
        "quadratic", description="the published quadratic fit, or the true law"
    )
    tolerance: float = Field(
        0.01, ge=1e-4, le=0.5, description="a level is solved when its gap is this small"
    )
    level_time_limit_s: float | None = Field(
        None, gt=0, le=1e8, description="time for each level; by default, a share of the time limit"
    )
    share_level_time: bool = Field(
        False, description="pool the levels' times, so that open levels get what solved ones leave"
    )
    tighten: bool = Field(True, description="narrow each box with the tightener that hybrid uses")
