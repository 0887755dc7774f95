import moocore
import numpy as np

from solvers.hydraulics.totals import TOTAL_COUNT, VIOLATION
from solvers.search.archive import Archive, thin
from tests.builders import TRIANGLE_CHOICES, make_problem


def test_the_archive_holds_exactly_the_feasible_non_dominated_offers():
    random, archive = np.random.default_rng(0), Archive(make_problem(choices=TRIANGLE_CHOICES), 64)
    totals = np.zeros((1000, TOTAL_COUNT))
    totals[:, 0] = random.random(1000)
    totals[:, 1] = totals[:, 0] - 0.05 * random.random(1000)
    totals[::7, VIOLATION] = 1.0
    designs = np.repeat(np.arange(1000.0)[:, None], 3, axis=1)
    archive.add(designs, np.zeros((1000, *archive.terms.shape[1:])), totals)
    feasible = np.flatnonzero(totals[:, VIOLATION] == 0)
    expected = feasible[moocore.is_nondominated(totals[feasible, :2], maximise=[False, True])]
    assert sorted(archive.designs[archive.members, 0]) == expected.tolist()
    assert (np.diff(archive.azp_m) > 0).all()


def test_thinning_keeps_the_ends_and_spreads_the_rest():
    azp = np.sort(np.random.default_rng(0).random(5000) ** 3)
    kept = thin(azp, azp.copy(), 50)
    assert len(kept) == 50
    assert kept[[0, -1]].tolist() == [0, 4999]
    assert np.diff(azp[kept]).max() < 3 / 50


def test_thinning_copes_with_ties_and_small_fronts():
    line = np.arange(100.0)
    assert len(thin(line, line, 10)) == 10
    assert thin(line[:3], line[:3], 10).tolist() == [0, 1, 2]
