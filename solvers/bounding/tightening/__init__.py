"""Bound tightening: by interval propagation, and by optimisation (OBBT)."""
