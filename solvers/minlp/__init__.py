"""The problem as a mixed-integer nonlinear program, and its local solution by Ipopt."""
