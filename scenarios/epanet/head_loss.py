"""EPANET 2.2's head-loss coefficients, converted exactly to metres and m3/s."""

from scenarios.units import CFS_M3_S, FOOT_M

HAZEN_WILLIAMS_EXPONENT = 1.852


def hazen_williams_resistance(length_m: float, diameter_m: float, roughness: float) -> float:
    """r in h = r q^1.852; in feet and cfs, r = 4.727 L / (C^1.852 D^4.871)."""
    in_feet = 4.727 / (roughness**HAZEN_WILLIAMS_EXPONENT * (diameter_m / FOOT_M) ** 4.871)
    return in_feet * length_m / CFS_M3_S**HAZEN_WILLIAMS_EXPONENT


def minor_loss_resistance(coefficient: float, diameter_m: float) -> float:
    """m in h = m q^2; in feet and cfs, m = 0.02517 K / D^4."""
    return 0.02517 * coefficient / (diameter_m / FOOT_M) ** 4 * FOOT_M / CFS_M3_S**2
