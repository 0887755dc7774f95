"""Designs for a bad day, from `init` and `run`, with their exports checked in plain EPANET.

    python -m benchmarks.fire [--time-limit SECONDS] [--keep DIR] [NETWORK ...]

Each case has 3 new PRVs at most, and `mosa` searches it. A network is named by its file's stem.
It exits with 1 if any target is missed.
"""

import argparse
import json
import math
import shutil
import sys
import tempfile
import tomllib
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import pandas as pd
from wntr.epanet.util import EN

import comparison
from benchmarks.common import machine, print_table
from benchmarks.plain_conditions import ConditionChecker
from benchmarks.plain_fire import FireChecker
from benchmarks.plain_states import DAY_S, Model
from benchmarks.whole_period import _compare, _find
from comparison.analysis.designs import designs_in
from scenarios.judging.hydrants import design_study

_FAULT = Path(__file__).parents[1] / "tests" / "fixtures" / "faults" / "fire-pump-off.toml"
# A British hydrant's usual duty, and the least that US rules ask: 500 gpm.
_FLOWS_L_S = {"us-style": 32.0, "Exning": 8.0, "Net3": 31.5, "ky7": 31.5, "ky2": 31.5}
_BY_BRUTE_FORCE = (_FAULT.stem, "us-style", "Exning", "Net3", "ky7")
_WITH_OVERRIDES, _WITH_CONDITIONS = ("Exning", "ky2", "ky7"), ("Exning",)
_LEAST_GAIN = {"Exning": 1.5}  # of the saving, by overrides
_KEPT_M, _BINDS_M, _DEMAND_FACTOR, _MAINS_TRIED = 0.05, 0.3, 1.2, 40
_DRAFT = ("--valves", 3, "--pipes", 0)

_HEADERS = {
    "Every fire of the first day": (
        *("network", "design", "saves (m)", "hydrants", "fail today", "fires"),
        *("least margin, passing today (m)", "failing today (m)", "unsolved", "missed"),
    ),
    "A fire in the export's own run": (
        *("network", "hydrant", "time (h)", "opens", "claimed (m)", "in the run (m)", "missed"),
    ),
    "The lowest AZP's saving": (
        *("network", "flow (L/s)", "without overrides (m)", "with (m)", "ratio"),
        *("rejected by the referee", "missed"),
    ),
    "The lowest design under a condition": (
        *("network", "condition", "saves (m)", "least margin (m)", "at junction", "missed"),
    ),
}
_FIRES, _IN_RUN, _SAVINGS, _CONDITIONS = _HEADERS
Row = tuple[str, list[object]]  # with its table's title


class Solved:
    """A case and its run. A folder that has the run already is read again."""

    def __init__(self, case: Path, time_limit_s: float) -> None:
        self.case, self.out = case, case.with_suffix("")
        self.network = case.parent / tomllib.loads(case.read_text("utf-8"))["network"]["file"]
        if not (summary := self.out / "tables" / "summary.json").exists():
            flags = ("--solver", "mosa", "--time-limit", time_limit_s, "--jobs", 1, "--no-report")
            _compare("run", "--case", case, "--out", self.out, *flags)
        self.summary = json.loads(summary.read_text())
        self.solutions = pd.read_csv(self.out / "solutions.csv", index_col="id")
        self.lowest = self.solutions[self.solutions["feasible"]]["azp_m"].idxmin()

    def saving_m(self, solution: str) -> float:
        return self.summary["today"]["azp_m"] - self.solutions.loc[solution, "azp_m"]

    def export(self, solution: str) -> Path:
        if not (path := self.out.with_name(f"{self.out.name}-{solution}.inp")).exists():
            comparison.export_solution(self.out, solution, out=path)
        return path


