"""The figures printed in the paper, which the report sets beside ours.

The paper prints resilience negated, as it minimises both objectives; here it is positive.
"""

from dataclasses import dataclass

CITATION = (
    "Cunha, M., Marques, J. & Creaco, E. (2025). Water Networks Management: Assessment of "
    "Heuristic and Exact Approaches for Optimal Valve Location and Operation Settings Schedule. "
    "Water 17, 3249. doi:10.3390/w17223249"
)
CREDIT = "Published figures: Cunha, Marques & Creaco (2025), on other instances and machines."
SBB_SECONDS = 12_000  # on each network: 40 problems of 5 minutes

Point = tuple[float, float]  # AZP in m, and resilience


@dataclass(frozen=True)
class Published:
    """One network's results. Each pair of ends is the lowest AZP, then the highest resilience."""

    title: str
    evaluations: tuple[int, ...]  # of the four MOSA-GR runs
    seconds: tuple[int, ...]
    solutions: tuple[int, ...]
    mosa_ends: tuple[tuple[Point, Point], ...]
    sbb_ends: tuple[Point, Point]
    sbb_solutions: int


PAPER = {
    "pescara": Published(  # Tables 2 and 3, and section 4.1.1
        "Pescara",
        evaluations=(75_493, 172_078, 769_891, 1_553_890),
        seconds=(287, 806, 3303, 6406),
        solutions=(3309, 4851, 6055, 6420),
        mosa_ends=(((16.827, 0.190), (27.809, 0.451)),) * 4,
        sbb_ends=((16.577, 0.194), (27.926, 0.452)),
        sbb_solutions=33,
    ),
    "net25": Published(  # Tables 5 and 6, and section 4.2.1
        "Net25",
        evaluations=(122_095, 262_073, 514_879, 1_023_681),
        seconds=(1242, 2661, 5087, 13_131),
        solutions=(2943, 4414, 5973, 7984),
        mosa_ends=(
            ((18.721, 0.1788), (38.499, 0.842)),
            ((18.721, 0.179), (38.499, 0.841)),
            ((18.721, 0.179), (38.499, 0.841)),
            ((18.721, 0.179), (38.499, 0.841232)),
        ),
        sbb_ends=((18.689, 0.1604), (38.443, 0.8434)),
        sbb_solutions=37,
    ),
}

# Table 4: AZP and Ir of a solution within the limits, then AZP and GRF of its partner.
TABLE_4 = {
    "highest AZP": (18.174, 0.234, 18.170, 0.235),
    "lowest AZP": (16.828, 0.190, 16.8249, 0.203),
}
# Section 4.1.3, on Pescara's 33 pairs: (sBB, MOSA-GR).
PAIRED_USE = {
    "pipes of 100 mm": (53, 27),
    "pipes of 150 mm": (40, 9),
    "pipes of 200 mm": (58, 100),
    "PRVs installed": (51, 70),
}
