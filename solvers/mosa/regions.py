"""The four regions of the front that the generation phase draws its starting points from."""

import numpy as np

from scenarios.arrays import Floats, Ints
from solvers.search.archive import Archive

_REGION_SHARE = 0.05  # of the members, as the mean distance of a draw from a region's centre


def draw_from_regions(archive: Archive, count: int, random: np.random.Generator) -> Ints:
    """Positions on the front: extremes, uncrowded stretches, the mean, and the knee."""
    azp, resilience = _shares(archive)
    knee = np.argmax(resilience - azp)
    mean = np.argmin(np.hypot(azp - azp.mean(), resilience - resilience.mean()))
    distance = random.laplace(0.0, _REGION_SHARE * len(archive), count)
    near_end = np.abs(distance) * random.random(count) ** 4
    regions = (
        near_end,
        len(archive) - 1 - near_end,
        draw_uncrowded(archive, count, random),
        mean + distance,
        knee + distance,
    )
    region = random.choice(len(regions), count, p=(0.2, 0.1, 0.5, 0.1, 0.1))
    return np.clip(np.rint(np.choose(region, regions)), 0, len(archive) - 1).astype(np.int64)


def draw_uncrowded(archive: Archive, count: int, random: np.random.Generator) -> Ints:
    """Positions on the front, each as likely as the distance between its neighbours."""
    gaps = np.hypot(*np.diff(_shares(archive)))
    room = np.pad(gaps, (1, 0)) + np.pad(gaps, (0, 1)) + 1e-12
    return random.choice(len(archive), count, p=room / room.sum())


def _shares(archive: Archive) -> tuple[Floats, Floats]:
    azp_span, resilience_span = archive.spans()
    return archive.azp_m / azp_span, archive.resilience / resilience_span
