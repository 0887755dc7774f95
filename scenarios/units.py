"""EPANET's units, with its own rounded constants.

EPANET computes in feet and cubic feet per second (cfs). Converting to cfs as it does, and from
there exactly, makes our SI model the very model that EPANET solves.
"""

from dataclasses import dataclass

FOOT_M = 0.3048
CFS_M3_S = FOOT_M**3
PSI_PER_FOOT = 0.4333
KPA_PER_PSI = 6.895
KW_PER_HP = 0.7457
WATER_VISCOSITY_M2_S = 1.1e-5 * FOOT_M**2

# In the order of the toolkit's codes; the first five imply feet, inches and psi.
FLOW_UNITS_PER_CFS = {
    "CFS": 1.0,
    "GPM": 448.831,
    "MGD": 0.64632,
    "IMGD": 0.5382,
    "AFD": 1.9837,
    "LPS": 28.317,
    "LPM": 1699.0,
    "MLD": 2.4466,
    "CMH": 101.94,
    "CMD": 2446.6,
}


@dataclass(frozen=True)
class Units:
    """A file's units. Each property is the SI value of one unit in the file."""

    flow: str
    kilopascals: bool = False
    specific_gravity: float = 1.0

    @property
    def metric(self) -> bool:
        return list(FLOW_UNITS_PER_CFS).index(self.flow) >= 5

    @property
    def flow_m3_s(self) -> float:
        return CFS_M3_S / FLOW_UNITS_PER_CFS[self.flow]

    @property
    def length_m(self) -> float:
        """Lengths, elevations and heads."""
        return 1.0 if self.metric else FOOT_M

    @property
    def diameter_m(self) -> float:
        return 0.001 if self.metric else FOOT_M / 12

    @property
    def wall_roughness_mm(self) -> float:
        """Darcy-Weisbach roughness: millimetres, or thousandths of a foot."""
        return self.length_m

    @property
    def power_kw(self) -> float:
        return 1.0 if self.metric else KW_PER_HP

    @property
    def pressure_m(self) -> float:
        """Metres of head above the node, in the network's own fluid."""
        psi = FOOT_M / PSI_PER_FOOT
        unit = psi if not self.metric else psi / KPA_PER_PSI if self.kilopascals else 1.0
        return unit / self.specific_gravity
