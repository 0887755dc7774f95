"""The engine's building blocks, against numpy."""

import numba
import numpy as np

from solvers.hydraulics.elimination import analyse, new_system, solve_system
from solvers.hydraulics.lanes import LANES, fixed_power, lane_rows, load, power, store
from solvers.hydraulics.packing import packed


@numba.njit
def raise_rows(rows, exponent):
    for row in range(len(rows)):
        store(rows, row, power(load(rows, row), exponent))


@numba.njit
def solve(pattern, system):
    solve_system(pattern, system)


def test_the_power_function_is_right_over_all_flows():
    values = np.geomspace(1e-12, 1e9, 500 * LANES).reshape(-1, LANES)
    for exponent in (0.852, -0.9, -2.0, 2.0):
        rows = lane_rows(len(values))
        rows[:] = values
        raise_rows(rows, exponent)
        np.testing.assert_allclose(rows, values**exponent, rtol=2e-8)


def test_a_fixed_power_is_right_over_all_flows():
    raised = fixed_power(0.852)
    values = np.geomspace(1e-12, 1e9, 500 * LANES).reshape(-1, LANES)

    @numba.njit
    def raise_all(rows):
        for row in range(len(rows)):
            store(rows, row, raised(load(rows, row)))

    rows = lane_rows(len(values))
    rows[:] = values
    raise_all(rows)
    np.testing.assert_allclose(rows, values**0.852, rtol=4e-9)


def test_elimination_solves_an_unsymmetric_system():
    random, size = np.random.default_rng(0), 30
    ends = [(node, random.integers(node)) for node in range(1, size)]
    ends += [tuple(random.choice(size, 2, replace=False)) for _ in range(25)]
    pattern = analyse(size, *np.array(ends).T)
    system = new_system(pattern)
    system.ground[0], system.supply[:] = 1.0, random.normal(size=(size, LANES))
    matrices, supply = np.zeros((LANES, size, size)), system.supply.T.copy()
    matrices[:, 0, 0] = 1.0
    for (start, end), row in zip(ends, pattern.forwards, strict=True):
        for tail, head, at in ((start, end, row), (end, start, row ^ 1)):
            coupling = random.uniform(0.1, 10, LANES)
            system.coupling[at] += coupling
            matrices[:, tail, tail] += coupling
            matrices[:, head, tail] -= coupling
    solve(packed(pattern), packed(system))
    expected = np.linalg.solve(matrices, supply[:, :, None])[:, :, 0]
    np.testing.assert_allclose(system.supply.T, expected, rtol=1e-9, atol=1e-12)
    assert not system.coupling.any()
