"""EPANET's solutions for a design: steady states, extended-period runs, and figures of each."""
