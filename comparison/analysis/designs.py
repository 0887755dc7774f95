"""What solutions build, and how two solvers' solutions differ."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from scenarios.arrays import Bools, Floats
from scenarios.designs import Designs, design_columns
from scenarios.problem import Problem

SEGMENT_COUNT = 4  # as in Cunha, Marques & Creaco (2025), Figure 5
_PAIRED = ("id", "azp_m", "resilience", "feasible")


def designs_in(problem: Problem, rows: pd.DataFrame) -> Designs:
    return Designs.from_rows(problem, rows[design_columns(problem)].to_numpy(float))


def choice_labels(problem: Problem, design: Designs) -> list[tuple[str, str]]:
    """Each candidate's ID and what one design does with it, settings aside."""
    pipes = zip(problem.new_pipes, design.diameter_mm[0], strict=True)
    valves = zip(problem.boundary_valves, design.is_open[0], strict=True)
    prvs = zip(problem.prvs, design.installed[0], strict=True)
    return [
        *((pipe.id, f"{size:g} mm" if size else "not built") for pipe, size in pipes),
        *((valve.id, "open" if is_open else "closed") for valve, is_open in valves),
        *((prv.id, "installed" if installed else "not installed") for prv, installed in prvs),
    ]


def design_counts(problem: Problem, rows: pd.DataFrame) -> pd.DataFrame:
    """For each row, how many of each kind of candidate it uses; only the kinds in the case."""
    designs = designs_in(problem, rows)
    used = {
        "pipes_built": designs.diameter_mm > 0,
        "valves_open": designs.is_open,
        "closures": (~designs.is_open)[:, problem.is_open_today],
        "prvs_installed": designs.installed,
    }
    counts = {name: flags.sum(axis=1) for name, flags in used.items() if flags.shape[1]}
    return pd.DataFrame(counts, index=rows.index)


def pair_by_azp(
    problem: Problem, first: pd.DataFrame, second: pd.DataFrame, by: str = "azp_m"
) -> pd.DataFrame:
    """Each row of `first` beside the row of `second` that is nearest in the column `by`."""
    first, second = first.dropna(subset=by).sort_values(by), second.dropna(subset=by)
    if second.empty:
        first = first.iloc[:0]
    second = second.iloc[[np.abs(second[by].to_numpy() - azp).argmin() for azp in first[by]]]
    ours, theirs = designs_in(problem, first), designs_in(problem, second)
    differences = [_differences(problem, ours[row], theirs[row]) for row in range(len(first))]
    apart_m = np.abs(ours.setting_m - theirs.setting_m)
    return pd.DataFrame(
        {
            **{f"first_{name}": first[name].to_numpy() for name in _PAIRED},
            **{f"second_{name}": second[name].to_numpy() for name in _PAIRED},
            "choices_differing": [len(found) for found in differences],
            "largest_setting_difference_m": np.fmax.reduce(apart_m, axis=(1, 2), initial=np.nan),
            "differences": ["; ".join(found) for found in differences],
        }
    )


def segment_edges(azp_m: Floats, count: int = SEGMENT_COUNT) -> Floats:
    """Edges that cut the range of AZP into equal parts."""
    return np.linspace(np.nanmin(azp_m), np.nanmax(azp_m), count + 1)


def design_use(problem: Problem, rows: pd.DataFrame, edges: Floats) -> pd.DataFrame:
    """How many of the rows in each segment of AZP make each choice. Segment 1 has the least AZP.

    A row beyond the edges counts in the segment at that end.
    """
    rows = rows.dropna(subset="azp_m")
    segment = np.searchsorted(edges[1:-1], rows["azp_m"].to_numpy(), side="right")
    sizes = np.bincount(segment, minlength=len(edges) - 1)
    use = pd.DataFrame(
        [
            (part + 1, *edges[part : part + 2], name, choice, made[segment == part].sum(), size)
            for name, choice, made in _choices(problem, designs_in(problem, rows))
            for part, size in enumerate(sizes)
        ],
        columns=["segment", "azp_from_m", "azp_to_m", "candidate", "choice", "count", "solutions"],
    )
    return use.assign(share=use["count"] / use["solutions"].where(use["solutions"] > 0))


def _choices(problem: Problem, designs: Designs) -> Iterator[tuple[str, str, Bools]]:
    for index, pipe in enumerate(problem.new_pipes):
        for size in pipe.diameters_mm:
            yield pipe.id, f"{size:g} mm", designs.diameter_mm[:, index] == size
    for index, valve in enumerate(problem.boundary_valves):
        if problem.case.limits.max_closed_valves is not None and problem.is_open_today[index]:
            yield valve.id, "closed", ~designs.is_open[:, index]
        else:
            yield valve.id, "open", designs.is_open[:, index]
    for index, prv in enumerate(problem.prvs):
        if prv.optional:
            yield prv.id, "installed", designs.installed[:, index]


def _differences(problem: Problem, first: Designs, second: Designs) -> list[str]:
    both = zip(choice_labels(problem, first), choice_labels(problem, second), strict=True)
    return [f"{name} {ours} / {theirs}" for (name, ours), (_, theirs) in both if ours != theirs]
