"""Hydraulics for searches: a compiled engine, and EPANET behind the same interface."""

from solvers.hydraulics.engine import Engine
from solvers.hydraulics.model import unsupported_feature

__all__ = ["Engine", "unsupported_feature"]
