"""Studies: a grid of runs for one case, solved side by side and saved as they finish."""
