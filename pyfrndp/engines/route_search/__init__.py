"""Bus routes: a local search gives the plan, and the relaxation of its routes the lower bound.

- `effort`: how much work each part spends.
- `moves`, `warm_days`, `design_pool`, `rule`: the search, and the rule that chooses among designs.
- `pooled_day`, `boxes`, `box_values`, `branching`: the lower bound, by branch and bound.
- `chords`, `policy_bound`: the upper bound, with whole timetables.
- `search`: the loop.
"""