class Network:
    def __init__(self, name: str, root: Path, time_limit_s: float) -> None:
        self.name, self.folder, self._time_limit_s = name, root / name, time_limit_s
        self.folder.mkdir(parents=True, exist_ok=True)

    def rows(self) -> Iterator[Row]:
        if self.name in _BY_BRUTE_FORCE:
            yield from self._brute_force("lowest", self.burning, self.burning.lowest)
            if suggested := self.burning.summary["suggested"]:
                yield from self._brute_force("suggested", self.burning, suggested)
        if self.name in _WITH_OVERRIDES:
            run = self._drafted(
                "overrides", "--fire-flow", _FLOWS_L_S[self.name], "--fire-override"
            )
            if self.name in _BY_BRUTE_FORCE:
                yield from self._brute_force("lowest, with overrides", run, run.lowest)
            yield self._in_run(run)
            yield self._savings(run)
        if self.name in _WITH_CONDITIONS:
            summer = self._drafted("summer", "--demand-factor", _DEMAND_FACTOR)
            yield self._condition(f"demand times {_DEMAND_FACTOR}", summer)
            yield self._main_out(summer)

    @cached_property
    def burning(self) -> Solved:
        if self.name != _FAULT.stem:
            return self._drafted("fire", "--fire-flow", _FLOWS_L_S[self.name])
        shutil.copy(_FAULT.with_suffix(".inp"), self.folder)
        return Solved(Path(shutil.copy(_FAULT, self.folder)), self._time_limit_s)

    @cached_property
    def checker(self) -> FireChecker:
        return FireChecker(self.burning.case, self.burning.network, DAY_S)

    def _drafted(self, label: str, *flags: object) -> Solved:
        if not (case := self.folder / f"{label}.toml").exists():
            _compare("init", _find(self.name), "-o", case, *_DRAFT, *flags)
        return Solved(case, self._time_limit_s)

    def _brute_force(self, role: str, run: Solved, solution: str) -> Iterator[Row]:
        checker = self.checker
        margins = pd.Series(checker.margins_m(run.export(solution)))
        fails = pd.Series([checker.fails_today(key) for key in margins.index], margins.index)
        least = [margins[fails == failing].min() for failing in (False, True)]
        yield (
            _FIRES,
            [
                *(self.name, role, f"{run.saving_m(solution):.2f}", len(checker.flows_l_s)),
                *(len({hydrant for hydrant, _ in checker.failing}), len(margins)),
                *("" if math.isnan(each) else f"{each:.4f}" for each in least),
                *(margins.isna().sum(), "not kept" if margins.min() < -_KEPT_M else "none"),
            ],
        )

    def _in_run(self, solved: Solved) -> Row:
        """The fire of least margin among those for which the referee counts on an override."""
        run = comparison.open_run(solved.out)
        design = designs_in(run.problem, run.solutions[run.solutions["id"] == solved.lowest])
        hydrants = design_study(run.problem, design).hydrants
        if not (claim := next((each for each in hydrants if each.overrides), None)):
            return _IN_RUN, [self.name, *[""] * 5, "no override acts"]
        checker, path = FireChecker(solved.case, solved.network), solved.export(solved.lowest)
        checker.flows_l_s = {claim.id: checker.flows_l_s[claim.id]}
        margins = checker.margins_m(path)
        key = min(margins, key=margins.__getitem__)
        fire = checker.fire_in_run(path, key)
        missed = "the rule does not act" * (not fire.opened)
        missed = missed or "pressure" * (abs(fire.lowest_m - claim.lowest_pressure_m) > _KEPT_M)
        return _IN_RUN, [
            *(self.name, claim.id, f"{key[1] / 3600:.2f}", ", ".join(sorted(fire.opened))),
            *(f"{claim.lowest_pressure_m:.3f}", f"{fire.lowest_m:.3f}", missed or "none"),
        ]

    def _savings(self, overridden: Solved) -> Row:
        runs = self.burning, overridden
        before, after = (run.saving_m(run.lowest) for run in runs)
        feasible = pd.concat([run.solutions["feasible"] for run in runs])
        return _SAVINGS, [
            *(self.name, _FLOWS_L_S[self.name], f"{before:.2f}", f"{after:.2f}"),
            *(f"{after / before:.2f}", f"{(~feasible).sum()} of {len(feasible)}"),
            "gain" if after < _LEAST_GAIN.get(self.name, 0) * before else "none",
        ]

    def _main_out(self, summer: Solved) -> Row:
        """Of the busiest pipes that cut nobody off, the one whose loss hurts that design most."""
        text = summer.case.read_text("utf-8")
        start = text.index("\n[[conditions]]")
        rest = text[start + 1 :].partition("\n[")
        case, path = self.folder / "main-out.toml", summer.export(summer.lowest)

        def write(pipes: list[str]) -> None:
            entries = (f'\n[[conditions]]\nname = "{x}"\nclosed = ["{x}"]\n' for x in pipes)
            case.write_text("".join([text[:start], *rest[1:], *entries]), "utf-8")

        if not case.with_suffix("").exists():
            with Model(summer.network) as model:
                next(model.run(0))
                flows = {
                    x: abs(model.link(x, EN.FLOW)) for x in model.links if model.link(x, EN.LENGTH)
                }
            write(sorted(flows, key=flows.__getitem__)[-_MAINS_TRIED:])
            checker = ConditionChecker(case, summer.network)
            margins = pd.Series(checker.margins_m(path))
            by_pipe = margins.groupby(level=0).agg(["min", "max"])
            write([by_pipe[by_pipe["max"] < math.inf]["min"].idxmin()])
        pipe = tomllib.loads(case.read_text("utf-8"))["conditions"][0]["name"]
        return self._condition(f"pipe {pipe} closed", Solved(case, self._time_limit_s))

    def _condition(self, label: str, run: Solved) -> Row:
        margins = ConditionChecker(run.case, run.network).margins_m(run.export(run.lowest))
        key = min(margins, key=margins.__getitem__)
        missed = "not kept" * (margins[key] < -0.002) + "does not bind" * (margins[key] > _BINDS_M)
        return _CONDITIONS, [
            *(self.name, label, f"{run.saving_m(run.lowest):.2f}", f"{margins[key]:.4f}"),
            *(key[1], missed or "none"),
        ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    known = [_FAULT.stem, *_FLOWS_L_S]
    parser.add_argument("networks", nargs="*", default=known, help=f"of {', '.join(known)}")
    parser.add_argument("--time-limit", type=float, default=20.0, help="for each search")
    parser.add_argument("--keep", type=Path, help="a folder for the runs, which are not repeated")
    arguments = parser.parse_args()
    if unknown := set(arguments.networks) - set(known):
        parser.error(f"there is no fire flow for {', '.join(sorted(unknown))}")
    rows: list[Row] = []
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.networks:
            for row in Network(name, arguments.keep or Path(scratch), arguments.time_limit).rows():
                print(*row[1], sep=" | ", file=sys.stderr, flush=True)
                rows.append(row)
    for title, header in _HEADERS.items():
        if own := [row for table, row in rows if table == title]:
            print_table(f"{title} ({machine()})", header, own)
    return int(any(row[-1] != "none" for _, row in rows))


if __name__ == "__main__":
    sys.exit(main())
