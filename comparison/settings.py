"""What a comparison is asked to do, checked in full before any work starts."""

import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from comparison.registry import load_solver, registered_name
from scenarios.errors import InputError
from scenarios.files.case_file import suggestion
from solvers.contract import SolverOptions

DEFAULT_SOLVERS = ("mosa", "sbb", "hybrid")

_FLAGS = {
    "solvers": "--solver",
    "seed": "--seed",
    "seeds": "--seeds",
    "levels": "--levels",
    "time_limit_s": "--time-limit",
    "evaluations": "--evaluations",
    "options": "--set",
}


class Settings(BaseModel):
    """All that decides a run's results, besides its case. It is `settings` in run.json."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    solvers: Annotated[tuple[str, ...], Field(min_length=1)] = DEFAULT_SOLVERS
    seed: Annotated[int, Field(ge=0, lt=2**32 - 1000)] = 1
    seeds: Annotated[int, Field(ge=1, le=1000)] = 1
    levels: Annotated[int, Field(ge=1, le=1000)] = 20
    time_limit_s: Annotated[float, Field(gt=0, le=1e8)] | None = None
    evaluations: Annotated[int, Field(ge=1, le=10**15)] | None = None
    options: dict[str, dict[str, Any]] = {}  # by solver; every option, once checked


def check_settings(**given: Any) -> Settings:
    """Settings from the fields that are not None, with each solver's options filled in."""
    try:
        asked = Settings(**{name: value for name, value in given.items() if value is not None})
    except ValidationError as error:
        fault = error.errors()[0]
        field = str(fault["loc"][0])
        raise InputError(f"{_FLAGS.get(field, field)}: {_complaint(fault)}.") from None
    solvers = tuple(dict.fromkeys(registered_name(name, "--solver") for name in asked.solvers))
    values: dict[str, dict[str, Any]] = {name: {} for name in solvers}
    for spelling, options in asked.options.items():
        name = registered_name(spelling, "--set")
        if name not in solvers:
            raise InputError(f"--set: {name} is not among this run's solvers; add --solver {name}.")
        values[name] |= options
    checked = {name: solver_options(name, values[name]).model_dump(mode="json") for name in solvers}
    return asked.model_copy(update={"solvers": solvers, "options": checked})


def parse_assignments(assignments: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Options by solver, from the SOLVER.OPTION=VALUE of each `--set`."""
    options: dict[str, dict[str, Any]] = {}
    for assignment in assignments:
        target, equals, value = (part.strip() for part in assignment.partition("="))
        solver, _, option = target.rpartition(".")
        if not (equals and solver and option):
            raise InputError(
                f"--set {assignment}: write SOLVER.OPTION=VALUE, as in mosa.engine=epanet; "
                "`compare solvers` lists the options."
            )
        chosen = options.setdefault(registered_name(solver, "--set"), {})
        if chosen.setdefault(option.replace("-", "_"), value) != value:
            raise InputError(f"--set {target}: given twice, with different values; keep one.")
    return options


def solver_options(name: str, values: Mapping[str, Any]) -> SolverOptions:
    model: type[SolverOptions] = load_solver(name).options_type
    known = list(model.model_fields)
    for option in values:
        if option not in known:
            listing = f"its options are {', '.join(known)}" if known else "it has none"
            raise InputError(
                f"--set {name}.{option}: {name} has no such option{suggestion(option, known)}; "
                f"{listing}."
            )
    try:
        return model.model_validate(values)
    except ValidationError as error:
        faults = error.errors()
    # Text is all that a command line can give: null and lists are written as JSON.
    with suppress(ValueError, TypeError, LookupError):
        return model.model_validate(
            {**values, **{str(f["loc"][0]): json.loads(values[str(f["loc"][0])]) for f in faults}}
        )
    place = ".".join([name, *map(str, faults[0]["loc"][:1])])
    raise InputError(f"--set {place}: {_complaint(faults[0])}.")


def differences(before: Settings, now: Settings) -> list[str]:
    """Each flag whose value has changed, in words."""
    old, new = _by_flag(before), _by_flag(now)
    return [
        f"{flag} was {old[flag]}, and is now {new[flag]}"
        for flag in old
        if flag in new and old[flag] != new[flag]
    ]


def _by_flag(settings: Settings) -> dict[str, Any]:
    values = settings.model_dump(exclude={"options"}) | {"solvers": " ".join(settings.solvers)}
    flags = {_FLAGS[field]: value for field, value in values.items()}
    for solver, options in settings.options.items():
        flags |= {f"--set {solver}.{option}": value for option, value in options.items()}
    return {flag: "not given" if value is None else value for flag, value in flags.items()}


def _complaint(fault: Mapping[str, Any]) -> str:
    if fault["type"] == "missing":
        return "it has no default; give it a value"
    if fault["type"] == "value_error":
        return str(fault["ctx"]["error"])
    wanted = fault["msg"].replace("Input", "it").replace("Tuple", "it").replace("tuple", "list")
    return f"{fault['input']!r} will not do; {wanted}"
