import numpy as np

from scenarios.designs import Designs
from solvers.contract import Front
from solvers.search.fronts import without_noise
from tests.builders import make_problem


def test_a_design_goes_only_if_it_pays_well_for_a_gain_that_is_noise():
    azp_m = np.array([20.0, 20.001, 25.0, 26.0, 27.0])
    resilience = np.array([0.5, 0.500001, 0.6, 0.600001, 0.6001])
    front = without_noise(Front(Designs.blank(make_problem(), 5), azp_m, resilience))
    assert front.azp_m.tolist() == [20.0, 20.001, 25.0, 27.0]
    assert len(front.designs) == 4
