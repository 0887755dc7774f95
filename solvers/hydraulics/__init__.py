"""Hydraulics for searches: a compiled engine, and EPANET behind the same interface."""

from solvers.hydraulics.engine import Engine
from solvers.hydraulics.fires import EngineDrawer
from solvers.hydraulics.model import unsupported_feature

__all__ = ["Engine", "EngineDrawer", "unsupported_feature"]
