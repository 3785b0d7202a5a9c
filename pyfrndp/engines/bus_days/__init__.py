"""Days with buses, 16 at once, by the trees' first-order method.

- `day_lp`: a day and its design as one matrix. `pricing`, `paths`: its travellers' paths.
- `pdhg`, `steps`, `block`: the iterations, their step sizes, and the solver that runs them.
- `cuts`: the lower bounds that any of its duals prove. `repair`: feasible flows near its own.
- `timetables`: the days of given routes, with whole buses.
"""
