"""Upper bounds on what a decision rule costs, whichever engine trained it."""
