from dataclasses import replace

import pytest

from comparison.workers.session import open_pool
from scenarios.loading import load_problem
from scenarios.quantities import SI, US, overriding_units, units_of
from scenarios.units import Units


def test_units_follow_the_file_unless_overridden_even_in_a_worker():
    network = load_problem("demo").network
    assert units_of(network) is SI
    assert units_of(replace(network, units=Units("MGD"))) is US
    with open_pool(1) as pool:
        with overriding_units("us"):
            assert pool.submit(units_of, network).result() == US
        assert pool.submit(units_of, network).result() == SI


def test_psi_are_those_of_the_files_fluid():
    units = Units("GPM", specific_gravity=1.2)
    network = replace(load_problem("demo").network, units=units)
    assert units_of(network).pressure.size == pytest.approx(units.pressure_m)
