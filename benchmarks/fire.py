"""Runs with a fire at every junction with demand: whether the limit is kept, and what it costs.

    python -m benchmarks.fire [--part limit|time] [--case FILE.toml]... [NETWORK ...]

A network is named by its file's stem, in COMPARE_DATA_DIR/ordinary, and gets a default `init`.
`limit` exports each solver's lowest-AZP design, and lights each fire in plain EPANET. `time` sets
the run against the same one with no fires. It exits with 1 if any target is missed.
"""

import argparse
import json
import logging
import re
import sys
import tempfile
import tomllib
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.common import machine, print_table
from benchmarks.plain_fire import FireChecker
from benchmarks.whole_period import _compare, _find

# A British hydrant's usual duty, and the least that US rules ask: 500 gpm. Both leave 20 psi.
_BRITISH_L_S, _AMERICAN_L_S, _PRESSURE_M = 8.0, 32.0, 14.0
_KEPT_M, _BINDS_M, _MOST_RATIO = 0.01, 0.3, 2.0
_LIMIT = (
    *("case", "solver", "fires", "fail today", "feasible", "AZP today (m)", "lowest AZP (m)"),
    *("least margin (m)", "at hydrant", "missed"),
)
_TIME = ("case", "without fires (s)", "with fires (s)", "ratio", "missed")


class Trial:
    """One case in a folder of its own, as it is and with fires."""

    def __init__(self, source: str | Path, root: Path, flow_l_s: float | None) -> None:
        self.name = source.name if isinstance(source, Path) else f"{source}, drafted"
        self.folder = root / re.sub(r"\W+", "-", self.name)
        self.folder.mkdir(parents=True)
        self.plain, self.burning = self.folder / "plain.toml", self.folder / "fire.toml"
        if not isinstance(source, Path):
            _compare("init", _find(source), "-o", self.folder / "draft.toml")
            source = self.folder / "draft.toml"
        text = source.read_text("utf-8")
        self.network = (source.parent / tomllib.loads(text)["network"]["file"]).resolve()
        line = f"file = '{self.network}'"
        text = re.sub(r"(?m)^file *=.*$", lambda _: line, text)
        is_american = re.search(rb"(?i)units\s+(gpm|cfs|mgd|afd)", self.network.read_bytes())
        flow_l_s = flow_l_s or (_AMERICAN_L_S if is_american else _BRITISH_L_S)
        self.plain.write_text(text, "utf-8")
        fire = f"\n[fire]\nflow_l_s = {flow_l_s}\nmin_pressure_m = {_PRESSURE_M}\n"
        self.burning.write_text(text + fire, "utf-8")
        self._seconds: dict[Path, float] = {}

    def run(self, case: Path, flags: list[str]) -> float:
        if case not in self._seconds:
            out = case.with_suffix("")
            self._seconds[case] = _compare("run", "--case", case, "--out", out, *flags)[0]
        return self._seconds[case]

    def limit_rows(self, flags: list[str]) -> Iterator[list[object]]:
        self.run(self.burning, flags)
        out, checker = self.burning.with_suffix(""), FireChecker(self.burning, self.network)
        today_m = json.loads((out / "tables" / "summary.json").read_text())["today"]["azp_m"]
        failing = sum(checker.least_m(fire) < _PRESSURE_M for fire in checker.today)
        solutions = pd.read_csv(out / "solutions.csv")
        if not solutions["feasible"].any():
            yield [self.name, *[""] * (len(_LIMIT) - 2), "no feasible design"]
        for solver, rows in solutions[solutions["feasible"]].groupby("solver"):
            lowest, path = rows.loc[rows["azp_m"].idxmin()], self.folder / f"{solver}.inp"
            _compare("export", out, "--solution", lowest["id"], "-o", path)
            margins = checker.margins_m(path)
            worst = min(margins, key=margins.__getitem__)
            missed = "not kept" * (margins[worst] < -_KEPT_M)
            missed += "does not bind" * (margins[worst] > _BINDS_M and solver != "sbb")
            yield [
                *(self.name, solver, len(margins), failing),
                f"{len(rows)} of {(solutions['solver'] == solver).sum()}",
                *(f"{today_m:.2f}", f"{lowest['azp_m']:.2f}", f"{margins[worst]:.4f}"),
                *(worst[0], missed or "none"),
            ]

    def time_rows(self, flags: list[str]) -> Iterator[list[object]]:
        before, after = self.run(self.plain, flags), self.run(self.burning, flags)
        missed = "none" if after <= _MOST_RATIO * before else "time"
        yield [self.name, f"{before:.0f}", f"{after:.0f}", f"{after / before:.2f}", missed]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("networks", nargs="*", help="Exning and us-style, if no case is given")
    parser.add_argument("--case", action="append", type=Path, default=[], help="with no [fire]")
    parser.add_argument("--part", choices=("limit", "time"), help="measure this one alone")
    parser.add_argument("--flow", type=float, help="in L/s; 32 in US units, and else 8")
    parser.add_argument("--solver", help="run this one alone")
    parser.add_argument("--time-limit", help="for each solver")
    parser.add_argument("--keep", type=Path, help="a folder for the cases, runs and exports")
    arguments = parser.parse_args()
    logging.getLogger("wntr").setLevel(logging.ERROR)  # it warns of each negative pressure
    flags = ["--solver", arguments.solver] * bool(arguments.solver)
    flags += ["--time-limit", arguments.time_limit] * bool(arguments.time_limit)
    sources, missed = [*arguments.networks, *arguments.case] or ["Exning", "us-style"], False
    with tempfile.TemporaryDirectory() as scratch:
        trials = [Trial(each, arguments.keep or Path(scratch), arguments.flow) for each in sources]
        # Whatever must be compiled is compiled before the first run that is timed.
        if arguments.part != "limit":
            warm_up = ("--out", Path(scratch) / "warm-up", "--time-limit", 2)
            _compare(
                "run", "--case", trials[0].plain, *flags[: 2 * bool(arguments.solver)], *warm_up
            )
        for part, title, header, measure in (
            ("limit", "The lowest AZP under a fire limit", _LIMIT, Trial.limit_rows),
            ("time", "The run's time", _TIME, Trial.time_rows),
        ):
            if arguments.part in (None, part):
                rows = [row for trial in trials for row in measure(trial, flags)]
                print_table(f"{title} ({machine()})", header, rows)
                missed |= any(row[-1] != "none" for row in rows)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
