"""Errors, limits, atomic files and threads, which every other folder may use."""
