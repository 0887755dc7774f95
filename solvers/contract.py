"""What a solver is given and what it returns. docs/guide/plugins.md shows how to write one."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, Literal, Protocol, TypeVar

from pydantic import BaseModel, ConfigDict

from scenarios import long_work
from scenarios.arrays import Floats
from scenarios.designs import Designs
from scenarios.problem import Problem

HeadLoss = Literal["quadratic", "hazen-williams", "darcy-weisbach", "chezy-manning"]
Value = TypeVar("Value")
# The law that EPANET itself solves, by a network's `head_loss`.
TRUE_LAWS: dict[str, HeadLoss] = {
    "H-W": "hazen-williams",
    "D-W": "darcy-weisbach",
    "C-M": "chezy-manning",
}

# Set in every process of a run on Ctrl-C. Solvers poll it, and return what they have found.
interrupted = long_work.interrupted


class SolverOptions(BaseModel):
    """Base of a solver's options. Each field becomes `--set SOLVER.FIELD=VALUE`."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Workers(Protocol):
    """Where a solver may run its independent jobs: other processes, or other machines."""

    @property
    def count(self) -> int:
        """How many jobs run at once."""

    def submit(
        self, function: Callable[..., Value], *arguments: Any, key: str | None = None
    ) -> Future[Value]:
        """Run a module-level function.

        With a `key`, unique within the solver run, the value must be plain JSON data (NaN and
        infinity allowed). It is saved when the job ends uninterrupted, and a resumed run gets it
        back without running the job again.
        """


class InlineWorkers:
    """Runs each job at once, in the calling process."""

    count = 1

    def submit(
        self, function: Callable[..., Value], *arguments: Any, key: str | None = None
    ) -> Future[Value]:
        future: Future[Value] = Future()
        future.set_result(function(*arguments))
        return future


def _ignore_progress(fraction: float, message: str) -> None:
    """The progress callback of a run that nobody watches."""


@dataclass(frozen=True)
class Context:
    """The budget of one solver run, and its links to the runner."""

    seed: int = 1
    time_limit_s: float | None = None  # wall time for the whole run; None: the solver's default
    evaluations: int | None = None  # candidates simulated
    levels: int = 20  # epsilon levels in a sweep
    workers: Workers = field(default_factory=InlineWorkers)
    progress: Callable[[float, str], None] = _ignore_progress  # fraction done, and a few words

    @property
    def interrupted(self) -> bool:
        """True once the user has asked the run to stop."""
        return interrupted.is_set()


@dataclass(frozen=True, eq=False)
class Front:
    """Designs with the objectives that the solver claims for them."""

    designs: Designs
    azp_m: Floats
    resilience: Floats


@dataclass(frozen=True)
class Bound:
    """A proof, under `head_loss`: no design within the limits has this resilience at less AZP.

    With a slope, it also proves AZP >= azp_at_least_m + slope_m (r - resilience_at_least) at each
    resilience r from resilience_at_least to resilience_up_to.
    """

    head_loss: HeadLoss
    resilience_at_least: float
    azp_at_least_m: float
    slope_m: float | None = None
    resilience_up_to: float | None = None


@dataclass(frozen=True)
class Snapshot:
    """The front part-way through a run, thinned to a few hundred designs at most."""

    seconds: float
    evaluations: int
    front: Front


@dataclass(frozen=True)
class Result:
    front: Front
    stop_reason: str  # such as "converged", "time limit", "evaluation budget" or "interrupted"
    evaluations: int
    bounds: tuple[Bound, ...] = ()
    history: tuple[Snapshot, ...] = ()  # in order of time
    notes: tuple[str, ...] = ()  # shown to the user, in the terminal and the report


Options = TypeVar("Options", bound=SolverOptions)


class Solver(ABC, Generic[Options]):
    """A plugin, registered by name in the entry-point group `wdn_compare.solvers`."""

    summary: ClassVar[str]
    options_type: type[Options]
    uses_seed: ClassVar[bool] = True  # if not, `--seeds` runs it only once
    # If set, `solve` only coordinates, and sends its heavy work to `context.workers`.
    uses_workers: ClassVar[bool] = False
    # Unless set, its bounds are taken to be on steady states, and left out of whole-period cases.
    bounds_whole_period: ClassVar[bool] = False

    def decline(self, problem: Problem, options: Options) -> str | None:
        """Why this solver cannot take the case, naming the feature; None if it can."""
        return None

    def prepare(self, problem: Problem, options: Options, context: Context) -> None:
        """One-off work that no run should be timed for, such as compiling. It runs in a worker."""
        return None

    @abstractmethod
    def solve(self, problem: Problem, options: Options, context: Context) -> Result:
        """Search within the context's budget. Finding nothing is an empty front, not an error."""
