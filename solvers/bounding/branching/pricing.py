"""The best price of resilience (its Lagrange multiplier) for each interval. Any is valid."""

import numpy as np

from scenarios.arrays import Floats, Ints
from solvers.hydraulics.compiling import kernel


@kernel
def best_prices(table: Floats, shares: Floats, targets: Floats, best: Ints) -> None:
    """For each interval, the price at which the worse of its two ends is least short."""
    for interval in range(len(best)):
        least, best[interval] = np.inf, 0
        for price in range(table.shape[1]):
            rise = table[1, price] - table[0, price]
            left = targets[interval, 0] - shares[interval, 0] * rise
            short = max(left, targets[interval, 1] - shares[interval, 1] * rise) - table[0, price]
            if short < least:
                least, best[interval] = short, price
