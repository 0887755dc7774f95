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

    key: tuple[str, bytes]
    problem: Problem = field(compare=False)


def once_for_today(
    find: Callable[Concatenate[Problem, More], Found],
) -> Callable[Concatenate[Problem, More], Found]:
    """Problems that differ only in their candidates share one result, in each process."""

    @lru_cache(maxsize=4)
    def remembered(today: _Today, /, *more: More.args, **named: More.kwargs) -> Found:
        return find(today.problem, *more, **named)

    @wraps(find)
    def shared(problem: Problem, /, *more: More.args, **named: More.kwargs) -> Found:
        key = unchanged_case(problem.case).model_dump_json(), problem.network_bytes
        return remembered(_Today(key, problem), *more, **named)  # type: ignore[arg-type]

    return shared
