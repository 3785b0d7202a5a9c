"""Planning projects, by Benders decomposition on one scenario tree.

- `days`: solving days, each of which gives a cut.
- `valuation`: a plan's risk, from below and from above.
- `master`: the mixed-integer program that proposes plans, and bounds them all.
- `first_order`: a start where many links may each grow by any amount.
- `secants`: a search for better plans where projects are large.
- `enumeration`: the same for one period with no tolls, where sets of projects are listed.
- `training`, `rule`: the rounds, and their result.
- `simulated_days`: running a simulation's days on a large network.
"""
