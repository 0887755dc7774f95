"""Branch-and-bound: its nodes, their Lagrangian subproblems, and the rules for branching."""
