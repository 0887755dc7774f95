"""The convex relaxation of a box of steady states, its LPs, and the check of their multipliers."""
