"""Proofs that no design does better than a bound. docs/methods/bounds.md gives the method in full.

1. `relaxation` puts each head-loss curve in a polygon, so a box of one step's states gives an LP.
2. The LP only proposes multipliers; `relaxation.certificate` works out what they prove.
3. `tightening` narrows the box by propagation and by OBBT, and the polygons shrink with it.
4. A price on resilience (Lagrangian decomposition) leaves one subproblem for each step.
5. `branching` splits layouts, settings, levels and boxes, until `prover` has reached its `targets`.

A bound is valid if these are right:

- `states`, `events` and `branching.steps`: the steady states, their weights and their limits;
- in `relaxation`: `reduction`, `envelope`, `chains`, `energy`, `certificate`, and
  `linear_program.read_multipliers`; for `sbb`, also `polyhedral` and HiGHS's bound on a MILP;
- `tightening`, which must lose no state and interpolate only what is concave;
- in `branching`: `subproblems`, `tree_nodes`, `prv_settings.Valves.held_to` and `span`, and that
  the children made by `boxes`, `rules`, `event_rules` and `refinement` cover their parent;
- `worker` and `prover`, which must lose no open node, and `rows`.

The rest only steers: `simplex`, `looseness`, `pricing`, `targets`, and every choice of what to do
next. A fault there makes a bound weak, and never false.

A "node" is a network's in `relaxation` and `tightening`, and the search tree's everywhere else.
"""
