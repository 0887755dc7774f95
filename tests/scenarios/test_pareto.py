import numpy as np
import pytest

from scenarios.pareto import bound_at

FLAT = (np.nan, np.nan)


def bounds(levels, *rows):
    return bound_at(np.array(levels, float), *np.array(rows, float).reshape(-1, 4).T).tolist()


def test_a_slope_holds_above_its_end_only_if_another_row_takes_over():
    slope = (0.2, 10, 20, 0.4)
    assert bounds([0.1, 0.2, 0.3, 0.4], slope) == [-np.inf, 10, 10, 10]
    assert bounds([0.25, 0.35, 0.4], slope, (0.4, 12, *FLAT)) == pytest.approx([11, 12, 12])
    assert bounds([0.3, 0.45], slope, (0.41, 20, *FLAT)) == [10, 20]
    assert bounds([0.3, 0.4], slope, (0.4, np.inf, *FLAT)) == pytest.approx([12, np.inf])
    assert bounds([0.3]) == [-np.inf]
    assert np.isnan(bounds([np.nan], slope))


@pytest.mark.parametrize("seed", range(20))
def test_the_bound_is_the_least_over_higher_resiliences_of_the_best_row(seed):
    random = np.random.default_rng(seed)
    start = random.integers(0, 10, 12) / 8  # eighths add up exactly, so that rows share their ends
    end = start + random.integers(0, 4, 12) / 8
    azp = np.where(start > 1, np.inf, 10 + 8 * start + random.random(12))
    slope = np.where(random.random(12) < 0.3, np.nan, random.uniform(-5, 30, 12))
    levels = np.arange(-2, 26) / 16
    tried = np.concatenate([levels, start, end])
    tried = np.concatenate([tried, tried + 1e-9])[:, None]
    rise = np.where((tried <= end) & (slope > 0), slope * (tried - start), 0)
    best = np.where(tried >= start, azp + rise, -np.inf).max(axis=1)
    expected = [best[tried[:, 0] >= level].min() for level in levels]
    assert bound_at(levels, start, azp, slope, end) == pytest.approx(expected, abs=1e-6)
