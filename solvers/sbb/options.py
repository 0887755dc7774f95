"""The options of `sbb`."""

from pydantic import Field

from solvers.contract import HeadLoss, SolverOptions


class SbbOptions(SolverOptions):
    head_loss: HeadLoss = Field(
        "quadratic", description="the published quadratic fit, or the true law"
    )
    tolerance: float = Field(
        0.01, ge=1e-4, le=0.5, description="a level is solved when its gap is this small"
    )
    level_time_limit_s: float | None = Field(
        None, gt=0, description="time for each level; by default, a share of the time limit"
    )
