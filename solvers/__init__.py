"""The solver plugin contract, the built-in solvers, and what they share."""
