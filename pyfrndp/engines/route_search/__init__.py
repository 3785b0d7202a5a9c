"""Bus routes: a local search gives the plan, and their linear relaxation the lower bound."""
