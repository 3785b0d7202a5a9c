"""Cases with projects, futures, lead times or whole lanes. `docs/projects.md` states them.

- `investments`: all that can be built, and what it costs.
- `tree`: the courses of demand that the planner can tell apart.
- `model`: those two, with the days. `simulation` follows a plan through them.
- `rules`: what a plan may do.

A *plan* is an array by (node of the tree, investment), of how much has been started so far.
"""
