"""Results for today's network, which are found once in each process."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache, wraps
from typing import Concatenate, ParamSpec, TypeVar

from scenarios.assembly import unchanged_case
from scenarios.problem import Problem

More = ParamSpec("More")
Found = TypeVar("Found")


@dataclass(frozen=True)
class _Today:
    """All that today's network and its limits depend on."""

    key: tuple[object, ...]
    problem: Problem = field(compare=False)


def once_for_today(
    find: Callable[Concatenate[Problem, More], Found],
) -> Callable[Concatenate[Problem, More], Found]:
    """Problems that differ only in their candidates share one result, in each process."""

    @lru_cache(maxsize=32)
    def remembered(today: _Today, /, *more: More.args, **named: More.kwargs) -> Found:
        return find(today.problem, *more, **named)

    @wraps(find)
    def shared(problem: Problem, /, *more: More.args, **named: More.kwargs) -> Found:
        least_m = problem.min_pressure_m[: len(problem.original.nodes)].tobytes()
        case = unchanged_case(problem.case).model_dump_json()
        key = case, problem.network_bytes, problem.contingency, least_m
        return remembered(_Today(key, problem), *more, **named)  # type: ignore[arg-type]

    return shared
