"""Bus routes: a local search gives the plan, and the relaxation of its routes the lower bound.

- `moves`, `warm_days`, `design_pool`, `rule`: the search, and the rule that chooses among designs.
- `pooled_day`, `boxes`, `box_solver`, `survey`: fractional designs, and tangents below their days.
- `box_values`, `splits`, `branching`: the lower bound, by branch and bound.
- `chords`, `policy_bound`: the upper bound, with whole timetables.
- `search`: the loop. `large_days`: a large network's simulated days.

All of them solve their days by `engines/bus_days`.
"""
