import os
from functools import cache
from pathlib import Path

import pandas as pd
import pytest

from scenarios.designs import Designs, design_columns
from scenarios.loading import load_problem

# Read once, because `compare --data-dir` sets it in the process that runs the tests.
DATA_DIR = os.environ.get("COMPARE_DATA_DIR")
BEST_KNOWN_DIR = Path(__file__).parents[1] / "benchmarks" / "best-known"

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")


@pytest.fixture(scope="session")
def networks_dir():
    if not DATA_DIR:
        pytest.skip("COMPARE_DATA_DIR does not name a folder of third-party networks")
    assert Path(DATA_DIR).is_dir(), f"COMPARE_DATA_DIR is {DATA_DIR}, which is no folder"
    return Path(DATA_DIR).resolve()


@pytest.fixture(scope="session")
def benchmark_problem(networks_dir):
    return cache(lambda name: load_problem(name, networks_dir))


@pytest.fixture(scope="session")
def best_known(benchmark_problem):
    """A function from a case's name to its best-known designs and their table of scores."""

    def read(name):
        problem, table = benchmark_problem(name), pd.read_csv(BEST_KNOWN_DIR / f"{name}.csv")
        return Designs.from_rows(problem, table[design_columns(problem)].to_numpy(float)), table

    return read
