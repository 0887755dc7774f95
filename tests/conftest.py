import os
from functools import cache
from pathlib import Path

import pandas as pd
import pytest

from scenarios.designs import Designs, design_columns
from scenarios.loading import load_problem

SHARED = Path(__file__).parents[2] / "shared"

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")


@pytest.fixture(scope="session")
def networks_dir():
    if not (SHARED / "networks").is_dir():
        pytest.skip("the third-party networks are not in ../shared/networks")
    return SHARED / "networks"


@pytest.fixture(scope="session")
def benchmark_problem(networks_dir):
    return cache(lambda name: load_problem(name, networks_dir))


@pytest.fixture(scope="session")
def best_known(benchmark_problem):
    """A function from a case's name to its best-known designs and their table of scores."""

    def read(name):
        problem, table = benchmark_problem(name), pd.read_csv(SHARED / "best-known" / f"{name}.csv")
        return Designs.from_rows(problem, table[design_columns(problem)].to_numpy(float)), table

    return read
